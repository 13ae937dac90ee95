"""Running PyMatching on packed shots, with no Python per shot."""

from typing import Any

import numpy as np
from scipy import sparse

from fccbench_decoders.wrapping.folding import Folded
from fccbench_decoders.wrapping.parities import Parities


class PackedMatching:
    """A matching on some of the detectors, which stay packed in the bytes that they came in.

    Whole bytes are picked out and the other detectors in them masked, which costs a small part
    of what unpacking would. The graph's nodes are numbered to suit: see `nodes`.

    Attributes:
        nodes: int (detectors,), the bit of each detector among the picked bytes.
        num_nodes: How many nodes the graph must have.
    """

    def __init__(self, folded: Folded, detectors: np.ndarray) -> None:
        self.num_observables = len(folded.flips)
        self._bytes, places = np.unique(detectors // 8, return_inverse=True)
        self.nodes: np.ndarray = 8 * places + detectors % 8
        self.num_nodes = 8 * len(self._bytes)
        self._mask = _pack(np.isin(np.arange(self.num_nodes), self.nodes))
        self._event_offset = _pack(folded.events)[self._bytes]
        self._flip_offset = _pack(folded.flips)

    def _use(self, matching: Any, edges: sparse.csc_matrix, **options: bool) -> None:
        """Adopts a `pymatching.Matching` with these edges, and builds its graph."""
        self._matching, self._edges, self._options = matching, edges, options
        self._match(np.zeros((1, len(self._bytes)), np.uint8))

    def decode_packed(self, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """uint8 rows of little-endian bits, from events to predictions; and the shots given up."""
        syndromes = np.take(events, self._bytes, axis=1)
        if self._event_offset.any():
            syndromes ^= self._event_offset
        syndromes &= self._mask
        gave_up = np.zeros(len(events), bool)
        try:
            predictions = self._match(syndromes)
        except ValueError:  # one impossible shot makes PyMatching refuse them all
            bits = np.unpackbits(syndromes, axis=1, bitorder="little")
            gave_up = Parities(self._edges).broken(bits)
            syndromes[gave_up] = 0
            predictions = self._match(syndromes)
        return predictions ^ self._flip_offset, gave_up

    def _match(self, syndromes: np.ndarray) -> np.ndarray:
        if not (self._edges.nnz and self.num_observables):
            return np.zeros((len(syndromes), len(self._flip_offset)), np.uint8)
        return self._matching.decode_batch(
            syndromes, bit_packed_shots=True, bit_packed_predictions=True, **self._options
        )


def _pack(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, bitorder="little")
