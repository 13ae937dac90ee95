"""Belief propagation on a batch. Each lane takes a new shot as soon as its own has settled."""

from typing import NamedTuple

import numpy as np

import fccbench
from fccbench_decoders.kernels.compiling import helper, kernel
from fccbench_decoders.kernels.lanes import WIDTH, lanes_greater, load, spread, vectors
from fccbench_decoders.kernels.messages import Shared, Side, iterate, new_side
from fccbench_decoders.kernels.model import Sides
from fccbench_decoders.kernels.sparse import entries

_MARGIN = 8.0  # the odds, either way, at which BP is taken to be sure of a fault
_BLOCK = 256  # vectors that stay in the first cache while each lane is copied out
_MOST_ITERATIONS = 1_000_000  # a lane counts them in float32
_NONE = -1


class _Lanes(NamedTuple):
    ages: np.ndarray  # one vector: the iterations that each lane's shot has had
    shots: np.ndarray  # in each lane, or _NONE
    places: np.ndarray  # the row of weights that each lane is about to fill, or _NONE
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


def check_iterations(iterations: int) -> None:
    """Refuses a user's option that is out of range."""
    if not 1 <= iterations <= _MOST_ITERATIONS:
        limits = f"from 1 to {_MOST_ITERATIONS:,}"
        raise fccbench.InputError(f"iterations is {iterations}: it must be {limits}")


class Propagator:
    """Iterates on each shot until it settles.

    A shot has settled if every own fault has odds beyond 8 to 1, for or against, and the
    likely ones explain the own side's events.
    """

    def __init__(self, sides: Sides) -> None:
        self._sides = new_side(sides, 0), new_side(sides, 1)
        self._shared = Shared(sides.shared_odds.astype(np.float32), vectors(len(sides.shared_odds)))
        likely = np.zeros(len(sides.alone[0]), np.uint8)
        self._lanes = _Lanes(vectors(1), np.zeros(WIDTH, int), np.zeros(WIDTH, int), likely)

    def run(
        self, own: np.ndarray, other: np.ndarray, *, least: int, most: int, both: bool = False
    ) -> Beliefs:
        """Takes each side's events, bool (shots, its detectors), and limits on the iterations.

        Unless `both`, the other side's weights have no columns.
        """
        shots, (own_width, other_width) = len(own), (len(side.alone) for side in self._sides)
        widths = own_width, other_width if both else 0, own_width
        odds = [np.empty((shots, width), np.float32) for width in widths]
        out = Beliefs(np.empty((shots, own_width), bool), np.empty(shots, int), *odds)
        count = _propagate(self._sides, self._shared, self._lanes, (own, other), least, most, out)
        for array in odds:
            np.negative(np.log(array[:count], out=array[:count]), out=array[:count])
        return Beliefs(out.faults, out.doubtful[:count], *(array[:count] for array in odds))


@kernel
def _propagate(
    sides: tuple[Side, Side],
    shared: Shared,
    lanes: _Lanes,
    events: tuple[np.ndarray, np.ndarray],
    least: int,
    most: int,
    out: Beliefs,
) -> int:
    """Writes odds where `out` has weights, and returns how many shots were doubtful."""
    started, retired, doubtful = 0, 0, 0
    for lane in range(WIDTH):
        lanes.shots[lane], lanes.ages[0, lane] = _NONE, 0
    while retired < len(out.faults):
        for lane in range(WIDTH):
            if lanes.shots[lane] == _NONE and started < len(out.faults):
                lanes.shots[lane], lanes.ages[0, lane] = started, 0
                for side in range(2):
                    fired, source = sides[side].fired, events[side][started]
                    for detector in range(len(source)):
                        fired[detector, lane] = source[detector]
                started += 1
        iterate(sides, shared, lanes.ages, most)
        if not lanes_greater(load(lanes.ages, 0), spread(least - 1)):
            continue
        unsettled = _unsettled_lanes(sides[0], lanes.likely)
        for lane in range(WIDTH):
            shot, in_doubt = lanes.shots[lane], unsettled >> lane & 1
            lanes.places[lane] = _NONE
            if shot == _NONE or lanes.ages[0, lane] < (most if in_doubt else least):
                continue
            faults, bit = out.faults[shot], np.uint8(1 << lane)
            for fault in range(len(faults)):
                faults[fault] = lanes.likely[fault] & bit
            if in_doubt:
                out.doubtful[doubtful], lanes.places[lane] = shot, doubtful
                doubtful += 1
            lanes.shots[lane] = _NONE
            retired += 1
        _copy_lanes(sides[0].beliefs, lanes.places, out.own)
        _copy_lanes(sides[0].priors, lanes.places, out.own_priors)
        _copy_lanes(sides[1].beliefs, lanes.places, out.other)
    return doubtful


@helper
def _copy_lanes(source: np.ndarray, places: np.ndarray, target: np.ndarray) -> None:
    for start in range(0, target.shape[1], _BLOCK):
        for lane in range(WIDTH):
            if places[lane] != _NONE:
                block, row = source[start : start + _BLOCK], target[places[lane], start:]
                for index in range(len(block)):
                    row[index] = block[index, lane]


@helper
def _unsettled_lanes(side: Side, likely: np.ndarray) -> int:
    """Fills `likely`, and returns a bit for each lane that has not settled."""
    lanes, upper, lower = 0, spread(_MARGIN), spread(1 / _MARGIN)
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
