"""Summing a row's pieces into a record, a piece at a time."""

import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from fccbench._errors import unknown
from fccbench._records import Record
from fccbench._shots.batches import batch_around
from fccbench._shots.bits import unpack
from fccbench._store.pieces import Piece
from fccbench._store.store import Store, StoredRow


def read_records(out: str | Path, task: str | None = None) -> list[Record]:
    """All that is stored, but only the newest state of a decoder or a task that was edited."""
    with Store(out, create=False) as store:
        rows = store.rows()
        if task is not None and task not in (tasks := {row.point.task for row in rows}):
            raise unknown(f"task in {out}", task, tasks)
        records = [read_record(store, row) for row in rows if task in (None, row.point.task)]
    return newest([record for record in records if record.shots or record.status != "ok"])


def newest(records: list[Record]) -> list[Record]:
    """Of records that go by the same names, the last."""
    points = {record.point.names: record.point.id for record in records}
    current = (record for record in records if points[record.point.names] == record.point.id)
    return list({(r.point.id, r.seed, r.decoder.label): r for r in current}.values())


def read_record(
    store: Store, row: StoredRow, *, shots: int | None = None, max_errors: int | None = None
) -> Record:
    """A row's result: all of it, or what a run with these limits would have collected."""
    with store.transaction(write=False) as sql:
        origin, status, reason, replay, notes = store.state(row)
        blank = Record(
            point=row.point, decoder=row.decoder, seed=row.seed, origin=origin, notes=notes
        )
        record = _total(store, blank, _pieces_within(store, row, shots, max_errors))
        reached = record.shots == shots or record.errors >= (max_errors or np.inf)
        if status != "ok" and not reached:
            return replace(blank, status=status, reason=reason, replay=replay)
        query = "SELECT seconds, latencies FROM setups WHERE row = ? AND processor = ?"
        for seconds, times in sql.execute(query, (row.id, record.origin.processor)):
            record = replace(record, setup_s=seconds, latencies=np.frombuffer(times, "<f4"))
    return record


def _pieces_within(
    store: Store, row: StoredRow, shots: int | None, max_errors: int | None
) -> Iterator[tuple[Piece, int]]:
    errors = 0
    for piece, origin in store.pieces(row):
        if shots is not None and piece.stop >= shots:
            yield piece.between(0, shots), origin
            return
        yield piece, origin
        errors += len(piece.failed)
        ends_batch = piece.stop == batch_around(piece.start, row.point.num_detectors).stop
        if max_errors is not None and errors >= max_errors and ends_batch:
            return


def _total(store: Store, blank: Record, pieces: Iterator[tuple[Piece, int]]) -> Record:
    point, origin_of = blank.point, functools.cache(store.origin)
    failed = bytearray()
    wrong_counts = np.zeros(point.num_observables + 1, np.int64)
    groups = dict.fromkeys(point.groups, 0)
    shots = errors = gave_up = 0
    timed_shots: Counter[str] = Counter()
    seconds: dict[str, float] = {}
    origins = {}
    for piece, origin_id in pieces:
        shots, errors = piece.stop, errors + len(piece.failed)
        gave_up += int(piece.gave_up.sum())
        failed.extend(bytes((shots + 7) // 8 - len(failed)))
        at = piece.start + piece.failed
        np.bitwise_or.at(np.frombuffer(failed, np.uint8), at >> 3, (1 << (at & 7)).astype(np.uint8))
        wrong = unpack(piece.wrong, point.num_observables)
        wrong_counts += np.bincount(wrong.sum(axis=1), minlength=len(wrong_counts))
        for name, observables in point.groups.items():
            groups[name] += int(wrong[:, observables].any(axis=1).sum())
        processor = origin_of(origin_id).processor
        origins[processor] = origin_of(origin_id)
        timed_shots[processor] += piece.shots
        seconds[processor] = seconds.get(processor, 0) + piece.decode_s
    if not shots:
        return blank
    wrong_counts[0] += shots - errors
    # Times from different processors do not mix: the one that did the most is reported.
    ((processor, timed),) = timed_shots.most_common(1)
    return replace(
        blank,
        origin=origins[processor],
        shots=shots,
        errors=errors,
        gave_up=gave_up,
        failed=np.frombuffer(failed, np.uint8),
        wrong_counts=wrong_counts,
        group_errors=groups,
        timed_shots=timed,
        decode_s=seconds[processor],
    )
