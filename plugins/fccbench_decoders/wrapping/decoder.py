"""Running a library that takes one shot at a time, on each independent component apart."""

import abc
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

import fccbench
from fccbench_decoders.common.componentwise import Componentwise
from fccbench_decoders.common.options import Basis
from fccbench_decoders.wrapping.parities import Parities, odd

# uint8 (shots, detectors), each possible and not empty -> bool (shots, observables), bool (shots,)
Solver = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class _Component(NamedTuple):
    detectors: np.ndarray
    observables: np.ndarray
    parities: Parities
    solve: Solver

    def decode(self, events: np.ndarray, predictions: np.ndarray, gave_up: np.ndarray) -> None:
        syndromes = events[:, self.detectors].astype(np.uint8)
        gave_up |= self.parities.broken(syndromes)
        shots = np.flatnonzero(syndromes.any(axis=1) & ~gave_up)
        if len(shots):
            flips, gave_up[shots] = self.solve(np.ascontiguousarray(syndromes[shots]))
            predictions[np.ix_(shots, self.observables)] ^= flips


class LibraryDecoder(Componentwise, abc.ABC):
    """A decoder whose library sees only components with observables, and possible syndromes."""

    def __init__(
        self, problem: fccbench.Problem, *, basis: Basis, decomposed: bool = False
    ) -> None:
        super().__init__(problem, decomposed=decomposed)
        whole = self._folded.problem
        detectors: np.ndarray = np.arange(whole.num_detectors)
        observables: np.ndarray = np.arange(whole.num_observables)
        if basis == "observables" and whole.basis_part.num_detectors < whole.num_detectors:
            whole = whole.basis_part
            detectors = whole.detectors
            observables = whole.observables
            if not whole.labels.given:
                self.notes.append(
                    f"reads the {len(detectors):,} of {problem.num_detectors:,} detectors inferred "
                    "to be in the observables' basis; basis=both reads all"
                )
        parts = [(p, Parities(p.check_matrix)) for p in whole.components if p.num_observables]
        self._check_fit([(part, parities.rank) for part, parities in parts])
        self._parts = [
            _Component(
                detectors[part.detectors],
                observables[part.observables],
                parities,
                self._solver(part, parities.rank),
            )
            for part, parities in parts
        ]

    def _check_fit(self, parts: list[tuple[fccbench.Part, int]]) -> None:
        """Declines, given each component and its rank, before any memory is taken."""

    @abc.abstractmethod
    def _solver(self, part: fccbench.Part, rank: int) -> Solver:
        """Sets the library up on one component, whose priors are at most one half."""


def from_faults(part: fccbench.Part, find: Callable[[np.ndarray], list[int]]) -> Solver:
    """A solver from `find`, which names the faults behind one syndrome.

    The observables come from our own matrix, so there may be any number. A shot whose faults do
    not explain its syndrome is a failed search, and is given up.
    """
    checks = part.check_matrix.T
    observables = part.observable_matrix.T

    def solve(syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = [find(syndrome) for syndrome in syndromes]
        starts = np.cumsum([0, *map(len, found)])
        faults = np.fromiter(chain.from_iterable(found), np.int64, starts[-1])
        ones = np.ones(len(faults), np.uint8)
        chosen = sparse.csr_matrix((ones, faults, starts), (len(found), part.num_faults))
        unexplained = (odd(chosen @ checks).toarray() != syndromes).any(axis=1)
        return odd(chosen @ observables).toarray() == 1, unexplained

    return solve
