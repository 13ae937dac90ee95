"""The one converter: from stim's circuits and error models to a table of faults, and back.

An error is one line of a stim model, and its pieces are the parts between its `^` signs. Its
effect is what its pieces flip together. A fault stands for all the errors of one effect.
A model that would not fit is refused here, before its memory is taken.
"""

from __future__ import annotations

import functools
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import stim

from fccbench._errors import InputError, one_line

_DEFAULT_MAX_FAULTS = 3_000_000  # about 2 GB at the peak of conversion
_MAX_OBSERVABLES = 100_000
_OPERATIONS_PER_FAULT = 10  # a generous bound: a gate target brings about one fault
_RAISE_IT = "set FCCBENCH_MAX_FAULTS to raise the limit"

if TYPE_CHECKING:
    from scipy import sparse

# What a fault flips: its detectors in order, and its observables as the bits of an integer.
Effect = tuple[tuple[int, ...], int]
NOTHING: Effect = ((), 0)
# An error's probability and its pieces.
Decomposed = tuple[float, Sequence[Effect]]

Model: TypeAlias = stim.Circuit | stim.DetectorErrorModel

_RELAXATIONS = {
    "approximate_disjoint_errors": "the model only approximates the circuit's disjoint errors",
    "allow_gauge_detectors": "some detectors are random even without noise",
}


@dataclass
class Faults:
    """Independent faults. No two have the same effect, and none has no effect or no chance."""

    num_detectors: int
    num_observables: int
    priors: dict[Effect, float] = field(default_factory=dict)

    def add(self, effect: Effect, prior: float) -> None:
        """Adds a fault, merging it with any other of the same effect."""
        if effect == NOTHING or prior == 0:
            return
        earlier = self.priors.get(effect)
        if earlier is None:
            self.priors[effect] = prior
        elif merged := either(earlier, prior):
            self.priors[effect] = merged
        else:  # two certain faults cancel
            del self.priors[effect]

    def errors(self) -> Iterator[Decomposed]:
        return ((prior, [effect]) for effect, prior in self.priors.items())

    def prior_array(self) -> np.ndarray:
        return np.fromiter(self.priors.values(), np.float64, len(self.priors))

    def check_matrix(self) -> sparse.csc_matrix:
        return matrix_of([detectors for detectors, _ in self.priors], self.num_detectors)

    def observable_matrix(self) -> sparse.csc_matrix:
        return matrix_of([bits_of(mask) for _, mask in self.priors], self.num_observables)


@dataclass(frozen=True)
class Analysis:
    """A model's faults, and the options that stim needed to find them from a circuit."""

    faults: Faults
    relaxations: tuple[str, ...] = ()

    @property
    def notes(self) -> list[str]:
        return [f"{_RELAXATIONS[c]}, so stim samples the circuit" for c in self.relaxations]


def analyse(model: Model) -> Analysis:
    """Finds a model's faults, with as few of stim's relaxations as will do."""
    if isinstance(model, stim.DetectorErrorModel):
        return Analysis(read_faults(model))
    approximate, gauge = _RELAXATIONS
    for relaxations in [(), (approximate,), (gauge,), (approximate, gauge)]:
        try:
            dem = model.detector_error_model(**dict.fromkeys(relaxations, True))
        except (ValueError, IndexError) as error:
            cause = one_line(str(error).strip().splitlines()[0])
        else:
            check_model(dem)
            return Analysis(read_faults(dem), relaxations)
    raise InputError(f"stim cannot make an error model of the circuit: {cause}")


def suggest_pieces(model: Model, analysis: Analysis) -> stim.DetectorErrorModel | None:
    """The model's own decomposition, or stim's if it needs no edge that is not a fault."""
    if isinstance(model, stim.DetectorErrorModel):
        return model
    try:
        return model.detector_error_model(
            decompose_errors=True,
            block_decomposition_from_introducing_remnant_edges=True,
            **dict.fromkeys(analysis.relaxations, True),
        )
    except ValueError:
        return None


def read_faults(dem: stim.DetectorErrorModel) -> Faults:
    """A model's faults, in an order that does not depend on how it was written."""
    faults = Faults(dem.num_detectors, dem.num_observables)
    for prior, pieces in read_errors(dem):
        faults.add(combine(pieces), prior)
    faults.priors = dict(sorted(faults.priors.items()))
    return faults


def read_errors(dem: stim.DetectorErrorModel) -> Iterator[tuple[float, list[Effect]]]:
    """Each error's probability and the pieces between its `^`, with loops unrolled."""
    # stim prints a model's probabilities exactly, and its text is far quicker than its objects.
    read = functools.cache(_read_piece)  # an edge is a piece of many errors
    for line in str(dem.without_tags().flattened()).splitlines():
        if line.startswith("error"):
            prior, _, targets = line[6:].partition(")")
            pieces = map(read, targets.split(" ^")) if "^" in targets else [_read_piece(targets)]
            yield float(prior), list(pieces)


def _read_piece(text: str) -> Effect:
    mask = 0
    if "L" in text:
        words = text.split()
        for word in words:
            mask ^= (word[0] == "L") << int(word[1:])
        text = " ".join(word for word in words if word[0] == "D")
    return _odd_ones(list(map(int, text.replace("D", "").split()))), mask


def combine(pieces: Sequence[Effect]) -> Effect:
    """The effect of all `pieces` together: targets that repeat cancel."""
    if len(pieces) == 1:
        return pieces[0]
    detectors: list[int] = []
    mask = 0
    for piece in pieces:
        detectors += piece[0]
        mask ^= piece[1]
    return _odd_ones(detectors), mask


def _odd_ones(detectors: list[int]) -> tuple[int, ...]:
    odd = set(detectors)
    if len(odd) < len(detectors):
        odd = {detector for detector in odd if detectors.count(detector) % 2}
    return tuple(sorted(odd))


def read_coordinates(model: Model) -> list[list[float]]:
    by_detector = model.get_detector_coordinates()
    return [by_detector[detector] for detector in range(model.num_detectors)]


def read_groups(model: Model) -> dict[str, list[int]]:
    """The observables in each group. A tag on an observable names its group."""
    tagged = r"^\s*(?:OBSERVABLE_INCLUDE|logical_observable)\[([^\]\n]+)\](?:\(| L)(\d+)"
    groups: dict[str, set[int]] = {}
    for name, index in re.findall(tagged, str(model), re.MULTILINE):
        groups.setdefault(name, set()).add(int(index))
    by_first_observable = sorted(groups.items(), key=lambda group: min(group[1]))
    return {name: sorted(indices) for name, indices in by_first_observable}


def write_dem(
    errors: Iterable[Decomposed], coordinates: Sequence[Sequence[float]], observables: int
) -> stim.DetectorErrorModel:
    """A model of these errors, which declares every detector and observable."""
    lines = [f"error({prior!r}) {pieces_text(pieces)}" for prior, pieces in errors]
    for detector, place in enumerate(coordinates):
        arguments = f"({', '.join(map(repr, place))})" if place else ""
        lines.append(f"detector{arguments} D{detector}")
    lines += [f"logical_observable L{observable}" for observable in range(observables)]
    return stim.DetectorErrorModel("\n".join(lines))


def pieces_text(pieces: Sequence[Effect]) -> str:
    """The targets of an error as stim writes them, such as `D0 D1 ^ D2 L0`."""
    return " ^ ".join(filter(None, map(_piece_text, pieces)))


def _piece_text(piece: Effect) -> str:
    detectors, mask = piece
    return " ".join([f"D{d}" for d in detectors] + [f"L{o}" for o in bits_of(mask)])


@dataclass(frozen=True)
class ModelText:
    """A model as text with every probability in full, which is its identity in every process.

    stim's own text and pickle of a circuit round probabilities to six digits.
    """

    is_circuit: bool
    text: str

    @classmethod
    def of(cls, model: Model) -> ModelText:
        if isinstance(model, stim.Circuit):
            return cls(True, "".join(_circuit_lines(model)))
        return cls(False, f"{model}\n")

    def parse(self) -> Model:
        return stim.Circuit(self.text) if self.is_circuit else stim.DetectorErrorModel(self.text)

    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:32]


def _circuit_lines(circuit: stim.Circuit, indent: str = "") -> list[str]:
    lines = []
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            lines.append(f"{indent}REPEAT {step.repeat_count} {{\n")
            lines += _circuit_lines(step.body_copy(), indent + "    ")
            lines.append(f"{indent}}}\n")
            continue
        line = str(step)
        if arguments := step.gate_args_copy():
            # Targets hold no round brackets, and arguments no nested ones; a tag may hold either.
            exact = ", ".join(repr(argument).removesuffix(".0") for argument in arguments)
            line = f"{line[: line.rindex('(')]}({exact}{line[line.rindex(')') :]}"
        lines.append(f"{indent}{line}\n")
    return lines


def either(first: float, second: float) -> float:
    """The chance that exactly one of two independent events happens."""
    return first * (1 - second) + second * (1 - first)


def bits_of(mask: int) -> list[int]:
    bits = []
    while mask:
        bits.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return bits


def matrix_of(columns: Sequence[Sequence[int]], height: int) -> sparse.csc_matrix:
    from scipy import sparse  # late, so that a decoder's process starts quickly

    starts = np.zeros(len(columns) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, columns), np.int64, len(columns)), out=starts[1:])
    rows = np.fromiter(chain.from_iterable(columns), np.int32, starts[-1])
    return sparse.csc_matrix((np.ones(len(rows), np.uint8), rows, starts), (height, len(columns)))


def component_of_detectors(check_matrix: sparse.csc_matrix) -> np.ndarray:
    """For each detector, the number of its component: a fault's detectors all share one."""
    from scipy.sparse import coo_matrix, csgraph

    count = check_matrix.shape[0]
    starts, detectors = check_matrix.indptr, check_matrix.indices
    firsts = detectors[np.repeat(starts[:-1], np.diff(starts))]
    links = coo_matrix((np.ones(len(firsts), bool), (firsts, detectors)), (count, count))
    return csgraph.connected_components(links, directed=False)[1]


def max_faults() -> int:
    text = os.environ.get("FCCBENCH_MAX_FAULTS", str(_DEFAULT_MAX_FAULTS))
    if not text.isdecimal():
        raise InputError(f"FCCBENCH_MAX_FAULTS is {text!r}: set it to a whole number")
    return int(text)


def check_size(L: int, faults: Callable[[int], float]) -> None:
    """Refuses a size whose model would not fit in memory. Call it before building anything.

    Any model is refused if it has over 3 million error mechanisms, which take about 2 GB. So is one
    with over a million detectors or qubits, 30 million operations or 100,000 observables.
    `FCCBENCH_MAX_FAULTS` sets the first limit, and all but the last scale with it.

    Args:
        L: The size asked for.
        faults: From a size to an estimate of its number of error mechanisms. It grows with L.

    Raises:
        InputError: If that is over the limit, which the variable FCCBENCH_MAX_FAULTS moves. The
            message names the largest size that fits.

    Examples:
        >>> import fccbench
        >>> fccbench.check_size(4, lambda L: 100 * L**4)
        >>> try:
        ...     fccbench.check_size(40, lambda L: 100 * L**4)
        ... except fccbench.InputError as error:
        ...     print("use L=12 or less" in str(error))
        True
    """
    limit = max_faults()
    if limit >= L and faults(L) <= limit:
        return
    fitting = 2 + L % 2
    while fitting + 2 < min(L, limit) and faults(fitting + 2) <= limit:
        fitting += 2
    fix = f"use L={fitting} or less" if fitting > 3 else "use fewer rounds"
    raise InputError(
        f"L={L} is too large for memory, with over the limit of {limit:,} error mechanisms: "
        f"{fix}, or {_RAISE_IT}"
    )


def check_model(model: stim.Circuit | stim.DetectorErrorModel) -> None:
    """Refuses a model that is too large once its loops are unrolled, without unrolling them."""
    limit = max_faults()
    # Steps come first: stim's own counts wrap around on absurd repeat counts.
    sizes = [("operations", _steps(model), limit * _OPERATIONS_PER_FAULT)]
    sizes.append(("detectors", model.num_detectors, limit // 3))
    if isinstance(model, stim.Circuit):
        sizes.append(("qubits", model.num_qubits, limit // 3))
    else:
        sizes.append(("error mechanisms", model.num_errors, limit))
    for what, found, most in sizes:
        if found > most:
            raise InputError(
                f"the model is too large for memory, with {found:,} {what} against a limit of "
                f"{most:,}: use a smaller one, or {_RAISE_IT}"
            )
    if model.num_observables > _MAX_OBSERVABLES:
        raise InputError(
            f"the model has {model.num_observables:,} observables against a limit of "
            f"{_MAX_OBSERVABLES:,}: number them from 0"
        )


def _steps(model: stim.Circuit | stim.DetectorErrorModel) -> int:
    """Counts the words of the model's text with its loops unrolled."""
    total = 0
    repeats = [1]
    for line in str(model).splitlines():
        words = line.split()
        if words and words[-1] == "{":
            total += repeats[-1]
            repeats.append(repeats[-1] * int(words[-2]))
        elif words == ["}"]:
            total += repeats.pop()
        else:
            total += repeats[-1] * len(words)
    return total
