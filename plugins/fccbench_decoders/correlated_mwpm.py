"""Two-pass correlated matching."""

import re

import stim

import fccbench
from fccbench_decoders.common.folding import Folded
from fccbench_decoders.wrapping.packed_matching import Graph, PackedMatching, gathered


class CorrelatedMwpm(PackedMatching):
    """Matching twice, the second time with edges reweighted by the first (PyMatching)."""

    def __init__(self, problem: fccbench.Problem) -> None:
        folded = Folded(problem, decomposed=True)
        whole = folded.problem
        groups = gathered([part.detectors for part in whole.components if part.num_observables])
        graphs = [_graph(whole.part(detectors)) for detectors in groups]
        super().__init__(folded, graphs, enable_correlations=True)


def _graph(part: fccbench.Part) -> Graph:
    import pymatching

    dem = _at_most_half(part.graphlike.dem)
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    return Graph(matching, part.graphlike.check_matrix, part.detectors, part.observables)


def _at_most_half(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """Mirrors the errors above one half. After folding, those that are left cancel in pairs."""
    text, count = re.subn(
        r"error\((1|0\.[5-9]\d*)\)", lambda found: f"error({1 - float(found[1])!r})", str(dem)
    )
    return stim.DetectorErrorModel(text) if count else dem
