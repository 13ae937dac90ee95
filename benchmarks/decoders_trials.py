"""Running decoders on the same shots, and judging the results, for decoders.py."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

import fccbench
from fccbench._decoding.calling import timed_call
from fccbench._plugins.registry import Registry
from fccbench._statistics.intervals import Interval, Rate, block_rate
from fccbench._statistics.paired import Pairing

_BATCH = 4096
_decoders = functools.cache(lambda: Registry().decoders)


@dataclass(frozen=True)
class Result:
    """Which shots a decoder failed, and its mean time for one."""

    name: str
    failed: np.ndarray
    seconds: float

    @property
    def rate(self) -> Rate:
        return block_rate(int(self.failed.sum()), len(self.failed))


@dataclass(frozen=True)
class Verdict:
    """One line of the table."""

    decoder: str
    task: str
    target: str
    measured: str
    met: bool


class Trial:
    """One problem and one set of shots."""

    def __init__(self, title: str, problem: fccbench.Problem, shots: int, seed: int) -> None:
        self.title, self.problem = title, problem
        starts = range(0, shots, _BATCH)
        batches = (problem.sample(min(_BATCH, shots - s), seed=(seed << 32) + s) for s in starts)
        packed = [[np.packbits(a, axis=1, bitorder="little") for a in pair] for pair in batches]
        self.events, self.flips = (np.vstack(arrays) for arrays in zip(*packed, strict=True))

    @classmethod
    def of(cls, task: str, L: int, p: float, shots: int, seed: int, **params: Any) -> "Trial":
        title = ", ".join([f"`{task}` L={L}, p={p}", *(f"{k}={v}" for k, v in params.items())])
        return cls(title, fccbench.build_problem(task, L=L, p=p, **params), shots, seed)

    def run(self, name: str, shots: slice | np.ndarray = np.s_[:]) -> Result:
        """Times a decoder, at its default options, as the runner does: after a warm-up."""
        decoder = _decoders()[name].build(self.problem)
        sizes = self.problem.num_detectors, self.problem.num_observables
        events, flips = self.events[shots], self.flips[shots]
        timed_call(decoder, events[:2], *sizes)
        failed, seconds = np.zeros(len(events), bool), 0.0
        for start in range(0, len(events), _BATCH):
            batch = slice(start, start + _BATCH)
            predictions, gave_up, took = timed_call(decoder, events[batch], *sizes)
            failed[batch] = (predictions != flips[batch]).any(axis=1) | gave_up
            seconds += took
        return Result(name, failed, seconds / max(len(events), 1))

    def rate_at_most(self, ours: Result, limit: float, source: str = "") -> Verdict:
        target = f"rate ≤ {limit:.2e}{source}"
        return Verdict(ours.name, self.title, target, described(ours), ours.rate.value <= limit)

    def faster(self, ours: Result, peer: Result, factor: float) -> Verdict:
        """The peer's shots are the first of ours."""
        ratio, shared = peer.seconds / ours.seconds, len(peer.failed)
        measured = (
            f"{ratio:,.1f}×: {ours.seconds * 1e6:,.1f} against {peer.seconds * 1e6:,.1f} µs; fails "
            f"{ours.failed[:shared].sum():,} against {peer.failed.sum():,} in {shared:,}"
        )
        target = f"speed ≥ {factor:g}× `{peer.name}`"
        return Verdict(ours.name, self.title, target, measured, ratio >= factor)

    def fails_less(self, ours: Result, peer: Result, factor: float) -> Verdict:
        """Compares on the peer's shots, which are the first of ours."""
        a, b = ours.failed[: len(peer.failed)], peer.failed
        ratio = Pairing(len(b), *(int(x.sum()) for x in (a & b, a & ~b, b & ~a))).ratio
        measured = f"{with_limits(ratio)}: {a.sum():,} against {b.sum():,} in {len(b):,}"
        target = f"failures ≤ {factor:g}× `{peer.name}`"
        met = b.any() and a.sum() <= factor * b.sum()
        return Verdict(ours.name, self.title, target, measured, bool(met))

    def fails_less_than_slow(
        self, ours: Result, peer: str, factor: float, screens: list[Result]
    ) -> Verdict:
        """Compares with a peer that is too slow to decode enough shots to fail often.

        It decodes only the shots that ours or any of `screens` failed, and is taken to get every
        other one right. That can only flatter it.
        """
        hard = np.logical_or.reduce([each.failed for each in (ours, *screens)])
        failed = np.zeros_like(hard)
        failed[hard] = self.run(peer, hard).failed
        verdict = self.fails_less(ours, Result(peer, failed, np.nan), factor)
        measured = f"at most {verdict.measured}; the peer decoded the hardest {hard.sum():,}"
        return Verdict(ours.name, self.title, verdict.target, measured, verdict.met)


def described(result: Result) -> str:
    counts = f"{result.failed.sum():,} in {len(result.failed):,}"
    return f"{with_limits(result.rate.interval, '.2e')}: {counts}"


def with_limits(interval: Interval, form: str = ".2f") -> str:
    value, low, high = ("?" if each is None else format(each, form) for each in interval)
    return f"{value} ({low} to {high})"
