"""Joining the results of several machines."""

import contextlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fccbench._errors import InputError
from fccbench._store.store import Row, Store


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
                for row, last_run in source.rows():
                    merge_row(source, row, last_run, target, merged)
    return merged


def merge_row(source: Store, row: Row, last_run: float, target: Store, merged: Merged) -> None:
    try:
        with target.transaction(write=True), source.transaction(write=False):
            added = _copy(source, row, last_run, target)
    except _Conflict as conflict:
        where = f"{row.point.task} L={row.point.L} p={row.point.p} seed={row.seed}"
        merged.conflicts.append(f"{row.decoder.label} on {where} in {source.path}: {conflict}")
    else:
        merged.rows += 1
        merged.new_shots += added


class _Conflict(Exception):
    pass


def _copy(source: Store, row: Row, last_run: float, target: Store) -> int:
    """Copies one row, and returns the number of shots that were new."""
    with source.transaction(write=False) as sql:
        query = "SELECT origin, status, reason, replay, notes FROM rows WHERE id = ?"
        origin, status, reason, replay, notes = sql.execute(query, (row.id,)).fetchone()
        query = "SELECT start, digest FROM batches WHERE problem = ? AND seed = ?"
        batches = sql.execute(query, (row.point.problem_id, row.seed)).fetchall()
        query = "SELECT processor, seconds, latencies FROM setups WHERE row = ?"
        setups = sql.execute(query, (row.id,)).fetchall()

    copy = target.open_row(row.point, row.decoder, row.seed, source.origin(origin), last_run)
    if model := source.model(row.point.problem_id):
        target.add_model(row.point.problem_id, model)
    for start, digest in batches:
        try:
            target.confirm_batch(copy, start, digest)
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
        target.set_notes(copy, json.loads(notes))
    if brought >= held and status != "ok":  # nobody has yet decoded past where it stopped
        target.set_status(copy, status, reason, replay)
    return max(0, brought - held)
