"""Product-sum belief propagation on eight shots at once, in a serial schedule.

Messages are odds, not logarithms, so an update is a few products and quotients. Invariant: a
fault's belief is its prior times the messages from its detectors. Each message is bounded, more
tightly the more detectors the fault has, so that no belief leaves the range of float32.

The two bases are separate graphs that meet only in their priors, through the shared faults. That
has fewer edges than the graph of the whole model and almost none of its 4-cycles.
"""

from typing import NamedTuple

import numpy as np

from fccbench_decoders.kernels.compiling import helper, kernel
from fccbench_decoders.kernels.lanes import (
    WIDTH,
    choose,
    lanes_greater,
    load,
    spread,
    store,
    vectors,
)
from fccbench_decoders.kernels.model import Model, Sides
from fccbench_decoders.kernels.sparse import Lists, entries, rows_of

_MOST_EVIDENCE = 1e24  # from all of a fault's detectors together
_SUREST = 1e8  # the greatest odds that enter or leave a detector, or make up a prior


class _Side(NamedTuple):
    faults: Lists  # of each detector
    shared: Lists  # of each fault
    alone: np.ndarray
    bounds: np.ndarray  # the least and greatest message to each fault
    fired: np.ndarray
    messages: np.ndarray
    beliefs: np.ndarray
    priors: np.ndarray


class _State(NamedTuple):
    shared_odds: np.ndarray
    support: np.ndarray  # a shared fault's odds, given what the side last visited has seen
    scratch: np.ndarray
    ages: np.ndarray  # one vector: the iterations that each lane's shot has had
    shots: np.ndarray  # in each lane, or -1
    likely: np.ndarray  # for each own fault, a bit for each lane in which it is likely


class Beliefs(NamedTuple):
    """What BP concluded. Weights are log((1 - p) / p), as float32 (doubtful shots, faults).

    Attributes:
        faults: bool (shots, own faults), the answer for each shot that settled.
        doubtful: int, the shots that did not settle, in no particular order.
        own, other: each side's weights, given all the events.
        own_priors: the own side's weights, given only what the other side has seen.
    """

    faults: np.ndarray
    doubtful: np.ndarray
    own: np.ndarray
    other: np.ndarray
    own_priors: np.ndarray


class Propagator:
    """Iterates on each shot until it settles.

    A shot has settled if every own fault has odds beyond `margin` to 1, for or against, and the
    likely ones explain the own side's events.
    """

    def __init__(self, sides: Sides, *, margin: float) -> None:
        self._sides = _side(sides, 0, sides.own), _side(sides, 1, sides.other)
        widest = max(np.diff(side.faults.starts).max(initial=0) for side in self._sides)
        self._state = _State(
            sides.shared_odds.astype(np.float32),
            vectors(len(sides.shared_odds)),
            vectors(5 * int(widest)),
            vectors(1),
            np.zeros(WIDTH, np.int64),
            np.zeros(len(sides.alone[0]), np.uint8),
        )
        self._margin = float(margin)

    def run(self, own: np.ndarray, other: np.ndarray, *, least: int, most: int) -> Beliefs:
        """Takes each side's events, bool (shots, its detectors), and limits on the iterations."""
        shapes = [(len(own), len(side.alone)) for side in self._sides]
        odds = [np.empty(shapes[side], np.float32) for side in (0, 1, 0)]
        out = Beliefs(np.empty(shapes[0], bool), np.empty(len(own), np.int64), *odds)
        count = _propagate(self._sides, self._state, (own, other), least, most, self._margin, out)
        for array in odds:
            np.negative(np.log(array[:count], out=array[:count]), out=array[:count])
        return Beliefs(out.faults, out.doubtful[:count], *(array[:count] for array in odds))


def _side(sides: Sides, index: int, model: Model) -> _Side:
    detectors, faults = model.checks.shape
    greatest = _MOST_EVIDENCE ** (1 / np.maximum(np.diff(model.checks.indptr), 3))
    return _Side(
        rows_of(model.checks),
        rows_of(sides.shared_matrix(index)),
        sides.alone[index].astype(np.float32),
        np.column_stack([1 / greatest, greatest]).astype(np.float32),
        *(vectors(count) for count in (detectors, model.checks.nnz, faults, faults)),
    )


@kernel
def _propagate(
    sides: tuple[_Side, _Side],
    state: _State,
    events: tuple[np.ndarray, np.ndarray],
    least: int,
    most: int,
    margin: float,
    out: Beliefs,
) -> int:
    """A lane takes the next shot as soon as its own retires. Returns how many were doubtful."""
    started, retired, doubtful = 0, 0, 0
    for lane in range(WIDTH):
        state.shots[lane], state.ages[0, lane] = -1, 0
    while retired < len(out.faults):
        for lane in range(WIDTH):
            if state.shots[lane] < 0 and started < len(out.faults):
                state.shots[lane], state.ages[0, lane] = started, 0
                for side in range(2):
                    for detector in range(len(sides[side].fired)):
                        sides[side].fired[detector, lane] = events[side][started, detector]
                started += 1
        for side in range(1, -1, -1):
            _gather_priors(sides[side], state, side == 1)
            _sweep(sides[side], state)
            _pass_support(sides[side], state)
        store(state.ages, 0, load(state.ages, 0) + spread(1))
        unsettled = _unsettled_lanes(sides[0], state.likely, margin)
        for lane in range(WIDTH):
            shot, in_doubt = state.shots[lane], unsettled >> lane & 1
            if shot < 0 or state.ages[0, lane] < (most if in_doubt else least):
                continue
            faults, bit = out.faults[shot], np.uint8(1 << lane)
            for fault in range(len(faults)):
                faults[fault] = state.likely[fault] & bit
            if in_doubt:
                out.doubtful[doubtful] = shot
                _copy_lane(sides[0].beliefs, lane, out.own[doubtful])
                _copy_lane(sides[0].priors, lane, out.own_priors[doubtful])
                _copy_lane(sides[1].beliefs, lane, out.other[doubtful])
                doubtful += 1
            state.shots[lane] = -1
            retired += 1
    return doubtful


@helper
def _copy_lane(source: np.ndarray, lane: int, target: np.ndarray) -> None:
    for row in range(len(target)):
        target[row] = source[row, lane]


@helper
def _gather_priors(side: _Side, state: _State, is_first: bool) -> None:
    """Sets each fault's prior from its shared faults. Lanes of age 0 forget their last shot."""
    ages, zero, most = load(state.ages, 0), spread(0), spread(_SUREST)
    if is_first and lanes_greater(spread(1), ages):
        for shared in range(len(state.support)):
            support = load(state.support, shared)
            store(
                state.support,
                shared,
                choose(ages, zero, support, spread(state.shared_odds[shared])),
            )
    for fault in range(len(side.alone)):
        prior = spread(side.alone[fault])
        for shared in entries(side.shared, fault):
            prior = prior + load(state.support, shared)
        prior = choose(prior, most, most, prior)
        belief = load(side.beliefs, fault) / load(side.priors, fault) * prior
        store(side.beliefs, fault, choose(ages, zero, belief, prior))
        store(side.priors, fault, prior)


@helper
def _sweep(side: _Side, state: _State) -> None:
    """Updates each detector in turn.

    (even, odd) are the chances that the faults so far leave the detector explained or not. They
    run forwards and then backwards, so each message leaves its own fault out with no subtraction.
    """
    ages, zero, one = load(state.ages, 0), spread(0), spread(1)
    least, most, scratch = spread(1 / _SUREST), spread(_SUREST), state.scratch
    for detector in range(len(side.fired)):
        faults, first = entries(side.faults, detector), side.faults.starts[detector]
        odd = load(side.fired, detector)
        even = one - odd
        for place in range(len(faults)):
            message = choose(ages, zero, load(side.messages, first + place), one)
            others = load(side.beliefs, faults[place]) / message
            odds = choose(others, most, most, others)
            odds = choose(least, odds, least, odds)
            absent = one / (one + odds)
            present = odds * absent
            store(scratch, 5 * place, even)
            store(scratch, 5 * place + 1, odd)
            store(scratch, 5 * place + 2, absent)
            store(scratch, 5 * place + 3, present)
            store(scratch, 5 * place + 4, others)
            even, odd = even * absent + odd * present, odd * absent + even * present
        even, odd = one, zero
        for place in range(len(faults) - 1, -1, -1):
            fault = faults[place]
            was_even, was_odd = load(scratch, 5 * place), load(scratch, 5 * place + 1)
            message = (was_odd * even + was_even * odd) / (was_even * even + was_odd * odd)
            floor, ceiling = spread(side.bounds[fault, 0]), spread(side.bounds[fault, 1])
            message = choose(message, ceiling, ceiling, message)
            message = choose(floor, message, floor, message)
            store(side.messages, first + place, message)
            store(side.beliefs, fault, load(scratch, 5 * place + 4) * message)
            absent, present = load(scratch, 5 * place + 2), load(scratch, 5 * place + 3)
            even, odd = even * absent + odd * present, odd * absent + even * present


@helper
def _pass_support(side: _Side, state: _State) -> None:
    """Replaces what the far side said of each shared fault by what this side says."""
    one = spread(1)
    for fault in range(len(side.alone) if len(state.support) else 0):
        prior, alone = load(side.priors, fault), spread(side.alone[fault])
        evidence = load(side.beliefs, fault) / prior
        for shared in entries(side.shared, fault):
            rivals = prior - load(state.support, shared)
            rivals = choose(alone, rivals, alone, rivals)
            gain = (evidence + rivals) / (one + evidence * rivals)
            store(state.support, shared, spread(state.shared_odds[shared]) * gain)


@helper
def _unsettled_lanes(side: _Side, likely: np.ndarray, margin: float) -> int:
    """Fills `likely`, and returns a bit for each lane that has not settled."""
    lanes, upper, lower = 0, spread(margin), spread(1 / margin)
    for fault in range(len(likely)):
        belief = load(side.beliefs, fault)
        sure = lanes_greater(belief, upper)
        lanes |= sure ^ lanes_greater(belief, lower)
        likely[fault] = sure
    for detector in range(len(side.fired)):
        parity = lanes_greater(load(side.fired, detector), spread(0))
        for fault in entries(side.faults, detector):
            parity ^= likely[fault]
        lanes |= parity
    return lanes
