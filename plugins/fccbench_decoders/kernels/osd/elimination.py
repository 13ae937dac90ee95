"""Gaussian elimination on the detectors that a shot has touched so far, 64 bits to a *word*.

Each touched detector gets a *row*, and with it a *slot* in the basis. The slot is *open* while it
holds the detector's own unit vector, and closed once a fault has taken it, which is a *pivot*.
Invariant: `transform[:, row]` is that detector, and `transform[:, EVENTS]` the events, written in
this basis. So the faults in the basis explain the events exactly when the events use no open slot.

Rows joined by faults of the basis form a cluster, which `next` links into a ring. A pivot changes
no other cluster. A row's `span` has bit w % 64 set if word w of its transform may be in use, so
that the cost of reducing a fault depends on its clusters and not on the size of the shot.

A cluster is named by one of its rows, which holds its `size`. Its rows also form a skew heap, from
that row's `top` down through `left` and `right`, so that the least `key` is quick to find.
"""

from typing import NamedTuple

import numpy as np

from fccbench_decoders.kernels.base.bits import lowest_bit
from fccbench_decoders.kernels.base.compiling import helper, record
from fccbench_decoders.kernels.base.sparse import Lists, entries

NONE = -1
EVENTS = -1  # the last column of the transform
UNRANKED = -(2**63)  # the key of a new row, which puts it at the top
ROW = record(
    *("detector", "cluster", "next", "span", "size"),
    *("top", "left", "right", "key"),
    *("fault", "weight", "signature"),  # of the slot. `cycles` keeps the last two
)
SIZES = record("rows", "words", "reduced_words", "shot")


class Basis(NamedTuple):
    """A check matrix, by columns and by rows, and the state of its elimination."""

    detectors: Lists  # of each fault
    faults: Lists  # of each detector
    first_faults: Lists  # of each detector: those that fire no earlier one
    signatures: np.ndarray  # of each fault's observables
    row_of: np.ndarray
    rows: np.ndarray
    sizes: np.ndarray
    transform: np.ndarray  # (words, rows + 1), all 0 after `clear`
    open: np.ndarray
    reduced: np.ndarray  # the fault last given to `reduce`: only its words that are not 0
    reduced_at: np.ndarray  # and which words those are


@helper
def clear(basis: Basis) -> None:
    """Empties the basis for a new shot."""
    sizes = basis.sizes[0]
    for row in range(sizes.rows):
        basis.row_of[basis.rows[row].detector] = NONE
        span = basis.rows[row].span
        while span:
            for word in range(lowest_bit(span), sizes.words, 64):
                basis.transform[word, row] = 0
            span &= span - 1
    for word in range(sizes.words):
        basis.transform[word, EVENTS] = basis.open[word] = 0
    sizes.rows = sizes.words = 0
    sizes.shot += 1


@helper
def touch(basis: Basis, detector: int) -> int:
    """Gives a detector a row, in a cluster of its own, and returns that row."""
    sizes = basis.sizes[0]
    index = sizes.rows
    sizes.rows = index + 1
    sizes.words = (index >> 6) + 1
    row = basis.rows[index]
    row.detector = detector
    row.cluster = index
    row.next = index
    row.size = 1
    row.top = index
    row.left = row.right = NONE
    row.key = UNRANKED
    row.fault = NONE
    row.span = 1 << (index >> 6 & 63)
    basis.transform[index >> 6, index] = 1 << (index & 63)
    basis.open[index >> 6] |= 1 << (index & 63)
    basis.row_of[detector] = index
    return index


@helper
def reduce(basis: Basis, fault: int) -> int:
    """Writes a fault, all of whose detectors have rows, in the basis.

    Returns an open slot that it needs, or NONE if it is a sum of the faults there. The slot is
    in the smallest cluster that it can be, since a pivot rewrites the rows of that cluster.
    """
    sizes = basis.sizes[0]
    rows = basis.rows
    detectors = entries(basis.detectors, fault)
    slot = NONE
    least = len(rows) + 1
    span = 0
    count = 0
    for detector in detectors:
        span |= basis.rows[basis.row_of[detector]].span
    while span:
        word = lowest_bit(span)
        span &= span - 1
        while word < sizes.words:
            bits = 0
            for detector in detectors:
                bits ^= basis.transform[word, basis.row_of[detector]]
            if bits:
                basis.reduced[count] = bits
                basis.reduced_at[count] = word
                count += 1
            bits &= basis.open[word]
            while bits:
                needed = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                size = rows[rows[needed].cluster].size
                slot = needed if size <= least else slot
                least = min(least, size)
            word += 64
    sizes.reduced_words = count
    return slot


@helper
def pivot(basis: Basis, fault: int, slot: int) -> None:
    """Puts the fault last reduced into one of the slots that it uses."""
    rows = basis.rows
    word = slot >> 6
    bit = 1 << (slot & 63)
    basis.open[word] &= ~bit
    rows[slot].fault = fault
    _substitute(basis, np.int64(EVENTS), word, bit)
    row = slot
    while True:
        rows[row].span |= _substitute(basis, row, word, bit)
        row = rows[row].next
        if row == slot:
            break
    for detector in entries(basis.detectors, fault):
        if rows[basis.row_of[detector]].cluster != rows[slot].cluster:
            _join(rows, rows[basis.row_of[detector]].cluster, rows[slot].cluster)


@helper
def _join(rows: np.ndarray, large: int, small: int) -> None:
    """Makes two clusters one, which keeps the name of the larger."""
    if rows[large].size < rows[small].size:
        large, small = small, large
    row = small
    while rows[row].cluster != large:
        rows[row].cluster = large
        row = rows[row].next
    rows[large].next, rows[small].next = rows[small].next, rows[large].next
    rows[large].size += rows[small].size
    rows[large].top = merged(rows, rows[large].top, rows[small].top)


@helper
def merged(rows: np.ndarray, first: int, second: int) -> int:
    """Merges two heaps of rows, each given by its top or by NONE, and returns the new top."""
    if first == NONE or second == NONE:
        return max(first, second)
    if rows[second].key < rows[first].key:
        first, second = second, first
    top = first
    while True:
        row = rows[first]
        first = row.right
        row.right = row.left
        if first == NONE:
            row.left = second
            return top
        if rows[second].key < rows[first].key:
            first, second = second, first
        row.left = first


@helper
def _substitute(basis: Basis, row: int, word: int, bit: int) -> int:
    """Rewrites a row for a pivot at a bit of a word. Returns the span that it may gain."""
    span = 0
    if basis.transform[word, row] & bit:
        for index in range(basis.sizes[0].reduced_words):
            basis.transform[basis.reduced_at[index], row] ^= basis.reduced[index]
            span |= 1 << (basis.reduced_at[index] & 63)
        basis.transform[word, row] |= bit
    return span
