"""Flags as evidence on the faults that can fire them."""

import fccbench
from fccbench_decoders.kernels.rivals import RivalsDecoder


class FlagAware(RivalsDecoder):
    """BP in which flags, fired or quiet, reweigh the faults, then matching and OSD (Numba)."""

    matches_on_beliefs = True

    def __init__(self, problem: fccbench.Problem, *, iterations: int = 16, rounds: int = 1) -> None:
        super().__init__(problem, iterations=iterations, rounds=rounds)
        if "flag" not in problem.labels.kind:
            self.notes.append("no flags: none of this problem's detectors is labelled as one")
