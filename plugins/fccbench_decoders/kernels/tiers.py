"""Decoding in tiers, so that effort goes only to the shots whose answer is in doubt.

1. Two iterations of BP. A shot that settles is done.
2. A quick OSD. A shot with no near rival in another class is done.
3. Longer BP, and if that does not settle, whatever the decoder does best.

Nearly every shot of a large model has some doubt that no observable depends on. The second tier
is what keeps its cost near linear in the detectors.
"""

from collections.abc import Callable

import numpy as np

from fccbench_decoders.kernels.model import Sides
from fccbench_decoders.kernels.ordered import OrderedStatistics
from fccbench_decoders.kernels.propagation import Beliefs, Propagator

# Each side's events, and BP's weights, for shots that have an answer -> the own side's faults.
LastTier = Callable[[np.ndarray, np.ndarray, Beliefs], np.ndarray]

QUICK_ORDER = 2
_QUICK_ITERATIONS = 2
_CLEAR_GAP = 8.0  # in weight: a rival this much heavier is 3,000 times less likely


class Tiers:
    """The solver of one component."""

    def __init__(self, sides: Sides, iterations: int, last_tier: LastTier) -> None:
        self._propagator, self._iterations = Propagator(sides), iterations
        self._osd, self._last_tier = OrderedStatistics(sides.own, order=QUICK_ORDER), last_tier

    def __call__(self, own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every tier is called even with no shots, so that a warm-up compiles every kernel."""
        quick = min(_QUICK_ITERATIONS, self._iterations)
        beliefs = self._propagator.run(own, other, least=quick, most=quick)
        faults, solved, shots = beliefs.faults, np.ones(len(own), bool), beliefs.doubtful
        answers = self._osd.solve(own[shots], beliefs.own, beliefs.own_priors)
        faults[shots], solved[shots] = answers.faults, answers.solved

        shots = shots[answers.gaps < _CLEAR_GAP]
        least, most = min(2 * quick, self._iterations), self._iterations
        beliefs = self._propagator.run(own[shots], other[shots], least=least, most=most, both=True)
        faults[shots] = beliefs.faults
        shots = shots[beliefs.doubtful]
        faults[shots] = self._last_tier(own[shots], other[shots], beliefs)
        return faults, solved
