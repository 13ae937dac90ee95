"""Cutting a table of faults into smaller ones."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fccbench._problem.faults import NOTHING, Effect, bits_of

if TYPE_CHECKING:
    from scipy import sparse


def component_of_detectors(check_matrix: sparse.csc_matrix) -> np.ndarray:
    """For each detector, the number of its component: a fault's detectors all share one."""
    from scipy.sparse import coo_matrix, csgraph

    count = check_matrix.shape[0]
    starts, detectors = check_matrix.indptr, check_matrix.indices
    firsts = detectors[np.repeat(starts[:-1], np.diff(starts))]
    links = coo_matrix((np.ones(len(firsts), bool), (firsts, detectors)), (count, count))
    return csgraph.connected_components(links, directed=False)[1]


def indices_by_value(values: np.ndarray) -> list[np.ndarray]:
    """The positions of 0 in `values`, then those of 1, and so on."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.cumsum(np.bincount(values))[:-1]) if len(values) else []


class Restriction:
    """Renumbers effects for a subset of the detectors, and the observables flipped with them."""

    def __init__(self, detectors: np.ndarray, effects: Iterable[Effect]) -> None:
        self._detector = {old: new for new, old in enumerate(detectors.tolist())}
        flipped = 0
        for _, mask in effects:
            flipped |= mask
        self.observables = bits_of(flipped)
        self._bit = {old: 1 << new for new, old in enumerate(self.observables)}

    def __call__(self, effect: Effect) -> Effect:
        detectors, mask = effect
        kept = tuple([self._detector[d] for d in detectors if d in self._detector])
        return kept, sum(self._bit.get(bit, 0) for bit in bits_of(mask)) if mask else 0

    def pieces(self, pieces: Sequence[Effect]) -> list[Effect]:
        return [piece for piece in map(self, pieces) if piece != NOTHING]
