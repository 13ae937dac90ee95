"""Finding every light way to cover a shot's events by moves, each event once.

Events that moves join form a cluster, and clusters are searched apart. The search is depth first,
and always covers the first event that is left. The covers' probabilities are added by class.
"""

from typing import NamedTuple

import numpy as np

from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.bits import lowest_bit
from fccbench_decoders.kernels.base.compiling import helper
from fccbench_decoders.kernels.base.sparse import entries
from fccbench_decoders.kernels.flag_lookup.moves import hidden
from fccbench_decoders.kernels.flag_lookup.prices import DEAREST, NONE
from fccbench_decoders.kernels.flag_lookup.shortlist import Shortlist

MOST_EVENTS = 62  # in a cluster, as the bits of an int64
MOST_CLASSES = 16
_MOST_STEPS = 16384


class Covers(NamedTuple):
    """The clusters of one shot, and the state of the search in one of them."""

    classes: np.ndarray  # of each fault of the model: a signature of its observables
    roots: np.ndarray  # of each event: the first of its cluster
    bits: np.ndarray  # of each event in its cluster
    members: np.ndarray  # of each root: how many events its cluster has
    next_event: np.ndarray  # of each event: the next in its cluster, or NONE
    prices: np.ndarray  # of each event, among the moves
    first_move: np.ndarray  # of each event: the cheapest move that covers no earlier one
    next_move: np.ndarray  # of each move: the next dearer of the same first event
    masks: np.ndarray  # of each move: the bits of its events
    costs: np.ndarray  # of each move: its weight, less its events' prices
    signatures: np.ndarray  # of each move
    events: np.ndarray  # of each bit of the cluster being searched
    path: np.ndarray  # the move at each depth
    # (classes + 1, 2 + depths): each class's signature, and the length and moves of its best cover
    found: np.ndarray
    masses: np.ndarray  # for each of those: the total probability, and the cost of the best


@helper
def _root(roots: np.ndarray, event: int) -> int:
    """Returns the first event of an event's cluster."""
    while roots[event] != event:
        roots[event] = roots[roots[event]]
        event = roots[event]
    return event


@helper
def find_clusters(weights: np.ndarray, shot: Shortlist, parts: np.ndarray, covers: Covers) -> None:
    """Joins the events of each move, and finds the moves' weights and the events' prices."""
    sizes = shot.sizes[0]
    roots = covers.roots
    for event in range(sizes.events):
        roots[event] = event
        covers.members[event] = 0
        covers.prices[event] = DEAREST
        covers.first_move[event] = covers.next_event[event] = NONE
    for move in range(sizes.moves):
        weight = np.float32(0)
        signature = 0
        count = 0
        for part in parts[move]:
            if part != NONE:
                fault = shot.listed[part] if part >= 0 else hidden(part)
                weight += weights[fault]
                signature ^= covers.classes[fault]
                count += len(entries(shot.covered, part)) if part >= 0 else 0
        covers.costs[move] = weight
        covers.signatures[move] = signature
        price = weight / np.float32(count)
        root = _root(roots, np.int64(entries(shot.covered, parts[move, 0])[0]))
        for part in parts[move]:
            if part >= 0:
                for event in entries(shot.covered, part):
                    covers.prices[event] = min(covers.prices[event], price)
                    other = _root(roots, np.int64(event))
                    roots[max(root, other)] = min(root, other)
                    root = min(root, other)


@helper
def order_moves(shot: Shortlist, parts: np.ndarray, covers: Covers) -> None:
    """Gives each event a bit in its cluster, and files each move under its first event."""
    sizes = shot.sizes[0]
    roots = covers.roots
    for event in range(sizes.events):
        root = roots[event] = roots[roots[event]]
        covers.bits[event] = covers.members[root]
        covers.members[root] += 1
        if root != event:
            covers.next_event[event] = covers.next_event[root]
            covers.next_event[root] = event
    for move in range(sizes.moves):
        mask = 0
        twice = 0
        first = sizes.events
        for part in parts[move]:
            if part >= 0:
                for event in entries(shot.covered, part):
                    bit = 1 << min(covers.bits[event], MOST_EVENTS)
                    first = min(first, np.int64(event))
                    twice |= mask & bit
                    mask |= bit
                    covers.costs[move] -= covers.prices[event]
        if not twice:
            covers.masks[move] = mask
            before = NONE
            after = covers.first_move[first]
            while after != NONE and covers.costs[after] < covers.costs[move]:
                before, after = after, covers.next_move[after]
            covers.next_move[move] = after
            if before == NONE:
                covers.first_move[first] = move
            else:
                covers.next_move[before] = move


@helper
def search(covers: Covers, size: int, limit: float, span: float) -> int:
    """Searches the cluster in `events`, for covers within `span` of the best and below `limit`.

    Returns the row in `found` of the likeliest class, or NONE if there is none or too many.
    """
    path = covers.path
    costs = covers.costs
    masks = covers.masks
    left = (1 << size) - 1
    cost = 0.0
    depth = 0
    classes = np.int64(0)
    move = covers.first_move[covers.events[0]]
    for _ in range(_MOST_STEPS):
        if move == NONE or cost + costs[move] >= limit:
            if depth == 0:
                best = NONE
                for row in range(classes):
                    if best == NONE or covers.masses[row, 0] > covers.masses[best, 0]:
                        best = row
                return best
            depth -= 1
            left |= masks[path[depth]]
            cost -= costs[path[depth]]
            move = covers.next_move[path[depth]]
        elif masks[move] & ~left:
            move = covers.next_move[move]
        else:
            path[depth] = move
            left ^= masks[move]
            cost += costs[move]
            depth += 1
            if left:
                move = covers.first_move[covers.events[lowest_bit(left)]]
                continue
            classes = _record(covers, classes, depth, cost)
            if classes > MOST_CLASSES:
                break
            limit = min(limit, cost + span)
            move = NONE
    return NONE


@helper
def _record(covers: Covers, classes: int, length: int, cost: float) -> int:
    """Adds the cover in `path` to its class. Returns the number of classes."""
    found = covers.found
    masses = covers.masses
    signature = 0
    row = 0
    for move in covers.path[:length]:
        signature ^= covers.signatures[move]
    while row < classes and found[row, 0] != signature:
        row += 1
    if row == classes:
        found[row, 0] = signature
        masses[row, 0] = 0
        masses[row, 1] = np.inf
    masses[row, 0] += portable.scalar_exp(-cost)
    if cost < masses[row, 1]:
        masses[row, 1] = cost
        found[row, 1] = length
        for depth in range(length):
            found[row, 2 + depth] = covers.path[depth]
    return max(classes, row + 1)


@helper
def pay_for(covers: Covers, move: int) -> None:
    """Raises the prices of a move's events, in the cluster searched, to add up to its weight."""
    bits = covers.masks[move]
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    bits = covers.masks[move]
    while bits:
        covers.prices[covers.events[lowest_bit(bits)]] += covers.costs[move] / count
        bits &= bits - 1
