"""An error model in the forms that the kernels need, built with sparse algebra alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fccbench_decoders.kernels.sparse import distinct_columns

LEAST_ODDS = 1e-12  # rarer faults count as this likely, which keeps BP within float32


@dataclass(frozen=True)
class Model:
    """Faults of probability at most 1/2, on some of a problem's detectors and observables.

    Attributes:
        detectors, observables: int, their indices in the problem.
        checks, flips: uint8 csc, (detectors, faults) and (observables, faults).
        priors: float64 (faults,).
    """

    detectors: np.ndarray
    observables: np.ndarray
    checks: sparse.csc_matrix
    flips: sparse.csc_matrix
    priors: np.ndarray

    def components(self) -> Iterator["Model"]:
        """The parts that share no fault and can flip an observable."""
        count = len(self.detectors)
        seen = np.flatnonzero(np.diff(self.checks.indptr))
        top_rows = self.checks.indices[self.checks.indptr[seen]]
        joined = np.repeat(top_rows, np.diff(self.checks.indptr)[seen]), self.checks.indices
        graph = sparse.coo_matrix((np.ones(self.checks.nnz, bool), joined), (count, count))
        labels = connected_components(graph, directed=False)[1]
        for label in np.unique(labels[top_rows[np.diff(self.flips.indptr)[seen] > 0]]):
            rows, faults = np.flatnonzero(labels == label), seen[labels[top_rows] == label]
            flips = self.flips[:, faults]
            flipped = np.unique(flips.indices)
            yield Model(
                self.detectors[rows],
                self.observables[flipped],
                self.checks[:, faults][rows],
                flips[flipped],
                self.priors[faults],
            )

    def seen_by(self, rows: np.ndarray, *, observed: bool = True) -> tuple["Model", np.ndarray]:
        """The model on a mask of its detectors, with faults that look the same there merged.

        Also returns what each fault becomes, or -1. Unless `observed`, observables are dropped.
        """
        kept = np.full(len(self.observables), observed)
        effects, index = distinct_columns(sparse.vstack([self.checks[rows], self.flips[kept]]))
        with np.errstate(divide="ignore"):
            log_bias = np.log1p(-2 * self.priors)
        priors = -np.expm1(np.bincount(index + 1, log_bias, effects.shape[1] + 1)[1:]) / 2
        height = np.count_nonzero(rows)
        checks, flips = effects[:height], effects[height:]
        return Model(self.detectors[rows], self.observables[kept], checks, flips, priors), index

    @property
    def odds(self) -> np.ndarray:
        """float64 (faults,), at most 1."""
        return np.maximum(self.priors / (1 - self.priors), LEAST_ODDS)


@dataclass(frozen=True)
class Sides:
    """A model split into the observables' basis, `own`, and the `other` basis.

    A fault of a side stands for every fault that looks like it there. A *shared* fault, such as
    a Y error, is one of each side at once.

    Attributes:
        alone: for each side, float64 odds that each of its faults occurs unseen by the other.
        ends: for each side, int (shared faults,), what each shared fault is there.
        shared_odds: float64 (shared faults,).
    """

    own: Model
    other: Model
    alone: tuple[np.ndarray, np.ndarray]
    ends: tuple[np.ndarray, np.ndarray]
    shared_odds: np.ndarray

    @classmethod
    def split(cls, model: Model, in_basis: np.ndarray) -> "Sides":
        """Splits by a mask of the model's detectors."""
        own, in_own = model.seen_by(in_basis)
        other, in_other = model.seen_by(~in_basis, observed=False)
        shared = np.flatnonzero((in_own >= 0) & (in_other >= 0))
        shared = shared[np.argsort(in_own[shared], kind="stable")]
        odds = model.odds

        def alone(side: Model, here: np.ndarray, far_side: Model, there: np.ndarray) -> np.ndarray:
            # A shared fault also goes unseen when another fault cancels it on the far side.
            unseen = odds * np.append(far_side.odds, 1.0)[there]
            total = np.bincount(here + 1, unseen, len(side.priors) + 1)[1:]
            return np.clip(total, LEAST_ODDS, 1.0)

        return cls(
            own,
            other,
            (alone(own, in_own, other, in_other), alone(other, in_other, own, in_own)),
            (in_own[shared], in_other[shared]),
            odds[shared],
        )

    def shared_matrix(self, side: int) -> sparse.csc_matrix:
        """uint8 (the side's faults, shared faults). Side 0 is `own`."""
        count = len(self.shared_odds)
        entries = np.ones(count, np.uint8), self.ends[side], np.arange(count + 1)
        return sparse.csc_matrix(entries, (len(self.alone[side]), count))
