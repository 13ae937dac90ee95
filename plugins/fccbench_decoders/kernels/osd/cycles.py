"""Improving an answer by adding cycles, which fire no detector.

A fault within the clusters but outside the basis fires the same detectors as some faults of the
basis. Together they are that fault's cycle. It is *logical* if it flips an observable.
"""

import numpy as np

from fccbench_decoders.kernels.base.bits import lowest_bit
from fccbench_decoders.kernels.base.compiling import helper
from fccbench_decoders.kernels.base.heap import pop, push
from fccbench_decoders.kernels.base.sparse import entries
from fccbench_decoders.kernels.osd.elimination import NONE, Basis, pivot, reduce

_STEPS_PER_WEIGHT = np.int64(1024)  # so that a weight in a byte does not overflow in plain Python


@helper
def improve(basis: Basis, heap: np.ndarray, weights: np.ndarray, answer: np.ndarray) -> float:
    """Applies cycles, best first, while any lowers the weight, which is a whole number.

    Returns the weight that the lightest logical cycle would then add.
    """
    rows = basis.rows
    for slot in range(basis.sizes[0].rows):
        if rows[slot].fault != NONE:
            _describe(basis, slot, weights, answer)
    while True:
        size = np.int64(0)
        gap = np.inf
        for row in range(basis.sizes[0].rows):
            for fault in entries(basis.first_faults, rows[row].detector):
                least_row = 0
                for other in entries(basis.detectors, fault):
                    least_row = min(least_row, basis.row_of[other])
                if least_row == NONE:
                    continue
                change, logical = _cycle(basis, np.int64(fault), weights, answer)
                if change < 0:
                    push(heap, size, change << 32 | fault)
                    size += 1
                elif logical:
                    gap = min(gap, change / _STEPS_PER_WEIGHT)
        if size == 0:
            return gap
        while size:
            size -= 1
            entering = pop(heap, size) & 0xFFFFFFFF
            if _cycle(basis, entering, weights, answer)[0] < 0:
                answer[entering] ^= True
                freed = _flip_reduced(basis, answer)
                if answer[entering] and freed != NONE:
                    pivot(basis, entering, freed)
                    _describe(basis, freed, weights, answer)


@helper
def _describe(basis: Basis, slot: int, weights: np.ndarray, answer: np.ndarray) -> None:
    """Notes in a slot the weight that flipping its fault would add, and the fault's signature."""
    row = basis.rows[slot]
    row.weight = np.int64(weights[row.fault] * _STEPS_PER_WEIGHT) * (1 - 2 * answer[row.fault])
    row.signature = basis.signatures[row.fault]


@helper
def _cycle(basis: Basis, fault: int, weights: np.ndarray, answer: np.ndarray) -> tuple[int, bool]:
    """Returns the weight that a fault's cycle would add, and whether it is logical.

    The weight is 0 if the fault has no cycle.
    """
    if reduce(basis, fault) != NONE:
        return 0, False
    change = np.int64(weights[fault] * _STEPS_PER_WEIGHT) * (1 - 2 * answer[fault])
    signature = basis.signatures[fault]
    is_in_basis = False
    for index in range(basis.sizes[0].reduced_words):
        bits = basis.reduced[index]
        word = basis.reduced_at[index]
        while bits:
            row = basis.rows[np.uint64(64 * word + lowest_bit(bits))]
            is_in_basis |= row.fault == fault
            change += row.weight
            signature ^= row.signature
            bits &= bits - 1
    return 0 if is_in_basis else change, signature != 0


@helper
def _flip_reduced(basis: Basis, answer: np.ndarray) -> int:
    """Flips the faults of the basis that add up to the fault last reduced.

    Returns the slot of one that this turned off, or NONE.
    """
    freed = NONE
    for index in range(basis.sizes[0].reduced_words):
        bits = basis.reduced[index]
        word = basis.reduced_at[index]
        while bits:
            slot = 64 * word + lowest_bit(bits)
            row = basis.rows[slot]
            row.weight = -row.weight
            answer[row.fault] ^= True
            if not answer[row.fault]:
                freed = slot
            bits &= bits - 1
    return freed
