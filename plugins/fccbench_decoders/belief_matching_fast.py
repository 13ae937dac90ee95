"""Belief-matching on our own kernels."""

import numpy as np

import fccbench
from fccbench_decoders.common.options import Basis
from fccbench_decoders.kernels.base.sparse import add_columns, columns_of
from fccbench_decoders.kernels.bp.flooding import Flooding
from fccbench_decoders.kernels.bp.propagation import check_iterations
from fccbench_decoders.kernels.matcher.matching import Matcher
from fccbench_decoders.wrapping.decoder import LibraryDecoder, Solver
from fccbench_decoders.wrapping.parities import graph_components

_WEIGHTS_AT_ONCE = 1 << 22  # shots times edges
_LEAST_SHOTS_AT_ONCE = 64  # BP has idle lanes at the end of each group
# The matcher rounds weights to steps of 1/128, and the edges that BP is sure of weigh far less.
_MAGNIFICATION = 256


class BeliefMatchingFast(LibraryDecoder):
    """Vectorised belief propagation, whose beliefs weight a matching of each shot (Numba).

    The method is that of Higgott et al., arXiv:2203.04948, as in `belief-matching`. Product-sum
    belief propagation runs on whole faults, and its answer is taken if it converges. Otherwise each
    edge is weighted by the posteriors of its faults, and the shot is matched exactly.

    Args:
        problem: The model to decode.
        basis: "observables" reads only the detectors of their basis, and "both" reads all.
        iterations: The most iterations of belief propagation.

    Examples:
        >>> import fccbench
        >>> from fccbench_decoders.belief_matching_fast import BeliefMatchingFast
        >>> problem = fccbench.build_problem("surface-memory", L=3, p=0.003)
        >>> events, flips = problem.sample(100)
        >>> predictions, gave_up = fccbench.decode(BeliefMatchingFast(problem), events)
        >>> predictions.shape, int((predictions != flips).sum()) < int(flips.sum())
        ((100, 1), True)
    """

    def __init__(
        self, problem: fccbench.Problem, *, basis: Basis = "both", iterations: int = 20
    ) -> None:
        check_iterations(iterations)
        self._iterations = iterations
        super().__init__(problem, basis=basis, decomposed=True)

    def _solver(self, part: fccbench.Part, rank: int) -> Solver:
        graph = part.graphlike
        detectors, edges = _observed(part)
        flooding = Flooding(
            part.check_matrix, part.observable_matrix, part.priors, graph.fault_edges[edges]
        )
        matcher = Matcher(graph.check_matrix[:, edges][detectors])
        observables = columns_of(graph.observable_matrix[:, edges])
        step = max(_LEAST_SHOTS_AT_ONCE, _WEIGHTS_AT_ONCE // max(len(edges), 1))

        def solve(syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            flips = np.zeros((len(syndromes), part.num_observables), bool)
            gave_up = np.zeros(len(syndromes), bool)
            for start in range(0, len(syndromes), step):
                events = syndromes[start : start + step].view(bool)
                found, unconverged, weights = flooding.run(events, self._iterations)
                weights *= _MAGNIFICATION
                matched, solved = matcher.solve(events[unconverged].take(detectors, 1), weights)
                add_columns(observables, matched, found, unconverged)
                flips[start : start + step] = found
                gave_up[start + unconverged] = ~solved
            return flips, gave_up

        return solve


def _observed(part: fccbench.Part) -> tuple[np.ndarray, np.ndarray]:
    """Lists the detectors and edges of the matching graph's components that flip an observable.

    The matching of the others, such as those of the other basis, cannot change a prediction.
    """
    checks = part.graphlike.check_matrix
    labels = graph_components(checks)
    edge_labels = labels[checks.indices[checks.indptr[:-1]]]
    wanted = edge_labels[part.graphlike.observable_matrix.getnnz(axis=0) > 0]
    return np.flatnonzero(np.isin(labels, wanted)), np.flatnonzero(np.isin(edge_labels, wanted))
