"""The points of a run: a task's sizes and rates, or the user's own files."""

import contextlib
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from fccbench._errors import InputError
from fccbench._experiment.building import build, check_size_and_rate
from fccbench._files.models import read_model
from fccbench._files.names import describe_name
from fccbench._files.recorded import RecordedShots
from fccbench._plugins.options import write_value
from fccbench._plugins.registry import Registry
from fccbench._problem.analysis import Model, read_groups
from fccbench._problem.sizes import check_model
from fccbench._problem.text import ModelText
from fccbench._records import PointInfo
from fccbench._shots.streams import Shots
from fccbench._values import listed

Models: TypeAlias = str | Path | Model | Iterable[str | Path | Model] | None


@dataclass(frozen=True)
class Point:
    info: PointInfo
    model: ModelText
    flags: tuple[str, ...]  # what names it on the command line
    recorded: RecordedShots | None = None

    def recorded_batch(self, batch: range) -> Shots | None:
        if self.recorded is None:
            return None
        return self.recorded.read(batch.start, min(batch.stop, self.recorded.count))


def choose_points(
    registry: Registry,
    *,
    task: str | None = None,
    circuit: Models = None,
    dem: Models = None,
    L: int | Iterable[int] | None = None,
    p: float | Iterable[float] | None = None,
    params: Mapping[str, Any] | None = None,
) -> list[Point]:
    models = [("circuit", each) for each in listed(circuit)]
    models += [("dem", each) for each in listed(dem)]
    if (task is None) == (not models):
        raise InputError("give either --task NAME, or --circuit FILE or --dem FILE")
    if task is not None:
        entry = registry.tasks[task]
        grid = list(itertools.product(listed(L) or entry.sizes, listed(p) or entry.rates))
        for size, rate in grid:
            check_size_and_rate(size, rate)
        points = [_of_task(registry, task, int(s), float(r), params or {}) for s, r in grid]
    elif L is not None or p is not None or params:
        raise InputError("-L, -p and --set need --task: name a file like d=5,p=0.001.stim instead")
    else:
        points = [_of_model(kind, source) for kind, source in models]

    by_names: dict[str, Point] = {}
    for point in points:
        if (first := by_names.setdefault(point.info.names, point)).model != point.model:
            both = f"{first.flags[1]} and {point.flags[1]}"
            raise InputError(f"{both} differ but would share a name in the results: rename one")
    return list(by_names.values())


@contextlib.contextmanager
def use_recorded_shots(
    points: list[Point],
    events: str | Path | None,
    events_format: str | None,
    flips: str | Path | None,
    flips_format: str | None,
) -> Iterator[list[Point]]:
    """The points as they are, or, given `events`, the one point on the shots in those files."""
    named = {"--events": events, "--events-format": events_format}
    named |= {"--flips": flips, "--flips-format": flips_format}
    flags = [word for flag, value in named.items() if value for word in (flag, str(value))]
    if not flags:
        yield points
        return
    if events is None or (flips_format and not flips):
        raise InputError(f"{flags[-2]} needs {'--flips' if events else '--events'} FILE")
    if len(points) > 1:
        raise InputError(f"recorded shots belong to one problem, not {len(points)}: give just one")
    info, name = points[0].info, {"events": Path(events).name}
    sizes = {"num_detectors": info.num_detectors, "num_observables": info.num_observables}
    recorded = RecordedShots(events, events_format, flips, flips_format, **sizes)
    with contextlib.closing(recorded):
        problem_id = hashlib.sha256(f"{info.problem_id} {recorded.digest}".encode()).hexdigest()
        info = replace(
            info,
            problem_id=problem_id[:32],
            params=info.params | name,
            changed=info.changed | name,
            notes=[*info.notes, *recorded.notes],
        )
        yield [Point(_identified(info), points[0].model, (*points[0].flags, *flags), recorded)]


def _of_task(registry: Registry, task: str, L: int, p: float, given: Mapping[str, Any]) -> Point:
    built = build(registry, task, L, p, given)
    flags = ["--task", task, "-L", str(L), "-p", repr(p)]
    for name, value in built.changed.items():
        flags += ["--set", f"{name}={write_value(value)}"]
    plugins = {registry.tasks[task].plugin, registry.noise_models[built.params["noise"]].plugin}
    for plugin in sorted(plugins & registry.files.keys()):
        flags += ["--plugin", plugin]
    experiment = built.experiment
    return _point(
        built.circuit,
        flags,
        task=task,
        L=L,
        p=p,
        params=built.params,
        changed=built.changed,
        rounds=experiment.rounds,
        distance_grows=experiment.distance_grows,
        logical_qubits=experiment.logical_qubits,
        notes=list(experiment.notes),
    )


def _of_model(kind: Any, source: str | Path | Model) -> Point:
    if isinstance(source, Model):
        check_model(source)
        name = f"{kind}-{ModelText.of(source).digest()[:8]}"
        model, (task, L, p, params) = source, (name, None, None, dict[str, Any]())
    else:
        model, (task, L, p, params) = read_model(source, kind), describe_name(source)
        name = str(source)
    named = {"task": task, "L": L, "p": p, "params": params, "changed": params}
    unknown: dict[str, Any] = {"rounds": None, "logical_qubits": None, "notes": []}
    return _point(model, [f"--{kind}", name], **named, **unknown, distance_grows=True)


def _point(model: Model, flags: list[str], **described: Any) -> Point:
    text = ModelText.of(model)
    if not model.num_observables:
        described["notes"].append("the model has no observables, so no prediction can be wrong")
    info = PointInfo(
        id="",
        problem_id=text.digest(),
        num_detectors=model.num_detectors,
        num_observables=model.num_observables,
        groups=read_groups(model),
        **described,
    )
    return Point(_identified(info), text, tuple(flags))


def _identified(info: PointInfo) -> PointInfo:
    both = f"{info.problem_id} {info.names}"
    return replace(info, id=hashlib.sha256(both.encode()).hexdigest()[:32])
