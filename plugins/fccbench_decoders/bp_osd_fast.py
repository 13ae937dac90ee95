"""A general decoder for any error model, graphlike or not."""

import numpy as np

import fccbench
from fccbench_decoders.kernels.componentwise import Componentwise
from fccbench_decoders.kernels.model import Sides
from fccbench_decoders.kernels.ordered import OrderedStatistics
from fccbench_decoders.kernels.propagation import Propagator, check_iterations
from fccbench_decoders.wrapping.piecewise import Basis, at_least


class BpOsdFast(Componentwise):
    """Vectorised belief propagation, then localised ordered-statistics decoding (Numba).

    The options and their defaults are those of `bp-osd`. BP is product-sum and serial, and
    `osd_order` is how many further faults a cluster takes in for each of its fired detectors.
    """

    def __init__(
        self,
        problem: fccbench.Problem,
        *,
        basis: Basis = "observables",
        iterations: int = 30,
        osd_order: int = 7,
    ) -> None:
        check_iterations(iterations)
        at_least(0, osd_order=osd_order)
        super().__init__(
            problem,
            lambda sides: _Solver(sides, iterations, osd_order),
            both_bases=basis == "both",
        )


class _Solver:
    def __init__(self, sides: Sides, iterations: int, order: int) -> None:
        self._propagator, self._iterations = Propagator(sides), iterations
        self._osd = OrderedStatistics(sides.own, order=order)

    def __call__(self, own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        beliefs = self._propagator.run(
            own, other, least=min(2, self._iterations), most=self._iterations
        )
        faults, solved, doubtful = beliefs.faults, np.ones(len(own), bool), beliefs.doubtful
        answers = self._osd.solve(own[doubtful], beliefs.own, beliefs.own_priors)
        faults[doubtful], solved[doubtful] = answers.faults, answers.solved
        return faults, solved
