"""Finding the detectors in the observables' basis, with labels or without."""

import itertools

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from fccbench._problem.faults import Effect, Faults

_MOST_TO_SEARCH = 8  # detectors in a fault: the search over halves is exponential


def labelled_basis(faults: Faults, basis: np.ndarray) -> np.ndarray:
    """A mask of the detectors of the one basis that guards every observable, else of all."""
    sides = {name: basis == name for name in np.unique(basis)}
    guarding = [inside for inside in sides.values() if _guards(faults, inside.tolist())]
    return guarding[0] if len(guarding) == 1 else np.ones(faults.num_detectors, bool)


def _guards(faults: Faults, inside: list[bool]) -> bool:
    """Whether every detectable fault that flips an observable fires a detector inside."""
    return all(
        any(inside[d] for d in detectors) for detectors, mask in faults.priors if mask and detectors
    )


def inferred_basis(faults: Faults) -> np.ndarray:
    """A mask of detectors that, alone, leave the fault distance as it is.

    In a CSS experiment, a fault that fires both bases is the product of two faults that fire
    one each. So detectors share a basis if a fault that is no such product joins them. The set
    grows until what every fault does inside it is a fault by itself. It may be all detectors.
    """
    sectors = DisjointSet(range(faults.num_detectors))
    seeds = []
    for effect in faults.priors:
        halves = _halves(faults.priors, effect)
        # The halves of a large fault are whole in one basis, unless they split further.
        for detectors, mask in halves or [effect]:
            if len(detectors) <= 2 or not halves:
                for detector in detectors[1:]:
                    sectors.merge(detectors[0], detector)
                if mask:
                    seeds += detectors[:1]
    sector = np.array([sectors[d] for d in range(faults.num_detectors)], np.int64)
    inside = np.isin(sector, sector[seeds])
    while missing := _needed_outside(faults, inside.tolist()):
        inside |= np.isin(sector, sector[missing])
    return inside if inside.any() else ~inside


def _halves(priors: dict[Effect, float], effect: Effect) -> list[Effect]:
    """The likeliest two faults that share no detector and make up `effect`, if there are any."""
    detectors, mask = effect
    best: tuple[float, list[Effect]] = (0.0, [])
    if len(detectors) > _MOST_TO_SEARCH:
        return []
    for size in range(1, len(detectors)):
        for first in itertools.combinations(detectors, size):
            # Observables of one basis lie wholly in one half.
            if chance := priors.get((first, mask)):
                second = (tuple(d for d in detectors if d not in first), 0)
                chance *= priors.get(second, 0)
                if chance > best[0]:
                    best = (chance, [(first, mask), second])
    return best[1]


def _needed_outside(faults: Faults, inside: list[bool]) -> list[int]:
    needed = []
    for detectors, mask in faults.priors:
        seen = tuple(d for d in detectors if inside[d])
        if (seen or mask) and (seen, mask) not in faults.priors:
            needed += [d for d in detectors if not inside[d]]
    return needed
