"""The field's per-tick models, in which a qubit also errs for each tick that it waits."""

from dataclasses import dataclass

import stim

import fccbench
from fccbench_codes.noise import rewriting
from fccbench_codes.noise.couplers import GateRates
from fccbench_codes.noise.gates import refuse_products
from fccbench_codes.noise.rewriting import Operation, channel


@dataclass(frozen=True)
class _Rates:
    """Error rates as multiples of p. Two-qubit gates, and qubits just measured, depolarise at p."""

    one_qubit: float  # after a gate on one qubit, or a tick of waiting
    reset: float
    measurement: float
    slow_tick: float  # more, for waiting while others are reset or measured


def uniform(circuit: stim.Circuit, p: float, *, coupler: float = 1.0) -> stim.Circuit:
    """Every operation fails at p, and so does every tick of waiting.

    In each `TICK`, gates, waiting qubits and qubits just measured depolarise at p. Resets and
    results flip at p.
    """
    rates = _Rates(one_qubit=1, reset=1, measurement=1, slow_tick=0)
    return _apply(circuit, p, coupler, "uniform", rates)


def si1000(circuit: stim.Circuit, p: float, *, coupler: float = 1.0) -> stim.Circuit:
    """Superconducting-inspired: slow, noisy measurement and good one-qubit gates.

    It follows Gidney et al., arXiv:2108.10457, and acts in each `TICK`. Two-qubit gates and qubits
    just measured depolarise at p, and one-qubit gates and waiting qubits at p/10. Resets flip at 2p
    and results at 5p, so p is at most 0.1. A waiting qubit takes 2p more while others are reset or
    measured.
    """
    rates = _Rates(one_qubit=0.1, reset=2, measurement=5, slow_tick=2)
    return _apply(circuit, p, coupler, "si1000", rates)


def _apply(
    circuit: stim.Circuit, p: float, coupler: float, model: str, rates: _Rates
) -> stim.Circuit:
    rewriting.check_rate(p, model, most=0.5 / rates.measurement)
    if not circuit.num_ticks:
        raise fccbench.InputError(
            f"{model} noise acts by the tick: put TICKs in the task's circuit"
        )
    operations = rewriting.read_operations(circuit)
    refuse_products(operations, model)
    gate_rates = GateRates(circuit, operations, p, coupler)
    gates = ("gate1", "gate2", "collapse")
    qubits = sorted({q for each in operations if each.kind in gates for q in each.qubits}, key=int)
    this_tick: list[Operation] = []

    def noisy(operation: Operation) -> list[str]:
        if operation.kind in gates:
            this_tick.append(operation)
            return _operate(operation, p, rates, gate_rates)
        if operation.kind == "tick":
            lines = _wait(qubits, this_tick, p, rates)
            this_tick.clear()
            return [*lines, operation.text]
        return [] if operation.kind == "round" else [operation.text]

    return rewriting.rewrite(operations, noisy)


def _operate(operation: Operation, p: float, rates: _Rates, gate_rates: GateRates) -> list[str]:
    if operation.kind == "gate1":
        return [operation.text, *channel("DEPOLARIZE1", rates.one_qubit * p, operation.qubits)]
    if operation.kind == "gate2":
        lines = [operation.text]
        for rate, qubits in gate_rates.of(operation):
            lines += channel("DEPOLARIZE2", rate, qubits)
        return lines
    line = operation.misread(rates.measurement * p) if operation.measures else operation.text
    if operation.resets:
        return [line, *operation.flip(rates.reset * p)]
    return [line, *channel("DEPOLARIZE1", p, operation.qubits)]


def _wait(qubits: list[str], tick: list[Operation], p: float, rates: _Rates) -> list[str]:
    """Noise on the qubits that a tick leaves alone. A tick of perfect operations takes no time."""
    busy = {qubit for operation in tick for qubit in operation.qubits}
    waiting = [qubit for qubit in qubits if qubit not in busy] if tick else []
    slow = any(operation.kind == "collapse" for operation in tick)
    lines = channel("DEPOLARIZE1", rates.one_qubit * p, waiting)
    return lines + channel("DEPOLARIZE1", slow * rates.slow_tick * p, waiting)
