"""Matching's complementary gap: Gidney et al., "Yoked surface codes", arXiv:2312.04522.

The boundary edges that flip an observable are joined to one more detector. Its value then forces
the observable, and the gap is the weight that the other value costs.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

import fccbench
from fccbench_decoders.common.folding import Folded
from fccbench_decoders.wrapping.boundaries import as_bits, find_boundaries
from fccbench_decoders.wrapping.packed_matching import Graph, PackedMatching
from fccbench_decoders.wrapping.weighing import Weigher, weights_of

_SHOTS_A_CALL = 1024  # a shot may take a byte for each edge


@dataclass(frozen=True)
class GraphSource:
    """How one of a decoder's graphs was made, so that it can be made again with changes.

    Attributes:
        flips: uint8 csc (the problem's observables, its edges).
        build: From other detectors and observables for the same edges, each as a uint8 csc
            matrix, to a `pymatching.Matching`.
        builder: The same, to a function that builds one from the problem's priors in a shot.
        weigh: What to take for the weights of matchings, in place of PyMatching's.
        weigher: The same, from the problem's priors in a shot.
    """

    flips: sparse.csc_matrix
    build: Callable[[sparse.csc_matrix, sparse.csc_matrix], Any]
    builder: Callable[[sparse.csc_matrix, sparse.csc_matrix], Callable[[np.ndarray], Any]]
    weigh: Weigher | None = None
    weigher: Callable[[np.ndarray], Weigher] | None = None


class MatchingWithGap(PackedMatching):
    """Matching that can say how sure it is. Nothing is built for that until it is asked."""

    def __init__(self, folded: Folded, graphs: list[Graph], **options: bool) -> None:
        super().__init__(folded, graphs, **options)
        self._folded = folded

    def decode_with_gap(self, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """bool (shots, detectors) -> the usual predictions, and the log odds that each is right.

        The odds are float (shots,), in nats, and -inf for a shot that no faults can cause.
        Raises Decline where the graph cannot give them.
        """
        graphs = self._forced
        flips, gave_up = fccbench.decode(self, events)
        gap = np.full(len(flips), -np.inf)
        possible = np.flatnonzero(~gave_up)
        for start in range(0, len(possible), _SHOTS_A_CALL):
            shots = possible[start : start + _SHOTS_A_CALL]
            syndromes = np.asarray(events[shots], bool) ^ self._folded.events
            found = [each for graph in graphs for each in graph.gaps(syndromes)]
            gap[shots] = _together([*self._undetectable, *found])
        return flips, gap

    def _views(self) -> list[fccbench.Graphlike]:
        """Those that the graphs were made from."""
        raise NotImplementedError

    def _sources(self) -> list[GraphSource]:
        """One for each graph."""
        raise NotImplementedError

    @cached_property
    def _forced(self) -> list["_Forced"]:
        if relabelled := sum(view.num_relabelled for view in self._views()):
            raise fccbench.Decline(
                f"the graph gives {relabelled:,} of the faults a likelier edge's observables, so "
                "its weights cannot tell how likely a mistake is"
            )
        pairs = zip(self._graphs, self._sources(), strict=True)
        return [_Forced(graph, source, self._options) for graph, source in pairs]

    @cached_property
    def _undetectable(self) -> list[tuple[int, float]]:
        return self._undetectable_at(self._folded.problem.priors)

    def _undetectable_at(self, priors: np.ndarray) -> list[tuple[int, float]]:
        problem = self._folded.problem
        unseen = problem.check_matrix.getnnz(axis=0) == 0
        odds = weights_of(priors[unseen])
        return list(zip(as_bits(problem.observable_matrix[:, unseen]), odds, strict=True))


class _Forced:
    """One graph, free and with each cut of its boundaries forced."""

    def __init__(self, graph: Graph, source: GraphSource, options: dict[str, bool]) -> None:
        self._detectors = graph.detectors
        self._options = options
        self._boundaries = find_boundaries(graph.edges, source.flips)
        cuts = [cut for boundary in self._boundaries for cut in boundary.cuts]
        if not cuts:
            return
        rows = np.repeat(np.arange(len(cuts)), [len(cut) for cut in cuts])
        entries = np.ones(len(rows), np.uint8), (rows, np.concatenate(cuts))
        marks = sparse.csc_matrix(entries, (len(cuts), graph.edges.shape[1]))
        self._weigh = source.weigh
        self._num_cuts = len(cuts)
        reported = marks
        if self._weigh:  # each edge is an observable too, which tells whether it was matched
            each_edge = sparse.identity(marks.shape[1], np.uint8)
            reported = sparse.vstack([marks, each_edge], format="csc")
        self._source = source
        forced = [sparse.vstack([graph.edges, mark], format="csc") for mark in marks]
        self._drawings = [(edges, reported) for edges in (graph.edges, *forced)]
        self._free, *self._forced = (source.build(*drawing) for drawing in self._drawings)

    def reweighed(self, priors: np.ndarray) -> "_Forced":
        """The same graphs, with the problem's priors in one shot."""
        if not self._boundaries:
            return self
        other = copy.copy(self)
        other._free, *other._forced = (build(priors) for build in self._builders)
        other._weigh = self._source.weigher(priors) if self._source.weigher else None
        return other

    @cached_property
    def _builders(self) -> list[Callable[[np.ndarray], Any]]:
        return [self._source.builder(*drawing) for drawing in self._drawings]

    def gaps(self, events: np.ndarray) -> Iterator[tuple[int | None, np.ndarray]]:
        """For each boundary, its `flip` and the log odds that its cuts are all matched rightly."""
        if not self._boundaries:
            return
        syndromes = events[:, self._detectors]
        parities, weight = self._match(self._free, syndromes)
        stop = 0
        for boundary in self._boundaries:
            start = stop
            stop = stop + len(boundary.cuts)
            against = np.full(len(events), -np.inf)
            alternatives: list[np.ndarray] = []
            for cut in range(start, stop):
                forced = np.column_stack([syndromes, parities[:, cut] == 0])
                answer, heavier = self._match(self._forced[cut], forced)
                # If the weights prefer that answer, the decoder is still right half of the time.
                odds = np.minimum(weight - heavier, 0)
                for earlier in alternatives:  # an answer that two cuts lead to counts once
                    odds[(earlier == answer[:, start:stop]).all(axis=1)] = -np.inf
                alternatives.append(answer[:, start:stop])
                against = np.logaddexp(against, odds)
            yield boundary.flip, -against

    def _match(self, matching: Any, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        packed = np.packbits(syndromes, axis=1, bitorder="little")
        reported, weights = matching.decode_batch(
            packed, bit_packed_shots=True, return_weights=True, **self._options
        )
        parities, edges = np.hsplit(reported, [self._num_cuts])
        return parities.copy(), self._weigh(edges) if self._weigh else weights


def _together(mistakes: list[tuple[int | None, Any]]) -> Any:
    """The log odds for a whole prediction, from the flip and the odds of each way to be wrong."""
    by_flip: dict[int, Any] = defaultdict(lambda: np.inf)
    others = []
    for flip, odds in mistakes:
        if flip is None:
            others.append(odds)
        else:  # two mistakes on the same observables cancel
            by_flip[flip] = _even_wrong(by_flip[flip], odds)
    return reduce(_both_right, [*others, *by_flip.values()], np.inf)


def _both_right(first: Any, second: Any) -> Any:
    """From the log odds that each of two independent answers is right."""
    return -np.logaddexp(np.logaddexp(-first, -second), -first - second)


def _even_wrong(first: Any, second: Any) -> Any:
    """The same for both being right or both wrong."""
    return np.logaddexp(0, -first - second) - np.logaddexp(-first, -second)
