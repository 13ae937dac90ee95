"""The standard results, which come with the package as a compressed store."""

import contextlib
import lzma
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fccbench._errors import InputError, say
from fccbench._records import DecoderInfo, PointInfo, Record
from fccbench._store.database import FILE_NAME
from fccbench._store.merging import Merged, merge_row
from fccbench._store.reading import newest, read_record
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


class Lent(NamedTuple):
    """Standard results, and the decoders that they speak for, by label and source."""

    records: list[Record]
    decoders: set[tuple[str, str]]

    def covers(self, decoder: DecoderInfo) -> bool:
        """Whether it need not be run. Its libraries may be other versions, but not its source."""
        return (decoder.label, decoder.source) in self.decoders


def lend_standard(target: Store, points: list[PointInfo], seed: int) -> Lent:
    """Copies the standard rows of `points` to `target`.

    A point's id covers its circuit, so only rows on exactly the same shots are found.
    """
    wanted, records = {point.id for point in points}, []
    with _opened() as source:
        every = source.rows()
        rows = [row for row in every if row.point.id in wanted and row.seed == seed]
        # A decoder with no row at one of these points was too slow for it.
        decoders = {(row.decoder.label, row.decoder.source) for row in every if rows}
        for row in rows:
            if merge_row(source, row, target, Merged()):
                records.append(read_record(source, row))
            else:
                decoders.discard((row.decoder.label, row.decoder.source))
                where = f"{row.decoder.label} on {row.point.task} L={row.point.L}"
                say(f"warning: the standard row of {where} disagrees with yours, and is left out")
    if missing := wanted - {row.point.id for row in rows}:
        say(f"note: {len(missing)} of these points have no standard results at this seed")
    return Lent(newest(records), decoders)
