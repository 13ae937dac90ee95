"""A run from start to end: choose its rows, decode what the store lacks, and read the results."""

import contextlib
import itertools
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace

from fccbench._decoding.preload import start_fork_server
from fccbench._decoding.spec import DecoderSpec
from fccbench._errors import InputError, say
from fccbench._experiment.names import tell_apart
from fccbench._experiment.points import Point
from fccbench._plugins.options import write_value
from fccbench._plugins.registry import Registry
from fccbench._records import PLAIN_YARDSTICK, YARDSTICK, PointInfo, Record
from fccbench._runner import overview, recorded
from fccbench._runner.active_row import ActiveRow, ProbePass
from fccbench._runner.decoders import choose_decoders
from fccbench._runner.jobs import Workload
from fccbench._runner.overview import Plan
from fccbench._runner.passes import BatchPass
from fccbench._runner.progress import showing
from fccbench._runner.scheduler import Pool, schedule
from fccbench._runner.settings import Computing, Decoding, Limits, Settings, Stopping
from fccbench._runner.versions import Versions
from fccbench._runner.worker import LocalPool
from fccbench._store.results import newest, read_standard
from fccbench._store.store import Store
from fccbench._windows.decoder import check_sizes
from fccbench._windows.queue import at_round_time, read_round_time
from fccbench._windows.window import choose_windows

_MOST_NAMED = 4
_YARDSTICK_LIMITS = Limits(shots=200_000, budget=1)


def collect(settings: Settings, remark: Callable[[str], None] = say) -> list[Record]:
    """Runs decoders on the same shots, adds to the stored results, and returns this run's rows.

    `remark` is told of any default decoder that was left out as too slow.
    """
    decoding = settings.decoding
    start_fork_server()
    # Bad values are refused before any plugin is loaded.
    settings.stopping.limits()
    settings.computing.local_workers()
    seed = decoding.checked_seed()
    windows = choose_windows(decoding.window, decoding.rounds_from)
    round_s = read_round_time(settings.reporting.round_time)

    registry = settings.load_plugins()
    specs = choose_decoders(registry, decoding.decoders, windows)
    with settings.problems.open(registry, settings.recordings) as points:
        check_sizes(specs, [point.info.L for point in points])
        specs, points = recorded.with_priors(specs, points, settings)
        labels = [spec.info.label for spec in specs]
        predictions = recorded.read_all_predictions(points, settings, labels)
        rows = [(point, _limits_at(point, settings.stopping)) for point in points]
        plan = [(spec, rows) for spec in specs]
        left_out: list[overview.LeftOut] = []
        if decoding.decoders is None and settings.stopping == Stopping():
            plan, left_out = overview.shorten(plan, registry)
        if points[0].recorded:
            seed = 0  # there is one stream only
        with Store(settings.reporting.out) as store:
            if settings.reporting.standard:
                records = _run_beside_standard(store, registry, plan, seed, settings)
            else:
                records = run_rows(store, plan, seed, settings)
            for point, name, predicted in predictions:
                shots = _limits_at(point, settings.stopping).shots
                records.append(recorded.score_predictions(store, point, name, predicted, shots))
            for point in points:
                recorded.warn_if_all_are_poor(point, records)
            if advice := overview.how_to_add(left_out, records):
                remark(advice)
            records = at_round_time(newest(records), round_s)
            return tell_apart(records, among=[row.point for row in store.rows()])


def run_rows(store: Store, plan: Plan, seed: int, settings: Settings) -> list[Record]:
    """Brings each row of the plan up to its limits, and returns its record."""
    plan = [(spec, wanted) for spec, wanted in plan if wanted]
    if not plan:
        return []
    progress = settings.reporting.progress
    points = {point.info.id: point for _, wanted in plan for point, _ in wanted}
    workload = Workload(
        points={key: replace(point, recorded=None) for key, point in points.items()},
        specs={spec.info.source_id: spec for spec, _ in plan},
        seed=seed,
        resources=settings.computing.resources(),
        progress=progress,
    )
    stored = store.rows(with_shots=True)
    # Rows are listed by when they were last run, which should not depend on the workers.
    moments = itertools.count(time.time(), 1e-6)
    with contextlib.closing(_start_pool(workload, settings.computing)) as pool:
        rows = []
        for spec, wanted in plan:
            own = [BatchPass(store, at, spec, seed, until, next(moments)) for at, until in wanted]
            versions = Versions(store, stored, spec, [point for point, _ in wanted], seed)
            probes = ProbePass(versions, own, reference=pool.is_remote)
            rows += [ActiveRow(probes, batches, settings.decoding.confidence) for batches in own]
        silent = contextlib.nullcontext(lambda _: None)
        with showing(rows, pool.compiling) if progress else silent as show:
            schedule(rows, pool, show)
    return [row.record() for row in rows]


def time_yardstick(
    store: Store, registry: Registry, points: list[Point], records: list[Record], settings: Settings
) -> dict[tuple[str, str, int], float]:
    """Times matching now at these records' points, and stores that beside their own times.

    Its own row would not do, since that may have been timed on another day. Returns its seconds
    for a shot, by the ids of each record that was timed on the same processor.
    """
    records = [record for record in records if record.timed_shots]
    wanted = {record.point.id for record in records}
    points = list({point.info.id: point for point in points if point.info.id in wanted}.values())
    if not points:
        return {}
    if settings.reporting.progress:
        say(f"timing {YARDSTICK} on this machine, to measure the other times against")
    quiet = replace(
        settings, decoding=Decoding(), reporting=replace(settings.reporting, progress=False)
    )
    plan = [(yardstick_for(registry, points), [(point, _YARDSTICK_LIMITS) for point in points])]
    with tempfile.TemporaryDirectory() as folder, Store(folder) as scratch:
        timed = {each.point.id: each for each in run_rows(scratch, plan, records[0].seed, quiet)}
    seconds = {}
    for record in records:
        yardstick = timed[record.point.id]
        if yardstick.timed_shots and yardstick.origin.processor == record.origin.processor:
            seconds[record.ids] = yardstick.decode_s / yardstick.timed_shots
            store.set_yardstick(record, record.origin.processor, seconds[record.ids])
    return seconds


def yardstick_for(registry: Registry, points: list[Point]) -> DecoderSpec:
    """Plain matching, which ignores any signals."""
    has_signals = any(point.problem().num_signals for point in points)
    return choose_decoders(registry, PLAIN_YARDSTICK if has_signals else YARDSTICK)[0]


def _limits_at(point: Point, stopping: Stopping) -> Limits:
    """Recorded shots are all decoded, unless the user set a limit."""
    limits = stopping.limits()
    if not point.recorded:
        return limits
    count = point.recorded.count
    if stopping.shots is not None and stopping.shots > count:
        held = f"{point.recorded.name} holds {count:,}"
        raise InputError(f"--shots is {stopping.shots:,} but {held}: ask for no more")
    if stopping == Stopping():
        return Limits(shots=count)
    return replace(limits, shots=min(limits.shots, count))


def _start_pool(workload: Workload, computing: Computing) -> Pool:
    workers = computing.local_workers()
    if not computing.scheduler:
        return LocalPool(workload, workers)
    try:
        from fccbench._runner.cluster import DaskPool
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in the project') from None
    return DaskPool(workload, computing.scheduler)


def _run_beside_standard(
    store: Store, registry: Registry, plan: Plan, seed: int, settings: Settings
) -> list[Record]:
    """The standard records of the plan's points and seed, and then those of the plan.

    Unless the user named the decoders, one is run only where it has no standard result.
    A point's id covers its circuit, so only rows on exactly the same shots are found.
    """
    named = settings.decoding.decoders is not None
    points = {point.info.id: point.info for _, wanted in plan for point, _ in wanted}
    standard = read_standard(lambda row: row.point.id in points and row.seed == seed)
    if missing := [point for point in points.values() if not standard.has(point)]:
        names = [_name(point, seed) for point in missing[:_MOST_NAMED]]
        if len(missing) > _MOST_NAMED:
            names.append(f"{len(missing) - _MOST_NAMED} more points")
        instead = "only the decoders named are shown" if named else "the default decoders are run"
        say(f"note: there are no standard results for {'; '.join(names)}. There, {instead}.")
    if not named:
        plan = [
            (spec, [row for row in wanted if not standard.covers(spec.info, row[0].info)])
            for spec, wanted in plan
        ]
    ran = run_rows(store, plan, seed, settings)
    theirs = {(each.point.id, each.origin.processor) for each in standard.records}
    elsewhere = [
        each
        for each in newest(ran)
        if standard.has(each.point) and (each.point.id, each.origin.processor) not in theirs
    ]
    untimed = [each for each in elsewhere if not each.yardstick_s]
    seconds = time_yardstick(
        store, registry, [at for _, rows in plan for at, _ in rows], untimed, settings
    )
    ran = [replace(each, yardstick_s=seconds.get(each.ids, each.yardstick_s)) for each in ran]
    return standard.paired_with(store) + ran


def _name(point: PointInfo, seed: int) -> str:
    values = point.changed | {"L": point.L, "p": point.p, "seed": seed or None}
    given = (f"{name}={write_value(value)}" for name, value in values.items() if value is not None)
    return " ".join([point.task, *given])
