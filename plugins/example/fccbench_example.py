"""A code, a noise model and a decoder. fccbench adds the task `unrotated-memory` by itself."""

from typing import Any

import numpy as np
import stim
from scipy import sparse

import fccbench


def unrotated(L: int, *, periodic: bool = False) -> fccbench.CssCode:
    """The unrotated surface code, or toric code: a product of two repetition codes."""
    if L < 2:
        raise fccbench.InputError(f"L={L} is too small for a repetition code: use L=2 or more")
    fccbench.check_size(L, lambda size: 50 * size**2)
    bits = np.eye(L, dtype=np.uint8)
    repetition = (bits + np.roll(bits, 1, axis=1))[: L if periodic else L - 1]
    checks = np.eye(len(repetition), dtype=np.uint8)
    hx = sparse.hstack([sparse.kron(repetition, bits), sparse.kron(checks, repetition.T)])
    hz = sparse.hstack([sparse.kron(bits, repetition), sparse.kron(repetition.T, checks)])
    return fccbench.CssCode(hx, hz)


def drift(circuit: stim.Circuit, p: float, *, growth: float = 2.0) -> stim.Circuit:
    """Data depolarised before each round, at p at first and at growth·p in the end."""
    if growth < 0 or max(p, growth * p) > 0.75:
        raise fccbench.InputError("drift needs p and growth·p from 0 to 0.75: lower one of them")
    instructions = list(circuit.flattened())
    # A task marks its data qubits with I[round] before each round of checks.
    rounds = [i for i, each in enumerate(instructions) if (each.name, each.tag) == ("I", "round")]
    if not rounds or (len(rounds) == 1 and growth != 1):
        raise fccbench.InputError("drift needs two rounds or more, or one round and growth=1")
    lines = [str(instruction) for instruction in instructions]
    for index, rate in zip(rounds, np.linspace(p, growth * p, len(rounds)), strict=True):
        lines[index] = lines[index].replace("I[round]", f"DEPOLARIZE1({rate})")
    return stim.Circuit("\n".join(lines))


class Lookup:
    """Corrects any single fault, from a table of the likeliest fault for each syndrome."""

    def __init__(self, problem: fccbench.Problem) -> None:
        self._part, self._width = problem.basis_part, problem.num_observables
        checks, flips = self._part.check_matrix, self._part.observable_matrix
        syndromes = np.split(checks.indices, checks.indptr[1:-1])
        observables = np.split(self._part.observables[flips.indices], flips.indptr[1:-1])
        # Likelier faults come later and take the entry. No events means no fault.
        self._table = {
            frozenset(syndromes[fault].tolist()): observables[fault]
            for fault in np.argsort(self._part.priors)
            if len(syndromes[fault])
        }

    def decode(self, events: np.ndarray) -> np.ndarray:
        """bool (shots, detectors) to bool (shots, observables). Other syndromes flip nothing."""
        predictions = np.zeros((len(events), self._width), bool)
        for prediction, fired in zip(predictions, events[:, self._part.detectors], strict=True):
            prediction[self._table.get(frozenset(np.flatnonzero(fired).tolist()), [])] = True
        return predictions


@fccbench.hookimpl
def fccbench_codes(sink: Any) -> None:
    sink.add("unrotated", unrotated)


@fccbench.hookimpl
def fccbench_noise_models(sink: Any) -> None:
    sink.add("drift", drift)


@fccbench.hookimpl
def fccbench_decoders(sink: Any) -> None:
    sink.add("lookup", Lookup)
