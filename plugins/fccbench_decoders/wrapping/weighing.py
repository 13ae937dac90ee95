"""Weighing a matching on the whole model, where edges that one fault flips together cost less.

Correlated matching reweights the edges for each answer, so the weights that it reports for two
answers cannot be subtracted. These can.
"""

import numpy as np
from scipy import sparse

import fccbench

NEARLY_HALF = 0.5 - 1e-9  # whose weight is 0 to PyMatching, and whose bias has a logarithm


def weights_of(priors: np.ndarray) -> np.ndarray:
    """The log odds against each of some faults or edges."""
    # After folding, an edge is above one half only by likely errors that cancel each other.
    priors = np.minimum(priors, 1 - priors).clip(1e-300)
    return np.log1p(-priors) - np.log(priors)


def edge_priors(fault_edges: sparse.csr_matrix, priors: np.ndarray) -> np.ndarray:
    """The chance that an odd number of each edge's faults happen. None is above one half."""
    return -np.expm1(fault_edges @ np.log1p(-2 * priors.clip(max=NEARLY_HALF))) / 2


class Weigher:
    """Explains sets of the graphlike view's edges by faults, those that save most weight first."""

    def __init__(self, problem: fccbench.Problem, priors: np.ndarray | None = None) -> None:
        """`priors` take the place of the problem's, as in a shot with signals."""
        view = problem.graphlike
        several = view.fault_edges.getnnz(axis=0) > 1
        joint = view.fault_edges[:, several]
        of_edges = view.priors if priors is None else edge_priors(view.fault_edges, priors)
        of_faults = problem.priors if priors is None else priors
        self._weights = weights_of(of_edges)
        # A fault's edges may come from it or each from a fault of its own, so the odds add.
        savings = np.logaddexp(0, joint.T @ self._weights - weights_of(of_faults[several]))
        order = np.argsort(-savings, kind="stable")
        self._savings = savings[order]
        self._edges = joint[:, order]
        self._faults = self._edges.tocsr()

    def __call__(self, chosen: np.ndarray) -> np.ndarray:
        """uint8 (shots, edges) of 0 and 1 -> float (shots,): minus the log odds of each set."""
        edges = self._edges
        faults = self._faults
        tables = (edges.indptr, edges.indices, faults.indptr, faults.indices)
        return _weigh(chosen, self._weights, self._savings, *tables)


@fccbench.jit
def _weigh(
    chosen: np.ndarray,
    weights: np.ndarray,
    savings: np.ndarray,
    edge_starts: np.ndarray,
    edges: np.ndarray,
    fault_starts: np.ndarray,
    faults: np.ndarray,
) -> np.ndarray:
    totals = np.zeros(len(chosen))
    whole = np.empty(len(faults), np.int64)  # the faults that have every edge chosen
    for shot in range(len(chosen)):
        left = chosen[shot].copy()
        count = 0
        for edge in np.flatnonzero(left):
            totals[shot] += weights[edge]
            for fault in faults[fault_starts[edge] : fault_starts[edge + 1]]:
                if _all_set(left, edges, edge_starts[fault], edge_starts[fault + 1]):
                    whole[count] = fault
                    count += 1
        for fault in np.sort(whole[:count]):
            if _all_set(left, edges, edge_starts[fault], edge_starts[fault + 1]):
                left[edges[edge_starts[fault] : edge_starts[fault + 1]]] = 0
                totals[shot] -= savings[fault]
    return totals


@fccbench.jit
def _all_set(bits: np.ndarray, places: np.ndarray, start: int, stop: int) -> bool:
    while start < stop and bits[places[start]]:
        start += 1
    return start == stop
