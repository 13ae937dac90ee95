"""Flags as evidence on the faults that can fire them."""

import numpy as np

import fccbench
from fccbench_decoders.kernels.componentwise import Componentwise
from fccbench_decoders.kernels.model import Sides
from fccbench_decoders.kernels.tiers import Tiers
from fccbench_decoders.wrapping.piecewise import at_least


class FlagAware(Componentwise):
    """BP in which flags, fired or quiet, reweigh the faults, then matching and OSD (Numba).

    `iterations` of BP and `rounds` between the bases are spent only on shots in doubt.
    """

    def __init__(self, problem: fccbench.Problem, *, iterations: int = 8, rounds: int = 1) -> None:
        at_least(1, iterations=iterations)
        at_least(0, rounds=rounds)

        def solver_for(sides: Sides) -> Tiers:
            return Tiers(
                sides,
                matched=problem.labels.kind[sides.own.detectors] == "check",
                edge_weights=lambda beliefs: beliefs.own,
                iterations=iterations,
                rounds=rounds,
            )

        super().__init__(problem, solver_for)
        if not np.any(problem.labels.kind == "flag"):
            self.notes.append("no flags: this problem has none to use, so only checks were read")
