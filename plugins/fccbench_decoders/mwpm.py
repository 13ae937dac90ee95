"""Minimum-weight perfect matching."""

import numpy as np

import fccbench
from fccbench_decoders.common.folding import Folded
from fccbench_decoders.wrapping.packed_matching import Graph, PackedMatching, gathered
from fccbench_decoders.wrapping.parities import graph_components


class Mwpm(PackedMatching):
    """Minimum-weight perfect matching on the graphlike view (PyMatching)."""

    def __init__(self, problem: fccbench.Problem) -> None:
        folded = Folded(problem, decomposed=True)
        view = folded.problem.graphlike
        # A component with no observable on it cannot change a prediction.
        numbers = graph_components(view.check_matrix)
        flipping = view.check_matrix[:, view.observable_matrix.getnnz(axis=0) > 0]
        components = [np.flatnonzero(numbers == n) for n in np.unique(numbers[flipping.indices])]
        super().__init__(folded, [_graph(view, detectors) for detectors in gathered(components)])


def _graph(view: fccbench.Graphlike, detectors: np.ndarray) -> Graph:
    import pymatching

    kept = view.check_matrix[detectors].getnnz(axis=0) > 0
    edges, flips = view.check_matrix[:, kept][detectors], view.observable_matrix[:, kept]
    observables = np.unique(flips.indices)
    # After folding, an edge is above one half only by likely errors that cancel each other.
    priors = np.minimum(view.priors[kept], 1 - view.priors[kept]).clip(1e-300)
    matching = pymatching.Matching.from_check_matrix(
        edges,
        weights=np.log1p(-priors) - np.log(priors),
        faults_matrix=flips[observables],
        use_virtual_boundary_node=True,
    )
    return Graph(matching, edges, detectors, observables)
