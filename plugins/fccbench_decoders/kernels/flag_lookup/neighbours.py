"""Each detector's faults, laid out so that one instruction tests 32 of them.

Two detectors are *neighbours* if a fault fires both, and a detector is its own neighbour. A
detector's faults are listed from the lightest, in *groups* of 32. For each neighbour and group, a
mask marks the faults that fire the neighbour too. So the few neighbours that fired in a shot tell
how many events each fault would explain, and no fault has to be read by itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fccbench_decoders.kernels.base.compiling import helper
from fccbench_decoders.kernels.base.sparse import Lists, rows_of
from fccbench_decoders.kernels.byte_bp.byte_lanes import LANES, byte_vectors

STEPS = 4  # to a unit of weight, in a byte
FULL = 127  # the most that a byte holds


class Neighbourhoods(NamedTuple):
    """The groups of every detector. The fields from `faults` on have a row for each group."""

    neighbours: Lists  # of each detector
    first_masks: np.ndarray  # for each of `neighbours.items`: where its masks begin
    masks: np.ndarray  # uint32, one for each of the detector's groups
    first_groups: np.ndarray  # of each detector, and then the number of groups
    faults: np.ndarray  # (groups, LANES)
    weights: np.ndarray  # of those
    steps: np.ndarray  # byte vectors of the same, rounded
    sizes: np.ndarray  # byte vectors of how many detectors they fire, or FULL in an empty lane
    unshared: np.ndarray  # the mask of the faults that lie in one sector


def neighbourhoods(
    checks: sparse.csc_matrix, weights: np.ndarray, first_shared: int
) -> Neighbourhoods:
    """Lays out a model, (detectors, faults), whose shared faults come from `first_shared` on."""
    height, width = checks.shape
    order = np.argsort(weights, kind="stable")
    starts, ranks = rows_of(checks[:, order])
    listed = order[ranks]
    lengths = np.diff(starts).astype(np.int64)
    counts = -(-lengths // LANES)
    first_groups = np.append(0, np.cumsum(counts))
    groups = int(first_groups[-1])
    slots = np.arange(len(listed)) + np.repeat(LANES * first_groups[:-1] - starts[:-1], lengths)

    faults = np.zeros((groups, LANES), np.uint32)
    steps = byte_vectors(groups)
    sizes = byte_vectors(groups)
    sizes.fill(FULL)
    faults.flat[slots] = listed
    steps.flat[slots] = np.minimum(np.rint(STEPS * weights[listed]), FULL)
    sizes.flat[slots] = np.minimum(np.diff(checks.indptr)[listed], FULL)

    # A product with this matrix adds up the bits of some of each group's faults, which is a mask.
    bits = (1 << slots % LANES).astype(np.uint32)
    lanes = sparse.csr_matrix((bits, (slots // LANES, listed)), (groups, width))
    unshared = lanes @ (np.arange(width) < first_shared)

    found = (lanes @ checks.T.astype(np.uint32)).tocoo()
    owners = np.repeat(np.arange(height), counts)[found.row]
    pairs, pair_of = np.unique(owners * height + found.col, return_inverse=True)
    first_masks = np.append(0, np.cumsum(counts[pairs // height]))
    masks = np.zeros(first_masks[-1], np.uint32)
    masks[first_masks[pair_of] + found.row - first_groups[owners]] = found.data
    first_pairs = np.searchsorted(pairs, height * np.arange(height + 1))
    return Neighbourhoods(
        Lists(first_pairs.astype(np.uint32), (pairs % height).astype(np.uint32)),
        first_masks.astype(np.uint32),
        masks,
        first_groups.astype(np.uint32),
        faults,
        weights[faults],
        steps,
        sizes,
        unshared,
    )


@helper
def find_near(
    neighbours: Lists, fired: np.ndarray, detector: int, near: np.ndarray, end: int
) -> int:
    """Appends a detector's `fired` neighbours to `near`, as places in `items`. Returns the end."""
    for pair in range(neighbours.starts[detector], neighbours.starts[detector + 1]):
        near[np.uint64(end)] = pair
        end += fired[neighbours.items[np.uint64(pair)]]
    return end
