"""Listing the few faults that could explain some of a shot's events.

These are the faults of small excess, and then their partners. They are sifted a group at a time, in
bytes, and only the few that pass are read one by one.
"""

from typing import NamedTuple

import numpy as np

from fccbench_decoders.kernels.base.bits import lowest_bit
from fccbench_decoders.kernels.base.compiling import helper, record
from fccbench_decoders.kernels.base.sparse import Lists, entries
from fccbench_decoders.kernels.byte_bp.byte_lanes import (
    both,
    load,
    mask_below,
    minus,
    signs_of,
    spread,
)
from fccbench_decoders.kernels.flag_lookup.neighbours import STEPS, Neighbourhoods, find_near
from fccbench_decoders.kernels.flag_lookup.prices import NONE, Priced

SIZES = record("events", "listed", "moves")
PRIMAL, DUAL = 1, 2
CHEAP_LIMIT = 4.25  # the greatest excess of a fault that is listed for itself
PARTNER_LIMIT = 7.0  # the same for a partner
_SEEKER_LIMIT = 2.5  # the same for a fault whose partners are sought


class Tables(NamedTuple):
    """The whole model.

    Each detector has a random *word*. The *key* of a set of detectors is the XOR of their words.
    """

    detectors: Lists  # of each fault
    weights: np.ndarray
    padded: np.ndarray
    keys: np.ndarray  # of each fault
    by_key: Lists  # the faults of each value of a key's low bits
    lightest: np.ndarray  # uint8, the least weight among those, rounded down
    words: np.ndarray  # of each detector
    sectors: np.ndarray  # of each detector: PRIMAL or DUAL
    singles: np.ndarray  # of each detector: the likeliest fault that fires it alone, or NONE


class Shortlist(NamedTuple):
    """The faults listed for one shot. The fields after `listed` describe each of them."""

    sizes: np.ndarray
    is_listed: np.ndarray  # of each fault of the model: all False between shots
    listed: np.ndarray
    excesses: np.ndarray
    covered: Lists  # the places of the events that each fires
    masks: np.ndarray  # a bit for each of those places, modulo 64
    quiet_keys: np.ndarray  # of the other detectors that each fires
    first_quiet: np.ndarray  # of those, or NONE


@helper
def list_cheap(sectors: np.ndarray, around: Neighbourhoods, priced: Priced, shot: Shortlist) -> int:
    """Lists the faults of small excess, as far as there is room. Returns how many there are."""
    neighbours = around.neighbours.items
    most = int(STEPS * CHEAP_LIMIT)
    last = len(shot.listed) - 1
    count = 0
    for place in range(shot.sizes[0].events):
        detector = np.uint32(priced.events[place])
        sector = sectors[detector]
        heaviest = most
        for pair in entries(priced.near, place):
            other = neighbours[pair]
            heaviest += np.int64(priced.steps[other]) * (other >= detector)
        first = np.int64(around.first_groups[detector])
        for group in range(first, around.first_groups[detector + 1]):
            if around.steps[np.uint64(group), 0] >= heaviest:
                break
            excesses = load(around.steps, group)
            # A fault is listed at its first event.
            is_new = np.int64(-1)
            # A shared fault with no event in one sector is worse than its other half.
            is_useful = np.int64(around.unshared[np.uint64(group)])
            for pair in entries(priced.near, place):
                mask = around.masks[np.uint64(around.first_masks[pair] + group - first)]
                other = neighbours[pair]
                excesses = minus(excesses, both(signs_of(mask), spread(priced.steps[other])))
                is_new &= ~(np.int64(mask) * (other < detector))
                is_useful |= np.int64(mask) * (sectors[other] != sector)
            lanes = mask_below(excesses, spread(most)) & is_new & is_useful
            while lanes:
                shot.listed[min(count, last)] = around.faults[group, lowest_bit(lanes)]
                lanes &= lanes - 1
                count += 1
    return count


@helper
def list_partners(detectors: Lists, around: Neighbourhoods, priced: Priced, shot: Shortlist) -> int:
    """Adds the partners of the best faults listed, as far as there is room. Returns the new count.

    A partner of a fault hides its first quiet detector, and fires nothing but its other quiet
    detectors and one or more events that it leaves.
    """
    count = seekers = shot.sizes[0].listed
    last = len(shot.listed) - 1
    near = priced.near.items  # the events' own lists are no longer needed
    for index in range(seekers):
        shot.is_listed[shot.listed[index]] = True
    for index in range(seekers):
        if shot.first_quiet[index] == NONE or shot.excesses[index] >= _SEEKER_LIMIT:
            continue
        detector = np.uint32(shot.first_quiet[index])
        toggled = entries(detectors, shot.listed[index])
        for other in toggled:
            priced.fired[other] ^= True
        stop = find_near(around.neighbours, priced.fired, detector, near, np.int64(0))
        for other in toggled:
            priced.fired[other] ^= True
        first = np.int64(around.first_groups[detector])
        for group in range(first, around.first_groups[detector + 1]):
            missing = load(around.sizes, group)
            with_event = 0
            for pair in near[:stop]:
                mask = around.masks[np.uint64(around.first_masks[pair] + group - first)]
                missing = minus(missing, both(signs_of(mask), spread(1)))
                with_event |= np.int64(mask) * priced.fired[around.neighbours.items[pair]]
            lanes = mask_below(missing, spread(1)) & with_event
            while lanes and count < last:
                fault = around.faults[group, lowest_bit(lanes)]
                lanes &= lanes - 1
                shot.listed[count] = fault
                count += not shot.is_listed[fault]
                shot.is_listed[fault] = True
    for index in range(count):
        shot.is_listed[shot.listed[index]] = False
    return count


@helper
def describe(tables: Tables, priced: Priced, shot: Shortlist, stop: int, limit: float) -> None:
    """Fills in the list's new faults, up to `stop`, and drops those not below `limit`."""
    covered = shot.covered
    count = shot.sizes[0].listed
    for fault in shot.listed[count:stop]:
        excess = tables.padded[fault]
        key = np.int64(0)
        mask = np.int64(0)
        first = np.int64(NONE)
        end = np.int64(covered.starts[count])
        # Events and quiet detectors share one path, since a branch could not be predicted.
        for detector in entries(tables.detectors, fault):
            place = priced.places[detector]
            is_event = place != NONE
            excess -= priced.prices[place]
            key ^= tables.words[detector] * (not is_event)
            mask |= np.int64(is_event) << (place & 63)
            covered.items[np.uint64(end)] = max(place, 0)
            end += is_event
            first = np.int64(detector) if (first == NONE) & (place == NONE) else first
        shot.listed[count] = fault
        shot.excesses[count] = excess
        shot.masks[count] = mask
        shot.quiet_keys[count] = key
        shot.first_quiet[count] = first
        covered.starts[count + 1] = end
        count += excess < limit
    shot.sizes[0].listed = count
