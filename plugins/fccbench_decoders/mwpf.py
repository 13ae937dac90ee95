"""Minimum-weight parity factor: matching's primal-dual method on a hypergraph."""

from typing import Any

import numpy as np

import fccbench
from fccbench_decoders.common.options import Basis, at_least
from fccbench_decoders.wrapping.decoder import LibraryDecoder, Solver, from_faults


class Mwpf(LibraryDecoder):
    """Minimum-weight parity factor on the whole hypergraph (mwpf).

    The method is that of Wu et al., arXiv:2508.04969.

    Args:
        problem: The model to decode.
        basis: "observables" reads only the detectors of their basis, and "both" reads all.
        cluster_node_limit: The most dual variables that a cluster is optimised with. More is slower
            and more accurate. With 0, clusters only grow, as in union-find.

    Examples:
        >>> import fccbench
        >>> from fccbench_decoders.mwpf import Mwpf
        >>> problem = fccbench.build_problem("surface-memory", L=3, p=0.003)
        >>> events, flips = problem.sample(100)
        >>> predictions, gave_up = fccbench.decode(Mwpf(problem), events)
        >>> predictions.shape, int((predictions != flips).sum()) < int(flips.sum())
        ((100, 1), True)
    """

    def __init__(
        self, problem: fccbench.Problem, *, basis: Basis = "both", cluster_node_limit: int = 50
    ) -> None:
        at_least(0, cluster_node_limit=cluster_node_limit)
        self._config = {"cluster_node_limit": cluster_node_limit}
        super().__init__(problem, basis=basis)

    def _solver(self, part: fccbench.Part, rank: int) -> Solver:
        return from_faults(part, _Search(part, self._config))


class _Search:
    def __init__(self, part: fccbench.Part, config: dict[str, int]) -> None:
        import mwpf

        # The solver takes one hyperedge for each set of detectors: the likeliest.
        columns = np.split(part.check_matrix.indices, part.check_matrix.indptr[1:-1])
        likeliest = {tuple(columns[f].tolist()): f for f in np.argsort(part.priors, kind="stable")}
        self._faults = sorted(likeliest.values())
        weights = np.log1p(-part.priors) - np.log(part.priors)
        edges = [mwpf.HyperEdge(columns[f].tolist(), float(weights[f])) for f in self._faults]
        self._library = mwpf
        self._config = config
        self._graph = mwpf.SolverInitializer(part.num_detectors, edges)
        self._solver = self._fresh()

    def _fresh(self) -> Any:
        return self._library.SolverSerialJointSingleHair(self._graph, config=self._config)

    def __call__(self, syndrome: np.ndarray) -> list[int]:
        fired = self._library.SyndromePattern(defect_vertices=np.flatnonzero(syndrome).tolist())
        try:
            self._solver.solve(fired)
            return [self._faults[edge] for edge in self._solver.subgraph()]
        except BaseException as error:
            # Rust's panic is no Exception and cannot be imported. It leaves the solver unusable.
            if type(error).__name__ != "PanicException":
                raise
            self._solver = self._fresh()
            return []
