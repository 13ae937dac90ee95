"""Noise on the data between rounds, with perfect gates."""

from typing import Literal

import stim

import fccbench
from fccbench_codes.circuits import marks
from fccbench_codes.noise import rewriting
from fccbench_codes.noise.rewriting import Operation

Channel = Literal["independent", "depolarising"]


def capacity(circuit: stim.Circuit, p: float, *, channel: Channel = "independent") -> stim.Circuit:
    """Errors at p on the data, once, with perfect measurement.

    By default, X and Z flip independently, each at p.
    """
    rewriting.check_rate(p, "capacity")
    operations = rewriting.read_operations(circuit)
    if (rounds := rewriting.count_rounds(operations, "capacity")) > 1:
        raise fccbench.InputError(
            f"capacity noise strikes once, and this circuit has {rounds} rounds: "
            "use rounds=1 or noise=phenomenological"
        )
    return rewriting.rewrite(operations, lambda operation: _on_data(operation, p, channel))


def phenomenological(
    circuit: stim.Circuit, p: float, *, channel: Channel = "independent", hook: float = 0.0
) -> stim.Circuit:
    """Errors at p on the data before each round, and measurements flipped at p.

    Each gate of a triangle flag also leaves an X on its data qubit, at `hook` times p.
    """
    rewriting.check_rate(p, "phenomenological")
    operations = rewriting.read_operations(circuit)
    rewriting.count_rounds(operations, "phenomenological")
    if hook and not any(operation.tag == marks.TRIANGLE_FLAG for operation in operations):
        raise fccbench.InputError("hook acts on triangle flags, and there are none: leave it out")
    if hook < 0 or hook * p > 0.5:
        raise fccbench.InputError(f"hook={hook} is out of range: hook·p must be from 0 to 0.5")

    def noisy(operation: Operation) -> list[str]:
        if operation.measures:
            return [operation.misread(p)]
        if (operation.kind, operation.tag) == ("gate2", marks.TRIANGLE_FLAG):
            return [operation.text, *rewriting.channel("X_ERROR", hook * p, operation.qubits[::2])]
        return _on_data(operation, p, channel)

    return rewriting.rewrite(operations, noisy)


def _on_data(operation: Operation, p: float, channel: Channel) -> list[str]:
    if operation.kind != "round":
        return [operation.text]
    names = ("X_ERROR", "Z_ERROR") if channel == "independent" else ("DEPOLARIZE1",)
    return [line for name in names for line in rewriting.channel(name, p, operation.qubits)]
