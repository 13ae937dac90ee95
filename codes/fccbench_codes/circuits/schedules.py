"""The order of the gates in a round, and how they fall into ticks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from fccbench_codes.geometry.checks import BASES, Check, Point
from fccbench_codes.geometry.lattice import Order, end_vertices

Gate = tuple[Point, Point]  # control, target

# The order of stim's generated surface code, in which the checks of both bases share four ticks.
INTERLEAVED_ORDER: Order = {
    "Z": ((1, 1), (-1, 1), (1, -1), (-1, -1)),
    "X": ((1, 1), (1, -1), (-1, 1), (-1, -1)),
}


@dataclass(frozen=True)
class Schedule:
    """How a round's checks become gates.

    Attributes:
        gates: The CNOTs of some checks, in order.
        interleaved: Whether X and Z checks run together. If not, all Z checks come first.
        hadamards: Whether X ancillas are reset and read in Z, between Hadamards.
    """

    gates: Callable[[Sequence[Check]], Iterable[Gate]]
    interleaved: bool = False
    hadamards: bool = False

    def ticks(self, checks: Sequence[Check]) -> list[list[Gate]]:
        if self.interleaved:
            return _packed(self.gates(checks))
        stages = ([check for check in checks if check.basis == basis] for basis in BASES)
        return [tick for stage in stages for tick in _packed(self.gates(stage))]


def _gates_of(check: Check) -> list[Gate | None]:
    steps = list(check.steps)
    if check.flagged:
        steps[1:-1] = [check.flag.ancilla, *steps[1:-1], check.flag.ancilla]
    if check.basis == "Z":
        return [qubit and (qubit, check.ancilla) for qubit in steps]
    return [qubit and (check.ancilla, qubit) for qubit in steps]


def _step_by_step(checks: Sequence[Check]) -> Iterator[Gate]:
    for seam in (False, True):
        steps = zip_longest(*(_gates_of(c) for c in checks if (c.kind == "seam") == seam))
        yield from (gate for step in steps for gate in step if gate)


def _check_by_check(checks: Sequence[Check]) -> Iterator[Gate]:
    return (gate for check in checks for gate in _gates_of(check) if gate)


def _packed(gates: Iterable[Gate]) -> list[list[Gate]]:
    """Each gate in the first tick after the earlier gates on its qubits."""
    ticks: list[list[Gate]] = []
    free: dict[Point, int] = {}
    for gate in gates:
        control, target = gate
        tick = max(free.get(control, 0), free.get(target, 0))
        if tick == len(ticks):
            ticks.append([])
        ticks[tick].append(gate)
        free[control] = free[target] = tick + 1
    return ticks


PARALLEL = Schedule(_step_by_step)
CASCADE = Schedule(_check_by_check)
INTERLEAVED = Schedule(_step_by_step, interleaved=True, hadamards=True)


def in_index_order(checks: Iterable[Check], L: int) -> list[Check]:
    """The checks with their qubits sorted by their two end vertices, as the papers number them."""
    return [
        replace(check, steps=tuple(sorted(check.qubits, key=lambda q: end_vertices(q, L))))
        for check in checks
    ]
