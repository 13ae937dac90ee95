"""The standard results, which come with the package as a compressed store."""

import contextlib
import lzma
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fccbench._errors import InputError
from fccbench._store.database import FILE_NAME
from fccbench._store.merging import Merged, merge_row
from fccbench._store.reading import newest, read_record
from fccbench._store.records import PointInfo, Record
from fccbench._store.store import Store

_PACKAGE = Path(__file__).parents[1]
# In a clone, then in a wheel.
_PLACES = (_PACKAGE.parent / "leaderboards", _PACKAGE / "_standard")


@contextlib.contextmanager
def _opened() -> Iterator[Store]:
    files = [file for place in _PLACES if (file := place / f"{FILE_NAME}.xz").is_file()]
    if not files:
        raise InputError("this copy of fccbench has no standard results: install it again")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, FILE_NAME).write_bytes(lzma.decompress(files[0].read_bytes()))
        with Store(folder, create=False) as store:
            yield store


def lend_standard(target: Store, points: list[PointInfo], seed: int) -> list[Record]:
    """Copies the standard rows of `points` to `target`, and returns them.

    A point's id covers its circuit, so only rows on exactly the same shots are found.
    """
    wanted, merged = {point.id for point in points}, Merged()
    with _opened() as source:
        rows = [each for each in source.rows() if each[0].point.id in wanted]
        rows = [(row, last_run) for row, last_run in rows if row.seed == seed]
        for row, last_run in rows:
            merge_row(source, row, last_run, target, merged)
        if merged.conflicts:
            cause = f"{target.path} disagrees with the standard results ({merged.conflicts[0]})"
            raise InputError(f"{cause}: use another --out")
        return newest([read_record(source, row) for row, _ in rows])
