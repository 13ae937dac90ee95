"""The main decoder: it decodes each sheet in the light of the other basis, and joins the sheets.

`kernels/solvers` explains its tiers, and `kernels/byte_bp` explains `effort=fastest`.
`kernels/__init__.py` defines the words that they use.
"""

from typing import Literal, cast, get_args

import numpy as np

import fccbench
from fccbench_decoders.common.options import chosen_alternations
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.bp.propagation import check_iterations
from fccbench_decoders.kernels.byte_bp.byte_solver import ByteSolver, in_blocks
from fccbench_decoders.kernels.solvers.candidates import LightestCandidate
from fccbench_decoders.kernels.solvers.decoder import Solver
from fccbench_decoders.kernels.solvers.first_tiers import CAREFUL, HASTY
from fccbench_decoders.kernels.solvers.likeliest import LikeliestClass
from fccbench_decoders.kernels.solvers.tiers import Tiers
from fccbench_decoders.kernels.solvers.with_gap import KernelDecoderWithGap

Effort = Literal["fastest", "fast", "normal", "best"]


class SheetCorrelation(KernelDecoderWithGap):
    """BP across both bases, then matched sheets and OSD, weighed on the whole model (Numba).

    Args:
        effort: `normal` looks for the lightest set of faults, and `fast` gives up on that sooner.
            `best` looks for the likeliest logical class, which takes a few times as long.
            `fastest` runs a rough BP on 32 shots at once, for batches at near matching's speed.
        iterations: Of BP on the whole model, for the shots that a first pass leaves in doubt.
            For `fastest` that is every shot.
        alternations: How often those shots go back and forth between the bases. Unless given,
            it is once, or never for `fast`.
        rounds: An older name of `alternations`.
        signals: Whether to use a shot's signals, if the noise model has any. `fastest` never does.
    """

    def __init__(
        self,
        problem: fccbench.Problem,
        *,
        effort: Effort = "normal",
        iterations: int = 4,
        alternations: int | None = None,
        rounds: int | None = None,
        signals: bool = True,
    ) -> None:
        if effort not in get_args(Effort):
            choices = ", ".join(get_args(Effort))
            raise fccbench.InputError(f"effort is {effort}: it must be one of {choices}")
        check_iterations(iterations)
        count = chosen_alternations(alternations, rounds, default=int(effort != "fast"))
        is_check = problem.labels.kind == "check"
        # Erased qubits make long chains of faults cheap, which a hasty BP does not follow.
        quick = CAREFUL if "herald" in problem.labels.kind else HASTY

        def solver_for(sectors: Sectors) -> Solver:
            if effort == "fastest":
                return ByteSolver(sectors, iterations, count)
            if effort == "fast":
                last_tier = LightestCandidate(sectors, None, count, quick.order)
                return Tiers(sectors, iterations, last_tier, quick)
            if effort == "best":
                return LikeliestClass(sectors, iterations, count)
            return Tiers(sectors, iterations, LightestCandidate(sectors, is_check, count))

        self._is_fastest = effort == "fastest"
        with_signals = solver_for if signals and not self._is_fastest else None
        doubles = effort in ("fastest", "fast")
        super().__init__(problem, solver_for, with_signals=with_signals, doubles=doubles)

    def decode(
        self, events: np.ndarray, signals: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """bool (shots, detectors) -> bool (shots, observables), and the shots given up.

        Without `signals`, uint8 (shots, signals), it uses the average model.
        """
        if not self._is_fastest:
            return super().decode(events, signals)
        # Copying out each component's events would take a good part of this effort's time.
        events = self._unfolded(events)
        blocks = in_blocks(events)
        predictions = np.tile(self._folded.flips, (len(events), 1))
        gave_up = np.zeros(len(events), bool)
        for part in self._parts:
            cast(ByteSolver, part.solvers[0]).decode(blocks, predictions, gave_up)
        return predictions, gave_up
