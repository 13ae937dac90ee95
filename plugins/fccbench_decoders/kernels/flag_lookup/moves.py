"""Joining listed faults into *moves*: sets of up to three faults that fire only events.

A listed fault that fires a quiet detector needs another fault to hide it. Two that begin at the
same quiet detector are tried together, and whatever they leave is looked up by its key: among the
listed faults, and among those of the model, for one that fires no event at all.
"""

from typing import Any, NamedTuple

import numpy as np

from fccbench_decoders.kernels.base.compiling import helper
from fccbench_decoders.kernels.base.sparse import entries
from fccbench_decoders.kernels.flag_lookup.prices import NONE
from fccbench_decoders.kernels.flag_lookup.shortlist import Shortlist, Tables


class Moves(NamedTuple):
    """The moves found, and two indexes of the listed faults, each made of linked lists."""

    by_key: np.ndarray  # for each value of a quiet key's low bits
    by_detector: np.ndarray  # for each first quiet detector: all NONE between shots
    earlier: np.ndarray  # (2, listed faults): the next in each chain
    parts: np.ndarray  # (moves, 3): a place in the list, or NONE, or `hidden` of a fault


@helper
def hidden(number: int) -> Any:
    """Encodes a fault that fires no event as a negative part of a move, or decodes that part."""
    return -2 - np.int64(number)


@helper
def list_moves(tables: Tables, shot: Shortlist, moves: Moves, limit: float) -> bool:
    """Lists the moves of an excess below `limit`. Returns False if there is no room for them."""
    sizes = shot.sizes[0]
    low_bits = len(moves.by_key) - 1
    parts = moves.parts
    excesses = shot.excesses
    keys = shot.quiet_keys
    masks = shot.masks
    exact_masks = -np.int64(sizes.events <= 64)

    # Numba inlines this. As a helper, it would spend most of its time passing its arrays.
    def add(first: int, second: int, third: int) -> None:
        row = min(sizes.moves, len(parts) - 1)
        parts[row, 0] = first
        parts[row, 1] = second
        parts[row, 2] = third
        sizes.moves += 1

    sizes.moves = 0
    for first in range(sizes.listed):
        moves.earlier[0, first] = moves.by_key[keys[first] & low_bits]
        moves.by_key[keys[first] & low_bits] = first
    for first in range(sizes.listed):
        detector = shot.first_quiet[first]
        waiting = NONE  # the next of the earlier faults that begin at this quiet detector
        single = NONE
        if detector != NONE:
            waiting = moves.earlier[1, first] = moves.by_detector[detector]
            moves.by_detector[detector] = first
            single = tables.singles[detector]

        # The fault is tried with no second part, then with the single, then with each one waiting.
        second = NONE
        rest = keys[first]
        excess = excesses[first]
        mask = masks[first] & exact_masks
        while True:
            if excess < limit and not rest:
                add(first, second, NONE)
            elif excess < limit:
                bucket = rest & (len(tables.lightest) - 1)
                if excess + tables.lightest[bucket] < limit:
                    for fault in entries(tables.by_key, bucket):
                        if tables.keys[fault] == rest and excess + tables.weights[fault] < limit:
                            add(first, second, hidden(fault))
                third = moves.by_key[rest & low_bits] if second != NONE else NONE
                while third != NONE:
                    is_light = excess + excesses[third] < limit
                    if keys[third] == rest and is_light and not masks[third] & mask:
                        add(first, second, third)
                    third = moves.earlier[0, third]

            mask = masks[first] & exact_masks
            if single != NONE and keys[first] != tables.words[detector]:
                second = hidden(single)
                rest = keys[first] ^ tables.words[detector]
                excess = excesses[first] + tables.weights[single]
                single = NONE
            elif waiting != NONE:
                second = waiting
                rest = keys[first] ^ keys[second]
                excess = np.inf if masks[second] & mask else excesses[first] + excesses[second]
                mask |= masks[second] & exact_masks
                waiting = moves.earlier[1, second]
            else:
                break
    for first in range(sizes.listed):
        moves.by_key[keys[first] & low_bits] = moves.by_detector[shot.first_quiet[first]] = NONE
    return sizes.moves < len(parts)
