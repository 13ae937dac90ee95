"""Joining the results of several machines."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fccbench._errors import InputError
from fccbench._store.store import Store, StoredRow


@dataclass
class Merged:
    rows: int = 0
    new_shots: int = 0
    conflicts: list[str] = field(default_factory=list)


def merge(folders: Iterable[str | Path], out: str | Path) -> Merged:
    """Adds the stores in `folders` to the one in `out`. A shot held by several counts once.

    A row that disagrees with what `out` already holds is left out, and reported.
    """
    merged = Merged()
    with contextlib.ExitStack() as stack:
        sources = [stack.enter_context(Store(folder, create=False)) for folder in folders]
        target = stack.enter_context(Store(out))
        for source in sources:
            if not source.path.samefile(target.path):
                for row in source.rows():
                    merge_row(source, row, target, merged)
    return merged


def merge_row(source: Store, row: StoredRow, target: Store, merged: Merged) -> bool:
    """Copies a row unless it disagrees with `target`, and returns whether it did."""
    try:
        with target.transaction(write=True), source.transaction(write=False):
            added = _copy(source, row, target)
    except _Conflict as conflict:
        where = f"{row.point.task} L={row.point.L} p={row.point.p} seed={row.seed}"
        merged.conflicts.append(f"{row.decoder.label} on {where} in {source.path}: {conflict}")
        return False
    merged.rows += 1
    merged.new_shots += added
    return True


class _Conflict(Exception):
    pass


def _copy(source: Store, row: StoredRow, target: Store) -> int:
    """Copies one row, and returns the number of shots that were new."""
    with source.transaction(write=False) as sql:
        state = source.state(row)
        query = "SELECT start, digest FROM batches WHERE problem = ? AND seed = ?"
        batches = sql.execute(query, (row.point.problem_id, row.seed)).fetchall()
        query = "SELECT processor, seconds, latencies FROM setups WHERE row = ?"
        setups = sql.execute(query, (row.id,)).fetchall()

    copy = target.open_row(row.point, row.decoder, row.seed, state.origin, row.last_run)
    if model := source.model(row.point.problem_id):
        target.add_model(row.point.problem_id, model)
    for start, digest in batches:
        try:
            target.confirm_batch(row.point, row.seed, start, digest)
        except InputError:
            raise _Conflict(f"it was given other shots from shot {start} on") from None
    held = max((piece.stop for piece, _ in target.pieces(copy)), default=0)
    brought = 0
    for piece, origin in source.pieces(row):
        if not target.append(copy, piece, source.origin(origin)):
            raise _Conflict(f"it failed on other shots between {piece.start} and {piece.stop}")
        brought = piece.stop
    for processor, seconds, latencies in setups:
        target.add_setup(copy, processor, seconds, np.frombuffer(latencies, "<f4"))
    if brought > held:
        target.set_notes(copy, state.notes)
    if brought >= held and state.status != "ok":  # nobody has yet decoded past where it stopped
        target.set_status(copy, state.status, state.reason, state.replay)
    return max(0, brought - held)
