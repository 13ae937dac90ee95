"""A last tier that finds rival answers, and weighs them on the whole model.

The rivals come from OSD, from matching the plain checks with OSD left to explain seams and flags,
and from going back and forth between the bases.
"""

from typing import ClassVar

import numpy as np

import fccbench
from fccbench_decoders.common.options import at_least
from fccbench_decoders.kernels.componentwise import Componentwise
from fccbench_decoders.kernels.joint import Joint
from fccbench_decoders.kernels.matching import Matcher
from fccbench_decoders.kernels.model import Sides
from fccbench_decoders.kernels.ordered import OrderedStatistics
from fccbench_decoders.kernels.propagation import Beliefs, check_iterations
from fccbench_decoders.kernels.tiers import QUICK_ORDER, Tiers

_HEAD_START = np.float32(256)  # in rank, for matched edges: more than BP's weights can differ


class RivalsDecoder(Componentwise):
    """`iterations` of BP and `rounds` between the bases are spent only in the last tier."""

    # Whether the matching's weights take in the own side's events, and so its flags.
    matches_on_beliefs: ClassVar[bool]

    def __init__(self, problem: fccbench.Problem, *, iterations: int = 8, rounds: int = 1) -> None:
        check_iterations(iterations)
        at_least(0, rounds=rounds)
        is_check, on_beliefs = problem.labels.kind == "check", self.matches_on_beliefs
        super().__init__(
            problem,
            lambda sides: Tiers(sides, iterations, _Rivals(sides, is_check, on_beliefs, rounds)),
        )


class _Rivals:
    def __init__(self, sides: Sides, is_check: np.ndarray, on_beliefs: bool, rounds: int) -> None:
        self._joint, self._own_faults = Joint(sides), len(sides.own.priors)
        self._osd = [OrderedStatistics(s, order=QUICK_ORDER) for s in (sides.own, sides.other)]
        self._matched = np.flatnonzero(is_check[sides.own.detectors])
        self._matcher = Matcher(sides.own.checks[self._matched])
        self._on_beliefs, self._rounds = on_beliefs, rounds

    def __call__(self, own: np.ndarray, other: np.ndarray, beliefs: Beliefs) -> np.ndarray:
        def answer_side(side: int, far_faults: np.ndarray) -> np.ndarray:
            weights = self._joint.weights_given(side, far_faults)
            events, believed = (other, beliefs.other) if side else (own, beliefs.own)
            return self._osd[side].solve(events, weights + believed, weights).faults

        def on_both_sides(faults: np.ndarray) -> np.ndarray:
            return np.hstack([faults, answer_side(1, faults)])

        def by_osd(ranks: np.ndarray) -> np.ndarray:
            return on_both_sides(self._osd[0].solve(own, ranks, beliefs.own_priors).faults)

        best = by_osd(beliefs.own)
        log_odds = beliefs.own if self._on_beliefs else beliefs.own_priors
        weights = np.logaddexp(np.float32(0), log_odds)  # -log(p), which is never negative
        edges = self._matcher.solve(own.take(self._matched, axis=1), weights)[0]
        self._joint.keep_lighter(best, by_osd(beliefs.own - _HEAD_START * edges))
        for _ in range(self._rounds):
            faults = answer_side(0, best[:, self._own_faults :].copy())
            self._joint.keep_lighter(best, on_both_sides(faults))
        return best[:, : self._own_faults]
