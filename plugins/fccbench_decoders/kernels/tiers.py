"""Decoding in tiers, so that effort goes only to the shots whose answer is in doubt.

1. Two iterations of BP on both bases. A shot that settles is done.
2. OSD, with weights from the other basis. A shot with no near rival in another class is done.
3. Longer BP, then rival answers, from OSD, from matching and from going back and forth between
   the bases, each weighed on the whole model.
"""

from typing import ClassVar

import numpy as np

import fccbench
from fccbench_decoders.kernels.componentwise import Componentwise
from fccbench_decoders.kernels.joint import Joint
from fccbench_decoders.kernels.matching import Matcher
from fccbench_decoders.kernels.model import Sides
from fccbench_decoders.kernels.ordered import OrderedStatistics
from fccbench_decoders.kernels.propagation import Propagator, check_iterations
from fccbench_decoders.wrapping.piecewise import at_least

_FIRST_ITERATIONS = 2
_CLEAR_GAP = 8.0  # in weight: a rival this much heavier is 3,000 times less likely
_ORDER = 2  # of OSD; more changes nothing measurable
_HEAD_START = np.float32(256)  # in rank, for matched edges: more than BP's weights can differ


class Tiered(Componentwise):
    """A decoder in tiers. It matches the plain checks, and leaves seams and flags to OSD.

    `iterations` of BP and `rounds` between the bases are spent only in the last tier.
    """

    # Whether the matching's weights take in the own side's events, and so its flags.
    matches_on_beliefs: ClassVar[bool]

    def __init__(self, problem: fccbench.Problem, *, iterations: int = 8, rounds: int = 1) -> None:
        check_iterations(iterations)
        at_least(0, rounds=rounds)
        is_check, on_beliefs = problem.labels.kind == "check", self.matches_on_beliefs
        super().__init__(
            problem, lambda sides: _Tiers(sides, is_check, on_beliefs, iterations, rounds)
        )


class _Tiers:
    """The solver of one component."""

    def __init__(
        self, sides: Sides, is_check: np.ndarray, on_beliefs: bool, iterations: int, rounds: int
    ) -> None:
        self._propagator, self._joint = Propagator(sides), Joint(sides)
        self._osd = [OrderedStatistics(side, order=_ORDER) for side in (sides.own, sides.other)]
        self._matched = np.flatnonzero(is_check[sides.own.detectors])
        self._matcher = Matcher(sides.own.checks[self._matched])
        self._on_beliefs, self._iterations, self._rounds = on_beliefs, iterations, rounds
        self._own_faults = len(sides.own.priors)

    def __call__(self, own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = min(_FIRST_ITERATIONS, self._iterations)
        beliefs = self._propagator.run(own, other, least=first, most=first)
        faults, solved, doubtful = beliefs.faults, np.ones(len(own), bool), beliefs.doubtful
        answers = self._osd[0].solve(own[doubtful], beliefs.own, beliefs.own_priors)
        faults[doubtful], solved[doubtful] = answers.faults, answers.solved
        close = doubtful[answers.gaps < _CLEAR_GAP]
        # This runs on no shots too, so that a warm-up call compiles every kernel.
        faults[close] = self._weigh_rivals(own[close], other[close])
        return faults, solved

    def _weigh_rivals(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        most = self._iterations
        beliefs = self._propagator.run(own, other, least=most, most=most, both=True)
        events = own[beliefs.doubtful], other[beliefs.doubtful]

        def answer_side(side: int, far_faults: np.ndarray) -> np.ndarray:
            weights = self._joint.weights_given(side, far_faults)
            ranks = weights + (beliefs.other if side else beliefs.own)
            return self._osd[side].solve(events[side], ranks, weights).faults

        def both_sides(ranks: np.ndarray) -> np.ndarray:
            faults = self._osd[0].solve(events[0], ranks, beliefs.own_priors).faults
            return np.hstack([faults, answer_side(1, faults)])

        best = both_sides(beliefs.own)
        weights = np.logaddexp(
            np.float32(0), beliefs.own if self._on_beliefs else beliefs.own_priors
        )
        edges = self._matcher.solve(events[0].take(self._matched, axis=1), weights)[0]
        self._joint.keep_lighter(best, both_sides(beliefs.own - _HEAD_START * edges))
        for _ in range(self._rounds):
            faults = answer_side(0, best[:, self._own_faults :].copy())
            self._joint.keep_lighter(best, np.hstack([faults, answer_side(1, faults)]))
        beliefs.faults[beliefs.doubtful] = best[:, : self._own_faults]
        return beliefs.faults
