"""Finding the detectors in the observables' basis, with labels or without."""

import itertools

import numpy as np

from fccbench._problem.faults import Effect, Faults, matrix_of
from fccbench._problem.parts import component_of_detectors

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
    links = []
    seeds: list[int] = []
    for effect in faults.priors:
        splits = _splits(faults.priors, effect)
        # A large fault that splits in just one way shows that each half is of one basis.
        halves = [half for half in splits[0] if len(half[0]) <= 2] if len(splits) == 1 else []
        for detectors, mask in halves if splits else [effect]:
            links.append(detectors)
            seeds += detectors[:1] if mask else ()
    sector = component_of_detectors(matrix_of(links, faults.num_detectors))
    inside = np.isin(sector, sector[seeds])
    while missing := _needed_outside(faults, inside.tolist()):
        inside |= np.isin(sector, sector[missing])
    return inside if inside.any() else ~inside


def _splits(priors: dict[Effect, float], effect: Effect) -> list[list[Effect]]:
    """The pairs of faults that share no detector and make up `effect`."""
    detectors, mask = effect
    found = []
    for size in range(1, len(detectors) if len(detectors) <= _MOST_TO_SEARCH else 0):
        for first in itertools.combinations(detectors, size):
            # Observables of one basis lie wholly in one half.
            if (mask or first[0] == detectors[0]) and (first, mask) in priors:
                second = (tuple(d for d in detectors if d not in first), 0)
                if second in priors:
                    found.append([(first, mask), second])
    return found


def _needed_outside(faults: Faults, inside: list[bool]) -> list[int]:
    needed = []
    for detectors, mask in faults.priors:
        seen = tuple(d for d in detectors if inside[d])
        if (seen or mask) and (seen, mask) not in faults.priors:
            needed += [d for d in detectors if not inside[d]]
    return needed
