"""Circuit noise of which a device reports something in each shot: soft readout and atom loss.

A circuit's text names its stream of shots, so its numbers must be the same on every machine. They
are worked out as fractions and decimals, without the platform's exponentials.
"""

import decimal
import functools
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from statistics import NormalDist

import stim

import fccbench
from fccbench_codes.noise import gates, rewriting
from fccbench_codes.noise.rewriting import Operation

_BYTES_PER_UNIT = 64  # of a reading's size, whose mean is 1. The last byte takes all that is left
_DIGITS = 60
_FARTHEST = 12  # in standard deviations, beyond which a reading never lies
_TWO_PI = Decimal("6.28318530717958647692528676655900576839433879875021164194988918")
_DEPOLARISED = 0.75
_NOTHING = "{} noise needs a {} that is not perfect, and this task has none: use another model"


def soft_readout(
    circuit: stim.Circuit,
    p: float,
    *,
    readout: float = 5.0,
    idle: float = 1.0,
    coupler: float = 1.0,
) -> stim.Circuit:
    """Circuit noise with analog readings, wrong at readout·p. Each one's size is a signal.

    It follows Pattison et al., arXiv:2107.13589. Each measurement's flip is replaced by a normal
    reading about ±1. The signal is 64 times the size of that reading, rounded down to at most 255.
    """
    operations, plain = gates.circuit_rule(circuit, p, "soft-readout", idle=idle, coupler=coupler)
    if not (readout >= 0 and readout * p < 0.5):
        raise fccbench.InputError(
            f"readout={readout} is out of range: readout·p must be from 0 to under 0.5"
        )
    if not any(operation.measures for operation in operations):
        raise fccbench.InputError(_NOTHING.format("soft-readout", "measurement"))
    kind = _reading(float(readout * p))

    def noisy(operation: Operation) -> list[str]:
        if not operation.measures:
            return plain(operation)
        reading = kind.noise(operation.name, operation.targets)
        return [reading, *operation.flip(p * operation.resets)]

    return stim.Circuit(kind.declaration) + rewriting.rewrite(operations, noisy)


def atom_loss(
    circuit: stim.Circuit, p: float, *, loss: float = 1.0, idle: float = 1.0, coupler: float = 1.0
) -> stim.Circuit:
    """Circuit noise in which a gate loses each atom at loss·p. A signal flags it after the round.

    It is the delayed erasure of Baranes et al., arXiv:2502.20558, as Pauli noise: a lost atom is
    depolarised after each of its gates, where a real one would skip them.
    """
    operations, plain = gates.circuit_rule(circuit, p, "atom-loss", idle=idle, coupler=coupler)
    if not (loss >= 0 and loss * p <= 0.5):
        raise fccbench.InputError(f"loss={loss} is out of range: loss·p must be from 0 to 0.5")
    rewriting.count_rounds(operations, "atom-loss")
    spells = _spells(operations)
    if not spells:
        raise fccbench.InputError(_NOTHING.format("atom-loss", "two-qubit gate"))
    lengths = sorted({len(spell) for spell in spells})
    kinds = {length: _loss(float(loss * p), length) for length in lengths}
    # For each operation, its qubits by the length of their spells and their steps in them.
    struck: dict[int, dict[tuple[int, int], list[str]]] = defaultdict(lambda: defaultdict(list))
    for spell in spells:
        for step, (place, qubit) in enumerate(spell):
            struck[place][len(spell), step].append(qubit)

    lines = [kind.declaration for kind in kinds.values()]
    for place, operation in enumerate(operations):
        lines += plain(operation)
        for (length, step), qubits in sorted(struck[place].items()):
            lines.append(kinds[length].noise("DEPOLARIZE1", qubits, step))
    return stim.Circuit("\n".join(lines))


def _spells(operations: Sequence[Operation]) -> list[list[tuple[int, str]]]:
    """Each atom's two-qubit gates from one check for loss to the next, as (operation, qubit)."""
    spells: list[list[tuple[int, str]]] = []
    unchecked: dict[str, list[tuple[int, str]]] = {}
    for place, operation in enumerate(operations):
        if operation.kind == "round":
            unchecked.clear()
        elif operation.kind == "collapse":
            for qubit in operation.qubits:
                unchecked.pop(qubit, None)
        elif operation.kind == "gate2":
            for qubit in operation.qubits:
                if qubit not in unchecked:
                    unchecked[qubit] = []
                    spells.append(unchecked[qubit])
                unchecked[qubit].append((place, qubit))
    return spells


def _loss(chance: float, length: int) -> fccbench.SignalKind:
    """The flag of an atom with `length` gates. In state j > 0 it was lost at the j-th."""
    kept = 1 - Fraction(chance)
    lost_at = [float(kept**step * (1 - kept)) for step in range(length)]
    return fccbench.SignalKind(
        "loss",
        chances=[float(kept**length), *lost_at],
        errors=[
            [_DEPOLARISED * (0 < state <= step + 1) for state in range(length + 1)]
            for step in range(length)
        ],
        shows=[0] + [1] * length,
    )


@functools.cache
def _reading(wrong: float) -> fccbench.SignalKind:
    """The size of a normal reading about 1, whose sign is wrong with the chance `wrong`."""
    if not wrong:
        return fccbench.SignalKind("readout", chances=[1], errors=[[0]], shows=[_BYTES_PER_UNIT])
    with decimal.localcontext(decimal.Context(prec=_DIGITS)):
        sharpness = Decimal(-NormalDist().inv_cdf(wrong))  # 1 / σ
        for _ in range(3 * (sharpness < _FARTHEST)):  # Newton's steps mend the platform's digits
            sharpness += (_tail(sharpness) - Decimal(wrong)) / _density(sharpness)
        sizes = [Decimal(byte) / _BYTES_PER_UNIT for byte in range(256)]

        def masses(mean: int) -> list[Decimal]:
            tails = [_tail((size - mean) * sharpness) for size in sizes]
            return [near - far for near, far in pairwise([*tails, Decimal(0)])]

        pairs = list(zip(masses(1), masses(-1), strict=True))
        chances = [float(right + mistaken) for right, mistaken in pairs]
        errors = [float(mistaken / (right + mistaken or 1)) for right, mistaken in pairs]
    return fccbench.SignalKind("readout", chances=chances, errors=[errors])


def _density(z: Decimal) -> Decimal:
    return (-z * z / 2).exp() / _TWO_PI.sqrt()


def _tail(z: Decimal) -> Decimal:
    """The chance that a standard normal number is above z, by its power series."""
    if abs(z) > _FARTHEST:
        return Decimal(z < 0)
    total = Decimal(0)
    term = z
    odd = 1
    while total + term != total:
        total += term
        odd += 2
        term *= z * z / odd
    return Decimal("0.5") - _density(z) * total
