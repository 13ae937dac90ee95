"""Tesseract, a search for the likeliest set of faults."""

from typing import Any, Literal

import fccbench
from fccbench_decoders.common.options import Basis, at_least
from fccbench_decoders.wrapping.decoder import LibraryDecoder, Solver, from_faults

_ORDER_SEED = 2384753  # that of the library's own presets
_BASE_DEGREES = {"surface-code-like": 2, "color-code-like": 3}


class Tesseract(LibraryDecoder):
    """An A* search for the likeliest faults, at the short-beam setting (tesseract-decoder).

    `sparsify` names one of the library's sparsified presets. They search only the faults of up to
    2 or 3 detectors, and those larger ones that best overlap the shot's events. The long-beam
    preset, which is slower, is `beam=20,orders=21,queue_limit=1000000`.

    The method is that of Beni et al., arXiv:2503.10988.

    Args:
        problem: The model to decode.
        basis: "observables" reads only the detectors of their basis, and "both" reads all.
        beam: A state is dropped if it has this many more unexplained events than the fewest seen.
        orders: The number of orders of the detectors that are searched.
        beam_climbing: Search with each narrower beam too.
        queue_limit: The most states that one search may queue.
        sparsify: "surface-code-like" for 2 detectors, "color-code-like" for 3, or None.

    Examples:
        >>> import fccbench
        >>> from fccbench_decoders.tesseract import Tesseract
        >>> problem = fccbench.build_problem("surface-memory", L=3, p=0.003)
        >>> events, flips = problem.sample(100)
        >>> predictions, gave_up = fccbench.decode(Tesseract(problem), events)
        >>> predictions.shape, int((predictions != flips).sum()) < int(flips.sum())
        ((100, 1), True)
    """

    def __init__(
        self,
        problem: fccbench.Problem,
        *,
        basis: Basis = "both",
        beam: int = 15,
        orders: int = 16,
        beam_climbing: bool = True,
        queue_limit: int = 200_000,
        sparsify: Literal["surface-code-like", "color-code-like"] | None = None,
    ) -> None:
        at_least(0, beam=beam)
        at_least(1, orders=orders, queue_limit=queue_limit)
        self._orders = orders
        self._settings: dict[str, Any] = {
            "det_beam": beam,
            "beam_climbing": beam_climbing,
            "pqlimit": queue_limit,
        }
        if sparsify:
            self._settings.update(
                sparsify_errors=True, sparsify_base_degree=_BASE_DEGREES[sparsify]
            )
        super().__init__(problem, basis=basis)

    def _solver(self, part: fccbench.Part, rank: int) -> Solver:
        from tesseract_decoder import tesseract, utils

        orders = utils.build_det_orders(
            part.dem, self._orders, utils.DetOrder.DetIndex, _ORDER_SEED
        )
        decoder = tesseract.TesseractConfig(
            dem=part.dem, det_orders=orders, no_revisit_dets=True, **self._settings
        ).compile_decoder()
        # A failed search names no faults, which `from_faults` counts as given up.
        return from_faults(part, lambda syndrome: decoder.decode_to_errors(syndrome.view(bool)))
