"""Opening a user's file however it was saved: gzipped or not, as text or as a NumPy array.

Any file may be gzipped. A large one that unpacks to over 500 times its size is refused. Text may be
UTF-8, UTF-16 or UTF-32, with any line ending, but UTF-32 needs a byte-order mark. Comments may be
in any code page, but tags must be Unicode. NumPy files that hold pickles are refused.
"""

import codecs
import contextlib
import functools
import gzip
import io
import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from fccbench._errors import InputError, describe, one_line

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NUMPY_MAGIC = b"\x93NUMPY"
_GZIP_MAGIC = b"\x1f\x8b\x08"
_ARCHIVES = {
    _GZIP_MAGIC: "gzip",
    b"PK\x03\x04": "zip",
    b"\xfd7zXZ": "xz",
    b"(\xb5/\xfd": "zstd",
}
# Marks are left inside a file when two are joined, and Ctrl-Z at its end by DOS tools.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))

# A file may unpack to this many bytes, and this many more for each of its own. Sparse shots pack
# a few hundred times, and a file that is made to fill the memory or the disk a thousand.
_FREELY_UNPACKED = 1 << 25
_MOST_PACKING = 500

_WIDEST_ITEM = 16  # bytes, in an array
_DAMAGE = (
    *(ValueError, TypeError, KeyError, IndexError, EOFError, SyntaxError, OverflowError),
    *(AttributeError, RuntimeError, tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)


class Unreadable(Exception):
    """What is wrong with the file being read, as the rest of a sentence that begins with it."""


@contextlib.contextmanager
def opened(path: str | Path, *, allow: str = "") -> Iterator[io.BufferedReader]:
    """A file or pipe to read bytes from. Whatever is wrong with it becomes an InputError.

    A gzipped file is unpacked as it is read. Any other archive is refused, unless it is of the
    kind `allow`.
    """
    name = one_line(path)
    try:
        with open(Path(path).expanduser(), "rb") as file:
            stream = file
            if file.peek(8).startswith(_GZIP_MAGIC):
                stream = io.BufferedReader(_Gunzipped(file))
            for magic, kind in _ARCHIVES.items():
                if kind != allow and stream.peek(8).startswith(magic):
                    raise Unreadable(f"is a {kind} archive: unpack it first")
            yield stream
    except Unreadable as fault:
        raise InputError(f"{name} {fault}") from None
    except FileNotFoundError:
        raise InputError(f"there is no file {name!r}") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from None


class _Gunzipped(io.RawIOBase):
    """The bytes in a gzipped file or pipe, refused if they are out of all proportion to it."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file
        self._packed = self._unpacked = 0
        if file.seekable():  # its last bytes declare its size, which saves reading that far
            size = file.seek(-4, io.SEEK_END) + 4 if len(file.peek(8)) >= 8 else 0
            declared = int.from_bytes(file.read(4), "little")
            file.seek(0)
            if declared <= 1032 * size:  # the most that gzip can pack: more means it is cut short
                check_packing(size, declared)
        self._gzip = gzip.GzipFile(fileobj=SimpleNamespace(read=self._read_packed))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._gzip.readinto(buffer)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise Unreadable(f"is not a whole gzip file ({one_line(error, 120)})") from None
        self._unpacked += count
        check_packing(self._packed, self._unpacked)
        return count

    def _read_packed(self, size: int) -> bytes:
        data = self._file.read(size)
        self._packed += len(data)
        return data


def check_packing(packed: int, unpacked: int) -> None:
    """Refuses a file whose size in bytes grows too much when it is unpacked."""
    if unpacked > _FREELY_UNPACKED + _MOST_PACKING * packed:
        raise Unreadable(
            f"unpacks to over the limit of {_MOST_PACKING} times its size: if that is right, "
            "give it unpacked"
        )


def lines(stream: io.BufferedReader, *, longest: int) -> Iterator[tuple[int, str]]:
    """Each line's number and text. Every line ends in "\\n", but perhaps the last.

    A byte that is not of the file's encoding becomes U+FFFD. No format here allows that outside
    a comment, so a legacy code page is never guessed at.
    """
    encoding = _encoding(stream.peek(64)[:64])
    with io.TextIOWrapper(stream, encoding, errors="replace", newline=None) as text:
        for number, line in enumerate(iter(lambda: text.readline(longest + 1), ""), 1):
            if "\0" in line:
                raise Unreadable(f"is not text: line {number:,} holds a zero byte")
            if len(line) > longest:
                raise Unreadable(f"has over {longest:,} characters on line {number:,}")
            if not line.isascii() or "\x1a" in line:
                line = line.translate(_INVISIBLE)
            if line:
                yield number, line


def quoted(text: str) -> str:
    """The start of `text` for a message, with anything that is not ASCII spelt out."""
    return ascii(text if len(text) <= 40 else text[:40] + "...")


def cells_of(line: str, most: int) -> list[str]:
    """The cells of a line of CSV, split `most` times at most. Spaces may separate them too."""
    if line.lower().startswith("sep="):  # a spreadsheet's hint
        return []
    line = line.rstrip(",; \t")
    # Between semicolons or tabs, a comma is a decimal point.
    separator = next((each for each in ";\t," if each in line), None)
    return line.split(separator, most)


@functools.lru_cache(64)
def bit_of(cell: str) -> bool | None:
    """The 0 or 1 in a cell, however a program wrote it, or None if it holds anything else."""
    word = cell.strip().strip("\"'").strip().lower()
    if word in ("true", "false"):
        return word == "true"
    if found := re.fullmatch(r"[-+]?0(?:[.,]0*)?(?:e\+?0+)?|\+?(1)(?:[.,]0*)?(?:e\+?0+)?", word):
        return bool(found[1])
    return None


def array_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """A .npy file's shape, whether it is stored by column, and its type. Nothing is unpickled."""
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, by_column, dtype = read(stream)
    if dtype.hasobject:
        raise Unreadable(
            "holds pickled objects, which are never loaded: save a dense matrix with numpy.save, "
            "or a sparse one with scipy.sparse.save_npz"
        )
    if dtype.itemsize > _WIDEST_ITEM:
        raise Unreadable(f"holds {dtype.name} values, where only 0 and 1 belong")
    return shape, by_column, dtype


def array_values(stream: IO[bytes], count: int, dtype: np.dtype) -> np.ndarray:
    """The next `count` values of a .npy file."""
    size = count * dtype.itemsize
    if len(data := stream.read(size)) < size:
        raise EOFError("it is cut short")
    return np.frombuffer(data, dtype)


@contextlib.contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Turns whatever NumPy or zipfile raises on a damaged file into `Unreadable`."""
    try:
        yield
    except _DAMAGE as error:
        cause = one_line(describe(error), 120)
        raise Unreadable(f"is not a whole {kind} file ({cause}): save it again") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero half of each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) > len(head) and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"
