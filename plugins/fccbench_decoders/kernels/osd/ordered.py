"""Growing clusters around the events, and solving each by ordered statistics.

A cluster starts at each event, and at any other detector that the caller marks as a *seed*.
Clusters take in their likeliest neighbouring faults until they explain the events, and then some
more. Every other fault within them closes a cycle with the basis. Cycles that lighten the answer
are applied, best first, until none is left. The weight of the lightest logical cycle that remains
is the answer's *gap*: it shows how near the answer came to being in another class.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fccbench_decoders.kernels.base.bits import next_set
from fccbench_decoders.kernels.base.compiling import helper, kernel
from fccbench_decoders.kernels.base.model import Model
from fccbench_decoders.kernels.base.sparse import (
    Lists,
    columns_of,
    entries,
    grouped,
    rows_of,
    signatures,
)
from fccbench_decoders.kernels.osd.cycles import improve
from fccbench_decoders.kernels.osd.elimination import (
    EVENTS,
    NONE,
    ROW,
    SIZES,
    UNRANKED,
    Basis,
    clear,
    merged,
    pivot,
    reduce,
    touch,
)

QUICK_ORDER = 2
EVENT, SEED = 1, 2  # a detector's marks. A cluster starts at either
_GREW, _EXHAUSTED, _OUT_OF_ROWS = range(3)
_STEPS_PER_RANK = np.float32(4096)


class Answers(NamedTuple):
    """What `OrderedStatistics.solve` found.

    Attributes:
        faults: bool (shots, faults), none in a shot that is not solved.
        solved: bool (shots,), False where no faults fire the events.
        gaps: float64 (shots,), the least weight added by a cycle that flips an observable.
    """

    faults: np.ndarray
    solved: np.ndarray
    gaps: np.ndarray


class Search(NamedTuple):
    """The working arrays for one shot."""

    basis: Basis
    taken: np.ndarray  # the last shot in which each fault was tried
    heap: np.ndarray
    order: int


class OrderedStatistics:
    """OSD on one model. A cluster takes in `order` further faults for each of its events."""

    def __init__(self, model: Model, *, order: int) -> None:
        self._matrix = columns_of(model.checks), rows_of(model.checks), _by_top_row(model.checks)
        self._order = min(order, len(model.detectors))
        self._signatures = signatures(model.flips)
        self._search = self._room(words=1)

    def solve(self, events: np.ndarray, ranks: np.ndarray, weights: np.ndarray) -> Answers:
        """Finds light sets of faults that fire exactly `events`.

        Args:
            events: bool (shots, detectors).
            ranks: float32 (shots, faults). Clusters take the least first.
            weights: float32 (shots, faults), or (1, faults) for all shots alike.
        """
        shots = len(events)
        given = events.view(np.uint8), ranks, weights
        out = Answers(np.zeros(ranks.shape, bool), np.empty(shots, bool), np.empty(shots))
        self.with_room(shots, lambda *search: _solve_shots(*search, *given, out))
        return out

    def with_room(self, shots: int, solve: Callable[[Search, int], int]) -> None:
        """Calls a kernel until every shot is done, doubling the rows whenever they run out.

        The kernel takes the shot to start at, and returns the first shot that did not fit.
        """
        done = 0
        while (done := solve(self._search, done)) < shots:
            self._search = self._room(words=2 * len(self._search.basis.open))

    def _room(self, *, words: int) -> Search:
        """Makes working arrays with 64 rows for each of `words`."""
        faults, detectors = (len(lists.starts) - 1 for lists in self._matrix[:2])
        basis = Basis(
            *self._matrix,
            self._signatures,
            np.full(detectors, NONE, np.int64),
            np.zeros(64 * words, ROW),
            np.zeros(1, SIZES),
            np.zeros((words, 64 * words + 1), np.int64),
            *(np.zeros(words, np.int64) for _ in range(3)),
        )
        return Search(
            basis, np.zeros(faults, np.int64), np.zeros(faults + 1, np.int64), self._order
        )


def _by_top_row(checks: sparse.csc_matrix) -> Lists:
    """Lists for each row the columns whose first entry is there."""
    starts, rows = columns_of(checks)
    columns = np.flatnonzero(np.diff(starts))
    return grouped(rows[starts[columns]], columns, checks.shape[0])


@kernel
def _solve_shots(
    search: Search,
    first_shot: int,
    marks: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    out: Answers,
) -> int:
    """Solves shots until one needs more rows. Returns that shot, or else the number of shots."""
    for shot in range(first_shot, len(marks)):
        fits, out.solved[shot], out.gaps[shot] = solve_shot(
            search, marks[shot], ranks[shot], weights[shot % len(weights)], out.faults[shot]
        )
        if not fits:
            return shot
    return len(marks)


@helper
def solve_shot(
    search: Search, marks: np.ndarray, ranks: np.ndarray, weights: np.ndarray, answer: np.ndarray
) -> tuple[bool, bool, float]:
    """Flips faults of `answer` to explain the marked events, which are those that it leaves.

    Returns whether there were rows enough, whether there is an answer, and its gap. Unless both
    are true the answer is emptied.
    """
    basis = search.basis
    sizes = basis.sizes[0]
    outcome = _GREW
    clear(basis)
    detector = next_set(marks, np.int64(0))
    while detector < len(marks):
        if sizes.rows == len(basis.rows):
            outcome = _OUT_OF_ROWS
            break
        row = touch(basis, detector)
        basis.transform[row >> 6, EVENTS] |= (marks[detector] & EVENT) << (row & 63)
        detector = next_set(marks, detector + 1)
    seeds = sizes.rows
    unexplained = True
    while unexplained and outcome == _GREW:
        unexplained = False
        for row in range(sizes.rows):
            needed = basis.transform[row >> 6, EVENTS] & basis.open[row >> 6]
            if needed >> (row & 63) & 1 and outcome == _GREW:
                outcome = _grow(basis, search.taken, ranks, row)
                unexplained = True
    solved = outcome == _GREW
    for step in range(search.order * seeds if solved else 0):
        if outcome != _OUT_OF_ROWS:
            outcome = _grow(basis, search.taken, ranks, step % seeds)
    if outcome == _OUT_OF_ROWS or not solved:
        for fault in range(len(answer)):
            answer[fault] = False
        return outcome != _OUT_OF_ROWS, False, np.inf
    for slot in range(sizes.rows):
        if basis.transform[slot >> 6, EVENTS] >> (slot & 63) & 1:
            answer[basis.rows[slot].fault] ^= True
    return True, True, improve(basis, search.heap, weights, answer)


@helper
def _grow(basis: Basis, taken: np.ndarray, ranks: np.ndarray, start: int) -> int:
    """Adds to the basis the best independent fault that touches the cluster of a row."""
    rows = basis.rows
    shot = basis.sizes[0].shot
    cluster = rows[rows[start].cluster]
    while cluster.top != NONE:
        top = cluster.top
        best = rows[top].key & 0xFFFFFFFF
        if rows[top].key == UNRANKED or taken[best] == shot:
            cluster.top = _ranked_again(basis, taken, ranks, top)
            continue
        taken[best] = shot
        for detector in entries(basis.detectors, best):
            if basis.row_of[detector] == NONE:
                if basis.sizes[0].rows == len(rows):
                    return _OUT_OF_ROWS
                touch(basis, np.int64(detector))
        slot = reduce(basis, best)
        if slot != NONE:
            pivot(basis, best, slot)
            return _GREW
    return _EXHAUSTED


@helper
def _ranked_again(basis: Basis, taken: np.ndarray, ranks: np.ndarray, top: int) -> int:
    """Keys the top row of a heap by its best untried fault, and returns the heap's new top.

    A key is the fault's rank, and then its number. A row with no fault left leaves the heap.
    """
    row = basis.rows[top]
    shot = basis.sizes[0].shot
    rest = merged(basis.rows, row.left, row.right)
    best = NONE
    least = np.float32(np.inf)
    for fault in entries(basis.faults, row.detector):
        is_better = (ranks[fault] < least) & (taken[fault] != shot)
        best = fault if is_better else best
        least = ranks[fault] if is_better else least
    if best == NONE:
        return rest
    row.key = np.int64(least * _STEPS_PER_RANK) << 32 | best
    row.left = row.right = NONE
    return merged(basis.rows, rest, top)
