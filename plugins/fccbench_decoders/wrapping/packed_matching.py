"""Running PyMatching on packed shots, a component at a time, with no Python per shot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fccbench_decoders.common.folding import Folded
from fccbench_decoders.common.packing import pack
from fccbench_decoders.wrapping.parities import Parities
from fccbench_decoders.wrapping.routing import Routes

_FEWEST_DETECTORS = 64  # below this a call of its own costs more than a smaller graph saves


@dataclass(frozen=True)
class Graph:
    """A `pymatching.Matching` and its edges, on these of a problem's detectors and observables."""

    matching: Any
    edges: sparse.csc_matrix
    detectors: np.ndarray
    observables: np.ndarray


def gathered(components: list[np.ndarray]) -> list[np.ndarray]:
    """The detectors of each component, with small components put together."""
    groups: list[np.ndarray] = []
    for detectors in sorted(components, key=len):
        if groups and len(groups[-1]) < _FEWEST_DETECTORS:
            groups[-1] = np.union1d(groups[-1], detectors)
        else:
            groups.append(detectors)
    return groups


class PackedMatching:
    """Matches on each of some independent graphs. Events outside them are ignored."""

    def __init__(self, folded: Folded, graphs: list[Graph], **options: bool) -> None:
        self.num_observables = len(folded.flips)
        self._graphs = graphs
        self._options = options
        # Each graph's syndrome starts on a byte of one shared row.
        self._starts = np.cumsum([0, *((len(graph.detectors) + 7) // 8 for graph in graphs)])
        places = np.full(len(folded.events), -1)
        for graph, start in zip(graphs, self._starts, strict=False):
            places[graph.detectors] = 8 * start + np.arange(len(graph.detectors))
        read = np.flatnonzero(places >= 0)
        self._inward = Routes(read, places[read], len(places))
        self._outward = [
            Routes(np.arange(len(g.observables)), g.observables, len(g.observables)) for g in graphs
        ]
        self._flip_offset = pack(folded.flips)
        self._event_offset = np.zeros((1, self._starts[-1]), np.uint8)
        self._inward.flip(pack(folded.events)[None], self._event_offset)
        self.decode_packed(pack(folded.events)[None])  # PyMatching builds its graph on first use

    def decode_packed(self, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """uint8 rows of little-endian bits, from events to predictions; and the shots given up."""
        rows = np.repeat(self._event_offset, len(events), axis=0)
        self._inward.flip(events, rows)
        predictions = np.tile(self._flip_offset, (len(events), 1))
        gave_up = np.zeros(len(events), bool)
        for index, graph in enumerate(self._graphs):
            syndromes = rows[:, self._starts[index] : self._starts[index + 1]]
            try:
                flips = self._match(graph, syndromes)
            except ValueError:  # one impossible shot makes PyMatching refuse them all
                count = len(graph.detectors)
                bits = np.unpackbits(syndromes, axis=1, count=count, bitorder="little")
                gave_up |= Parities(graph.edges).broken(bits)
                syndromes[gave_up] = 0
                flips = self._match(graph, syndromes)
            self._outward[index].flip(flips, predictions)
        return predictions, gave_up

    def _match(self, graph: Graph, syndromes: np.ndarray) -> np.ndarray:
        return graph.matching.decode_batch(
            syndromes, bit_packed_shots=True, bit_packed_predictions=True, **self._options
        )
