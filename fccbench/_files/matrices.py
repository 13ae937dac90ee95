"""Reading a check matrix from a file, whose format is told by what it holds.

A matrix has a row for each check. It may have up to 10,000 rows, 10,000 columns and a million ones.
Every header is checked before the rest is read. These are the formats:

- An alist, with either its columns or its rows first.
- Matrix Market.
- `.npy` or `.npz`, dense or sparse. One `.npz` file may hold both `hx` and `hz`.
- Rows of 0 and 1 with no header, such as CSV or JSON.
"""

import io
import itertools
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse

from fccbench._errors import InputError, one_line
from fccbench._files.shots import plural
from fccbench._files.text import (
    NUMPY_MAGIC,
    Unreadable,
    array_header,
    array_values,
    bit_of,
    cells_of,
    lines,
    opened,
    quoted,
    refusing_damage,
)
from fccbench._problem.faults import matrix_of

_MAX_SIDE = 10_000  # rows or columns
_MAX_ONES = 1_000_000

_LONGEST_LINE = 50_000_000  # JSON has a whole matrix on one
_COMMENT = re.compile(r"(?:^|\s+)(?:%|#(?!N/A|[A-Z/0]+[!?]))")  # #REF! is a spreadsheet's cell

_Lines = Iterator[tuple[int, str]]  # numbered, without comments and blank lines

_WORD = re.compile(r"[^\s,;\"]+")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

_Rows = Iterator[tuple[int, list[str]]]  # the cells of each row, with a line of it


def read_matrix(source: Any, name: str) -> list[sparse.csr_matrix]:
    """The ways to read a path or an array as the matrix `name`, hx or hz, the likeliest first.

    An alist has two: MacKay lists the columns first, and the ldpc package the rows.
    """
    if not isinstance(source, str | Path):
        try:
            return [_as_checks(source if sparse.issparse(source) else np.asarray(source))]
        except Unreadable as fault:
            raise InputError(f"{name} {fault}") from None
        except ValueError:
            raise InputError(
                f"{name} must be a path, or a matrix with rows of one length"
            ) from None
    with opened(source, allow="zip") as stream:
        if stream.peek(8).startswith(NUMPY_MAGIC):
            with refusing_damage(".npy"):
                found = [_dense(stream)]
        elif stream.peek(8).startswith(b"PK"):
            found = [_read_npz(stream, name)]
        else:
            found = _from_text(stream, Path(source).suffix.lower())
        return [_as_checks(matrix) for matrix in found]


def _as_checks(matrix: Any) -> sparse.csr_matrix:
    """A dense or sparse matrix as uint8, refused unless every entry is 0 or 1."""
    if matrix.dtype.kind not in "biuf":
        raise Unreadable(f"holds {matrix.dtype.name} values, where only 0 and 1 belong")
    _check_shape(matrix.shape)
    if sparse.issparse(matrix):
        entries = matrix.tocoo()
        values = entries.data
        rows, columns = entries.row, entries.col
    else:
        _check_shape(matrix.shape, np.count_nonzero(matrix))
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    checks = sparse.csr_matrix((values.astype(float), (rows, columns)), matrix.shape)
    checks.eliminate_zeros()
    _check_shape(checks.shape, checks.nnz)
    if len(wrong := np.flatnonzero(checks.data != 1)):
        entries = checks.tocoo()
        at = wrong[0]
        raise Unreadable(
            f"has {entries.data[at]:g} in row {entries.row[at] + 1:,}, column "
            f"{entries.col[at] + 1:,}, where only 0 and 1 belong: reduce the matrix modulo 2"
        )
    return checks.astype(np.uint8)


def _check_shape(shape: Sequence[int], ones: int = 0) -> None:
    """Refuses a matrix that is too large. Call it with what a file declares, before reading on."""
    if len(shape) != 2 or min(shape) < 0:
        raise Unreadable(f"has the shape {tuple(shape)}: give a matrix with a row for each check")
    if max(shape) > _MAX_SIDE:
        raise Unreadable(f"is too large, with over the limit of {_MAX_SIDE:,} rows or columns")
    if ones > _MAX_ONES:
        raise Unreadable(
            f"is too large, with over the limit of {_MAX_ONES:,} entries that are not 0"
        )


def _read_npz(stream: io.BufferedReader, name: str) -> Any:
    """A sparse matrix, the only array, or the array called `name`, such as hx or H_X."""
    with refusing_damage(".npz"), zipfile.ZipFile(stream) as archive:
        members = {m.removesuffix(".npy"): m for m in archive.namelist() if m.endswith(".npy")}
        if not members:
            raise Unreadable("is a zip archive with no NumPy array: unpack it, or save it as CSV")
        if {"format", "shape", "data"} <= members.keys():
            return _sparse(stream, archive)
        named = [key for key in members if re.sub(r"[\W_]", "", key).lower() == name]
        if len(chosen := named or list(members)) > 1:
            raise Unreadable(f"holds the arrays {one_line(', '.join(chosen), 80)}: call one {name}")
        with archive.open(members[chosen[0]]) as member:
            return _dense(member)


def _sparse(stream: io.BufferedReader, archive: zipfile.ZipFile) -> Any:
    for name in archive.namelist():
        with archive.open(name) as member:
            entries = math.prod(array_header(member)[0])
        _check_shape((0, 0), entries // 2 if name == "coords.npy" else entries)
    with archive.open("shape.npy") as member:
        _check_shape(np.lib.format.read_array(member, allow_pickle=False).tolist())
    stream.seek(0)
    matrix = sparse.load_npz(stream)
    if hasattr(matrix, "check_format"):  # SciPy trusts the indices, and would crash on wrong ones
        matrix.check_format(full_check=True)
    return matrix


def _dense(stream: IO[bytes]) -> np.ndarray:
    shape, by_column, dtype = array_header(stream)
    _check_shape(shape)
    return array_values(stream, math.prod(shape), dtype).reshape(
        shape, order="F" if by_column else "C"
    )


def _from_text(stream: io.BufferedReader, ending: str) -> list[Any]:
    numbered = ((at, line.strip()) for at, line in lines(stream, longest=_LONGEST_LINE))
    numbered = (each for each in numbered if each[1])
    start = next(numbered, (1, ""))
    whole = itertools.chain([start], numbered)
    bare = (
        (at, _COMMENT.split(line, 1)[0] if "#" in line or "%" in line else line)
        for at, line in whole
    )
    content = (each for each in bare if each[1])
    if start[1].lower().startswith("%%matrixmarket"):
        return [_read_matrix_market(start[1], content)]
    if not (first := next(content, None)):
        raise Unreadable("holds no matrix")
    everything = itertools.chain([first], content)
    sizes = re.fullmatch(r"(\d+)\s+(\d+)", first[1])
    if ending == ".alist" or (sizes and not set(sizes.groups()) <= {"0", "1"}):
        matrix = _read_alist(everything)
        return sorted([matrix, matrix.T], key=lambda each: each.shape[0] > each.shape[1])
    if ending == ".mtx":
        raise Unreadable("is not Matrix Market, whose first line begins with %%MatrixMarket")
    matrix = _read_rows(first[1], everything)
    if not matrix.shape[0]:
        raise Unreadable("holds no matrix")
    return [matrix]


def _read_alist(lines: _Lines) -> sparse.csr_matrix:
    """Reads the two sizes, the two largest weights, every weight, and the ones from each side.

    The columns come first, as MacKay has it. Indices count from 1, and 0 is padding.
    """
    numbers = _whole_numbers(lines)
    width, height = _next(numbers, 2, "its sizes")
    _check_shape((height, width))
    _next(numbers, 2, "its largest weights")
    weights = [_next(numbers, count, "its weights") for count in (width, height)]
    _check_shape((height, width), max(map(sum, weights)))
    indices = filter(None, numbers)
    halves = []
    for each, bound in zip(weights, (height, width), strict=True):
        lists = [[one - 1 for one in _next(indices, weight, "its indices")] for weight in each]
        for at, ones in enumerate(lists, 1):
            if len(set(ones)) < len(ones) or max(ones, default=-1) >= bound:
                raise Unreadable(
                    f"is not an alist: list {at:,} of {len(lists):,} repeats an index, or has one "
                    f"over {bound:,}: check it against the weights, and count from 1"
                )
        halves.append(_as_checks(matrix_of(lists, bound).T))
    if next(indices, None):
        raise Unreadable("is not an alist: it has more indices than its weights add up to")
    if (differing := halves[1] != halves[0].T).nnz:
        row, column = (int(each[0]) + 1 for each in differing.nonzero())
        raise Unreadable(
            f"is not an alist: its two halves disagree on row {row:,}, column {column:,}"
        )
    return halves[1]


def _whole_numbers(lines: _Lines) -> Iterator[int]:
    for number, line in lines:
        for word in _WORD.finditer(line):
            if not (found := re.fullmatch(r"(\d{1,18})(\.0*)?", word[0], re.ASCII)):
                fault = "far over the limit" if word[0].isdecimal() else "not a whole number"
                raise Unreadable(
                    f"is not an alist: {quoted(word[0])} on line {number:,} is {fault}"
                )
            yield int(found[1])


def _next(numbers: Iterator[int], count: int, what: str) -> list[int]:
    if len(taken := list(itertools.islice(numbers, count))) < count:
        raise Unreadable(f"is not a whole alist, as it ends within {what}, which count from 1")
    return taken


def _read_matrix_market(banner: str, lines: _Lines) -> Any:
    """Checks each line, since SciPy passes over what follows a number, and then hands it over."""
    kinds = r"%%matrixmarket matrix (coordinate|array) (integer|real|pattern) (general|symmetric)"
    if not (kind := re.fullmatch(kinds, " ".join(banner.lower().split()))):
        raise Unreadable(
            f"is Matrix Market of another kind, {quoted(banner[14:].strip())}: save a general "
            "matrix of integer, real or pattern entries"
        )
    layout, field, symmetry = kind.groups()
    listed = layout == "coordinate"
    sizes = _checked(*next(lines, (2, "")), r"\d{1,99} \d{1,99}" + r" \d{1,99}" * listed)
    height, width, *count = map(int, sizes.split())
    _check_shape((height, width), *count)
    form = r"\d+ \d+" if field == "pattern" else r"\d+ \d+ " * listed + _NUMBER
    most = count[0] if listed else height * width
    entries = [_checked(*line, form) for line in itertools.islice(lines, most + 1)]
    if len(entries) > most or (len(entries) < most and (listed or symmetry == "general")):
        found = "more" if len(entries) > most else f"{len(entries):,}"
        raise Unreadable(f"declares {most:,} entries but holds {found}: save it again")
    field = "real" if field == "integer" else field  # or 1.5 would be read as 1
    text = "\n".join([f"%%MatrixMarket matrix {layout} {field} {symmetry}", sizes, *entries, ""])
    try:
        return (
            scipy.io.mmread(io.BytesIO(text.encode())) if most else np.zeros((height, width), bool)
        )
    except (ValueError, OverflowError) as error:
        cause = re.sub(r"^Line \d+: ", "", one_line(error, 120)).rstrip(".")
        raise Unreadable(f"is not Matrix Market, whose indices count from 1: {cause}") from None


def _checked(number: int, line: str, form: str) -> str:
    if not re.fullmatch(form, plain := " ".join(line.split()), re.ASCII):
        raise Unreadable(f"is not Matrix Market: line {number:,} is {quoted(plain)}")
    return plain


def _read_rows(first: str, lines: _Lines) -> sparse.csr_matrix:
    """Reads a matrix written out in full, as digits, CSV or nested lists. `first` is line 1."""
    rows: list[list[int]] = []
    width = ones = 0
    for number, cells in _bracketed(lines) if first.startswith("[") else _separated(lines):
        if len(cells) == 1 and cells[0].isdecimal():
            cells = list(cells[0][: _MAX_SIDE + 1])
        _check_shape((len(rows) + 1, len(cells)), ones)
        bits = list(map(bit_of, cells))
        if None in bits:
            raise Unreadable(
                f"is not a check matrix: line {number:,} holds {quoted(cells[bits.index(None)])}, "
                "where only 0 and 1 belong: leave out any title, header or row numbers"
            )
        if rows and len(bits) != width:
            raise Unreadable(
                f"has {plural(len(bits), 'column')} on line {number:,}, but {width:,} in its first "
                "row: give each check one whole line"
            )
        rows.append([column for column, bit in enumerate(bits) if bit])
        width = len(bits)
        ones = ones + len(rows[-1])
    return matrix_of(rows, width).T


def _separated(lines: _Lines) -> _Rows:
    return ((number, cells) for number, line in lines if (cells := cells_of(line, _MAX_SIDE)))


def _bracketed(lines: _Lines) -> _Rows:
    """[[1, 0], [0, 1]], where a row may run over lines, or [1 0; 0 1], where a line ends one."""
    cells: list[str] = []
    depth = opened = 0
    for number, line in lines:
        words = (found[0] for found in re.finditer(r"[\[\];]|[^\s,\[\];]+", line))
        for word in itertools.chain(words, "\n"):
            depth = depth + (word == "[") - (word == "]")
            opened = opened + (word == "[")
            if word not in ("[", "]", ";", "\n"):
                cells.append(word)
                _check_shape((1, len(cells)))
            elif cells and (word != "\n" or opened == 1):
                yield number, cells
                cells = []
    if depth or cells:
        raise Unreadable("has brackets that do not match: it may be cut short")
