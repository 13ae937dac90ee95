"""Reading a file of shots in stim's formats, NumPy's or CSV, a block of shots at a time.

The formats are stim's `01`, `b8`, `r8`, `ptb64`, `hits` and `dets`, and also `csv`, `npy` and `npz`
with a row for each shot. An array holds 0 and 1, or bytes packed with `bitorder="little"`. One
`.npz` file may hold both `events` and `flips`. Each file is read once and packed under `TMPDIR`, so
it may be a pipe, or larger than memory.

A file is refused if it does not fit the model's width or the other file's length. But stim's
formats have no header, so these mistakes cannot be seen:

- In `b8` and `ptb64`, shots of another width that happens to fit.
- In `ptb64`, shots that were added to fill the last group of 64.
- In `hits` and `dets`, shots that are too narrow.
- In `hits`, a stray blank line, which is read as a shot with no events.
"""

import codecs
import io
import itertools
import math
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from fccbench._errors import InputError, one_line, unknown
from fccbench._files.text import (
    NUMPY_MAGIC,
    Unreadable,
    array_header,
    array_values,
    bit_of,
    cells_of,
    check_packing,
    lines,
    opened,
    quoted,
    refusing_damage,
)
from fccbench._shots.streams import unpack

_BLOCK_BITS = 1 << 23

_HITS = re.compile(r"\d{1,18}(\s*,\s*\d{1,18})*", re.ASCII)
_TARGET = re.compile(r"[DL]\d{1,18}", re.ASCII)
_RAW_TARGET = re.compile(r"M\d{1,18}", re.ASCII)

_TEXT = re.compile(rb"[\d,\sDLMshot]{16,}")
_LONGEST_RUN = 255  # in r8 this byte stands for that many 0s, and any other for 0s and then a 1

BIT_ORDER = 'np.packbits needs bitorder="little"'
_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_NO_PICKLES = "is a pickle, which is never loaded: save the shots with numpy.save"
_MOST_BY_COLUMN = 1 << 30  # bytes of an array that has to be read whole
# What an array in a .npz file may be called, for each flag. Case and underscores do not count.
_ARRAY_NAMES = {
    "events": r"(detection)?events|dets|detectors|detections|syndromes?",
    "flips": r"(actual|true)?((obs|observable)?flips|obs|observables)(actual)?",
    "measurements": r"measurements",
    "sweep-bits": r"sweep(bits)?",
    "predictions": r"predictions|(obsflips)?predicted",
}
_PLAIN_CSV = re.compile(r"[01](?:,[01])*")


@dataclass(frozen=True)
class Layout:
    """What one shot in a file holds: detectors and observables, measurements, or sweep bits."""

    detectors: int | None = None
    observables: int | None = None
    measurements: int | None = None
    sweep_bits: int | None = None

    @property
    def width(self) -> int:
        return sum(self._counts.values())

    @property
    def block(self) -> int:
        """How many shots to hold in memory at once: a multiple of 64."""
        return 64 * max(1, min(1024, _BLOCK_BITS // 64 // max(self.width, 1)))

    @property
    def is_raw(self) -> bool:
        return self.detectors is None and self.observables is None

    def __str__(self) -> str:
        return " and ".join(plural(count, noun) for noun, count in self._counts.items())

    def advice(self, found: int | None = None) -> str:
        """The likeliest fix for shots of the wrong width, which is `found` if that is known."""
        if self.detectors is not None and self.observables is None:
            if found is None or found > self.width:
                return "check the format and the model, or drop --flips if this file holds them"
        elif self.detectors is not None and found in (None, self.detectors):
            return "check the format and the model, or give --flips if they are in another file"
        return "check the format and the model"

    @property
    def _counts(self) -> dict[str, int]:
        nouns = ("detector", "observable", "measurement", "sweep bit")
        counts = (self.detectors, self.observables, self.measurements, self.sweep_bits)
        return {noun: n for noun, n in zip(nouns, counts, strict=True) if n is not None}


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class ShotFile(NamedTuple):
    flag: str  # that names it on the command line, without the dashes
    path: str | Path
    given_format: str | None = None

    @property
    def format(self) -> str:
        """The one given, or else the file's ending, before any `.gz`."""
        ending = Path(Path(self.path).name.lower().removesuffix(".gz")).suffix[1:]
        name = (self.given_format or ending).lower()
        if name in FORMATS:
            return name
        if self.given_format:
            raise unknown(f"--{self.flag}-format", self.given_format, FORMATS)
        if ending in ("pkl", "pickle", "pt", "joblib"):
            raise InputError(f"{one_line(self.path)} {_NO_PICKLES}")
        raise InputError(
            f"the ending of {one_line(self.path)} names no format: give --{self.flag}-format, one "
            f"of {', '.join(FORMATS)}"
        )

    @property
    def flags(self) -> list[str]:
        named = [f"--{self.flag}-format", self.given_format] if self.given_format else []
        return [f"--{self.flag}", str(self.path), *named]

    def blocks(self, layout: Layout) -> Iterator[np.ndarray]:
        """Arrays, bool (shots, width), of any number of shots each."""
        name = self.format
        with opened(self.path, allow="zip") as stream:
            head = stream.peek(8)
            if name in ("npy", "npz") and _PICKLE.match(head):
                raise Unreadable(_NO_PICKLES)
            for magic, true in ((NUMPY_MAGIC, "npy"), (b"PK\x03\x04", "npz")):
                if head.startswith(magic) and name != true:
                    kind = (
                        "NumPy file" if true == "npy" else "zip archive: unpack it, or if NumPy's"
                    )
                    raise Unreadable(f"is a {kind}, give --{self.flag}-format {true}")
            if name == "npz":
                yield from _read_npz(stream, layout, self.flag)
            else:
                yield from _READERS[name](stream, layout)

    def flips_within(self) -> "ShotFile | None":
        """The same file as one of flips, if it is a .npz file that has an array of them."""
        if self.format != "npz":
            return None
        with opened(self.path, allow="zip") as stream:
            if not zipfile.is_zipfile(stream):
                return None  # reading it says what is wrong
            with refusing_damage(".npz"), zipfile.ZipFile(stream) as archive:
                return self._replace(flag="flips") if _arrays_for("flips", archive) else None


def side_by_side(
    first: ShotFile, first_layout: Layout, second: ShotFile, second_layout: Layout
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of the same shots from two files. Refuses files of different lengths."""
    layouts = (first_layout, second_layout)
    streams = [filter(len, first.blocks(first_layout)), filter(len, second.blocks(second_layout))]
    held: list[np.ndarray] = [np.zeros((0, layout.width), bool) for layout in layouts]
    done = 0
    while True:
        held = [h if len(h) else next(s, h) for h, s in zip(held, streams, strict=True)]
        most = max(map(len, held))
        # Shots of no bits may take no room, so that an empty file stands for any number of them.
        held = [h if len(h) or h.shape[1] else np.zeros((most, 0), bool) for h in held]
        if not (shots := min(map(len, held))):
            break
        yield held[0][:shots], held[1][:shots]
        held = [each[shots:] for each in held]
        done = done + shots
    if most:
        counts = [done + len(h) + sum(map(len, s)) for h, s in zip(held, streams, strict=True)]
        hint = "check that they are of one run, and their formats"
        if "hits" in (first.format, second.format):
            hint += " (in hits a blank line is a shot, at the end too)"
        raise InputError(
            f"{one_line(first.path)} holds {plural(counts[0], 'shot')} but "
            f"{one_line(second.path)} holds {counts[1]:,}: {hint}"
        )


def _read_01(stream: io.BufferedReader, layout: Layout) -> Iterator[np.ndarray]:
    """A line of 0s and 1s for each shot. A blank line cannot be one, and is passed over."""
    numbered = ((number, line.strip()) for number, line in _lines(stream, layout))
    shots = (_checked_01(number, line, layout) for number, line in numbered if line)
    while block := list(itertools.islice(shots, layout.block)):
        yield np.frombuffer(b"".join(block), np.uint8).reshape(len(block), -1) == ord("1")


def _checked_01(number: int, line: str, layout: Layout) -> bytes:
    digits = line.encode()
    if digits.translate(None, b"01"):
        raise Unreadable(
            f"is not in the 01 format: line {number:,} holds {quoted(line.lstrip('01')[0])} in "
            f"{quoted(line)}, where only 0 and 1 belong"
        )
    if len(digits) != layout.width:
        raise Unreadable(
            f"has {plural(len(digits), 'bit')} on line {number:,}, where {layout.width:,} were "
            f"expected for {layout}: {layout.advice(len(digits))}"
        )
    return digits


def _read_hits(stream: io.BufferedReader, layout: Layout) -> Iterator[np.ndarray]:
    """A line for each shot, with the indices of its 1s between commas. A blank line is a shot."""
    return _from_indices(_without_stray_spaces(_lines(stream, layout)), layout, _hits)


def _without_stray_spaces(numbered: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A line of spaces is a shot if every line ends in spaces. Otherwise it may be a slip."""
    spaces = 0
    evenly = True
    for number, line in numbered:
        if line.isspace() and line != "\n":
            spaces = spaces or number
            evenly = evenly and line.endswith("\n")
        elif line.endswith("\n") and not line[-2:-1].isspace():
            evenly = False
        if spaces and not evenly:
            raise Unreadable(
                f"has only spaces on line {spaces:,}, and in the hits format a blank line is a "
                "shot: remove the line, or its spaces if it is one"
            )
        yield number, line


def _hits(number: int, line: str, layout: Layout) -> list[int]:
    if not (words := line.strip()):
        return []
    if not _HITS.fullmatch(words):
        raise Unreadable(
            f"is not in the hits format: line {number:,} is {quoted(words)}, not indices between "
            "commas"
        )
    hits = list(map(int, words.split(",")))
    if max(hits) >= layout.width:
        raise Unreadable(
            f"has the index {max(hits):,} on line {number:,}, where fewer than {layout.width:,} "
            f"were expected for {layout}: {layout.advice(max(hits) + 1)}"
        )
    return hits


def _read_dets(stream: io.BufferedReader, layout: Layout) -> Iterator[np.ndarray]:
    """A line such as `shot D0 D5 L1` for each shot. A blank line is passed over."""
    return _from_indices(_lines(stream, layout), layout, _dets)


def _dets(number: int, line: str, layout: Layout) -> list[int] | None:
    words = line.split()
    if not words:
        return None
    strays = itertools.filterfalse((_RAW_TARGET if layout.is_raw else _TARGET).fullmatch, words[1:])
    if wrong := next(strays, None) if words[0] == "shot" else words[0]:
        fix = "give measurements as --measurements" if wrong[0] == "M" else "write `shot D0 L1`"
        if layout.is_raw:
            fix = "give detection events as --events" if wrong[0] == "D" else "write `shot M0 M5`"
        raise Unreadable(f"is not in the dets format: line {number:,} holds {quoted(wrong)}: {fix}")
    detectors = layout.detectors or 0
    indices = []
    for word in words[1:]:
        index = int(word[1:]) + (detectors if word[0] == "L" else 0)
        if index >= (detectors if word[0] == "D" else layout.width):
            raise Unreadable(
                f"has {word} on line {number:,}, where only {layout} were expected: "
                f"{layout.advice(layout.width + 1)}"
            )
        indices.append(index)
    return indices


def _from_indices(
    numbered: Iterator[tuple[int, str]],
    layout: Layout,
    indices_of: Callable[[int, str, Layout], list[int] | None],
) -> Iterator[np.ndarray]:
    block: list[list[int]] = []
    for number, line in numbered:
        if (indices := indices_of(number, line, layout)) is None:
            continue
        if len(set(indices)) < len(indices):
            raise Unreadable(f"names a bit twice on line {number:,}: name it once, or not at all")
        block.append(indices)
        if len(block) == layout.block:
            yield _dense(block, layout.width)
            block = []
    yield _dense(block, layout.width)


def _dense(block: list[list[int]], width: int) -> np.ndarray:
    bits = np.zeros((len(block), width), bool)
    shots = np.repeat(np.arange(len(block)), np.fromiter(map(len, block), np.int64))
    bits[shots, np.fromiter(itertools.chain.from_iterable(block), np.int64)] = True
    return bits


def _lines(stream: io.BufferedReader, layout: Layout) -> Iterator[tuple[int, str]]:
    return lines(stream, longest=10_000_000 + 12 * layout.width)


def _read_b8(stream: io.BufferedReader, layout: Layout) -> Iterator[np.ndarray]:
    """Each shot in whole bytes, little-endian, padded with 0s."""
    done = 0
    for rows in _records(stream, layout, "b8", (layout.width + 7) // 8, shots=1):
        if _padding(rows, layout).any():
            _check_size(stream, layout, "b8", rows.shape[1], (done + len(rows)) * rows.shape[1])
            raise _overfull(rows, layout, done)
        done += len(rows)
        yield unpack(rows, layout.width)


def _padding(rows: np.ndarray, layout: Layout) -> np.ndarray:
    """The bits of each packed shot that lie beyond its width, which should be 0."""
    return rows[:, -1] >> (layout.width % 8 or 8)


def _overfull(rows: np.ndarray, layout: Layout, done: int) -> Unreadable:
    """The refusal of packed shots whose padding is not all 0."""
    shot = int(np.flatnonzero(_padding(rows, layout))[0])
    found = 8 * (rows.shape[1] - 1) + int(rows[shot, -1]).bit_length()
    advice = layout.advice(found)
    if not (rows[:, -1] << layout.width % 8).any():  # the padding is at the byte's other end
        advice += f", or the bit order ({BIT_ORDER})"
    return Unreadable(
        f"has at least {found:,} bits in shot {done + shot + 1:,}, where {layout.width:,} were "
        f"expected for {layout}: {advice}"
    )


def _read_ptb64(stream: io.BufferedReader, layout: Layout) -> Iterator[np.ndarray]:
    """Groups of 64 shots, each with 8 bytes for every bit of a shot."""
    for rows in _records(stream, layout, "ptb64", 8 * layout.width, shots=64):
        bits = unpack(rows.reshape(len(rows), layout.width, 8), 64)
        yield bits.transpose(0, 2, 1).reshape(-1, layout.width)


def _records(
    stream: io.BufferedReader, layout: Layout, name: str, size: int, *, shots: int
) -> Iterator[np.ndarray]:
    """Blocks, uint8 (records, size), of a format whose records each hold `shots`."""
    head = stream.peek(4096)[:4096]
    # These formats parse as anything, so the marks of a text file are looked for.
    wide = head.startswith(codecs.BOM_UTF16_LE) and 4 * head[3::2].count(0) > len(head) > 16
    if head.startswith(codecs.BOM_UTF8) or (wide and b"\r\0\n\0" in head):
        raise Unreadable(
            f"begins with a byte-order mark, so it was saved as text and is not {name}: write "
            "it again with stim's --out rather than a shell's >, or name its text format"
        )
    if _TEXT.fullmatch(head) and b"\n" in head:
        raise Unreadable(f"is text, not {name}: give its format as 01, hits, dets or csv")
    done = 0
    while chunk := stream.read(max(size, 1) * (layout.block // shots)):
        done += len(chunk)
        if not size or len(chunk) % size:
            _check_size(stream, layout, name, size, done)
        yield np.frombuffer(chunk, np.uint8).reshape(-1, size)


def _check_size(stream: io.BufferedReader, layout: Layout, name: str, size: int, done: int) -> None:
    """Reads to the end, and refuses a file that is not whole records."""
    total = done + sum(map(len, iter(lambda: stream.read(1 << 20), b"")))
    if not size or total % size:
        record = "shot" if name == "b8" else "group of 64 shots"
        raise Unreadable(
            f"has {plural(total, 'byte')}, where a multiple of {size:,} was expected, the size in "
            f"{name} of a {record} of {layout}: {layout.advice()}"
        )


def _read_r8(stream: io.BufferedReader, layout: Layout) -> Iterator[np.ndarray]:
    """The lengths of the runs of 0s before each 1. Every shot has an extra 1 at its end."""
    stride = layout.width + 1
    done = 0
    runs: np.ndarray = np.zeros(0, np.uint8)
    while chunk := stream.read(1 << 15):  # at most 2**23 bits
        runs = np.concatenate([runs, np.frombuffer(chunk, np.uint8)])
        is_one = runs != _LONGEST_RUN
        ends = np.cumsum(runs + is_one, dtype=np.int64)
        shots = int(ends[-1]) // stride
        used = int(np.searchsorted(ends, shots * stride, side="right"))
        bits = np.zeros((shots, stride), bool)
        bits.reshape(-1)[ends[:used][is_one[:used]] - 1] = True
        if not bits[:, -1].all():
            shot = int(np.argmin(bits[:, -1]))
            found = int(ends[np.searchsorted(ends, (shot + 1) * stride)]) - shot * stride - 1
            raise Unreadable(
                f"runs on to {found:,} bits or more in shot {done + shot + 1:,}, where "
                f"{layout.width:,} were expected in r8 for {layout}: {layout.advice()}"
            )
        done = done + shots
        runs = runs[used:]
        yield bits[:, :-1]
    if len(runs):
        found = int(runs.sum(dtype=np.int64) + np.count_nonzero(runs != _LONGEST_RUN)) - 1
        raise Unreadable(
            f"ends after {plural(found, 'bit')} of shot {done + 1:,}, where {layout.width:,} were "
            f"expected in r8 for {layout}: {layout.advice(found)}"
        )


def _read_csv(stream: io.BufferedReader, layout: Layout) -> Iterator[np.ndarray]:
    """A row of cells for each shot, under a header or not. A blank row is passed over."""
    shots = _csv_shots(stream, layout)
    while block := list(itertools.islice(shots, layout.block)):
        yield np.frombuffer(b"".join(block), np.uint8).reshape(len(block), -1) == ord("1")


def _csv_shots(stream: io.BufferedReader, layout: Layout) -> Iterator[bytes]:
    """Each shot of a CSV file as digits."""
    is_first = True
    skipped = 0  # columns, which is 1 if pandas has numbered the rows
    for number, line in _lines(stream, layout):
        line = line.rstrip()
        if not skipped and len(line) == 2 * layout.width - 1 and _PLAIN_CSV.fullmatch(line):
            is_first = False
            yield line[::2].encode()
            continue
        if line.startswith("#") or not (cells := cells_of(line, layout.width + 1)):
            if line.startswith(("#N/A", "#REF", "#VALUE", "#DIV", "#NAME", "#NUM")):
                raise Unreadable(f"holds {quoted(line)} on line {number:,}, where a shot belongs")
            continue
        if is_first:
            is_first = False
            numbered = len(cells) == layout.width + 1 and not cells[0].strip('" ')
            if _is_header(cells[numbered:], layout, sure=numbered):
                skipped = int(numbered)
                continue
        bits = list(map(bit_of, cells[skipped:]))
        if None in bits and len(bits) in (1, layout.width):
            cell = cells[skipped + bits.index(None)]
            raise Unreadable(
                f"is not CSV of shots: line {number:,} holds {quoted(cell)}, where only 0 and 1 "
                "belong: leave out any title, totals or other columns"
            )
        if len(bits) != layout.width:
            count = plural(len(bits), "column") + " or more" * (len(cells) > layout.width + 1)
            raise Unreadable(
                f"has {count} on line {number:,}, where {layout.width:,} were expected for "
                f"{layout}: {layout.advice(len(bits))}"
            )
        yield bytes(ord("1") if bit else ord("0") for bit in bits)


def _is_header(cells: list[str], layout: Layout, *, sure: bool) -> bool:
    """Whether a first row names each column. Refuses names that are out of order."""
    names = [cell.strip("\"' ") for cell in cells]
    if len(names) != layout.width:
        return False
    if names == [str(column) for column in range(layout.width)]:
        return sure or layout.width > 2
    if not all(name[:1].isalpha() and bit_of(name) is None for name in names):
        return False
    numbered = [found for name in names if (found := re.fullmatch(r"(\D+)(\d{1,9})", name))]
    for before, after in itertools.pairwise(numbered):
        falls = before[1] == after[1] and int(before[2]) >= int(after[2])
        if falls or (before[1].upper(), after[1].upper()) == ("L", "D"):
            raise Unreadable(
                f"has the column {quoted(before[0])} before {quoted(after[0])}: put the columns in "
                "the model's order, with detectors first"
            )
    return True


def _read_npz(stream: io.BufferedReader, layout: Layout, flag: str) -> Iterator[np.ndarray]:
    """The only array, or the one that is named for `flag`."""
    with refusing_damage(".npz"), zipfile.ZipFile(stream) as archive:
        every = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not every:
            raise Unreadable("is a zip archive with no NumPy array: unpack it first")
        if len(chosen := _arrays_for(flag, archive) or every) > 1:
            names = ", ".join(member.filename.removesuffix(".npy") for member in chosen)
            wanted = flag.replace("-", "_")
            raise Unreadable(f"holds the arrays {one_line(names, 80)}: call just one {wanted}")
        check_packing(chosen[0].compress_size, chosen[0].file_size)
        with archive.open(chosen[0]) as member:
            yield from _read_npy(member, layout)


def _arrays_for(flag: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    form = re.compile(rf"({_ARRAY_NAMES[flag]})\.npy", re.IGNORECASE)
    return [each for each in archive.infolist() if form.fullmatch(each.filename.replace("_", ""))]


def _read_npy(stream: IO[bytes], layout: Layout) -> Iterator[np.ndarray]:
    """An array with a row for each shot: of 0s and 1s, or of bytes packed as in b8."""
    done = largest = 0
    is_packed = False
    for rows in _array_rows(stream, layout):
        if is_packed := rows.shape[1] != layout.width:
            if _padding(rows, layout).any():
                raise _overfull(rows, layout, done)
            largest = max(largest, int(rows.max()))
            yield unpack(rows, layout.width)
        elif len(wrong := np.argwhere((rows != 0) & (rows != 1))):
            advice = f": if it is packed, {BIT_ORDER}" * bool(rows[tuple(wrong[0])] == 128)
            raise Unreadable(
                f"has {rows[tuple(wrong[0])]:g} in shot {done + wrong[0, 0] + 1:,}, where only 0 "
                f"and 1 belong{advice}"
            )
        else:
            yield rows != 0
        done += len(rows)
    if is_packed and largest == 1:
        raise Unreadable(
            f"has too few columns for {layout}, and does not look packed, as it holds only 0 and "
            f"1: {layout.advice()}, or save it with a column for each bit"
        )


def _array_rows(stream: IO[bytes], layout: Layout) -> Iterator[np.ndarray]:
    """Blocks of the rows of a .npy file, once its header is seen to fit the layout."""
    with refusing_damage(".npy"):
        shape, by_column, dtype = array_header(stream)
        if dtype.kind not in "biuf":
            raise Unreadable(f"holds {dtype.name} values, where only 0 and 1 belong")
        shots, width = (*shape, 1)[:2] if len(shape) in (1, 2) else (-1, -1)
        is_packed = dtype == np.uint8 and width == (layout.width + 7) // 8
        if shots < 0 or not (width == layout.width or is_packed):
            advice = layout.advice(width if len(shape) == 2 else 0)
            if len(shape) == 2 and shots == layout.width:
                advice = "transpose it"
            elif len(shape) > 2:
                advice = "reshape it, with the columns in the model's order"
            raise Unreadable(
                f"has the shape {shape}, where (shots, {layout.width}) was expected for {layout}: "
                f"{advice}"
            )
        if not width:  # rows of no bits take no room, as in the other binary formats
            return
        if by_column and width > 1:
            if math.prod(shape) * dtype.itemsize > _MOST_BY_COLUMN:
                raise Unreadable(
                    "is stored by column, and is over the limit of 1 GB for that: save "
                    "numpy.ascontiguousarray of it"
                )
            whole = array_values(stream, shots * width, dtype).reshape(width, shots).T
            for start in range(0, shots, layout.block):
                yield np.ascontiguousarray(whole[start : start + layout.block])
        else:
            for start in range(0, shots, layout.block):
                count = min(layout.block, shots - start)
                yield array_values(stream, count * width, dtype).reshape(count, width)
        if stream.read(1):  # reading to the end also checks an archive's checksum
            raise Unreadable("has more after its array: join the arrays, and save them as one")


_READERS: dict[str, Callable[[io.BufferedReader, Layout], Iterator[np.ndarray]]] = {
    "01": _read_01,
    "b8": _read_b8,
    "r8": _read_r8,
    "ptb64": _read_ptb64,
    "hits": _read_hits,
    "dets": _read_dets,
    "csv": _read_csv,
    "npy": _read_npy,
}
FORMATS = (*_READERS, "npz")
