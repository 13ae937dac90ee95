"""Decoding in tiers, so that effort goes only to the shots whose answer is in doubt.

1. Two iterations of BP on both bases. A shot that settles is done.
2. OSD, with weights from the other basis. A shot with no near rival in another class is done.
3. Longer BP, then rival answers, from OSD, from matching and from going back and forth between
   the bases, each weighed on the whole model.
"""

from collections.abc import Callable

import numpy as np

from fccbench_decoders.kernels.joint import Joint
from fccbench_decoders.kernels.matching import Matcher
from fccbench_decoders.kernels.model import Sides
from fccbench_decoders.kernels.ordered import OrderedStatistics
from fccbench_decoders.kernels.propagation import Beliefs, Propagator

_FIRST_ITERATIONS = 2
_MARGIN = 8.0  # the odds, either way, at which BP is taken to be sure of a fault
_CLEAR_GAP = 8.0  # in weight: a rival this much heavier is 3,000 times less likely
_ORDER = 2
_HEAD_START = np.float32(256)  # more than any weight that BP can give


class Tiers:
    """The solver of one component.

    Args:
        matched: bool, the own side's detectors that are matched. OSD explains the rest.
        edge_weights: picks the matching's weights from what BP concluded.
        iterations: the most that BP takes in the last tier.
        rounds: how many times the last tier goes back and forth between the bases.
    """

    def __init__(
        self,
        sides: Sides,
        *,
        matched: np.ndarray,
        edge_weights: Callable[[Beliefs], np.ndarray],
        iterations: int,
        rounds: int,
    ) -> None:
        self._propagator, self._joint = Propagator(sides, margin=_MARGIN), Joint(sides)
        self._osd = [OrderedStatistics(side, order=_ORDER) for side in (sides.own, sides.other)]
        self._matched, self._matcher = np.flatnonzero(matched), Matcher(sides.own.checks[matched])
        self._edge_weights, self._iterations, self._rounds = edge_weights, iterations, rounds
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
        beliefs = self._propagator.run(own, other, least=self._iterations, most=self._iterations)
        events = own[beliefs.doubtful], other[beliefs.doubtful]

        def answer_side(side: int, far_faults: np.ndarray) -> np.ndarray:
            weights = self._joint.weights_given(side, far_faults)
            ranks = weights + (beliefs.other if side else beliefs.own)
            return self._osd[side].solve(events[side], ranks, weights).faults

        def both_sides(ranks: np.ndarray) -> np.ndarray:
            faults = self._osd[0].solve(events[0], ranks, beliefs.own_priors).faults
            return np.hstack([faults, answer_side(1, faults)])

        best = both_sides(beliefs.own)
        weights = np.logaddexp(np.float32(0), self._edge_weights(beliefs))
        edges = self._matcher.solve(events[0].take(self._matched, axis=1), weights)[0]
        self._joint.keep_lighter(best, both_sides(beliefs.own - _HEAD_START * edges))
        for _ in range(self._rounds):
            faults = answer_side(0, best[:, self._own_faults :].copy())
            self._joint.keep_lighter(best, np.hstack([faults, answer_side(1, faults)]))
        beliefs.faults[beliefs.doubtful] = best[:, : self._own_faults]
        return beliefs.faults
