"""A decoder's threshold on a task: the physical error rate above which larger sizes do worse."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fccbench._errors import InputError, unknown
from fccbench._experiment.building import check_size_and_rate
from fccbench._frames import as_frame
from fccbench._plugins.registry import Registry
from fccbench._records import Record
from fccbench._runner.choosing import Choices, choose_decoders
from fccbench._runner.collecting import collect
from fccbench._runner.limits import choose_guard
from fccbench._sandbox.sandbox import Guard
from fccbench._statistics.rows import Row, grouped, has_rate, point_names
from fccbench._statistics.scaling import Curves
from fccbench._store.database import DEFAULT_OUT
from fccbench._studies.findings import findings, no_findings
from fccbench._studies.search import search
from fccbench._values import listed, whole

SHOTS = 20_000
BUDGET_S = 5.0
RATES = ("per-logical", "block")
_SCOUTING = 4  # a first look takes this many times fewer shots


def threshold_rows(
    task: str,
    *,
    L: Iterable[int] | None = None,
    p: Iterable[float] | None = None,
    params: Mapping[str, Any] | None = None,
    decoders: Choices = None,
    plugins: Iterable[str | Path] = (),
    rate: str = RATES[0],
    shots: int | None = None,
    budget: float | None = None,
    seed: int = 0,
    timeout: float = Guard.timeout,
    max_memory: float = Guard.max_memory,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path = DEFAULT_OUT,
    progress: bool = True,
) -> list[Row]:
    """Finds each decoder's threshold on a task, and adds the shots that it takes to `out`.

    `L` is by default the task's sizes and one more. Unless `p` gives three or more rates, it
    chooses its own. `rate` is "per-logical" or "block". `threshold` is None, and `reason` says
    why, where the curves are not shown to cross. The other arguments are as for `run`.
    """
    if rate not in RATES:
        raise unknown("rate", rate, RATES)
    plugins = listed(plugins)
    registry = Registry(plugins, choose_guard(timeout, max_memory))
    entry = registry.tasks[task]
    sizes = _extended(entry.sizes) if L is None else listed(L)
    rates = list(entry.rates[-1:]) if p is None else listed(p)
    for size in sizes:
        for each in rates:
            check_size_and_rate(size, each)
    if len(sizes := sorted(set(map(int, sizes)))) < 2:
        raise InputError("a threshold needs two sizes or more, such as -L 4 6 8")
    if p is not None and (len(set(rates)) < 3 or 0 in rates):
        raise InputError("-p needs three rates or more, above 0: leave it out to have them chosen")
    if shots is None and budget is None:
        budget = BUDGET_S
    shots = SHOTS if shots is None else whole("--shots", shots)

    where: Row = {"L": sizes, "params": params, "plugins": plugins, "seed": seed}
    how: Row = {"budget": budget, "timeout": timeout, "max_memory": max_memory, "out": out}
    how |= {"workers": workers, "scheduler": scheduler, "progress": progress}
    rows = []
    for label, choice in list(_one_by_one(registry, decoders)):
        study = _Study(partial(collect, task, decoders=choice, **where, **how), label, shots, rate)
        try:
            curves = search(study.measure, rates[0]) if p is None else study.measure(rates, False)
            found = findings(curves, distance_grows=study.last.point.distance_grows)
        except _NoRate:
            found = no_findings(study.last.reason or "no shot was decoded: raise --budget")
        names = point_names(study.last.point) | {"L": sizes, "decoder": label, "rate": rate}
        del names["p"]
        rest = {"status": study.last.status, "seed": seed, "replay": study.last.replay}
        rows.append(names | rest | found | {"task_notes": study.last.point.notes})
    return rows


threshold = as_frame("threshold", threshold_rows)


class _NoRate(Exception):
    """The decoder declined a point, or failed on it."""


class _Study:
    """One decoder's curves, as far as they are collected."""

    last: Record

    def __init__(self, run: Callable[..., list[Record]], label: str, shots: int, rate: str) -> None:
        self._run, self._label, self._shots, self._rate = run, label, shots, rate
        self._curves: Curves = {}

    def measure(self, rates: list[float], scouting: bool) -> Curves:
        shots = -(-self._shots // _SCOUTING) if scouting else self._shots
        records = [r for r in self._run(p=rates, shots=shots) if r.decoder.label == self._label]
        self.last = min(records, key=has_rate)
        if not has_rate(self.last):
            raise _NoRate
        if not self.last.point.num_observables:
            raise InputError(f"{self.last.point.task} has no observables, so it has no threshold")
        for same in grouped(records, lambda record: record.point.p):
            self._curves[same[0].point.p or 0] = [(r.point.L or 0, self._counts(r)) for r in same]
        return self._curves

    def _counts(self, record: Record) -> np.ndarray:
        as_one = np.array([record.shots - record.errors, record.errors])
        return as_one if self._rate == "block" else record.wrong_counts


def _extended(sizes: tuple[int, ...]) -> list[int]:
    """At least three sizes, in steps of 2 from the largest."""
    return [*sizes, *range(max(sizes) + 2, max(sizes) + 2 * (4 - len(sizes)), 2)]


def _one_by_one(registry: Registry, decoders: Choices) -> Iterator[tuple[str, Choices]]:
    """Each decoder's label, with a choice that runs it. Each needs rates of its own."""
    choices: list[Any]
    if decoders is None:
        choices = [each.info.label for each in choose_decoders(registry, None)]
    elif isinstance(decoders, Mapping):
        choices = [{name: build} for name, build in decoders.items()]
    else:
        choices = listed(decoders)
    for choice in choices or [[]]:
        for contestant in choose_decoders(registry, choice):
            label = contestant.info.label
            by_label = isinstance(choice, str) and contestant.info.name in registry.decoders
            yield label, label if by_label and label in choice else choice
