"""Finding several answers to a shot, the *candidates*, and weighing them on the whole model.

They come from OSD, from matching the plain checks with OSD left to explain seams and flags, and
from *alternation*: decoding each sector in turn, given the other's answer. `ranks` are weights that
only set the order in which OSD tries the faults.
"""

import numpy as np

from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.changes import NO_CHANGES, Changes
from fccbench_decoders.kernels.base.model import Pair, Sectors
from fccbench_decoders.kernels.bp.propagation import Posteriors
from fccbench_decoders.kernels.class_sums.joint import Joint
from fccbench_decoders.kernels.matcher.matching import Matcher
from fccbench_decoders.kernels.osd.ordered import QUICK_ORDER, OrderedStatistics

_HEAD_START = np.float32(256)  # in rank, for matched edges: more than BP's weights can differ


class Alternation:
    """Runs OSD on one sector, given an answer in the other. Answers are as `Joint` has them."""

    def __init__(self, sectors: Sectors, alternations: int, order: int = QUICK_ORDER) -> None:
        self.joint = Joint(sectors)
        self.primal_faults = len(sectors.primal.priors)
        self.osd = [OrderedStatistics(s, order=order) for s in (sectors.primal, sectors.dual)]
        self._alternations = alternations

    def complete(
        self, faults: np.ndarray, dual: np.ndarray, ranks: np.ndarray, changes: Changes = NO_CHANGES
    ) -> np.ndarray:
        """Adds to primal faults the dual faults that best go with them."""
        return np.hstack([faults, self._given(1, faults, dual, ranks, changes)])

    def offer(
        self,
        best: np.ndarray,
        faults: np.ndarray,
        dual: np.ndarray,
        ranks: np.ndarray,
        changes: Changes = NO_CHANGES,
    ) -> None:
        """Completes other primal faults, and keeps in `best` whatever is lighter."""
        shots = np.flatnonzero((faults != best[:, : self.primal_faults]).any(axis=1))
        lighter = best[shots]
        changes = changes.of(shots)
        completed = self.complete(faults[shots], dual[shots], ranks[shots], changes)
        self.joint.keep_lighter(lighter, completed, changes)
        best[shots] = lighter

    def improve(
        self, best: np.ndarray, events: Pair, ranks: Pair, changes: Changes = NO_CHANGES
    ) -> None:
        """Decodes the sectors in turn, and keeps in `best` whatever is lighter."""
        for _ in range(self._alternations):
            far_faults = best[:, self.primal_faults :].copy()
            faults = self._given(0, far_faults, events[0], ranks[0], changes)
            self.offer(best, faults, events[1], ranks[1], changes)

    def _given(
        self,
        sector: int,
        far_faults: np.ndarray,
        events: np.ndarray,
        ranks: np.ndarray,
        changes: Changes,
    ) -> np.ndarray:
        """Returns OSD's answer in a sector, with weights that favour pairing with `far_faults`."""
        weights = self.joint.weights_given(sector, far_faults, changes)
        return self.osd[sector].solve(events, weights + ranks, weights).faults


class LightestCandidate:
    """A last tier that keeps the lightest parts of all the candidates.

    It matches on the detectors that `is_check` marks, or not at all if that is None.
    """

    def __init__(
        self,
        sectors: Sectors,
        is_check: np.ndarray | None,
        alternations: int,
        order: int = QUICK_ORDER,
    ) -> None:
        self._alternation = Alternation(sectors, alternations, order)
        self._matcher: Matcher | None = None
        if is_check is not None:
            self._matched = np.flatnonzero(is_check[sectors.primal.detectors])
            self._matcher = Matcher(sectors.primal.checks[self._matched])

    def __call__(
        self, primal: np.ndarray, dual: np.ndarray, bp: Posteriors, known: np.ndarray
    ) -> np.ndarray:
        alternation = self._alternation

        def by_osd(ranks: np.ndarray) -> np.ndarray:
            return alternation.osd[0].solve(primal, ranks, bp.primal_priors).faults

        best = alternation.complete(by_osd(bp.primal), dual, bp.dual, bp.changes)
        alternation.offer(best, known, dual, bp.dual, bp.changes)
        if self._matcher:
            weights = portable.softplus32(bp.primal_priors)  # -log(p), which is never negative
            edges = self._matcher.solve(primal.take(self._matched, axis=1), weights)[0]
            matched = by_osd(bp.primal - _HEAD_START * edges)
            alternation.offer(best, matched, dual, bp.dual, bp.changes)
        alternation.improve(best, (primal, dual), (bp.primal, bp.dual), bp.changes)
        return best[:, : alternation.primal_faults]
