"""An error model in the forms that the kernels need, built with sparse algebra alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.sparse import distinct_columns, padded, signatures

LEAST_ODDS = 1e-12  # rarer faults count as this likely, which keeps BP within float32
_MOSTLY = 0.8

Pair = tuple[np.ndarray, np.ndarray]  # an array for each sector, with a row for each shot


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

    def components(self, *, observed: bool = True) -> Iterator["Model"]:
        """Yields the parts that share no fault with one another.

        These are the ones that can flip an observable, or else, unless `observed`, those that
        cannot.
        """
        count = len(self.detectors)
        seen = np.flatnonzero(np.diff(self.checks.indptr))
        top_rows = self.checks.indices[self.checks.indptr[seen]]
        joined = np.repeat(top_rows, np.diff(self.checks.indptr)[seen]), self.checks.indices
        graph = sparse.coo_matrix((np.ones(self.checks.nnz, bool), joined), (count, count))
        labels = connected_components(graph, directed=False)[1]
        flipping = np.unique(labels[top_rows[np.diff(self.flips.indptr)[seen] > 0]])
        for label in flipping if observed else np.setdiff1d(labels[top_rows], flipping):
            rows = np.flatnonzero(labels == label)
            faults = seen[labels[top_rows] == label]
            flips = self.flips[:, faults]
            flipped = np.unique(flips.indices)
            yield Model(
                self.detectors[rows],
                self.observables[flipped],
                self.checks[:, faults][rows],
                flips[flipped],
                self.priors[faults],
            )

    def seen_by(
        self, rows: np.ndarray, *, observed: bool | np.ndarray = True
    ) -> tuple["Model", np.ndarray]:
        """Returns the model on a mask of its detectors, merging faults that look the same there.

        Also returns what each fault becomes, or -1. It keeps the observables that are `observed`,
        which is a mask of them, or one value for all.
        """
        kept = np.full(len(self.observables), observed)
        effects, index = distinct_columns(sparse.vstack([self.checks[rows], self.flips[kept]]))
        log_bias = portable.log1p(-2 * self.priors)
        priors = -portable.expm1(np.bincount(index + 1, log_bias, effects.shape[1] + 1)[1:]) / 2
        height = np.count_nonzero(rows)
        checks, flips = effects[:height], effects[height:]
        return Model(self.detectors[rows], self.observables[kept], checks, flips, priors), index

    def protected_by(self, rows: np.ndarray) -> np.ndarray:
        """Marks the observables that no fault flips without firing one of a mask of detectors."""
        unseen = self.checks[rows].getnnz(axis=0) == 0
        return self.flips[:, unseen].getnnz(axis=1) == 0

    def doubled(self) -> "Model | None":
        """Returns two linked copies of the model, if most of its large faults are two edges.

        A twist joins the graphs of the two bases into one, so that a Y error is two edges of the
        same graph. Here it has one edge in each copy, both ways round, and the copies can serve
        as sectors. Only the first copy, which is the first half of the detectors, has observables.
        """
        first, second = self._as_two_edges()
        split = np.flatnonzero(first >= 0)
        if len(split) <= _MOSTLY * np.count_nonzero(self.checks.getnnz(axis=0) > 2):
            return None
        whole = np.flatnonzero(first < 0)
        none = np.full(len(whole), -1)
        here = np.concatenate([whole, none, first[split], second[split]])
        there = np.concatenate([none, whole, second[split], first[split]])
        checks = sparse.vstack([padded(self.checks)[:, at] for at in (here, there)], "csc")
        priors = self.priors[np.concatenate([whole, whole, split, split])]
        detectors = np.tile(self.detectors, 2)
        return Model(detectors, self.observables, checks, padded(self.flips)[:, here], priors)

    def _as_two_edges(self) -> np.ndarray:
        """Returns int (2, faults): the likeliest two edges that add up to a large fault, or -1."""
        heights = self.checks.getnnz(axis=0)
        effects = signatures(sparse.vstack([self.checks, self.flips], "csc"))
        edges = np.flatnonzero(heights <= 2)
        large = np.flatnonzero((heights > 2) & (heights <= 4))
        halves = np.full((2, len(heights)), -1)
        if len(edges) and len(large):
            # One of the two edges fires the fault's first detector.
            tops = self.checks.indices[self.checks.indptr[large]]
            rows, columns = self.checks[:, edges].tocsr()[tops].nonzero()
            faults, firsts = large[rows], edges[columns]
            by_effect = edges[np.argsort(effects[edges])]
            wanted = effects[faults] ^ effects[firsts]
            seconds = by_effect[np.searchsorted(effects[by_effect], wanted) % len(edges)]
            found = np.flatnonzero(effects[seconds] == wanted)
            chances = self.priors[firsts[found]] * self.priors[seconds[found]]
            found = found[np.argsort(-chances, kind="stable")]
            found = found[np.unique(faults[found], return_index=True)[1]]
            halves[:, faults[found]] = firsts[found], seconds[found]
        return halves

    @property
    def degree(self) -> float:
        """The mean number of detectors that a fault fires."""
        return self.checks.nnz / max(self.checks.shape[1], 1)

    @property
    def odds(self) -> np.ndarray:
        """Each fault's p / (1 - p), as float64 (faults,). It is at most 1."""
        return np.maximum(self.priors / (1 - self.priors), LEAST_ODDS)


@dataclass(frozen=True)
class Sectors:
    """A model split into the `primal` sector, in the observables' basis, and the `dual` one.

    A fault of a sector stands for every fault that looks like it there. A *shared* fault, such as
    a Y error, is one of each sector at once.

    Attributes:
        alone: for each sector, float64 odds that each of its faults occurs unseen by the other.
        exclusive: the same, counting only single faults that the other sector does not see.
            Where the model has none, it is `alone`.
        ends: for each sector, int (shared faults,), each shared fault's half there.
        shared_odds: float64 (shared faults,).
    """

    primal: Model
    dual: Model
    alone: list[np.ndarray]
    exclusive: list[np.ndarray]
    ends: tuple[np.ndarray, np.ndarray]
    shared_odds: np.ndarray

    @classmethod
    def split(
        cls, model: Model, in_basis: np.ndarray, observed: bool | np.ndarray = True
    ) -> "Sectors":
        """Splits a model by the mask of its detectors that are in the observables' basis.

        If `observed` is a mask of the observables, those outside it go to the dual sector.
        """
        primal, in_primal = model.seen_by(in_basis, observed=observed)
        dual, in_dual = model.seen_by(~in_basis, observed=np.logical_not(observed))
        shared = np.flatnonzero((in_primal >= 0) & (in_dual >= 0))
        shared = shared[np.argsort(in_primal[shared], kind="stable")]
        odds = model.odds

        alone = []
        exclusive = []
        for sector, here, far_sector, there in (
            (primal, in_primal, dual, in_dual),
            (dual, in_dual, primal, in_primal),
        ):
            # A shared fault also goes unseen when another fault cancels it in the far sector.
            unseen = odds * np.append(far_sector.odds, 1.0)[there]
            total = np.bincount(here + 1, unseen, len(sector.priors) + 1)[1:]
            alone.append(np.clip(total, LEAST_ODDS, 1.0))
            single = np.bincount(here + 1, odds * (there < 0), len(sector.priors) + 1)[1:]
            exclusive.append(np.where(single > 0, np.minimum(single, 1.0), alone[-1]))
        ends = in_primal[shared], in_dual[shared]
        return cls(primal, dual, alone, exclusive, ends, odds[shared])

    def joined(self) -> tuple[sparse.csc_matrix, np.ndarray, np.ndarray]:
        """Builds the whole model again: the primal faults alone, the dual ones, then the shared.

        Returns its check matrix, with the primal detectors first, each fault's weight, and each
        fault's primal half, or -1.
        """
        halves = sparse.block_diag([self.primal.checks, self.dual.checks], "csc")
        primal, dual = map(len, self.alone)
        shared = halves[:, self.ends[0]] + halves[:, primal + self.ends[1]]
        weights = -portable.log(np.concatenate([*self.exclusive, self.shared_odds])).astype(
            np.float32
        )
        parts = np.concatenate([np.arange(primal), np.full(dual, -1), self.ends[0]])
        return sparse.hstack([halves, shared], "csc"), weights, parts

    def shared_matrix(self, sector: int) -> sparse.csc_matrix:
        """Marks each shared fault's half in a sector: uint8 (its faults, shared faults).

        Sector 0 is the primal one, and 1 the dual.
        """
        count = len(self.shared_odds)
        entries = np.ones(count, np.uint8), self.ends[sector], np.arange(count + 1)
        return sparse.csc_matrix(entries, (len(self.alone[sector]), count))
