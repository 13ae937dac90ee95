"""The flagship: every sheet decoded in the light of the other basis, and joined at the seam."""

import fccbench
from fccbench_decoders.kernels.componentwise import Componentwise
from fccbench_decoders.kernels.model import Sides
from fccbench_decoders.kernels.tiers import Tiers
from fccbench_decoders.wrapping.piecewise import at_least


class SheetCorrelation(Componentwise):
    """BP across both bases, then matched sheets and OSD, weighed on the whole model (Numba).

    `iterations` of BP and `rounds` between the bases are spent only on shots in doubt.
    """

    def __init__(self, problem: fccbench.Problem, *, iterations: int = 8, rounds: int = 1) -> None:
        at_least(1, iterations=iterations)
        at_least(0, rounds=rounds)

        def solver_for(sides: Sides) -> Tiers:
            return Tiers(
                sides,
                matched=problem.labels.kind[sides.own.detectors] == "check",
                edge_weights=lambda beliefs: beliefs.own_priors,
                iterations=iterations,
                rounds=rounds,
            )

        super().__init__(problem, solver_for)
