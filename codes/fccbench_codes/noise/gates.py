"""Noise on every gate, reset and measurement, with idling counted once a round."""

import math
from collections.abc import Callable, Sequence

import stim

import fccbench
from fccbench_codes.noise import rewriting
from fccbench_codes.noise.couplers import GateRates
from fccbench_codes.noise.rewriting import Operation, channel

_UNBIASED = 0.5


def circuit_noise(
    circuit: stim.Circuit, p: float, *, idle: float = 1.0, coupler: float = 1.0
) -> stim.Circuit:
    """Gates depolarised, resets and measurements flipped at p; data idle at idle·p a round.

    Qubits depolarise at p after each gate. They flip at p after each reset and before each
    measurement. The data depolarise at idle·p before each round.

    `coupler` multiplies p for each gate between sheets: all three of a triangle, the links of a cat
    state that join two sheets, and the transversal CNOTs. coupler·p is at most 0.5.
    """
    return _apply(circuit, p, idle, _UNBIASED, coupler, "circuit")


def biased(
    circuit: stim.Circuit, p: float, *, idle: float = 1.0, eta: float = 10.0, coupler: float = 1.0
) -> stim.Circuit:
    """Circuit noise in which Z is eta times as likely as X and Y together.

    An error made only of Z is 2·eta times as likely as any other error, and the total is as in
    `circuit`. So `eta=0.5` has no bias.
    """
    if eta < _UNBIASED:
        raise fccbench.InputError(f"eta={eta} is no Z bias: use 0.5, which is none, or more")
    return _apply(circuit, p, idle, eta, coupler, "biased")


def refuse_products(operations: Sequence[Operation], model: str) -> None:
    for operation in operations:
        if operation.kind == "product":
            raise fccbench.InputError(
                f"{model} noise has no rule for {operation.name}: write it as gates on one or two "
                "qubits, or use noise=phenomenological"
            )


def _apply(
    circuit: stim.Circuit, p: float, idle: float, eta: float, coupler: float, model: str
) -> stim.Circuit:
    return rewriting.rewrite(*circuit_rule(circuit, p, model, idle=idle, eta=eta, coupler=coupler))


def circuit_rule(
    circuit: stim.Circuit,
    p: float,
    model: str,
    *,
    idle: float,
    coupler: float,
    eta: float = _UNBIASED,
) -> tuple[list[Operation], Callable[[Operation], list[str]]]:
    """The circuit's operations, and the lines that circuit noise puts in the place of each."""
    rewriting.check_rate(p, model)
    if idle < 0 or idle * p > 0.5:
        raise fccbench.InputError(f"idle={idle} is out of range: idle·p must be from 0 to 0.5")
    operations = rewriting.read_operations(circuit)
    refuse_products(operations, model)
    if idle:
        rewriting.count_rounds(operations, model, otherwise=", or set idle=0")
    gate_rates = GateRates(circuit, operations, p, coupler)

    def noisy(operation: Operation) -> list[str]:
        if operation.kind == "round":
            return _one_qubit(idle * p, eta, operation.qubits)
        if operation.kind == "gate1":
            return [operation.text, *_one_qubit(p, eta, operation.qubits)]
        if operation.kind == "gate2":
            lines = [operation.text]
            for rate, qubits in gate_rates.of(operation):
                lines += _two_qubits(rate, eta, qubits)
            return lines
        before = p * operation.measures
        after = p * operation.resets
        return [*operation.flip(before), operation.text, *operation.flip(after)]

    return operations, noisy


# In both channels each error made only of Z is 2·eta times as likely as each other one, and they
# sum to p. They are written as depolarising and then dephasing, which stim can model exactly,
# where it would only approximate a PAULI_CHANNEL_2.


def _one_qubit(p: float, eta: float, qubits: Sequence[str]) -> list[str]:
    other = p / (2 * eta + 2)
    dephasing = (2 * eta - 1) * other / (1 - 4 * other)
    depolarising = p * (3 / (2 * eta + 2))
    return channel("DEPOLARIZE1", depolarising, qubits) + channel("Z_ERROR", dephasing, qubits)


def _two_qubits(p: float, eta: float, qubits: Sequence[str]) -> list[str]:
    other = p / (6 * eta + 12)
    excess = (2 * eta - 1) * other / (1 - 16 * other)
    each = (1 - math.sqrt(1 - 4 * excess)) / 2  # of ZI, IZ and ZZ as independent errors
    lines = channel("DEPOLARIZE2", p * (15 / (6 * eta + 12)), qubits)
    if each:
        lines += channel("Z_ERROR", each, qubits)
        lines += [f"E({each!r}) Z{a} Z{b}" for a, b in zip(qubits[::2], qubits[1::2], strict=True)]
    return lines
