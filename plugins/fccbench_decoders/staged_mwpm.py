"""Matching a merge in two stages: first the sheets, then the seam."""

import numpy as np
import stim
from scipy import sparse

import fccbench
from fccbench_decoders.common.folding import Folded
from fccbench_decoders.correlated_mwpm import CorrelatedMwpm
from fccbench_decoders.wrapping.boundaries import columns
from fccbench_decoders.wrapping.packed_matching import Graph, PackedMatching
from fccbench_decoders.wrapping.parities import odd

_NO_SEAM = "no seam detector is in the observables' basis, so this is correlated-mwpm"
_TRIAL_BYTES = 1 << 24  # of the events in one batch of single faults


class StagedMwpm:
    """Correlated matching on the sheets, then matching on the seam that is left (PyMatching).

    A seam qubit lies in two checks and a triangle, so no one graph holds its errors. The first
    stage reads no seam detector, and predicts them as if they were observables. The second
    matches those that it got wrong, on a graph of what each single fault leaves behind.

    Each stage is correlated matching (Fowler, arXiv:1310.0863). The library is described by
    Higgott and Gidney, arXiv:2303.15933.

    Args:
        problem: The model to decode.

    Examples:
        >>> import fccbench
        >>> from fccbench_decoders.staged_mwpm import StagedMwpm
        >>> problem = fccbench.build_problem("surface-memory", L=3, p=0.003)
        >>> events, flips = problem.sample(100)
        >>> predictions, gave_up = fccbench.decode(StagedMwpm(problem), events)
        >>> predictions.shape, int((predictions != flips).sum()) < int(flips.sum())
        ((100, 1), True)
    """

    def __init__(self, problem: fccbench.Problem) -> None:
        is_seam = problem.labels.kind == "seam"
        in_basis = np.zeros_like(is_seam)
        if is_seam.any():
            in_basis[problem.basis_part.detectors] = True
        self._seam = np.flatnonzero(is_seam & in_basis)
        self.num_observables = problem.num_observables
        self.notes = [] if len(self._seam) else [_NO_SEAM]
        if not len(self._seam):
            self._first: PackedMatching = CorrelatedMwpm(problem, signals=False)
            return
        folded = Folded(problem)
        problem = folded.problem
        self._event_offset = _pack(folded.events)
        self._flip_offset = folded.flips

        late = _ending_at_seam(problem, in_basis & ~is_seam, self._seam) & ~is_seam
        sheets = _Sheets(problem, ~is_seam & ~late, in_basis, self._seam)
        self._first = sheets.matching()
        self._read_second = np.concatenate([self._seam, np.flatnonzero(late)])
        left = sparse.vstack([sheets.left_by_faults(self._first), problem.check_matrix[late]])
        self._second = CorrelatedMwpm(_second_stage(problem, left.tocsc(), self._read_second))

    def decode_packed(self, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """uint8 rows of little-endian bits, from events to predictions; and the shots given up."""
        if not len(self._seam):
            return self._first.decode_packed(events)
        events = events ^ self._event_offset
        count = self.num_observables
        read = self._read_second
        packed, gave_up = self._first.decode_packed(events)
        first = np.unpackbits(packed, axis=1, count=count + len(self._seam), bitorder="little")
        left = (events[:, read >> 3] >> (read & 7).astype(np.uint8)) & 1
        left[:, : len(self._seam)] ^= first[:, count:]
        second, gave_up_later = self._second.decode_packed(_pack(left))
        return _pack(first[:, :count] ^ self._flip_offset) ^ second, gave_up | gave_up_later


def _ending_at_seam(problem: fccbench.Problem, checks: np.ndarray, seam: np.ndarray) -> np.ndarray:
    """bool (detectors,): the sheets that meet the seam at a boundary, and so wait for stage two.

    There a qubit's error fires one of `checks` and one seam detector, so the sheet and the seam
    make one graph. Matched without the seam, a planar bridge would lose distance.
    """
    fired = problem.check_matrix[checks]
    seam_fired = problem.check_matrix[seam].getnnz(axis=0)
    is_edge = (fired.getnnz(axis=0) == 1) & (seam_fired == 1)
    # Hook errors are wider than a qubit's, so go by where most of the probability lies.
    votes = fired @ (np.where(is_edge, 1, -1) * (seam_fired > 0) * problem.priors)
    sheet = problem.labels.sheet
    names = [name for name in np.unique(sheet) if name and votes[sheet[checks] == name].sum() > 0]
    return np.isin(sheet, names)


class _Sheets:
    """The first stage's graph. Its outputs are the observables, and then the `seam` detectors."""

    def __init__(
        self, problem: fccbench.Problem, read: np.ndarray, in_basis: np.ndarray, seam: np.ndarray
    ) -> None:
        self._problem = problem
        self._part = problem.part(read)
        part = self._part
        view = self._part.graphlike
        # These three are (detectors, edges), (edges, faults) and (outputs, faults), by the
        # problem's own numbers for detectors and faults.
        self._ends = _placed(part.detectors, problem.num_detectors) @ view.check_matrix
        self._edges = (view.fault_edges @ _placed(part.faults, part.num_faults)).tocsc()
        self._outputs = sparse.vstack([problem.observable_matrix, problem.check_matrix[seam]])
        self._carried = self._likeliest_outputs(self._ends[in_basis].getnnz(axis=0) > 0)

    def _likeliest_outputs(self, carrying: np.ndarray) -> sparse.csc_matrix:
        """(outputs, edges): what the likeliest of the faults that are that edge alone flips."""
        problem = self._problem
        edges = self._edges
        alone = np.flatnonzero(edges.getnnz(axis=0) == 1)
        alone = alone[np.argsort(-problem.priors[alone], kind="stable")]
        found, first = np.unique(edges.indices[edges.indptr[alone]], return_index=True)
        # An edge that is only ever a piece of a fault keeps the graphlike view's observables.
        place = _placed(self._part.observables, self._outputs.shape[0])
        choices = sparse.hstack([self._outputs, place @ self._part.graphlike.observable_matrix])
        chosen = problem.num_faults + np.arange(edges.shape[0])
        chosen[found] = alone[first]
        chosen[~carrying] = -1  # the other basis is there for its correlations alone
        return (choices.tocsc() @ _placed(chosen, choices.shape[1])).tocsc()

    def matching(self) -> PackedMatching:
        """From the problem's events to the outputs."""
        import pymatching

        part = self._part
        view = self._part.graphlike
        outputs = self._outputs.shape[0]
        edges = [
            " ".join([*(f"D{d}" for d in ends), *(f"L{o}" for o in flips)])
            for ends, flips in zip(columns(view.check_matrix), columns(self._carried), strict=True)
        ]
        last_output = f"logical_observable L{outputs - 1}"
        faults = zip(part.priors.tolist(), columns(view.fault_edges), strict=True)
        lines = [f"error({p!r}) {' ^ '.join([edges[e] for e in fault])}" for p, fault in faults]
        graphs = []
        if lines:
            lines += [last_output, f"detector D{part.num_detectors - 1}"]
            model = stim.DetectorErrorModel("\n".join(lines))
            matching = pymatching.Matching.from_detector_error_model(
                model, enable_correlations=True
            )
            graphs.append(Graph(matching, view.check_matrix, part.detectors, np.arange(outputs)))
        # A model with no fault gives the widths of the rows: the folding is done already.
        widths = stim.DetectorErrorModel(f"{last_output}\ndetector D{self._ends.shape[0] - 1}")
        return PackedMatching(Folded(fccbench.Problem(widths)), graphs, enable_correlations=True)

    def left_by_faults(self, matching: PackedMatching) -> sparse.csc_matrix:
        """(outputs, faults): the outputs that `matching` gets wrong after each single fault.

        Beside the seam it may choose other edges than the fault's own, so there it is tried.
        """
        checks = self._problem.check_matrix
        to_seam = self._carried[self._problem.num_observables :].getnnz(axis=0) > 0
        is_near = checks[self._ends[:, to_seam].getnnz(axis=1) > 0].getnnz(axis=0) > 0
        near = np.flatnonzero(is_near)
        far = np.flatnonzero(~is_near)
        predicted = [self._carried @ self._edges[:, far]]
        step = max(1, _TRIAL_BYTES // checks.shape[0])
        for start in range(0, len(near), step):
            flips, _ = fccbench.decode(matching, checks[:, near[start : start + step]].T.toarray())
            predicted.append(sparse.csc_matrix(flips.T, dtype=np.uint8))
        order = np.argsort(np.concatenate([far, near]))
        return odd(self._outputs + sparse.hstack(predicted, format="csc")[:, order]).tocsc()


def _second_stage(
    problem: fccbench.Problem, left: sparse.csc_matrix, read: np.ndarray
) -> fccbench.Problem:
    """`left` has a column a fault. Its rows are the observables, and then the detectors `read`."""
    observables = [f"L{o}" for o in range(problem.num_observables)]
    detectors = [f"D{d}" for d in range(len(read))]
    names = observables + detectors
    kept = left.getnnz(axis=0) > 0
    lines = [
        f"error({prior!r}) {' '.join([names[row] for row in rows])}"
        for prior, rows in zip(problem.priors[kept].tolist(), columns(left[:, kept]), strict=True)
    ]
    lines += [f"logical_observable {name}" for name in observables]
    # With no label but the basis, an edge from a sheet to the seam is never split in two.
    for name, basis in zip(detectors, problem.labels.basis[read], strict=True):
        lines.append(f"detector{fccbench.detector_coordinates(basis=basis)} {name}")
    return fccbench.Problem(stim.DetectorErrorModel("\n".join(lines)))


def _placed(rows: np.ndarray, height: int) -> sparse.csc_matrix:
    """A 1 in row `rows[j]` of each column j, unless that is -1."""
    filled = np.flatnonzero(rows >= 0)
    ones = np.ones(len(filled), np.uint8)
    return sparse.csc_matrix((ones, (rows[filled], filled)), (height, len(rows)))


def _pack(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, axis=-1, bitorder="little")
