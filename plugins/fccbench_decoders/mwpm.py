"""Minimum-weight perfect matching."""

import numpy as np
from scipy import sparse

import fccbench
from fccbench_decoders.wrapping.folding import Folded
from fccbench_decoders.wrapping.packed_matching import PackedMatching
from fccbench_decoders.wrapping.parities import graph_components


class Mwpm(PackedMatching):
    """Minimum-weight perfect matching on the graphlike view (PyMatching)."""

    def __init__(self, problem: fccbench.Problem) -> None:
        import pymatching

        folded = Folded(problem, decomposed=True)
        graph = folded.problem.graphlike
        # A component with no observable on it cannot change a prediction.
        components = graph_components(graph.check_matrix)
        of_edge = components[graph.check_matrix.indices[graph.check_matrix.indptr[:-1]]]
        wanted = of_edge[graph.observable_matrix.getnnz(axis=0) > 0]
        detectors, kept = np.flatnonzero(np.isin(components, wanted)), np.isin(of_edge, wanted)
        super().__init__(folded, detectors)

        ends = graph.check_matrix[detectors][:, kept]
        shape = (self.num_nodes, ends.shape[1])
        edges = sparse.csc_matrix((ends.data, self.nodes[ends.indices], ends.indptr), shape)
        # An edge is above one half only where likely pieces of one fault cancel each other.
        priors = np.minimum(graph.priors, 1 - graph.priors)[kept].clip(1e-300)
        matching = pymatching.Matching.from_check_matrix(
            edges,
            weights=np.log1p(-priors) - np.log(priors),
            faults_matrix=graph.observable_matrix[:, kept],
            use_virtual_boundary_node=True,
        )
        self._use(matching, edges)
