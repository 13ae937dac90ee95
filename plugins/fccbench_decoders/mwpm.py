"""Minimum-weight perfect matching."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import fccbench
from fccbench_decoders.common.folding import Folded
from fccbench_decoders.wrapping.complementary_gap import GraphSource
from fccbench_decoders.wrapping.packed_matching import Graph, gathered
from fccbench_decoders.wrapping.parities import graph_components
from fccbench_decoders.wrapping.rebuilt_matching import MatchingWithSignals
from fccbench_decoders.wrapping.weighing import edge_priors, weights_of


class Mwpm(MatchingWithSignals):
    """Minimum-weight perfect matching on the graphlike view (PyMatching).

    The library is described by Higgott and Gidney, arXiv:2303.15933.

    Args:
        problem: The model to decode.
        signals: Whether to use a shot's signals, if the noise model has any. The graphs are then
            built again for each shot, which takes far longer than matching.

    Examples:
        >>> import fccbench
        >>> from fccbench_decoders.mwpm import Mwpm
        >>> problem = fccbench.build_problem("surface-memory", L=3, p=0.003)
        >>> events, flips = problem.sample(100)
        >>> predictions, gave_up = fccbench.decode(Mwpm(problem), events)
        >>> predictions.shape, int((predictions != flips).sum()) < int(flips.sum())
        ((100, 1), True)
    """

    def __init__(self, problem: fccbench.Problem, *, signals: bool = True) -> None:
        folded = Folded(problem, decomposed=True)
        view = folded.problem.graphlike
        # A component with no observable on it cannot change a prediction.
        numbers = graph_components(view.check_matrix)
        flipping = view.check_matrix[:, view.observable_matrix.getnnz(axis=0) > 0]
        components = [np.flatnonzero(numbers == n) for n in np.unique(numbers[flipping.indices])]
        graphs = [_graph(view, detectors) for detectors in gathered(components)]
        super().__init__(problem, folded, graphs, signals=signals)

    def _views(self) -> list[fccbench.Graphlike]:
        return [self._folded.problem.graphlike]

    def _sources(self) -> list[GraphSource]:
        return [_source(self._views()[0], graph.detectors) for graph in self._graphs]


def _graph(view: fccbench.Graphlike, detectors: np.ndarray) -> Graph:
    kept = _edges_on(view, detectors)
    edges = view.check_matrix[:, kept][detectors]
    flips = view.observable_matrix[:, kept]
    observables = np.unique(flips.indices)
    matching = _matching(view.priors[kept], edges, flips[observables])
    return Graph(matching, edges, detectors, observables)


def _source(view: fccbench.Graphlike, detectors: np.ndarray) -> GraphSource:
    kept = _edges_on(view, detectors)

    def builder(edges: sparse.csc_matrix, flips: sparse.csc_matrix) -> Callable[[np.ndarray], Any]:
        faults = view.fault_edges.tocsr()[kept]
        linked = np.unique(faults.indices)
        faults = faults[:, linked]
        return lambda priors: _matching(edge_priors(faults, priors[linked]), edges, flips)

    build = partial(_matching, view.priors[kept])
    return GraphSource(view.observable_matrix[:, kept], build, builder)


def _edges_on(view: fccbench.Graphlike, detectors: np.ndarray) -> np.ndarray:
    return view.check_matrix[detectors].getnnz(axis=0) > 0


def _matching(priors: np.ndarray, edges: sparse.csc_matrix, flips: sparse.csc_matrix) -> Any:
    import pymatching

    return pymatching.Matching.from_check_matrix(
        edges, weights=weights_of(priors), faults_matrix=flips, use_virtual_boundary_node=True
    )
