"""How sure an answer is: the log odds of its logical class, by summing over the classes near it.

Most shots are far from any other class. OSD's lightest logical cycle says roughly how far, in the
first tiers and in a second look. The nearest are summed as `effort=best` sums them, but with the
answer held fixed.
"""

import numpy as np

from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.changes import NO_CHANGES, Changes
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.bp.propagation import Propagator
from fccbench_decoders.kernels.class_sums.classes import Classes, ClassSums, evidence_of
from fccbench_decoders.kernels.solvers.candidates import Alternation
from fccbench_decoders.kernels.solvers.first_tiers import FirstAnswers, FirstTiers
from fccbench_decoders.kernels.solvers.second_look import SecondLook

_FAULTS = 400  # in the region of a sum
_BEAM = 64  # the states that a sum keeps
_SPAN = 6.0  # a sum drops what is this much heavier than the reference
_SUM = 7.0  # the margin, in weight, below which a shot is summed
_LEAST_UNSEEN = 5.0  # the least gap, if a sum finds no other class
_SHRINK = 0.85  # a sum misses some of the other classes, which leaves it a little too sure
# With two sectors, as in a circuit, most of BP's doubt is about cycles that flip nothing.
_DOUBT = 0.005


class ClassGaps:
    """Estimates the gaps of answers in one component."""

    def __init__(self, sectors: Sectors) -> None:
        self._first = FirstTiers(sectors)
        self._second = SecondLook(sectors, always=True)
        self._propagator = Propagator(sectors)
        self._alternation = Alternation(sectors, 0, order=0)
        self._sums = ClassSums(
            sectors, self._alternation.joint, size=_FAULTS, beam=_BEAM, span=_SPAN
        )
        self._classes = Classes(sectors)
        self.wants_doubts = not len(sectors.dual.detectors)

    def __call__(
        self,
        primal: np.ndarray,
        dual: np.ndarray,
        faults: np.ndarray,
        known: FirstAnswers | None,
        changes: Changes = NO_CHANGES,
    ) -> np.ndarray:
        """Returns float64 (shots,), the gap of each answer in `faults`, bool (shots, faults).

        `known` is what the first tiers found for these shots, if they have been run already.
        """
        first = known or self._first.solve(primal, dual, changes, doubts=self.wants_doubts)
        margins = np.where(self._classes.differ(first.faults, faults), 0, first.margins())
        again = self._second.gaps(primal, dual, first, margins > _LEAST_UNSEEN, changes)
        margins = np.minimum(margins, again)

        gaps = _LEAST_UNSEEN + portable.softplus(margins - _LEAST_UNSEEN)
        doubtful = margins < _SUM
        if self.wants_doubts:
            doubtful |= first.doubts > _DOUBT
        for shots in self._propagator.groups(np.flatnonzero(doubtful), always=not len(primal)):
            summed = self._summed(primal[shots], dual[shots], faults[shots], changes.of(shots))
            gaps[shots] = np.minimum(gaps[shots], summed)
        return _SHRINK * gaps

    def _summed(
        self, primal: np.ndarray, dual: np.ndarray, faults: np.ndarray, changes: Changes
    ) -> np.ndarray:
        """Returns each answer's gap by a sum. It is negative where another class is likelier."""
        bp = self._propagator.briefly(primal, dual, changes)
        reference = self._alternation.complete(faults, dual, bp.dual, changes)
        answers, gaps, _ = self._sums.solve(reference, None, evidence_of(bp)[0], changes)
        return np.where(self._classes.differ(answers, reference), -np.abs(gaps), gaps)
