"""Turning the primal faults that solvers find into the problem's own faults, in both bases.

A fault of a sector stands for all the faults of the problem that look alike there. The one that is
reported for it is its *representative*.
"""

import numpy as np
from scipy import sparse

import fccbench
from fccbench_decoders.kernels.base.changes import DUAL, NO_CHANGES, Changes
from fccbench_decoders.kernels.base.compiling import helper, kernel
from fccbench_decoders.kernels.base.model import Model, Sectors
from fccbench_decoders.kernels.bp import residual
from fccbench_decoders.kernels.bp.residual_graph import Beliefs, Tanner, residual_graph
from fccbench_decoders.kernels.class_sums.joint import ALONE, OFF, Joint, Whole, pair_up, weigh_for
from fccbench_decoders.kernels.osd.ordered import OrderedStatistics, Search, solve_shot
from fccbench_decoders.kernels.solvers.first_tiers import reweigh_both, take_sure_faults

# These three are as in a `Schedule`.
_SWEEPS = np.int64(3)
_UNLIKELY = np.float32(3)
_SURE = 0.5


class Representatives:
    """Chooses the representatives. What faults fire and flip is compared by hashes."""

    def __init__(self, problem: fccbench.Problem) -> None:
        self._checks, self._flips = problem.check_matrix, problem.observable_matrix
        rng = np.random.default_rng(0)
        self._words = [
            rng.integers(2**64, size=matrix.shape[0], dtype=np.uint64)
            for matrix in (self._checks, self._flips)
        ]
        self._whole = _hashes(self._checks, self._words[0]) ^ _hashes(self._flips, self._words[1])
        self.are_exact = True  # whether every one so far does nothing outside its sector

    def of(self, sector: Model) -> np.ndarray:
        """Returns the problem's number for each fault of a sector.

        A fault that does nothing outside the sector is preferred.
        """
        words = [np.zeros_like(each) for each in self._words]
        words[0][sector.detectors] = self._words[0][sector.detectors]
        words[1][sector.observables] = self._words[1][sector.observables]
        seen = _hashes(self._checks, words[0]) ^ _hashes(self._flips, words[1])
        return self._find(self._effects(sector), seen)

    def of_sectors(self, sectors: Sectors) -> np.ndarray:
        """Returns the problem's numbers for the primal faults, the dual, and then the shared."""
        halves = self._effects(sectors.primal), self._effects(sectors.dual)
        shared = halves[0][sectors.ends[0]] ^ halves[1][sectors.ends[1]]
        alone = self.of(sectors.primal), self.of(sectors.dual)
        return np.concatenate([*alone, self._find(shared, self._whole)])

    def _effects(self, sector: Model) -> np.ndarray:
        """Hashes the detectors and observables that each fault of a sector flips."""
        fired = _hashes(sector.checks, self._words[0][sector.detectors])
        return fired ^ _hashes(sector.flips, self._words[1][sector.observables])

    def _find(self, wanted: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Finds for each `wanted` hash a fault of the problem that has it in `seen`."""
        order = np.lexsort((seen != self._whole, seen))
        found = order[np.searchsorted(seen[order], wanted)]
        self.are_exact &= bool((self._whole[found] == wanted).all())
        return found


class DualCompletion:
    """Explains the dual events by BP and OSD, favouring the other half of a Y error."""

    def __init__(self, sectors: Sectors) -> None:
        self._osd = OrderedStatistics(sectors.dual, order=0)
        whole = Joint(sectors).whole
        room = np.zeros(len(sectors.dual.detectors), np.uint8), np.zeros(len(whole.weights), bool)
        self._work = *residual_graph(sectors, 0), *residual_graph(sectors, 1), whole, *room

    def __call__(
        self, primal_faults: np.ndarray, dual: np.ndarray, changes: Changes = NO_CHANGES
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns each found fault's shot, its place in `of_sectors`, and the shots solved.

        Two halves are given as their one shared fault. A window may commit the earlier half, and
        the later one alone would then seem much less likely than it is.
        """
        # Only the start of each row is written, so the rest takes no memory.
        found = np.empty((2, len(dual) * len(self._work[-1])), np.int32)
        ends = np.zeros(len(dual) + 1, np.int64)
        solved = np.zeros(len(dual), bool)
        given = changes, primal_faults, dual, found, ends, solved
        self._osd.with_room(len(dual), lambda *search: _complete(*search, *self._work, *given))
        return found[0, : ends[-1]], found[1, : ends[-1]], solved


@kernel
def _complete(
    search: Search,
    first_shot: int,
    primal_graph: Tanner,
    primal_beliefs: Beliefs,
    graph: Tanner,
    beliefs: Beliefs,
    whole: Whole,
    marks: np.ndarray,
    answer: np.ndarray,
    changes: Changes,
    primal_faults: np.ndarray,
    dual: np.ndarray,
    found: np.ndarray,
    ends: np.ndarray,
    solved: np.ndarray,
) -> int:
    """Solves shots until one needs more rows of OSD. Returns it, or else the number of shots."""
    dual_faults = answer[primal_faults.shape[1] :]
    for shot in range(first_shot, len(dual)):
        residual.start(graph, beliefs, dual[shot])
        if len(changes.spans):
            reweigh_both(primal_graph, primal_beliefs, graph, beliefs, changes, shot)
            residual.soften_background(graph, beliefs, changes, shot, DUAL, len(primal_graph.alone))
        residual.assume(primal_beliefs, primal_faults[shot])
        residual.pass_support(primal_graph, primal_beliefs, graph, beliefs, _UNLIKELY)
        residual.sweep(graph, beliefs, _SWEEPS, _UNLIKELY)
        take_sure_faults(graph, beliefs, _SURE, dual[shot], marks, dual_faults)
        fits, solved[shot], _ = solve_shot(
            search, marks, beliefs.posteriors, beliefs.priors, dual_faults
        )
        residual.forget(primal_graph, primal_beliefs, graph, beliefs)
        residual.forget(graph, beliefs, primal_graph, primal_beliefs)
        if len(changes.spans):
            reweigh_both(primal_graph, primal_beliefs, graph, beliefs, changes, shot)
        if not fits:
            return shot
        for fault in primal_beliefs.likely[: primal_beliefs.counts[0].likely]:
            answer[fault] = True
        _list_faults(whole, changes, shot, answer, found, ends)
    return len(dual)


class TwinPairing:
    """Takes the dual faults from the answer of a twin, whose primal sector is `twin`."""

    def __init__(self, sectors: Sectors, twin: Model) -> None:
        self._whole = Joint(sectors).whole
        # Only the primal sector holds the heralds, so some of the twin's faults are one here.
        self._halves = twin.seen_by(np.isin(twin.detectors, sectors.dual.detectors))[1]

    def __call__(
        self, primal_faults: np.ndarray, twin_faults: np.ndarray, changes: Changes = NO_CHANGES
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns each found fault's shot and its place in `of_sectors`, as `DualCompletion`."""
        shots, width = primal_faults.shape
        answers = np.zeros((shots, len(self._whole.weights)), bool)
        answers[:, :width] = primal_faults
        rows, faults = set_places(twin_faults)
        halves = self._halves[faults]
        np.logical_xor.at(answers, (rows[halves >= 0], width + halves[halves >= 0]), True)
        found = np.empty((2, np.count_nonzero(answers)), np.int32)
        ends = np.zeros(shots + 1, np.int64)
        _list_shots(self._whole, changes, answers, found, ends)
        return found[0, : ends[-1]], found[1, : ends[-1]]


@kernel
def _list_shots(
    whole: Whole, changes: Changes, answers: np.ndarray, found: np.ndarray, ends: np.ndarray
) -> None:
    for shot in range(len(answers)):
        _list_faults(whole, changes, shot, answers[shot], found, ends)


@helper
def _list_faults(
    whole: Whole,
    changes: Changes,
    shot: int,
    answer: np.ndarray,
    found: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Moves a shot's `answer` to the end of `found`, with paired halves as their shared fault."""
    roles = whole.roles[0]
    chosen = whole.chosen[0]
    count = ends[shot]
    weigh_for(whole, changes, shot)
    halves = pair_up(whole, answer, roles, chosen)
    weigh_for(whole, changes, shot)
    for half in chosen[:halves]:
        role = roles[half]
        roles[half] = OFF
        answer[half] = False
        if role == ALONE or whole.ends[role, 0] == half:
            found[0, count] = shot
            found[1, count] = np.int64(half) if role == ALONE else len(answer) + role
            count += 1
    ends[shot + 1] = count


def as_matrix(
    entries: list[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int]
) -> sparse.csr_matrix:
    """Builds a uint8 matrix from arrays of rows and columns. An entry given twice cancels."""
    none = np.zeros(0, np.int64)
    rows, columns = (np.concatenate([none, *(each[axis] for each in entries)]) for axis in (0, 1))
    matrix = sparse.csr_matrix((np.ones(len(rows), np.uint8), (rows, columns)), shape)
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix


def set_places(faults: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the rows and the columns that are set in `faults`, faster than `np.nonzero`."""
    return np.divmod(np.flatnonzero(faults), max(faults.shape[1], 1))


def _hashes(matrix: sparse.csc_matrix, words: np.ndarray) -> np.ndarray:
    """Returns for each column the XOR of the `words` of its rows."""
    matrix = matrix.tocsc()
    running = np.append(np.uint64(0), np.bitwise_xor.accumulate(words[matrix.indices]))
    return running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]]
