"""Moving a matching graph's observables onto its boundary, which the complementary gap needs.

Multiplying an observable by a detector changes it on that detector's edges, and changes no
difference between two explanations of one shot. Done along a spanning tree, it clears every
inner edge, unless a loop of them flips the observable. The boundary edges then fall into
segments, by the observables that they flip.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

import fccbench


@dataclass(frozen=True)
class Boundary:
    """The boundary of a connected graph, where it has two segments or more.

    Attributes:
        cuts: For each way in which an observable divides the segments, the edges of one part.
            The parities of a matching on these fix its prediction.
        flip: With two segments, the observables that a path between them flips, as bits.
    """

    cuts: list[np.ndarray]
    flip: int | None


def find_boundaries(edges: sparse.csc_matrix, observables: sparse.csc_matrix) -> list[Boundary]:
    """Those of each connected part of a graph. Raises Decline if there is a loop as above."""
    ends = columns(edges)
    incident = columns(edges.T.tocsc())
    flips = as_bits(observables)
    moved: dict[int, int] = {}  # for each detector, the observables that are multiplied by it
    boundaries = []
    for root in range(len(incident)):
        if root in moved:
            continue
        moved[root] = 0
        reached = [root]
        segments: dict[int, list[int]] = {}
        for detector in reached:
            for edge in incident[detector]:
                left = flips[edge] ^ moved[detector]
                if len(ends[edge]) == 1:
                    segments.setdefault(left, []).append(edge)
                elif (neighbour := sum(ends[edge]) - detector) not in moved:
                    moved[neighbour] = left
                    reached.append(neighbour)
                elif looped := moved[neighbour] ^ left:
                    raise fccbench.Decline(
                        f"observable {looped.bit_length() - 1} is flipped by a loop that meets no "
                        "boundary, as on a torus, so matching cannot be forced to flip it"
                    )
        if len(segments) > 1:
            boundaries.append(_boundary(segments))
    return boundaries


def _boundary(segments: dict[int, list[int]]) -> Boundary:
    first, *rest = segments
    parts = {
        tuple(segment for segment in rest if (segment ^ first) >> observable & 1)
        for observable in range(max(segments).bit_length())
    }
    cuts = [
        np.concatenate([segments[segment] for segment in part]) for part in sorted(parts) if part
    ]
    return Boundary(cuts, first ^ rest[0] if len(rest) == 1 else None)


def columns(matrix: sparse.csc_matrix) -> list[list[int]]:
    """The rows that each column holds."""
    rows = matrix.indices.tolist()
    starts = matrix.indptr.tolist()
    return [rows[start:stop] for start, stop in pairwise(starts)]


def as_bits(matrix: sparse.csc_matrix) -> list[int]:
    """Each column as the bits of a number."""
    return [sum(1 << row for row in rows) for rows in columns(matrix)]
