"""The first two tiers: BP near the events, and then OSD where BP is unsure.

Both take one shot at a time, so a single shot costs no more than its share of a batch. BP
*dissents* from OSD's answer when that answer holds faults which BP finds unlikely.

A large model has such a cluster in most shots, but it matters only if a logical cycle passes near.
So OSD can search again in a *wide* region around it, at a cost that does not grow with the model.
If every logical cycle there is far too heavy, the dissent is *excused*.
"""

from typing import NamedTuple

import numpy as np

from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.changes import DUAL, NO_CHANGES, PRIMAL, Changes
from fccbench_decoders.kernels.base.compiling import helper, kernel
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.base.sparse import entries
from fccbench_decoders.kernels.bp import residual
from fccbench_decoders.kernels.bp.residual_graph import Beliefs, Tanner, residual_graph
from fccbench_decoders.kernels.osd.elimination import NONE, Basis
from fccbench_decoders.kernels.osd.ordered import EVENT, SEED, OrderedStatistics, Search, solve_shot

WIDEST_GAP = 20.0  # OSD's gap says little beyond this
_COLOUR_DEGREE = 2.5  # above this OSD more often misses a lighter answer, so dissent counts double
_WIDE_ORDER = 40  # of OSD in a wide region
_WIDE_DISSENT = 2.0  # the least dissent that is worth a wide region
_WIDE_DETECTORS = 600  # a smaller sector has a light logical cycle in every wide region


class Schedule(NamedTuple):
    """How hard the first two tiers work. The last two fields are weights."""

    iterations: int  # through both sectors
    sweeps: int  # of a sector's queue, in each iteration
    order: int  # of OSD
    unlikely: float  # BP does not follow up a heavier fault
    sure: float  # a fault whose posterior is further from 0 starts no cluster of OSD


CAREFUL = Schedule(iterations=3, sweeps=2, order=2, unlikely=5.0, sure=2.5)
HASTY = Schedule(iterations=2, sweeps=2, order=1, unlikely=4.0, sure=1.5)


class FirstAnswers(NamedTuple):
    """What the first two tiers found. All but `faults` have one number for each shot.

    Attributes:
        faults: bool (shots, primal faults), none in a shot that is not solved.
        solved: False where no faults fire the events.
        gaps: the least weight added by a cycle that flips an observable, among OSD's clusters.
        dissents: the most weight that BP puts against the answer in any cluster. Where this is
            large OSD has often missed a much lighter answer, whatever its gap.
        doubts: how many of the faults that flip an observable BP expects to have wrong. It is
            empty unless asked for.
    """

    faults: np.ndarray
    solved: np.ndarray
    gaps: np.ndarray
    dissents: np.ndarray
    doubts: np.ndarray

    def margins(self, per_dissent: float = 1.0) -> np.ndarray:
        """Returns float64 (shots,): how far, in weight, each answer seems from another class."""
        return np.minimum(self.gaps, WIDEST_GAP) - per_dissent * self.dissents


class _Work(NamedTuple):
    """The working arrays for one shot."""

    marks: np.ndarray  # of each primal detector, for OSD
    hits: np.ndarray  # of each primal detector, or empty where crowding is not looked for
    dissents: np.ndarray  # of each cluster
    flipping: np.ndarray  # the primal faults that flip an observable
    widens: bool


class FirstTiers:
    """Runs the first two tiers on one component. If it `widens`, excused dissent counts as 0."""

    def __init__(
        self, sectors: Sectors, schedule: Schedule = CAREFUL, *, widens: bool = False
    ) -> None:
        self._graphs = *residual_graph(sectors, 0), *residual_graph(sectors, 1)
        self._schedule = schedule
        self._osd = OrderedStatistics(sectors.primal, order=schedule.order)
        self._dissent_factor = 2 if sectors.primal.degree > _COLOUR_DEGREE else 1
        height, self._width = sectors.primal.checks.shape
        flipping = np.flatnonzero(sectors.primal.flips.getnnz(axis=0))
        # With a dual sector it was not seen to help.
        hits = np.zeros(0 if len(sectors.dual.detectors) else height, np.int32)
        # Where faults fire many detectors, no region is both small and wide.
        widens &= height >= _WIDE_DETECTORS and sectors.primal.degree <= _COLOUR_DEGREE
        self._work = _Work(np.zeros(height, np.uint8), hits, np.zeros(height), flipping, widens)

    def solve(
        self,
        primal: np.ndarray,
        dual: np.ndarray,
        changes: Changes = NO_CHANGES,
        *,
        doubts: bool = False,
    ) -> FirstAnswers:
        """Decodes shots from each sector's events, bool (shots, its detectors)."""
        shots = len(primal)
        work = *self._graphs, self._schedule, self._work, changes
        numbers = np.empty(shots), np.empty(shots), np.zeros(shots * doubts)
        out = FirstAnswers(np.zeros((shots, self._width), bool), np.empty(shots, bool), *numbers)
        self._osd.with_room(shots, lambda *search: _solve_shots(*search, *work, primal, dual, out))
        out.dissents[:] *= self._dissent_factor
        return out


@kernel
def _solve_shots(
    search: Search,
    first_shot: int,
    graph: Tanner,
    beliefs: Beliefs,
    dual_graph: Tanner,
    dual_beliefs: Beliefs,
    schedule: Schedule,
    work: _Work,
    changes: Changes,
    primal: np.ndarray,
    dual: np.ndarray,
    out: FirstAnswers,
) -> int:
    """Solves shots until one needs more rows of OSD. Returns it, or else the number of shots."""
    unlikely = np.float32(schedule.unlikely)
    first_dual = len(graph.alone)
    for shot in range(first_shot, len(primal)):
        residual.start(graph, beliefs, primal[shot])
        residual.start(dual_graph, dual_beliefs, dual[shot])
        if len(changes.spans):
            reweigh_both(graph, beliefs, dual_graph, dual_beliefs, changes, shot)
            residual.soften_background(graph, beliefs, changes, shot, PRIMAL, np.int64(0))
            residual.soften_background(dual_graph, dual_beliefs, changes, shot, DUAL, first_dual)
        for iteration in range(schedule.iterations):
            if iteration:
                residual.pass_support(graph, beliefs, dual_graph, dual_beliefs, unlikely)
            residual.sweep(dual_graph, dual_beliefs, schedule.sweeps, unlikely)
            residual.pass_support(dual_graph, dual_beliefs, graph, beliefs, unlikely)
            residual.sweep(graph, beliefs, schedule.sweeps, unlikely)

        answer = out.faults[shot]
        posteriors = beliefs.posteriors
        take_sure_faults(graph, beliefs, schedule.sure, primal[shot], work.marks, answer)
        if len(work.hits):
            _seed_crowded(graph, beliefs, answer, work)
        fits = _explain(search, beliefs, work, out, shot)
        for fault in work.flipping[: len(answer) if len(out.doubts) and fits else 0]:
            out.doubts[shot] += portable.scalar_decay32(posteriors[fault])
        residual.forget(graph, beliefs, dual_graph, dual_beliefs)
        residual.forget(dual_graph, dual_beliefs, graph, beliefs)
        if len(changes.spans):
            reweigh_both(graph, beliefs, dual_graph, dual_beliefs, changes, shot)
        if not fits:
            return shot
    return len(primal)


@helper
def _explain(search: Search, beliefs: Beliefs, work: _Work, out: FirstAnswers, shot: int) -> bool:
    """Runs OSD on the marks, and again around any dissent. Returns whether its rows were enough."""
    answer = out.faults[shot]
    posteriors = beliefs.posteriors
    order = search.order
    is_wide = False
    while True:  # a loop, so that OSD is inlined only once
        room = Search(search.basis, search.taken, search.heap, order)
        fits, solved, gap = solve_shot(room, work.marks, posteriors, beliefs.priors, answer)
        if is_wide:
            if gap - 2 * out.dissents[shot] >= WIDEST_GAP:
                out.dissents[shot] = 0
            return fits
        out.solved[shot] = solved
        out.gaps[shot] = gap
        out.dissents[shot] = _dissent(search.basis, posteriors, answer, work.dissents)
        is_wide = work.widens and gap >= WIDEST_GAP and out.dissents[shot] >= _WIDE_DISSENT
        if not is_wide:
            return fits
        _seed_dissent(search.basis, posteriors, answer, work)
        order = _WIDE_ORDER


@helper
def reweigh_both(
    graph: Tanner,
    beliefs: Beliefs,
    dual_graph: Tanner,
    dual_beliefs: Beliefs,
    changes: Changes,
    shot: int,
) -> None:
    """Exchanges all the priors of BP with a shot's."""
    residual.reweigh(graph, beliefs, changes, shot, PRIMAL, np.int64(0))
    residual.reweigh(dual_graph, dual_beliefs, changes, shot, DUAL, len(graph.alone))
    residual.reweigh_shared(beliefs, dual_beliefs, changes, shot)


@helper
def take_sure_faults(
    graph: Tanner,
    beliefs: Beliefs,
    sure: float,
    events: np.ndarray,
    marks: np.ndarray,
    answer: np.ndarray,
) -> None:
    """Puts the faults that BP is sure of in `answer`, and leaves marks for OSD.

    It marks the events that those faults leave, and as seeds the detectors of the faults in doubt.
    """
    for detector in range(len(marks)):
        marks[detector] = EVENT * events[detector]
    for fault in beliefs.likely[: beliefs.counts[0].likely]:
        posterior = beliefs.posteriors[fault]
        if posterior < sure:
            answer[fault] = is_on = posterior < -sure
            for detector in entries(graph.detectors, fault):
                marks[detector] = marks[detector] ^ EVENT if is_on else marks[detector] | SEED


@helper
def _seed_crowded(graph: Tanner, beliefs: Beliefs, answer: np.ndarray, work: _Work) -> None:
    """Has OSD look again where three sure faults share a detector.

    On short cycles, such as a lattice's triangles, faults can talk one another into being sure.
    """
    for step in (1, -1):  # the second pass leaves the counts at 0
        for fault in beliefs.likely[: beliefs.counts[0].likely]:
            if answer[fault]:
                for detector in entries(graph.detectors, fault):
                    work.hits[detector] += step
                    if work.hits[detector] == 3:
                        work.marks[detector] |= SEED


@helper
def _dissent(basis: Basis, posteriors: np.ndarray, answer: np.ndarray, sums: np.ndarray) -> float:
    """Returns the most weight that BP puts against the answer's faults in any one cluster."""
    rows = basis.rows[: basis.sizes[0].rows]
    most = 0.0
    for index in range(len(rows)):
        sums[index] = 0
    for index in range(len(rows)):
        row = rows[index]
        if row.fault != NONE and answer[row.fault]:
            sums[row.cluster] += max(posteriors[row.fault], 0)
            most = max(most, sums[row.cluster])
    return most


@helper
def _seed_dissent(basis: Basis, posteriors: np.ndarray, answer: np.ndarray, work: _Work) -> None:
    """Leaves seeds only on the answer's unlikely faults in the clusters that dissent."""
    for detector in range(len(work.marks)):
        work.marks[detector] = 0
    for index in range(basis.sizes[0].rows):
        row = basis.rows[index]
        is_held = row.fault != NONE and answer[row.fault]
        if is_held and posteriors[row.fault] > 0 and work.dissents[row.cluster] >= _WIDE_DISSENT:
            for detector in entries(basis.detectors, row.fault):
                work.marks[detector] = SEED
