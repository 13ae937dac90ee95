"""Pricing a shot's events, and answering at once where the prices leave no doubt.

Each event has a *price*: the least weight per event among the faults that touch it. No answer is
lighter than the sum of the prices, so a fault whose weight has a large *excess* over its events'
prices is seldom in a good one. A fault's weight is *padded* by a constant for each detector that
it fires. For an event the price takes that back, so it counts only against quiet detectors.
"""

from typing import NamedTuple

import numpy as np

from fccbench_decoders.kernels.base.bits import lowest_bit
from fccbench_decoders.kernels.base.compiling import helper
from fccbench_decoders.kernels.base.sparse import Lists, entries
from fccbench_decoders.kernels.byte_bp.byte_lanes import (
    load,
    mask_below,
    minus,
    signs_of,
    spread,
    store,
)
from fccbench_decoders.kernels.flag_lookup.neighbours import FULL, STEPS, Neighbourhoods, find_near

NONE = -1
PADDING = 1.0
DEAREST = np.float32(1e4)  # the price of an event that nothing explains
_CLEAR = 0.2  # a fault of another class whose price is nearer than this calls for a sum by class


class Priced(NamedTuple):
    """One shot's events, their prices, and the working arrays with which those are found."""

    fired: np.ndarray  # bool, of each detector
    places: np.ndarray  # of each detector in `events`, or NONE
    events: np.ndarray  # the fired detectors, rising
    prices: np.ndarray  # of each event, and then 0, which is the price of NONE
    steps: np.ndarray  # of each detector that fired: its price in a byte
    near: Lists  # of each event: its neighbours that fired, as places in `neighbours.items`
    # Of each event: its cheapest fault with no quiet detector, or NONE unless one is clearly best.
    cheapest: np.ndarray
    unpaid: np.ndarray  # the same as `prices`, but 0 for an event that has been covered
    overlaps: np.ndarray  # a byte vector: how many events each fault of a group fires


@helper
def set_prices(around: Neighbourhoods, classes: np.ndarray, priced: Priced, events: int) -> None:
    """Fills in the fields from `prices` to `unpaid`, for the first `events` events.

    `classes` holds a signature of each fault's observables.
    """
    near = priced.near
    for place in range(events):
        detector = np.uint32(priced.events[place])
        start = np.int64(near.starts[place])
        stop = find_near(around.neighbours, priced.fired, detector, near.items, start)
        near.starts[place + 1] = stop
        price = DEAREST
        least = DEAREST  # the same among the faults that fire no quiet detector
        rival = DEAREST  # the same among those of another class than the cheapest
        most = np.int64(0)
        cheapest = np.int64(NONE)
        first = np.int64(around.first_groups[detector])
        for group in range(first, around.first_groups[detector + 1]):
            row = np.uint64(group)
            if around.steps[row, 0] > STEPS * price * (stop - start):
                break
            overlaps = spread(0)
            for pair in entries(near, place):
                mask = around.masks[np.uint64(around.first_masks[pair] + group - first)]
                overlaps = minus(overlaps, signs_of(mask))
            store(priced.overlaps, 0, overlaps)
            fitting = mask_below(minus(load(around.sizes, group), overlaps), spread(1))
            # The faults get heavier, so one can lower the price only if it fires more events.
            # Those that fire no quiet detector are all read, for `cheapest`.
            lanes = fitting | mask_below(spread(most), overlaps)
            while lanes:
                lane = lowest_bit(lanes)
                column = np.uint64(lane)
                overlap = priced.overlaps[0, column]
                offer = around.weights[row, column] / np.float32(overlap)
                price = min(price, offer)
                most = max(most, overlap)
                if fitting >> lane & 1:
                    fault = np.int64(around.faults[row, column])
                    if cheapest != NONE and classes[fault] != classes[cheapest]:
                        rival = min(rival, max(offer, least))
                    cheapest = fault if offer < least else cheapest
                    least = min(least, offer)
                fitting &= ~(1 << lane)
                lanes = fitting | mask_below(spread(most), overlaps)
        priced.prices[place] = priced.unpaid[place] = price
        priced.steps[detector] = min(STEPS * price + 0.5, FULL)
        priced.cheapest[place] = cheapest if rival - least > _CLEAR else NONE


@helper
def cover_greedily(
    detectors: Lists,
    padded: np.ndarray,
    priced: Priced,
    events: int,
    limit: float,
    taken: np.ndarray,
) -> int:
    """Takes the cheapest fault of the dearest event that is left, until no event is left.

    Returns how many faults it put in `taken`. It returns NONE instead if an event has no such
    fault, or if one fires an event again or has an excess above `limit`.
    """
    unpaid = priced.unpaid
    for count in range(len(taken)):
        dearest = NONE
        most = np.float32(0)
        for place in range(events):
            dearest = place if unpaid[place] > most else dearest
            most = max(most, unpaid[place])
        if dearest == NONE:
            return count
        if priced.cheapest[dearest] == NONE:
            break
        taken[count] = priced.cheapest[dearest]
        excess = padded[taken[count]]
        for detector in entries(detectors, taken[count]):
            place = priced.places[detector]
            excess -= unpaid[place] if unpaid[place] else -DEAREST
            unpaid[place] = 0
        if excess > limit:
            break
    return NONE
