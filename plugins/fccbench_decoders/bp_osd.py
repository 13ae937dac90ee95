"""Belief propagation with ordered-statistics decoding."""

import numpy as np

import fccbench
from fccbench_decoders.common.options import Basis, at_least
from fccbench_decoders.wrapping.belief import BpMethod, Schedule, bp_settings
from fccbench_decoders.wrapping.decoder import LibraryDecoder, Solver, from_faults

_MOST_BYTES = 1_500_000_000


class BpOsd(LibraryDecoder):
    """Belief propagation, then ordered-statistics decoding with a combination sweep (ldpc).

    The method is that of Panteleev and Kalachev, arXiv:1904.02703. The sweep and the library are
    those of Roffe et al., Physical Review Research 2, 043423.

    The sweep's memory grows as the square of the model, and above 1.5 GB the decoder declines.
    An `osd_order` above the number of free columns is lowered, since it would corrupt ldpc's heap.

    Args:
        problem: The model to decode.
        basis: "observables" reads only the detectors of their basis, and "both" reads all.
        iterations: The most iterations of belief propagation.
        bp_method: "minimum_sum" or "product_sum".
        scaling: The factor on min-sum messages, up to 1. With 0, ldpc adapts it.
        schedule: "parallel" or "serial" updates of the messages.
        osd_order: The sweep tries each free column, and each pair among this many of the likeliest.
            With 0 there is no sweep.

    Examples:
        >>> import fccbench
        >>> from fccbench_decoders.bp_osd import BpOsd
        >>> problem = fccbench.build_problem("surface-memory", L=3, p=0.003)
        >>> events, flips = problem.sample(100)
        >>> predictions, gave_up = fccbench.decode(BpOsd(problem), events)
        >>> predictions.shape, int((predictions != flips).sum()) < int(flips.sum())
        ((100, 1), True)
    """

    def __init__(
        self,
        problem: fccbench.Problem,
        *,
        basis: Basis = "observables",
        iterations: int = 30,
        bp_method: BpMethod = "minimum_sum",
        scaling: float = 0.625,
        schedule: Schedule = "parallel",
        osd_order: int = 7,
    ) -> None:
        at_least(0, osd_order=osd_order)
        self._order = osd_order
        self._settings = bp_settings(
            iterations=iterations, bp_method=bp_method, scaling=scaling, schedule=schedule
        )
        super().__init__(problem, basis=basis)

    def _safe_order(self, part: fccbench.Part, rank: int) -> int:
        # ldpc writes past its buffers if the order is above the number of free columns.
        return min(self._order, part.num_faults - rank)

    def _check_fit(self, parts: list[tuple[fccbench.Part, int]]) -> None:
        needed = 0
        for part, rank in parts:
            if order := self._safe_order(part, rank):
                free = part.num_faults - rank
                needed += free * (free + order * (order - 1) // 2)  # a byte a column a candidate
        if needed > _MOST_BYTES:
            raise fccbench.Decline(
                f"ldpc's combination sweep would take {needed / 1e9:,.1f} GB on this model, over "
                f"the limit of {_MOST_BYTES / 1e9} GB: use bp-osd:osd_order=0 or bp-lsd"
            )

    def _solver(self, part: fccbench.Part, rank: int) -> Solver:
        from ldpc import BpOsdDecoder

        order = self._safe_order(part, rank)
        decoder = BpOsdDecoder(
            part.check_matrix,
            error_channel=part.priors.tolist(),
            osd_method="osd_cs" if order else "osd_0",
            osd_order=order,
            **self._settings,
        )
        return from_faults(part, lambda syndrome: np.flatnonzero(decoder.decode(syndrome)).tolist())
