"""A second look at how near a shot is to another class, by a BP that is cut short.

BP that has made up its mind leaves OSD few clusters, and so hides the alternatives. After one
iteration the clusters are many and wide.
"""

import numpy as np

from fccbench_decoders.kernels.base.changes import NO_CHANGES, Changes
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.class_sums.classes import Classes
from fccbench_decoders.kernels.solvers.first_tiers import FirstAnswers, FirstTiers, Schedule

_SCHEDULE = Schedule(iterations=1, sweeps=3, order=2, unlikely=6.0, sure=5.0)
_FAR = 18.0  # a margin, in weight
_BICYCLE_DEGREE = 3.0  # above this even a far margin says little, so every shot gets a look


class SecondLook:
    """Takes the second look in one component.

    BP can be sure of a wrong answer, and leave a wide margin. Looking `always` finds those shots.
    A sum seldom mends them, but a gap must not call them safe.
    """

    def __init__(self, sectors: Sectors, *, always: bool = False) -> None:
        self._tiers = FirstTiers(sectors, _SCHEDULE)
        self._classes = Classes(sectors)
        self._far = np.inf if always or sectors.primal.degree > _BICYCLE_DEGREE else _FAR

    def gaps(
        self,
        primal: np.ndarray,
        dual: np.ndarray,
        first: FirstAnswers,
        wanted: np.ndarray,
        changes: Changes = NO_CHANGES,
    ) -> np.ndarray:
        """Returns OSD's gap after the short BP, as float64 (shots,).

        It looks at the `wanted` shots, bool (shots,), unless their first margin is wide. The gap is
        0 where it finds another class, and infinite where it does not look.
        """
        gaps = np.full(len(primal), np.inf)
        near = np.flatnonzero(wanted & (first.margins() < self._far))
        second = self._tiers.solve(primal[near], dual[near], changes.of(near))
        gaps[near] = np.where(
            self._classes.differ(second.faults, first.faults[near]), 0, second.gaps
        )
        return gaps
