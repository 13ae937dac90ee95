"""Two-pass correlated matching."""

import re

import numpy as np
import stim
from scipy import sparse

import fccbench
from fccbench_decoders.wrapping.folding import Folded
from fccbench_decoders.wrapping.packed_matching import PackedMatching


class CorrelatedMwpm(PackedMatching):
    """Matching twice, the second time with edges reweighted by the first (PyMatching)."""

    def __init__(self, problem: fccbench.Problem) -> None:
        import pymatching

        folded = Folded(problem, decomposed=True)
        graph = folded.problem.graphlike
        super().__init__(folded, np.arange(problem.num_detectors))
        edges = sparse.csc_matrix(graph.check_matrix, copy=True)
        edges.resize(self.num_nodes, edges.shape[1])
        # PyMatching raises on an event at a detector that has no edge, and there is no call to.
        self._mask &= np.packbits(edges.getnnz(axis=1) > 0, bitorder="little")
        matching = pymatching.Matching.from_detector_error_model(
            _at_most_half(graph.dem), enable_correlations=True
        )
        self._use(matching, edges, enable_correlations=True)


def _at_most_half(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """Mirrors the errors above one half. After folding, those that are left cancel in pairs."""
    text, count = re.subn(
        r"error\((1|0\.[5-9]\d*)\)", lambda found: f"error({1 - float(found[1])!r})", str(dem)
    )
    return stim.DetectorErrorModel(text) if count else dem
