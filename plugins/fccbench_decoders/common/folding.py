"""Taking faults that are likelier than not as having happened."""

import numpy as np
import stim
from scipy import sparse

import fccbench


class Folded:
    """A problem with no prior above one half, and the fixed offset that made it so.

    A fault of chance p is the same as a certain one followed by one of chance 1 - p. Decode
    `events ^ folded.events` on `folded.problem`, and XOR `folded.flips` into the answer.

    Attributes:
        problem: The problem that was given, if it had no such fault.
        events: bool (detectors,).
        flips: bool (observables,).
    """

    def __init__(self, problem: fccbench.Problem, *, decomposed: bool = False) -> None:
        """`decomposed` carries over how the graphlike view splits each fault."""
        likely = (problem.priors > 0.5).astype(np.int64)
        self.events: np.ndarray = problem.check_matrix @ likely % 2 == 1
        self.flips: np.ndarray = problem.observable_matrix @ likely % 2 == 1
        self.problem = _mirrored(problem, decomposed) if likely.any() else problem


def _mirrored(problem: fccbench.Problem, decomposed: bool) -> fccbench.Problem:
    lines = str(problem.dem).splitlines()
    for fault, prior in enumerate(problem.priors.tolist()):
        targets = lines[fault].partition(")")[2]
        if decomposed:
            targets = _in_pieces(problem, fault) or targets
        lines[fault] = f"error({min(prior, 1 - prior)!r}) {targets}"
    return fccbench.Problem(stim.DetectorErrorModel("\n".join(lines)))


def _in_pieces(problem: fccbench.Problem, fault: int) -> str | None:
    """The fault as its edges, if it has several and they add up to it."""
    graph = problem.graphlike
    edges = _rows(graph.fault_edges, fault)
    detectors: set[int] = set()
    observables: set[int] = set()
    pieces = []
    for edge in sorted(edges):
        ends, flips = _rows(graph.check_matrix, edge), _rows(graph.observable_matrix, edge)
        detectors ^= ends
        observables ^= flips
        pieces.append(" ".join([f"D{d}" for d in ends] + [f"L{o}" for o in flips]))
    whole = _rows(problem.check_matrix, fault), _rows(problem.observable_matrix, fault)
    return " ^ ".join(pieces) if len(edges) > 1 and (detectors, observables) == whole else None


def _rows(matrix: sparse.csc_matrix, column: int) -> set[int]:
    return set(matrix.indices[matrix.indptr[column] : matrix.indptr[column + 1]].tolist())
