"""Reading results as records: a store's own, and the standard ones that come with the package."""

import contextlib
import functools
import lzma
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from fccbench._errors import InputError, say, unknown
from fccbench._experiment.names import tell_apart
from fccbench._records import PLAIN_YARDSTICK, YARDSTICK, DecoderInfo, PointInfo, Record, RowKey
from fccbench._shots.streams import batch_around, pack
from fccbench._store.batch_results import BatchResult
from fccbench._store.database import FILE_NAME
from fccbench._store.store import Store
from fccbench._values import listed
from fccbench._windows.window import timings_of

SUITES_FILE = "suites.sqlite"  # the standard results on suites are a store of their own
_PACKAGE = Path(__file__).parents[1]
# In a clone, then in a wheel.
_PLACES = (_PACKAGE.parent / "leaderboards", _PACKAGE / "_standard")
_SHOTS_AT_ONCE = 1 << 19
_Row = TypeVar("_Row", bound=RowKey)
Tasks = str | Iterable[str] | None  # None stands for all


def read_records(out: str | Path, task: Tasks = None) -> list[Record]:
    """All that is stored, but only the newest state of a decoder or a task that was edited."""
    with Store(out, create=False) as store:
        records = [read_record(store, row) for row in of_task(store.rows(), task, out)]
    return newest([record for record in records if record.shots or record.status != "ok"])


def of_task(rows: list[_Row], task: Tasks, out: str | Path) -> list[_Row]:
    """The rows of these tasks. `out` is where they were read from."""
    wanted = listed(task)
    held = {row.point.task for row in rows}
    for name in wanted:
        if name not in held:
            raise unknown(f"task in {out}", name, held)
    return [row for row in rows if not wanted or row.point.task in wanted]


def newest(records: list[Record]) -> list[Record]:
    """Of records that go by the same names, the last. Different files never share their names."""
    records = tell_apart(records)
    points = {record.point.names: record.point.id for record in records}
    current = (record for record in records if points[record.point.names] == record.point.id)
    last = {(r.point.id, r.seed, r.decoder.label): r for r in current}
    return _with_yardsticks(list(last.values()), records)


def _with_yardsticks(records: list[Record], among: list[Record]) -> list[Record]:
    """A record that was timed with no yardstick takes that of any row on its processor."""
    labels = {r.point.id: PLAIN_YARDSTICK for r in among if r.decoder.label == PLAIN_YARDSTICK}
    seconds = {
        (each.point.id, each.origin.processor): each.decode_s / each.timed_shots
        for each in among
        if each.decoder.label == labels.get(each.point.id, YARDSTICK) and each.timed_shots
    }
    return [
        replace(r, yardstick_s=r.yardstick_s or seconds.get((r.point.id, r.origin.processor)))
        for r in records
    ]


def read_record(
    store: Store, row: RowKey, *, shots: int | None = None, max_errors: int | None = None
) -> Record:
    """A row's result: all of it, or what a run with these limits would have collected."""
    with store.transaction(write=False):
        state = store.state(row)
        blank = replace(Record.blank(row, state.origin), notes=state.notes)
        record = _total(store, blank, _results_within(store, row, shots, max_errors))
        reached = record.shots == shots or record.errors >= (max_errors or np.inf)
        if state.status != "ok" and not reached:
            return replace(blank, status=state.status, reason=state.reason, replay=state.replay)
        if setup := store.setups(row).get(record.origin.processor):
            with store.parsing():
                timings = timings_of(row.decoder, setup.latencies)
            record = replace(record, setup_s=setup.seconds, device=setup.device, **timings)
        if row.decoder.is_predictions:
            record = replace(record, timed_shots=0)
        faults = store.single_faults(row)
        return replace(
            record,
            yardstick_s=store.yardsticks(row).get(record.origin.processor),
            gaps=store.gaps(row, record.shots),
            files={file.name: file.digest for file in store.files(row) if not file.written},
            single_faults=faults if faults and faults[1] else None,
            confirmed=store.verdict(row),
        )


@contextlib.contextmanager
def _opened(name: str = FILE_NAME) -> Iterator[Store]:
    """The standard results, which are installed as a compressed store."""
    files = [file for place in _PLACES if (file := place / f"{name}.xz").is_file()]
    if not files:
        raise InputError("this copy of fccbench has no standard results: install it again")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, FILE_NAME).write_bytes(_decompressed(files[0].read_bytes()))
        with Store(folder, create=False) as store:
            yield store


@functools.lru_cache(maxsize=2)
def _decompressed(compressed: bytes) -> bytes:
    """A run opens the standard results several times, and this is most of what that costs."""
    return lzma.decompress(compressed)


class StandardResults(NamedTuple):
    """Standard records, and the decoders that they speak for, by label and source."""

    records: list[Record]
    decoders: dict[tuple[str, str], DecoderInfo]

    def covers(self, decoder: DecoderInfo, point: PointInfo) -> bool:
        """Whether it need not be run. Its libraries may be other versions, but not its source.

        A standard decoder with no row at a standard point was too slow for it.
        """
        named = (stored for stored in self.decoders.values() if stored.label == decoder.label)
        return any(map(decoder.has_source_of, named)) and self.has(point)

    def has(self, point: PointInfo) -> bool:
        return any(record.point.id == point.id for record in self.records)

    def paired_with(self, own: Store) -> list[Record]:
        """The records, but for those of a stream whose shots differ from the ones in `own`."""
        with _opened() as source:
            streams = {(each.point.problem_id, each.seed): each for each in self.records}
            differing = {stream for stream, row in streams.items() if _differ(source, own, row)}
        if differing:
            say(
                f"warning: the standard rows of {len(differing)} points are left out: their shots "
                f"differ from those in {own.path}, as with another build of stim"
            )
        return [r for r in self.records if (r.point.problem_id, r.seed) not in differing]


def read_standard(wanted: Callable[[RowKey], bool], name: str = FILE_NAME) -> StandardResults:
    """The standard rows that are wanted. They are never written to a user's store."""
    with _opened(name) as source:
        rows = source.rows()
        records = [replace(read_record(source, row), standard=True) for row in rows if wanted(row)]
    decoders = {(row.decoder.label, row.decoder.source): row.decoder for row in rows}
    return StandardResults(newest(records), decoders)


def read_results(
    out: str | Path, task: Tasks, standard: bool | Callable[[DecoderInfo], bool]
) -> list[Record]:
    """The results in `out`, and the standard ones that they lack: all, or some decoders'."""
    if not standard:
        return read_records(out, task)
    tasks = listed(task)

    def wanted(row: RowKey) -> bool:
        return isinstance(standard, bool) or standard(row.decoder)

    results = read_standard(lambda row: wanted(row) and (not tasks or row.point.task in tasks))
    if set(tasks) - {record.point.task for record in results.records}:
        results = read_standard(wanted)  # to tell a misspelt task from the others
    if not Path(out, FILE_NAME).is_file():
        return of_task(results.records, tasks, out)
    with Store(out, create=False) as own:
        return of_task(newest(results.paired_with(own) + read_records(out)), tasks, out)


def _differ(first: Store, second: Store, row: RowKey) -> bool:
    ours = first.stream_digests(row)
    theirs = second.stream_digests(row)
    return any(ours[start] != theirs[start] for start in ours.keys() & theirs.keys())


def _results_within(
    store: Store, row: RowKey, shots: int | None, max_errors: int | None
) -> Iterator[tuple[BatchResult, int]]:
    errors = 0
    for result, origin in store.results(row):
        if shots is not None and result.stop >= shots:
            yield result.between(0, shots), origin
            return
        yield result, origin
        errors += len(result.failed)
        ends_batch = result.stop == batch_around(result.start, row.point.num_detectors).stop
        if max_errors is not None and errors >= max_errors and ends_batch:
            return


def _total(store: Store, blank: Record, results: Iterator[tuple[BatchResult, int]]) -> Record:
    origin_of = functools.cache(store.origin)
    failures = _Failures(blank.point)
    shots = discarded = 0
    times: dict[str, list[tuple[int, float]]] = {}
    cpu_times: dict[str, list[tuple[float, float]]] = {}
    origins = {}
    for result, origin_id in results:
        shots = result.stop
        discarded += len(result.discarded)
        failures.add(result)
        processor = origin_of(origin_id).processor
        origins[processor] = origin_of(origin_id)
        times.setdefault(processor, []).append((result.kept, result.decode_s))
        if result.cpu_s is not None and result.decode_s:
            cpu_times.setdefault(processor, []).append((result.cpu_s, result.decode_s))
    if not shots:
        return blank
    failures.count_waiting()
    # Times from different processors do not mix: the one that did the most is reported.
    processor = max(times, key=lambda name: sum(count for count, _ in times[name]))
    timed_shots, decode_s = np.sum(times[processor], axis=0).tolist()
    cpu_s = None
    if processor in cpu_times:  # batches of an older format are taken to have used as many cores
        used_s, within_s = np.sum(cpu_times[processor], axis=0).tolist()
        cpu_s = decode_s * used_s / within_s
    return replace(
        blank,
        origin=origins[processor],
        shots=shots,
        discarded=discarded,
        errors=failures.errors,
        gave_up=failures.gave_up,
        failed=np.frombuffer(failures.bits, np.uint8),
        wrong_counts=failures.counts[0],
        group_counts=dict(zip(blank.point.groups, failures.counts[1:], strict=True)),
        timed_shots=int(timed_shots),
        decode_s=decode_s,
        cpu_s=cpu_s,
        batch_times=np.array(times[processor]),
    )


class _Failures:
    """Counts consecutive results' failures, many results at a time.

    Attributes:
        bits: One for each shot, set if it failed.
        counts: For all observables and then each group, the shots with exactly j of them wrong.
    """

    def __init__(self, point: PointInfo) -> None:
        every = list(range(point.num_observables))
        groups = [every, *point.groups.values()]
        self._masks = [pack(np.isin(every, group)) for group in groups]
        self.counts = [np.zeros(len(group) + 1, np.int64) for group in groups]
        self.bits = bytearray()
        self.errors = self.gave_up = 0
        self._waiting: list[BatchResult] = []

    def add(self, result: BatchResult) -> None:
        self._waiting.append(result)
        self.errors += len(result.failed)
        if result.stop - self._waiting[0].start >= _SHOTS_AT_ONCE:
            self.count_waiting()

    def count_waiting(self) -> None:
        results, self._waiting = self._waiting, []
        if not results:
            return
        first_byte = results[0].start // 8
        kept = sum(each.kept for each in results)
        failed = np.zeros(results[-1].stop - 8 * first_byte, bool)
        for each in results:
            failed[each.start - 8 * first_byte :][each.failed] = True
        self.bits.extend(bytes((results[-1].stop + 7) // 8 - len(self.bits)))
        np.frombuffer(self.bits, np.uint8)[first_byte:] |= pack(failed)
        self.gave_up += int(np.concatenate([each.gave_up for each in results]).sum())
        none = np.zeros((0, len(self._masks[0])), np.uint8)
        rows = np.concatenate([none, *(each.wrong for each in results if len(each.failed))])
        wrong = np.ascontiguousarray(rows.T)  # (bytes, failures), which is quicker to sum
        for mask, counts in zip(self._masks, self.counts, strict=True):
            each_has = np.bitwise_count(wrong[mask > 0] & mask[mask > 0, None]).sum(0, np.int32)
            counts += np.bincount(each_has, minlength=len(counts))
            counts[0] += kept - len(rows)
