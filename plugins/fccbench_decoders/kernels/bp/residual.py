"""Belief propagation on one shot, which visits a detector only when there is news for it.

*News* is a large enough change in the belief in a fault that is likely enough to matter. So the
work follows the events and not the size of the model. Detectors wait in a plain queue, and a
*sweep* visits all that are waiting. Here the lanes of a vector hold the faults of one detector.

Beliefs are weights. Invariant: a fault's posterior is its prior plus the messages from its
detectors. A fault's *doubt* is the odds that it is not as BP believes. A message is the logarithm
of the sum of the other faults' doubts, with a sign, which is product-sum BP to first order.
"""

from typing import Any

import numpy as np

from fccbench_decoders.kernels.base.bits import lowest_bit, next_set
from fccbench_decoders.kernels.base.changes import END, SHARED, Changes, span
from fccbench_decoders.kernels.base.compiling import helper
from fccbench_decoders.kernels.base.lanes import (
    WIDTH,
    choose,
    first_lane,
    gather,
    lanes_greater,
    load,
    magnitude,
    rough_exp,
    rough_log,
    scatter,
    spread,
    store,
    total,
)
from fccbench_decoders.kernels.base.sparse import entries, prefetch
from fccbench_decoders.kernels.bp.residual_graph import Beliefs, Tanner

_FIRED, _VISITED, _QUEUED = 1, 2, 4  # a detector's state
_LISTED, _PASSED = 1, 2  # a fault's marks
_NEWS = np.float32(0.7)  # the least change of weight that is news
_CERTAIN = np.float32(-5)  # the posterior weight below which a fault is simply on
_SUREST = np.float32(16)  # the greatest weight, either way, that is passed on
_LOG_BACKGROUND = np.float32(1.1)  # of the factor on the priors in a background message
_SOFTER = np.float32(0.5)  # the least change of a background message that is worth making


@helper
def start(graph: Tanner, beliefs: Beliefs, events: np.ndarray) -> None:
    """Queues a shot's events. The beliefs must be new, or have been through `forget`."""
    posteriors = beliefs.posteriors
    count = 0
    for fault in range(len(posteriors)):
        posteriors[fault] = graph.posteriors[fault]
    detector = next_set(events, np.int64(0))
    while detector < len(events):
        beliefs.queue[count] = beliefs.visited[count] = detector
        count += 1
        beliefs.states[detector] = _FIRED | _VISITED | _QUEUED
        beliefs.message_at[detector] += len(graph.places)
        detector = next_set(events, detector + 1)
    starts = graph.faults.starts
    for index in range(count):
        if graph.is_large:
            coming = beliefs.queue[min(index + 4, count - 1)]
            for edge in starts[coming], starts[coming + 1]:
                prefetch(graph.faults.items, edge)
                prefetch(graph.changes, edge)
        detector = beliefs.queue[index]
        for edge in range(starts[detector], starts[detector + 1]):
            posteriors[graph.faults.items[edge]] += graph.changes[edge]
    counts = beliefs.counts[0]
    counts.head = counts.likely = 0
    counts.tail = counts.visited = count
    counts.vectors = 2 * len(graph.places)


@helper
def reweigh(
    graph: Tanner, beliefs: Beliefs, changes: Changes, shot: int, sector: int, first_slot: int
) -> None:
    """Exchanges a sector's priors with a shot's: after `start`, and again after `forget`."""
    first, stop = span(changes, shot, sector, sector + 1)
    for entry in range(first, stop):
        fault = np.uint64(changes.slots[entry] - first_slot)
        odds = changes.odds[entry]
        prior = -first_lane(rough_log(spread(odds)))
        changes.odds[entry] = graph.alone[fault]
        beliefs.posteriors[fault] += prior - graph.priors[fault]
        graph.alone[fault] = beliefs.odds[fault] = odds
        graph.priors[fault] = beliefs.priors[fault] = prior


@helper
def reweigh_shared(primal: Beliefs, dual: Beliefs, changes: Changes, shot: int) -> None:
    """Exchanges the odds of shared faults with a shot's. The primal links are in their order."""
    first, stop = span(changes, shot, SHARED, END)
    for entry in range(first, stop):
        link = primal.links[changes.slots[entry] - len(primal.odds) - len(dual.odds)]
        odds = changes.odds[entry]
        changes.odds[entry] = link.odds
        link.odds = dual.links[link.back].odds = odds


@helper
def soften_background(
    graph: Tanner, beliefs: Beliefs, changes: Changes, shot: int, sector: int, first_slot: int
) -> None:
    """Weakens the background messages that `reweigh` has left too sure.

    A quiet detector says little against its faults if one of them has become likely.
    """
    counts = beliefs.counts[0]
    messages = beliefs.messages
    first, stop = span(changes, shot, sector, sector + 1)
    for entry in range(first, stop):
        likely = changes.slots[entry] - first_slot
        most = max(graph.priors[likely] - _LOG_BACKGROUND, np.float32(0))
        for detector in entries(graph.detectors, likely):
            row = graph.rows[detector]
            if most > graph.surest[detector] - _SOFTER or beliefs.states[detector] & _FIRED:
                continue
            beliefs.softened[counts.softened] = detector
            counts.softened += not beliefs.is_softened[detector]
            beliefs.is_softened[detector] = True
            faults = entries(graph.faults, detector)
            for place in range(len(faults)):
                at = row + np.uint64(place // WIDTH), np.uint64(place % WIDTH)
                was = messages[at]
                now = was if faults[place] == likely else min(was, most)
                messages[at] = now
                beliefs.posteriors[faults[place]] += now - was


@helper
def assume(beliefs: Beliefs, faults: np.ndarray) -> None:
    """Takes some faults as certain, in place of `start` and `sweep`, to pass on their support."""
    count = 0
    fault = next_set(faults, np.int64(0))
    while fault < len(faults):
        beliefs.likely[count] = fault
        beliefs.posteriors[fault] = -_SUREST
        count += 1
        fault = next_set(faults, fault + 1)
    beliefs.counts[0].likely = count


@helper
def sweep(graph: Tanner, beliefs: Beliefs, sweeps: int, unlikely: np.float32) -> None:
    """Goes through the queue `sweeps` times. A fault heavier than `unlikely` makes no news."""
    counts = beliefs.counts[0]
    queue = beliefs.queue
    states = beliefs.states
    posteriors = beliefs.posteriors
    messages = beliefs.messages
    scratch = beliefs.scratch
    head = counts.head
    tail = counts.tail
    listed = counts.likely
    ring = np.uint64(len(queue) - 1)
    zero = spread(0)
    one = spread(1)
    upper = spread(unlikely)
    lower = spread(_CERTAIN)
    for _ in range(sweeps):
        for _ in range(tail - head):
            detector = queue[np.uint64(head) & ring]
            head += 1
            if graph.is_large:
                _prefetch_queue(graph, beliefs, head)
            first = np.int64(graph.rows[detector])
            state = states[detector]
            size = np.int64(graph.rows[detector + np.uint32(1)]) - first
            source = np.int64(beliefs.message_at[detector])
            is_first_visit = source < 2 * len(graph.places)
            target = beliefs.message_at[detector] = counts.vectors if is_first_visit else source
            counts.vectors += size * is_first_visit
            beliefs.visited[np.uint64(counts.visited)] = detector
            counts.visited += (state & _VISITED) == 0

            doubts = zero
            parity = np.int64(state & _FIRED)
            for row in range(size):
                gathered = gather(posteriors, graph.places, first + row)
                others = gathered - load(messages, source + row)
                doubt = rough_exp(zero - _clip(magnitude(others), zero, spread(_SUREST)))
                store(scratch, 2 * row, others)
                store(scratch, 2 * row + 1, doubt)
                doubts = doubts + doubt
                parity ^= lanes_greater(zero, others)
            for shift in (4, 2, 1):
                parity ^= parity >> shift
            doubts = total(doubts)
            sign = spread(2 * (parity & 1) - 1)
            rounding = doubts * spread(1e-6)

            for row in range(size):
                others = load(scratch, 2 * row)
                old = load(messages, source + row)
                new = sign * rough_log(_clip(doubts - load(scratch, 2 * row + 1), rounding, one))
                new = choose(zero, others, zero - new, new)
                was, now = others + old, others + new
                store(messages, target + row, new)
                scatter(posteriors, graph.places, first + row, now)

                # The neighbours have not yet heard what the background messages implied.
                likely = lanes_greater(spread(unlikely - _NEWS), now) * is_first_visit
                was = choose(was, zero, upper, was) if is_first_visit else was
                change = magnitude(_clip(now, lower, upper) - _clip(was, lower, upper))
                news = lanes_greater(change, spread(_NEWS))
                likely |= news
                while likely:
                    lane = lowest_bit(likely)
                    likely &= likely - 1
                    fault = graph.places[np.uint64(first + row), np.uint64(lane)]
                    beliefs.likely[np.uint64(listed)] = fault
                    listed += beliefs.marks[fault] == 0
                    beliefs.marks[fault] |= _LISTED
                    skipped = _QUEUED if news >> lane & 1 else _QUEUED | _VISITED
                    for near in entries(graph.detectors, fault):
                        is_due = (states[near] & skipped) == 0
                        queue[np.uint64(tail) & ring] = near
                        tail += is_due
                        states[near] |= _QUEUED * is_due
            states[detector] = state & _FIRED | _VISITED
    counts.head = head
    counts.tail = tail
    counts.likely = listed


@helper
def _prefetch_queue(graph: Tanner, beliefs: Beliefs, head: int) -> None:
    """Loads what the next few visits will read. Each step finds the addresses for the next."""
    queue = beliefs.queue
    ring = len(queue) - 1
    detector = queue[np.uint64(head + 6 & ring)]
    prefetch(graph.rows, detector)
    prefetch(beliefs.message_at, detector)
    detector = queue[np.uint64(head + 3 & ring)]
    for row in range(2):
        prefetch(graph.places, graph.rows[detector] + row)
        prefetch(beliefs.messages, beliefs.message_at[detector] + row)
    detector = queue[np.uint64(head + 1 & ring)]
    for row in range(graph.rows[detector], graph.rows[detector + np.uint32(1)]):
        for lane in range(WIDTH):
            prefetch(beliefs.posteriors, graph.places[row, lane])
            prefetch(graph.detectors.starts, graph.places[row, lane])


@helper
def pass_support(
    graph: Tanner, beliefs: Beliefs, far_graph: Tanner, far: Beliefs, unlikely: np.float32
) -> None:
    """Makes the other halves of this sector's likely faults likelier in the far sector."""
    due = beliefs.due
    count = 0
    for fault in beliefs.likely[: beliefs.counts[0].likely]:
        posterior = beliefs.posteriors[fault]
        evidence = min(max(beliefs.priors[fault] - posterior, -_SUREST), _SUREST)
        was_passed = beliefs.marks[fault] & _PASSED != 0
        has_moved = abs(evidence - beliefs.passed[fault]) >= _NEWS
        is_due = has_moved if was_passed else posterior <= unlikely - _NEWS
        beliefs.passed[fault] = evidence if is_due else beliefs.passed[fault]
        due[np.uint64(count)] = fault
        count += is_due

    counts = far.counts[0]
    ring = np.uint64(len(far.queue) - 1)
    for place in range(count):
        if graph.is_large:
            _prefetch_links(graph, beliefs, far_graph, far, place)
        fault = due[place]
        beliefs.marks[fault] = _LISTED | _PASSED
        ratio = first_lane(rough_exp(spread(beliefs.passed[fault])))
        for index in range(graph.first_link[fault], graph.first_link[fault + np.uint32(1)]):
            link = beliefs.links[index]
            half = link.far
            # Only a fault that has been passed has sent anything, and looking costs a cache miss.
            heard = far.links[link.back].support if far.marks[half] & _PASSED else np.float32(0)
            rest = max(beliefs.odds[fault] - heard, graph.alone[fault])
            support = link.odds * ratio / (np.float32(1) + ratio * rest)
            odds = max(far.odds[half] + support - link.support, far_graph.alone[half])
            prior = -first_lane(rough_log(spread(odds)))
            was = far.posteriors[half]
            now = was + (prior - far.priors[half])
            link.support = support
            far.odds[half] = odds
            far.priors[half] = prior
            far.posteriors[half] = now
            if abs(min(max(now, _CERTAIN), unlikely) - min(max(was, _CERTAIN), unlikely)) > _NEWS:
                far.likely[np.uint64(counts.likely)] = half
                counts.likely += far.marks[half] == 0
                far.marks[half] |= _LISTED
                for near in entries(far_graph.detectors, half):
                    far.queue[np.uint64(counts.tail) & ring] = near
                    counts.tail += (far.states[near] & _QUEUED) == 0
                    far.states[near] |= _QUEUED


@helper
def _prefetch_links(
    graph: Tanner, beliefs: Beliefs, far_graph: Tanner, far: Beliefs, place: int
) -> None:
    """Loads what `pass_support` will read for the faults that are due after this `place`."""
    fault = beliefs.due[place + 7]
    prefetch(graph.first_link, fault)
    prefetch(graph.alone, fault)
    prefetch(beliefs.odds, fault)
    fault = beliefs.due[place + 4]
    for step in range(3):
        prefetch(beliefs.links, graph.first_link[fault] + 4 * step)
    fault = beliefs.due[place + 1]
    for index in range(graph.first_link[fault], graph.first_link[fault + np.uint32(1)]):
        half = beliefs.links[index].far
        prefetch(far.odds, half)
        prefetch(far.priors, half)
        prefetch(far.posteriors, half)
        prefetch(far_graph.alone, half)
        prefetch(far_graph.detectors.starts, half)


@helper
def forget(graph: Tanner, beliefs: Beliefs, far_graph: Tanner, far: Beliefs) -> None:
    """Undoes what a shot did in this sector, and the support that it passed."""
    counts = beliefs.counts[0]
    for fault in beliefs.likely[: counts.likely]:
        if beliefs.marks[fault] & _PASSED:
            for index in range(graph.first_link[fault], graph.first_link[fault + np.uint32(1)]):
                link = beliefs.links[index]
                link.support = 0
                odds = far_graph.alone[link.far]
                far.odds[link.far] = odds
                far.priors[link.far] = -first_lane(rough_log(spread(odds)))
        beliefs.marks[fault] = 0
    for place in range(counts.head, counts.tail):
        beliefs.states[beliefs.queue[place & (len(beliefs.queue) - 1)]] = 0
    for detector in beliefs.visited[: counts.visited]:
        beliefs.states[detector] = 0
        beliefs.message_at[detector] = graph.rows[detector]
    for detector in beliefs.softened[: counts.softened]:
        beliefs.is_softened[detector] = False
        for row in range(graph.rows[detector], graph.rows[detector + np.uint32(1)]):
            store(beliefs.messages, row, load(graph.quiet, row))
    counts.softened = 0


@helper
def _clip(numbers: Any, least: Any, most: Any) -> Any:
    numbers = choose(least, numbers, least, numbers)
    return choose(numbers, most, most, numbers)
