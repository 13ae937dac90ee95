"""Checking someone's results by decoding their first shots again."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fccbench._errors import InputError
from fccbench._records import Record
from fccbench._runner.collecting import collect
from fccbench._store.merging import Merged, merge_row
from fccbench._store.reading import read_records
from fccbench._store.store import Store

# `name` or `name:key=value,...`. Any other label would let the folder choose what is imported.
_REGISTERED = re.compile(r"[^:,]+(:\w+=[^:,]*(,\w+=[^:,]*)*)?")


@dataclass(frozen=True)
class Verdict:
    claimed: Record
    confirmed: bool
    detail: str


def verify(folder: str | Path, names: list[str] | None, **options: Any) -> Iterator[Verdict]:
    """A verdict on each result in `folder`, or on those of the decoders in `names`.

    Circuits and decoders are built from what is installed here, never taken from the folder.
    `options` are those of a run, and bound how much is decoded.
    """
    claims = [record for record in read_records(folder) if record.shots]
    if names:
        claims = [c for c in claims if {c.decoder.name, c.decoder.label} & set(names)]
    if not claims:
        raise InputError(f"{folder} holds no results to verify of the decoders asked for")
    with Store(folder, create=False) as submitted:
        for claimed in claims:
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    yield Verdict(claimed, *_check(claimed, submitted, scratch, options))
                except InputError as error:
                    yield Verdict(claimed, False, f"cannot be run here: {error}")


def _check(
    claimed: Record, submitted: Store, scratch: str, options: dict[str, Any]
) -> tuple[bool, str]:
    point = claimed.point
    if not _REGISTERED.fullmatch(claimed.decoder.label):
        return False, "its decoder must be added by a plugin, not named as module:object"
    options = options | {"shots": min(options["shots"], claimed.shots)}
    (found,) = collect(
        point.task,
        L=point.L,
        p=point.p,
        params=point.changed,
        decoders=[claimed.decoder.label],
        seed=claimed.seed,
        out=scratch,
        progress=False,
        **options,
    )
    if found.point.id != point.id:
        return False, "its circuit is not this task's"
    if found.decoder.id != claimed.decoder.id:
        theirs = f"{claimed.decoder.source} {claimed.decoder.version}".strip()
        return False, f"it was made by another source or version of the decoder ({theirs})"
    if found.status != "ok":
        return False, f"{found.status} here: {found.reason}"
    # Merging compares the digests of the shots, and every failure down to its observables.
    merged, key = Merged(), (point.id, claimed.decoder.id, claimed.seed)
    with Store(scratch) as fresh:
        for row in submitted.rows():
            if (row.point.id, row.decoder.id, row.seed) == key:
                merge_row(submitted, row, fresh, merged)
    if merged.conflicts:
        return False, merged.conflicts[0].rpartition(": ")[2]
    speeds = [1e6 * each.decode_s / each.timed_shots for each in (found, claimed)]
    return True, (
        f"the same {found.errors:,} failures in the first {found.shots:,} of {claimed.shots:,} "
        f"shots; {speeds[0]:.3g} µs a shot here, {speeds[1]:.3g} claimed"
    )
