"""Telling the syndromes that no set of faults can cause, on which libraries raise or hang."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph


class Parities:
    """The sets of detectors that every fault fires an even number of.

    Attributes:
        rank: The check matrix's rank over GF(2).
    """

    def __init__(self, check_matrix: sparse.csc_matrix) -> None:
        # Edges fix nearly every parity, and leave a small matrix for the elimination.
        weights = np.diff(check_matrix.indptr)
        labels = graph_components(check_matrix[:, weights == 2])
        ones = np.ones(len(labels), np.uint8)
        shape = (labels.max(initial=-1) + 1, len(labels))
        members = sparse.csr_matrix((ones, (labels, np.arange(len(labels)))), shape)
        closed = members[members @ check_matrix[:, weights == 1].getnnz(axis=1) == 0]
        rest = odd(closed @ check_matrix[:, weights > 2])
        if rest.nnz:
            from ldpc import mod2

            closed = odd(mod2.nullspace(rest.T.tocsr()[rest.getnnz(axis=0) > 0]) @ closed)
        self._sets = closed.astype(np.uint8)
        self.rank: int = check_matrix.shape[0] - closed.shape[0]

    def broken(self, events: np.ndarray) -> np.ndarray:
        """bool or 0/1 (shots, detectors) -> bool (shots,): whether each shot is impossible."""
        return ((self._sets @ events.T.astype(np.uint8)) & 1).any(axis=0)


def graph_components(edges: sparse.csc_matrix) -> np.ndarray:
    """int (detectors,): each one's component, where a column joins the detectors in it."""
    incidence = edges.astype(bool)
    return csgraph.connected_components(incidence @ incidence.T, directed=False)[1]


def odd(counts: sparse.spmatrix) -> sparse.csr_matrix:
    """A sparse matrix of whole numbers, modulo 2."""
    reduced = sparse.csr_matrix(counts, copy=True)
    reduced.data %= 2
    reduced.eliminate_zeros()
    return reduced
