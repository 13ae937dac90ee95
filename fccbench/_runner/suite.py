"""Running decoders on a suite, and reading its board from their results and the standard ones.

A suite's rows are ordinary rows in an ordinary store, so `merge` and Dask need to know nothing
of suites. Only the reference's failures are kept apart, in the suite's frozen file.
"""

import json
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fccbench._decoding.preload import start_fork_server
from fccbench._decoding.spec import DecoderSpec
from fccbench._errors import InputError, describe, say
from fccbench._experiment.points import Point, choose_points
from fccbench._plugins.hooks import Suite, built_in_plugins
from fccbench._plugins.registry import Registry
from fccbench._records import YARDSTICK, DecoderInfo, Record, RowKey
from fccbench._runner.decoders import choose_decoders, label_among
from fccbench._runner.run import run_rows, time_yardstick, yardstick_for
from fccbench._runner.settings import Limits, Settings, Stopping
from fccbench._shots.streams import pack, unpack
from fccbench._statistics.rows import Row, point_names
from fccbench._statistics.selection import of_decoders
from fccbench._statistics.suite import Entrant, SuitePoint, suite_rows
from fccbench._store.database import FILE_NAME
from fccbench._store.results import SUITES_FILE, newest, read_record, read_standard
from fccbench._store.store import Store
from fccbench._values import listed, whole
from fccbench._windows.window import choose_windows

BUDGET_S = 120.0  # for a decoder at each point


@dataclass(frozen=True)
class Reference:
    """What the reference decoder did at each of a suite's points, as a frozen file holds it."""

    label: str
    point_ids: list[str]
    digests: list[str | None]  # of each point's first batch
    failed: list[np.ndarray]  # bool (shots,)

    def write(self, path: Path, suite: Suite) -> None:
        facts: dict[str, Any] = {"points": _planned(suite), "label": self.label}
        facts |= {"point_ids": self.point_ids, "digests": self.digests}
        np.savez_compressed(path, facts=json.dumps(facts), failed=pack(np.concatenate(self.failed)))

    @classmethod
    def read(cls, path: str | Path, suite: Suite) -> "Reference":
        try:
            with np.load(path, allow_pickle=False) as file:
                facts = json.loads(file["facts"].item())
                packed = file["failed"]
            points = facts.pop("points")
            ends = np.cumsum([point["shots"] for point in points])
            reference = cls(**facts, failed=np.split(unpack(packed, ends[-1]), ends[:-1]))
        except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
            cause = f"cannot be read ({describe(error)})"
            raise InputError(f"the frozen file of the suite {suite.name} {cause}") from None
        if points != _planned(suite):
            raise _changed(suite, "its points")
        return reference


@dataclass(frozen=True)
class SuiteBoard:
    """Every decoder that has results on a suite's points. The first entrant is the reference."""

    suite: Suite
    entrants: list[Entrant]
    records: list[Record]  # for the boards of its single points

    def rows(self, decoders: str | Iterable[str] | None = None) -> list[Row]:
        """Best first. Those chosen by `decoders` keep the places that they have among all."""
        heading = {"suite": self.suite.name, "suite_version": self.suite.version}
        heading |= {"suite_summary": self.suite.summary}
        rows = suite_rows(heading | {"reference": self.entrants[0].decoder.label}, self.entrants)
        known = [each.decoder for each in self.entrants]
        labels = [label_among(name, known) for name in listed(decoders)]
        return of_decoders(rows, labels) if labels else rows


def run_suite(name: str, settings: Settings) -> tuple[SuiteBoard, list[Record]]:
    """Runs the decoders named, or else the user's own. Returns the board, and this run's rows."""
    start_fork_server()
    refuse_points(settings)
    if settings.stopping.max_errors is not None:
        raise InputError("a suite's rows cannot stop by their failures: leave out --max-errors")
    limits = Limits(budget=BUDGET_S)
    if settings.stopping != Stopping():
        limits = replace(settings.stopping.limits(), max_errors=None)
    seed = settings.decoding.checked_seed()
    registry = settings.load_plugins()
    suite = _suite(registry, name)
    specs = _entered(registry, suite, settings)
    points = _points(registry, suite)
    planned = [(point, each["shots"]) for point, each in zip(points, _planned(suite), strict=True)]
    wanted = [(point, replace(limits, shots=min(shots, limits.shots))) for point, shots in planned]
    out = settings.reporting.out
    with Store(out) as store:
        if suite.frozen and not seed:
            if Reference.read(suite.frozen, suite).point_ids != [each.info.id for each in points]:
                raise _changed(suite, "its tasks' circuits")
        else:
            in_full = [(point, Limits(shots)) for point, shots in planned]
            run_rows(store, [(yardstick_for(registry, points), in_full)], seed, settings)
        ids = {point.info.id for point in points}
        stored = [row for row in store.rows(with_shots=True) if row.point.id in ids]
        before = {row.ids: store.result_sizes(row)[-1].stop for row in stored}
        records = run_rows(store, [(spec, wanted) for spec in specs], seed, settings)
        untimed = [r for r in records if r.shots > before.get(r.ids, 0) or not r.yardstick_s]
        time_yardstick(store, registry, points, untimed, settings)
    board = read_suite(registry, name, out, seed)
    if seed:
        say(f"note: seed {seed} is for practice: only a score on seed 0 is the suite's own")
    if not suite.frozen and not seed:
        path = Path(out, f"{suite.name}-{suite.version}.npz".replace("/", "-"))
        _reference(registry, suite, out, seed).write(path, suite)
        say(f"note: the suite {name} is not frozen: keep {path}, and give it as frozen=")
    return board, records


def read_suite(registry: Registry, name: str, out: str | Path, seed: int = 0) -> SuiteBoard:
    """The board of the standard results and of any in `out`. Nothing is decoded."""
    suite = _suite(registry, name)
    reference = _reference(registry, suite, out, seed)
    ids = reference.point_ids

    def is_wanted(row: RowKey) -> bool:
        return row.point.id in ids and row.seed == seed

    standard = _newest_versions(read_standard(is_wanted, SUITES_FILE).records)
    # A plugin's suite may share a few points with one of ours.
    versions = {label: records for label, records in standard.items() if len(records) == len(ids)}
    if Path(out, FILE_NAME).is_file():
        with Store(out, create=False) as store:
            own = [read_record(store, row) for row in store.rows() if is_wanted(row)]
            for record in own:
                frozen = reference.digests[ids.index(record.point.id)]
                if store.batch_digests(record, range(1))[0] not in (None, frozen):
                    raise _changed(suite, "its shots, as on another build of stim,")
        for label, records in _newest_versions(own).items():
            # Other runs may happen to leave rows at a few of these points, which are no entry.
            if len(records) >= (len(ids) if label in versions else len(ids) / 2):
                versions[label] = records

    infos = {r.point.id: r.point for records in versions.values() for r in records.values()}
    points = []
    for each, key, failed in zip(_planned(suite), ids, reference.failed, strict=True):
        given = {name: each[name] for name in ("task", "L", "p", "params")}
        names = point_names(infos[key]) if key in infos else given | {"changed": each["params"]}
        points.append(SuitePoint(names | {"point_id": key}, failed))
    shown = [record for records in versions.values() for record in records.values()]
    shown = [record for record in shown if record.shots or record.status != "ok"]
    versions.pop(reference.label, None)
    matching = DecoderInfo(
        id="",
        label=reference.label,
        name=YARDSTICK,
        options={},
        version="",
        source="",
        built_in=True,
    )
    entrants = [Entrant(matching, points, [None] * len(points))]
    for records in versions.values():
        decoder = next(iter(records.values())).decoder
        entrants.append(Entrant(decoder, points, [records.get(key) for key in ids]))
    return SuiteBoard(suite, entrants, shown)


def read_frozen_suites(registry: Registry, out: str | Path) -> list[SuiteBoard]:
    """For a page: the board of each frozen suite that has a decoder beside its reference."""
    boards = []
    for name in registry.suites:
        try:
            if _suite(registry, name).frozen:
                boards.append(read_suite(registry, name, out))
        except InputError as error:
            say(f"warning: the page lacks a suite: {error}")
    return [board for board in boards if len(board.entrants) > 1]


def with_suite_points(records: list[Record], boards: list[SuiteBoard]) -> list[Record]:
    """For a page: the records, and those that the boards of the suites' own points need."""
    return newest(records + [record for board in boards for record in board.records])


def refuse_points(settings: Settings) -> None:
    """A suite names its own points, so no flag may name others."""
    given = vars(settings.problems) | vars(settings.recordings)
    given |= {"priors": settings.decoding.priors, "predictions": settings.decoding.predictions}
    for name, value in given.items():
        if value is not None and not (name == "params" and not value):
            flag = {"L": "-L", "p": "-p", "params": "--set"}.get(name, f"--{name}")
            raise InputError(f"a suite has its own points: leave out {flag.replace('_', '-')}")


def _suite(registry: Registry, name: str) -> Suite:
    if not isinstance(name, str):
        raise InputError(f"suite takes the name of one suite, such as 'core', not {name!r}")
    return registry.suites[name].build()


def _planned(suite: Suite) -> list[dict[str, Any]]:
    """The suite's points as its plugin gave them, checked, and as JSON would give them back."""
    planned = []
    for given in suite.points:
        try:
            point = json.loads(json.dumps({"params": {}, **given}))
        except (TypeError, ValueError):
            point = {}
        if point.keys() != {"task", "L", "p", "shots", "params"}:
            raise InputError(
                f"the suite {suite.name} has the point {given!r}: give each as a dict of task, L, "
                "p and shots, with params if it has settings"
            )
        planned.append(point | {"shots": whole(f"shots in {suite.name}", point["shots"])})
    if not planned:
        raise InputError(f"the suite {suite.name} has no points")
    return planned


def _points(registry: Registry, suite: Suite) -> list[Point]:
    points = []
    for each in _planned(suite):
        points += choose_points(registry, **{k: v for k, v in each.items() if k != "shots"})
    if len({point.info.id for point in points}) != len(suite.points):
        raise InputError(f"the suite {suite.name} must name each point once, by one L and one p")
    return points


def _entered(registry: Registry, suite: Suite, settings: Settings) -> list[DecoderSpec]:
    """The decoders named. With none named, those that a default run would add to ours."""
    decoding = settings.decoding
    windows = choose_windows(decoding.window, decoding.rounds_from)
    if decoding.decoders is not None:
        return choose_decoders(registry, decoding.decoders, windows)
    entries = [registry.decoders[name] for name in registry.decoders]
    own = [e.name for e in entries if e.default and e.plugin not in built_in_plugins()]
    if not own:
        say("note: there is no decoder of yours to run: `fccbench new-decoder mine` writes one")
    return choose_decoders(registry, own, windows) if own else []


def _reference(registry: Registry, suite: Suite, out: str | Path, seed: int) -> Reference:
    """The frozen failures, or where there are none for this seed, those of the newest run."""
    if suite.frozen and not seed:
        return Reference.read(suite.frozen, suite)
    points = _points(registry, suite)
    label = yardstick_for(registry, points).info.label
    ids = [point.info.id for point in points]
    digests = []
    failed = []
    with Store(out, create=False) as store:
        rows = {r.point.id: r for r in store.rows() if (r.decoder.label, r.seed) == (label, seed)}
        for key, each in zip(ids, _planned(suite), strict=True):
            record = read_record(store, rows[key], shots=each["shots"]) if key in rows else None
            if not record or record.shots < each["shots"]:
                cause = (record and record.reason) or f"`fccbench run --suite {suite.name}` adds it"
                raise InputError(f"{label} has no whole result on {each['task']}: {cause}")
            digests.append(store.batch_digests(record, range(1))[0])
            failed.append(unpack(record.failed, record.shots))
    return Reference(label, ids, digests, failed)


def _newest_versions(records: list[Record]) -> dict[str, dict[str, Record]]:
    """By label and then point, the records of the last version of each decoder to be run.

    A score must never join the points of two versions.
    """
    newest = {r.decoder.label: r.decoder.id for r in records if r.shots or r.status != "ok"}
    return {
        label: {record.point.id: record for record in records if record.decoder.id == version}
        for label, version in newest.items()
    }


def _changed(suite: Suite, what: str) -> InputError:
    return InputError(
        f"the suite {suite.name} cannot be scored, since {what} are not those that were frozen: "
        "raise its version, and freeze it again"
    )
