"""Fired flags point to a short list of faults, so that most shots need only look-ups.

`kernels/flag_lookup` explains them.
"""

import fccbench
from fccbench_decoders.common.options import chosen_alternations
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.bp.propagation import check_iterations
from fccbench_decoders.kernels.flag_lookup.lookup import TRUSTING, WARY, Lookup
from fccbench_decoders.kernels.solvers.candidates import LightestCandidate
from fccbench_decoders.kernels.solvers.tiers import Tiers
from fccbench_decoders.kernels.solvers.with_gap import KernelDecoderWithGap


class FlagAware(KernelDecoderWithGap):
    """Looks up the few faults that fit the fired flags and checks, and runs BP if none do (Numba).

    Args:
        iterations, alternations, rounds: As for `sheet-correlation`, whose tiers decode the few
            shots that the look-ups leave.
        signals: Whether to use a shot's signals, if the noise model has any. Such shots get
            no look-ups, whose tables hold fixed weights.
    """

    def __init__(
        self,
        problem: fccbench.Problem,
        *,
        iterations: int = 4,
        alternations: int | None = None,
        rounds: int | None = None,
        signals: bool = True,
    ) -> None:
        check_iterations(iterations)
        count = chosen_alternations(alternations, rounds, default=1)
        has_flags = "flag" in problem.labels.kind
        is_check = problem.labels.kind == "check"

        def look_up_for(sectors: Sectors) -> Lookup:
            # Only in a circuit with flags is a heavy cover about as good as the tiers' answer.
            is_circuit = len(sectors.dual.detectors) > 0
            return Lookup(sectors, TRUSTING if has_flags and is_circuit else WARY)

        def solver_for(sectors: Sectors) -> Tiers:
            return Tiers(sectors, iterations, LightestCandidate(sectors, is_check, count))

        def fall_back_for(sectors: Sectors) -> Tiers:
            # Matching sees no flags, so on the shots that the look-ups leave it adds only time.
            matched = None if has_flags else is_check
            return Tiers(sectors, iterations, LightestCandidate(sectors, matched, count))

        # Erased qubits make long chains of faults cheap, and the look-ups find only short ones.
        solvers = [solver_for] if "herald" in problem.labels.kind else [look_up_for, fall_back_for]
        super().__init__(problem, *solvers, with_signals=solver_for if signals else None)
        if not has_flags:
            self.notes.append("no flags: none of this problem's detectors is labelled as one")
