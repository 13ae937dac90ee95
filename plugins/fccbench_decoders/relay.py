"""Relay-BP."""

from typing import Any

import numpy as np

import fccbench
from fccbench_decoders.common.options import Basis, at_least
from fccbench_decoders.wrapping.decoder import LibraryDecoder, Solver

_MOST_BYTES = 1_500_000_000


class RelayBp(LibraryDecoder):
    """Legs of belief propagation, each with its own random memory strengths (relay-bp).

    The options have the names and the defaults of the library's sinter decoder, whose
    `gamma_dist_interval` is `gamma_low` to `gamma_high` here. As there, a shot on which no leg
    converges still gets an answer. The memory strengths are drawn once, so that no answer depends
    on earlier shots. It declines a model on which they would take over 1.5 GB.

    Its authors' quick setting is `basis=observables,pre_iter=80,stop_nconv=1`.

    The method is that of Müller et al., arXiv:2506.01779.

    Args:
        problem: The model to decode.
        basis: "observables" reads only the detectors of their basis, and "both" reads all.
        gamma0: The memory strength of every fault in the first leg.
        pre_iter: The most iterations of the first leg.
        num_sets: The most later legs.
        set_max_iter: The most iterations of each of those.
        gamma_low: The least of their random memory strengths.
        gamma_high: The greatest.
        stop_nconv: It stops when this many legs have converged, and takes the lightest answer.
        seed: For the memory strengths, which are drawn once.

    Examples:
        >>> import fccbench
        >>> from fccbench_decoders.relay import RelayBp
        >>> problem = fccbench.build_problem("surface-memory", L=3, p=0.003)
        >>> events, flips = problem.sample(100)
        >>> predictions, gave_up = fccbench.decode(RelayBp(problem), events)
        >>> predictions.shape, int((predictions != flips).sum()) < int(flips.sum())
        ((100, 1), True)
    """

    def __init__(
        self,
        problem: fccbench.Problem,
        *,
        basis: Basis = "both",
        gamma0: float = 0.1,
        pre_iter: int = 60,
        num_sets: int = 60,
        set_max_iter: int = 60,
        gamma_low: float = -0.24,
        gamma_high: float = 0.66,
        stop_nconv: int = 5,
        seed: int = 0,
    ) -> None:
        at_least(1, pre_iter=pre_iter, set_max_iter=set_max_iter, stop_nconv=stop_nconv)
        at_least(0, num_sets=num_sets, seed=seed)
        if gamma_low > gamma_high:
            raise fccbench.InputError(f"gamma_low is {gamma_low}: it must be at most gamma_high")
        self._interval = (gamma_low, gamma_high)
        self._seed = seed
        self._settings: dict[str, Any] = {
            "gamma0": gamma0,
            "pre_iter": pre_iter,
            "num_sets": num_sets,
            "set_max_iter": set_max_iter,
            "stop_nconv": stop_nconv,
        }
        super().__init__(problem, basis=basis)

    def _check_fit(self, parts: list[tuple[fccbench.Part, int]]) -> None:
        # A float64 for each leg and fault, which is held twice while the library copies it.
        needed = 16 * self._settings["num_sets"] * sum(part.num_faults for part, _ in parts)
        if needed > _MOST_BYTES:
            raise fccbench.Decline(
                f"its memory strengths would take {needed / 1e9:,.1f} GB on this model, over the "
                f"limit of {_MOST_BYTES / 1e9} GB: lower num_sets, or use basis=observables"
            )

    def _solver(self, part: fccbench.Part, rank: int) -> Solver:
        import relay_bp

        # Left to itself the library draws these anew in every leg of every shot, so that a shot's
        # answer would depend on the shots before it.
        shape = self._settings["num_sets"], part.num_faults
        gammas = np.random.default_rng(self._seed).uniform(*self._interval, shape)
        decoder = relay_bp.RelayDecoderF64(
            part.check_matrix, error_priors=part.priors, explicit_gammas=gammas, **self._settings
        )
        runner = relay_bp.ObservableDecoderRunner(decoder, part.observable_matrix)

        def solve(syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            flips = runner.decode_observables_batch(syndromes, parallel=False, progress_bar=False)
            return flips == 1, np.zeros(len(syndromes), bool)

        return solve
