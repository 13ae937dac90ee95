"""Each detector's position, round and kind: read from its coordinates, or else inferred.

Labels live in coordinates so that an exported circuit keeps them. A herald is a detector that
reports an erasure: it says where an error may have struck, and checks no parity.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import stim

from fccbench._errors import InputError, unknown
from fccbench._problem.faults import NOTHING, Effect, Faults, combine

_CHOICES = {
    "basis": ("Z", "X"),
    "sheet": ("", "xy", "xz", "yz"),
    "kind": ("check", "seam", "flag", "herald"),
}
_WIDTH = 4 + len(_CHOICES)

# A herald fires with any of the Paulis on one qubit, or with every one of a larger group.
_FAULT_COUNTS = (1, 2, 3, 4, 8, 16)
_FEWEST = 3  # fewer can be alike by chance

_HERALDING = ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1")

# What a measurement measures: its gate, and each of its qubits with any Pauli written on it.
_Measured = tuple[str, tuple[tuple[int, str], ...]]

_MOST_COLUMNS = 8  # of coordinates, among which time is looked for
_NO_ROUND = np.iinfo(np.int64).max


def detector_coordinates(
    *,
    position: Sequence[float] = (),
    round: float = 0,
    basis: str | None = None,
    sheet: str | None = None,
    kind: Literal["check", "seam", "flag", "herald"] | str = "check",
) -> tuple[float, ...]:
    """The coordinates that label a detector, for the arguments of its `DETECTOR` instruction.

    Args:
        position: Up to three numbers. Those that are missing are 0.
        round: The round in which the detector is complete.
        basis: "Z" or "X", the type of the operator compared. Every kind but a herald needs one.
        sheet: "xy", "xz", "yz", or None.
        kind: "check", "seam", "flag", or "herald" for a detector that reports an erasure.

    Returns:
        Seven numbers: x, y, z, round, basis, sheet and kind. `Problem.labels` reads them back.

    Examples:
        >>> import fccbench
        >>> fccbench.detector_coordinates(position=(2, 0, 4), round=1, basis="X", sheet="xz")
        (2, 0, 4, 1, 1, 2, 0)
    """
    if basis is None and kind != "herald":
        raise InputError(f'a detector of the kind {kind!r} needs a basis: give basis="Z" or "X"')
    codes = []
    values = ("Z" if basis is None else basis, sheet or "", kind)
    for (what, choices), value in zip(_CHOICES.items(), values, strict=True):
        if value not in choices:
            raise unknown(what, value, filter(None, choices))
        codes.append(choices.index(value))
    x, y, z = (*position, 0, 0, 0)[:3]
    return (x, y, z, round, *codes)


@dataclass(frozen=True, eq=False)
class Labels:
    """What each detector is. Get them from `Problem.labels`.

    A circuit carries its labels in coordinates that `fccbench.detector_coordinates` writes. A flag
    has the basis of the checks that see the errors which it warns of. Without such coordinates, the
    labels are inferred:

    - Bases come from what a lone X or Z after each gate fires. In a model without a circuit, two
      detectors share a basis if a fault fires both and is not the sum of two smaller faults. Where
      the bases mix, `Problem.basis_part` keeps the whole model and the row says so. Keeping one
      basis thus never lowers the fault distance.
    - Heralds are the detectors that read only heralded noise, on a qubit with no two-qubit gate.
      Without a circuit, we guess which detectors report erasures: those whose faults differ only by
      the Paulis of one erasure. A check at a code's corner can look the same, so we accept the
      guess only if those erasures touch each check twice on average.
    - Rounds come from the coordinate that rises with each round, or else from the order of the
      measurements. Failing both, they are 0.

    Attributes:
        position: float (detectors, 3).
        round: int (detectors,). All are 0 if a bare model has no coordinate that counts time.
        basis: str (detectors,), "Z" or "X": the type of the operator compared. Z detectors see X
            errors. It means nothing for a herald.
        sheet: str (detectors,), "xy", "xz", "yz", or "" for none.
        kind: str (detectors,), "check", "seam", "flag", or "herald" for a detector that reports
            an erasure.
        given: False if the model has no labels, so that these are inferred. Then "Z" stands for
            the first observable's basis, and all are "Z" if no two bases were found. Bases are
            sought in a circuit's gates, in the faults, and then in a model's `^` signs.

    Examples:
        >>> import fccbench
        >>> labels = fccbench.build_problem("surgery-zz", L=4).labels
        >>> labels.given, sorted(set(labels.kind.tolist()))
        (True, ['check', 'seam'])
    """

    position: np.ndarray
    round: np.ndarray
    basis: np.ndarray
    sheet: np.ndarray
    kind: np.ndarray
    given: bool


def read_labels(coordinates: Sequence[Sequence[float]]) -> tuple[Labels, np.ndarray]:
    """The labels in the coordinates, and a mask of the detectors that have them.

    The others are Z checks of round 0.
    """
    table = np.zeros((len(coordinates), _WIDTH))
    labelled = np.array([len(row) == _WIDTH for row in coordinates], bool)
    table[labelled] = np.reshape([row for row in coordinates if len(row) == _WIDTH], (-1, _WIDTH))
    for codes, choices in zip(table[:, 4:].T, _CHOICES.values(), strict=True):
        labelled &= np.isin(codes, range(len(choices)))
    table[~labelled] = 0
    basis, sheet, kind = (
        np.array(choices)[codes.astype(int)]
        for codes, choices in zip(table[:, 4:].T, _CHOICES.values(), strict=True)
    )
    given = bool(labelled.any() and labelled.all())
    return Labels(table[:, :3], table[:, 3].astype(np.int64), basis, sheet, kind, given), labelled


def select_labels(labels: Labels, detectors: np.ndarray) -> Labels:
    arrays = ("position", "round", *_CHOICES)
    return replace(labels, **{name: getattr(labels, name)[detectors] for name in arrays})


def without_heralds(faults: Faults, is_herald: np.ndarray) -> Faults:
    """The faults as the other detectors see them. No detector is renumbered."""
    if not is_herald.any():
        return faults
    kept = (~is_herald).tolist()
    seen = Faults(faults.num_detectors, faults.num_observables)
    for (detectors, mask), prior in faults.priors.items():
        seen.add((tuple([d for d in detectors if kept[d]]), mask), prior)
    return seen


@dataclass(frozen=True)
class _Readout:
    """What a circuit's measurements say of its detectors, in arrays with an entry for each.

    Attributes:
        step: The number of the instruction that makes its last measurement, or -1.
        round: That instruction's round, among those that have a detector.
        is_herald: Whether it reads heralded noise channels and nothing else.
        is_apart: Whether no gate joins a qubit that it reads to another, so that it reads noise.
    """

    step: np.ndarray
    round: np.ndarray
    is_herald: np.ndarray
    is_apart: np.ndarray


def mark_detectors(
    coordinates: Sequence[Sequence[float]], faults: Faults, circuit: stim.Circuit | None
) -> Labels:
    """Reads or infers the labels. Unless they are `given`, it leaves every basis as Z."""
    labels, labelled = read_labels(coordinates)
    readout = None
    if circuit is not None and (not labels.given or "HERALDED_" in str(circuit)):
        readout = _read_out(circuit)
    if readout is not None and readout.is_herald.any():
        is_herald = readout.is_herald
    elif labels.given:
        is_herald = np.zeros_like(labelled)
    else:
        is_herald = _find_heralds(faults) & ~labelled
        if readout is not None:  # a flag qubit can have the faults of a herald, but it has gates
            is_herald &= readout.is_apart
    is_herald = is_herald | (labels.kind == "herald")

    if labelled.any() and (labelled | is_herald).all():  # a herald needs no label of its own
        labels = replace(labels, given=True)
        timed = labelled
    else:
        labels = read_labels([()] * len(coordinates))[0]
        position, rounds, timed = _place_and_time(coordinates, is_herald, readout)
        labels = replace(labels, position=position, round=rounds)
    kind = np.where(is_herald, "herald", labels.kind)
    return replace(labels, kind=kind, round=_filled(labels.round, timed, faults, readout))


def _place_and_time(
    coordinates: Sequence[Sequence[float]], is_herald: np.ndarray, readout: _Readout | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions, rounds, and a mask of the detectors whose round is known."""
    table = np.full((len(coordinates), _MOST_COLUMNS), np.nan)
    for row, given in zip(table, coordinates, strict=True):
        row[: len(given)] = given[:_MOST_COLUMNS]
    checks = np.flatnonzero(~is_herald)
    if readout is None:
        column = _time_in_model(table[checks])
    else:
        column = _time_in_circuit(table[checks], readout.step[checks], readout.round[checks])
    if column is None:
        rounds = np.zeros(len(table), np.int64) if readout is None else readout.round
        return np.nan_to_num(table[:, :3]), rounds, ~is_herald

    place = table[:, :column] if column else table[:, 1:]
    position = np.nan_to_num(np.pad(place, ((0, 0), (0, 2)))[:, :3])
    timed = np.isfinite(table[:, column]) & ~is_herald
    times, ranks = np.unique(np.floor(table[timed, column]), return_inverse=True)
    rounds = np.zeros(len(table), np.int64)
    # A count from 1 is kept. One in ticks, or with gaps, is renumbered.
    rounds[timed] = ranks + (times[0] == 1)
    return position, rounds, timed


def _time_in_circuit(table: np.ndarray, steps: np.ndarray, rounds: np.ndarray) -> int | None:
    """A column of whole numbers that rises with the measurements, if there is one."""
    if len(set(rounds.tolist())) < 2:
        return None
    for column in _varying(table):
        known = np.isfinite(table[:, column]) & (steps >= 0)
        step, time = np.unique(np.stack([steps[known], table[known, column]]), axis=1)
        # One instruction may measure the last checks and the data, which are a round apart.
        steady = np.unique(step, return_counts=True)[1].max(initial=0) <= 2
        rises = (np.diff(time) >= 0).all() and (time % 1 == 0).all()
        # An index rises too, but nearly every detector has its own.
        is_index = len(set(time)) > 2 * len(set(rounds.tolist()))
        if steady and rises and not (is_index or _lags(table[known], column, rounds[known])):
            return column
    return None


def _lags(table: np.ndarray, column: int, rounds: np.ndarray) -> bool:
    """Whether a column counts too slowly to be the round, as it does without SHIFT_COORDS.

    It has fewer values than the measurements have rounds: far fewer, or else so that detectors of
    different rounds have all their coordinates in common.
    """
    times = len(np.unique(table[:, column]))
    measured = len(np.unique(rounds))
    if times >= measured:
        return False
    repeats = _distinct(np.column_stack([table, rounds])) > _distinct(table)
    return repeats or 3 * times < measured


def _distinct(table: np.ndarray) -> int:
    return len(np.unique(np.nan_to_num(table), axis=0))


def _time_in_model(table: np.ndarray) -> int | None:
    """The column that falls least often from one detector to the next, if it can be time."""
    width = np.isfinite(table).any(axis=0).sum()
    falls = {}
    for column in _varying(table):
        values = table[np.isfinite(table[:, column]), column]
        if len(set(values)) == 2 and len(table) > 2 * _distinct(table) > 4:
            continue  # each place recurs at one time, so the rounds between were never counted
        if width > 1 or 2 * len(set(values)) <= len(values):  # else it is an index
            falls[column] = np.count_nonzero(np.diff(values) < 0)
    if width > 2 and not any(column >= 2 for column in falls):
        return None  # (x, y, 0) is one round
    for column in falls:
        if falls[column] == 0 and (column > 0 or width != 2):
            return column
    # The detectors are not listed in order of time, so only convention is left: (x, y, t, ...).
    later = [column for column in falls if column >= 2]
    return min(later, key=falls.__getitem__, default=None)


def _varying(table: np.ndarray) -> list[int]:
    """The columns that most detectors have and that are not constant, likeliest to be time first.

    A mark on the last rounds rises as time does, so the one with more values comes first.
    """
    counts = {}
    for column in reversed(range(table.shape[1])):
        values = table[np.isfinite(table[:, column]), column]
        if 2 * len(values) > len(table) and values.min() < values.max():
            counts[column] = len(set(values))
    return sorted(counts, key=lambda column: -counts[column])


def _filled(
    rounds: np.ndarray, timed: np.ndarray, faults: Faults, readout: _Readout | None
) -> np.ndarray:
    """The rounds, with one for each detector that is not `timed`.

    A herald or flag takes the earliest round among the detectors that fire with it. One that
    fires with none takes the round of the next to be measured.
    """
    if timed.all() or not timed.any():
        return rounds
    filled = np.where(timed, rounds, _NO_ROUND)
    known = filled.tolist()
    is_timed = timed.tolist()
    for detectors, _ in faults.priors:
        for detector in detectors:
            if not is_timed[detector]:
                filled[detector] = min(filled[detector], *(known[d] for d in detectors))
    order = np.arange(len(rounds)) if readout is None else np.argsort(readout.step, kind="stable")
    following = np.empty_like(filled)
    following[order[::-1]] = np.minimum.accumulate(filled[order[::-1]])
    return np.minimum(np.where(filled == _NO_ROUND, following, filled), rounds[timed].max())


def _read_out(circuit: stim.Circuit) -> _Readout:
    steps = list(circuit.flattened())
    step_of: list[int] = []  # for each measurement
    measured: list[_Measured | None] = []  # None where no qubit is measured
    detectors: list[list[int]] = []
    joined: set[int] = set()  # the qubits that some gate joins to another
    for number, step in enumerate(steps):
        gate = stim.gate_data(step.name)
        is_joint = gate.is_two_qubit_gate or gate.takes_pauli_targets
        if is_joint and (gate.is_unitary or gate.produces_measurements):
            joined.update(target.value for target in step.targets_copy())
        if step.name == "DETECTOR":
            detectors.append(sorted(len(step_of) + target.value for target in step.targets_copy()))
        elif gate.produces_measurements:
            is_real = step.name not in (*_HERALDING, "MPAD")
            for group in step.target_groups():
                qubits = tuple((target.value, target.pauli_type) for target in group)
                measured.append((step.name, qubits) if is_real else None)
                step_of.append(number)
    last = np.array([step_of[records[-1]] if records else -1 for records in detectors], np.int64)
    is_herald = [
        bool(records) and all(steps[step_of[each]].name in _HERALDING for each in records)
        for records in detectors
    ]
    rounds = np.append(_rounds_of_steps(steps, step_of, measured, detectors), 0)[last]
    alone = [not what or what[1][0][0] not in joined for what in measured]
    is_apart = [all(alone[each] for each in records) for records in detectors]
    rounds = np.unique(rounds, return_inverse=True)[1]
    return _Readout(last, rounds, np.array(is_herald, bool), np.array(is_apart, bool))


def _rounds_of_steps(
    steps: list[stim.CircuitInstruction],
    step_of: list[int],
    measured: list[_Measured | None],
    detectors: list[list[int]],
) -> np.ndarray:
    """Each step's round. One ends before the first measurement compared with one of its own.

    Resets and repeated qubits alone would not do: an ancilla may serve several checks in a round,
    or a new one each round, and the data are first measured at the end.
    """
    compared_with: dict[int, int] = defaultdict(lambda: -1)  # step -> the latest such step
    for records in detectors:
        if real := [each for each in records if measured[each]]:
            newest = step_of[real[-1]]
            repeated = {measured[each] for each in real if step_of[each] == newest}
            for each in real:
                if step_of[each] < newest and (each == real[0] or measured[each] in repeated):
                    compared_with[newest] = max(compared_with[newest], step_of[each])
    made: dict[int, set[_Measured]] = defaultdict(set)
    for number, what in zip(step_of, measured, strict=True):
        if what:
            made[number].add(what)

    rounds = np.zeros(len(steps), np.int64)
    current = 0
    start = 0
    # An ancilla that is never reset is compared with the round before last, so it is watched too.
    not_reset: set[int] = set()
    for number, step in enumerate(steps):
        ancillas = {qubits[0][0] for _, qubits in made.get(number, ()) if len(qubits) == 1}
        if compared_with.get(number, -1) >= start or ancillas & not_reset:
            current += 1
            start = number
            not_reset.clear()
        not_reset |= ancillas
        if stim.gate_data(step.name).is_reset:
            not_reset -= {target.value for target in step.targets_copy()}
        rounds[number] = current
    return rounds


def _find_heralds(faults: Faults) -> np.ndarray:
    """bool (detectors,): the heralds, as far as the faults alone can tell.

    The faults of a herald differ only by the Paulis of one erasure, and fire no other herald.
    A check at a code's corner can look the same. But erasures strike every qubit, so a check that
    they reach sees at least two of them, on average, and corners are too few for that.
    """
    checks = faults.check_matrix()
    rows = checks.tocsr()
    effects = list(faults.priors)
    priors = faults.prior_array()
    alike, even = np.zeros((2, faults.num_detectors), bool)
    for detector in np.flatnonzero(np.isin(np.diff(rows.indptr), _FAULT_COUNTS)):
        own = rows.indices[rows.indptr[detector] : rows.indptr[detector + 1]]
        alike[detector] = _one_erasure([effects[fault] for fault in own])
        even[detector] = len(own) > 1 and np.ptp(priors[own]) <= 1e-6 * priors[own].max()
    if not alike.any():
        return alike

    def sharing(chosen: np.ndarray) -> np.ndarray:
        return rows @ (checks.T @ chosen.astype(np.int64) > 1).astype(np.int64) > 0

    # Of two that share a fault, the herald is the one that also fires with no error.
    fires_alone = [((d,), 0) in faults.priors for d in range(faults.num_detectors)]
    alike &= ~sharing(alike) | fires_alone
    alike &= ~sharing(alike)
    # A full erasure makes each Pauli as likely. Other channels are known by a rate that many share.
    rates = rows @ priors
    ordered = np.sort(rates[alike])
    peers = np.searchsorted(ordered, 1.05 * rates) - np.searchsorted(ordered, 0.95 * rates)
    alike &= (even & fires_alone) | (peers >= max(_FEWEST, len(ordered) / 4))
    seen = (rows[~alike].astype(bool) @ rows[alike].astype(bool).T).getnnz(axis=1)
    everywhere = alike.sum() >= _FEWEST and seen.any() and seen[seen > 0].mean() >= 2
    # With one other detector at most in each fault, they are plain vertices of a graph.
    return alike & bool(everywhere and (np.diff(checks.indptr)[rows[alike].indices] > 2).any())


def _one_erasure(effects: Sequence[Effect]) -> bool:
    """Whether the differences of `effects` span a group that is no larger than they need."""
    group = {NOTHING}
    for effect in effects[1:]:
        if (difference := combine([effects[0], effect])) not in group:
            if 2 * len(group) > max(4, len(effects)):
                return False
            group |= {combine([member, difference]) for member in group}
    return True
