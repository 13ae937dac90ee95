"""Circuits whose observables lie in both bases, or whose checks are not of two Pauli types.

They are of the kinds that papers publish: a memory that keeps X and Z, a transversal CNOT, yoked
patches, the honeycomb code and a code with a twist. Each starts and ends without noise. In between,
every gate, reset and measurement fails with the chance p.
"""

from collections.abc import Iterable, Sequence
from itertools import cycle

import stim

# One Pauli, or one for each layer of gates, and the data qubit that each layer meets.
Check = tuple[str, list[int | None]]

_LAYERS = {"X": (-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j), "Z": (-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j)}


class _Builder:
    """A circuit, and the place in its record of each measurement."""

    def __init__(self, p: float) -> None:
        self.circuit = stim.Circuit()
        self._p = p

    def measure(self, products: Iterable[tuple[str, Sequence[int]]], p: float = 0) -> list[int]:
        """Measures products of Paulis directly."""
        first = self.circuit.num_measurements
        words = [
            "*".join(f"{pauli}{qubit}" for pauli, qubit in zip(cycle(paulis), qubits))
            for paulis, qubits in products
        ]
        self.circuit += stim.Circuit(f"MPP({p}) {' '.join(words)}")
        return list(range(first, first + len(words)))

    def extract(self, checks: Sequence[Check], data: int) -> list[int]:
        """Measures each check through an ancilla, which comes after the `data` qubits."""
        ancillas = range(data, data + len(checks))
        self.circuit.append("RX", ancillas)
        self.circuit.append("Z_ERROR", ancillas, self._p)
        self.circuit.append("DEPOLARIZE1", range(data), self._p)
        for layer in range(len(checks[0][1])):
            for ancilla, (paulis, qubits) in zip(ancillas, checks, strict=True):
                if (qubit := qubits[layer]) is not None:
                    self.gate(f"C{paulis[layer % len(paulis)]}", [ancilla, qubit])
        first = self.circuit.num_measurements
        self.circuit.append("MX", ancillas, self._p)
        return list(range(first, first + len(checks)))

    def gate(self, name: str, pairs: Sequence[int]) -> None:
        targets = " ".join(map(str, pairs))
        self.circuit += stim.Circuit(f"{name} {targets}\nDEPOLARIZE2({self._p}) {targets}")

    def declare(self, name: str, measurements: Iterable[int]) -> None:
        count = self.circuit.num_measurements
        targets = " ".join(f"rec[{each - count}]" for each in measurements)
        self.circuit += stim.Circuit(f"{name} {targets}")


def patches(
    distance: int, p: float, *, count: int = 1, bases: str = "XZ", link: str | None = None
) -> stim.Circuit:
    """Rotated surface codes for `distance` rounds, each with an observable in each of `bases`.

    Their `link` is a "cnot" between the first two halfway through, or a "yoke", which is a
    detector on the product of all the observables of a basis.
    """
    area = distance**2
    checks = [check for patch in range(count) for check in _checks(distance, patch * area)]
    each = len(checks) // count
    stabilisers = [(pauli, [q for q in qubits if q is not None]) for pauli, qubits in checks]
    # A reference qubit for each patch lets its X and Z observables commute.
    references = range(count * area + len(checks), count * (area + 1) + len(checks))
    lines = {"X": range(0, area, distance), "Z": range(distance)}
    logicals = {
        (basis, patch): [patch * area + qubit for qubit in lines[basis]] + [references[patch]]
        for basis in bases
        for patch in range(count)
    }
    built = _Builder(p)
    at_start = built.measure((basis, qubits) for (basis, _), qubits in logicals.items())
    before = [[index] for index in built.measure(stabilisers)]
    for step in range(distance + 1):
        if link == "cnot" and step == distance // 2:
            built.gate("CX", [qubit + shift for qubit in range(area) for shift in (0, area)])
            for index, (pauli, _) in enumerate(checks[:each]):
                grown, other = (index, index + each) if pauli == "X" else (index + each, index)
                before[grown] = before[grown] + before[other]
            for basis, grown, other in ("X", 0, 1), ("Z", 1, 0):
                if basis in bases:
                    logicals[basis, grown] += logicals[basis, other][:distance]
        is_last = step == distance
        now = built.measure(stabilisers) if is_last else built.extract(checks, count * area)
        for earlier, index in zip(before, now, strict=True):
            built.declare("DETECTOR", [*earlier, index])
        before = [[index] for index in now]
    at_end = built.measure((basis, qubits) for (basis, _), qubits in logicals.items())
    for index, pair in enumerate(zip(at_start, at_end, strict=True)):
        built.declare(f"OBSERVABLE_INCLUDE({index})", pair)
    for first in range(0, len(logicals) if link == "yoke" else 0, count):
        built.declare("DETECTOR", at_start[first : first + count] + at_end[first : first + count])
    return built.circuit


def _checks(distance: int, first_qubit: int) -> list[Check]:
    grid = [(x, y) for y in range(distance) for x in range(distance)]
    data = {complex(2 * x + 1, 2 * y + 1): first_qubit + index for index, (x, y) in enumerate(grid)}
    checks = []
    for y in range(distance + 1):
        for x in range(distance + 1):
            pauli = "XZ"[(x + y) % 2]
            if 0 < (x if pauli == "X" else y) < distance:
                qubits = [data.get(complex(2 * x, 2 * y) + step) for step in _LAYERS[pauli]]
                checks.append((pauli, qubits))
    return checks


def honeycomb(size: int, p: float, *, both: bool = False, direct: bool = False) -> stim.Circuit:
    """The honeycomb code on a torus of 3 `size` by 2 `size` qubits, for an even `size`.

    It has one observable, or `both` of a logical qubit. Pairs are measured through ancillas, or
    else `direct`ly.
    """
    width, height = 3 * size, 2 * size

    def qubit(x: int, y: int) -> int:
        return x % width + width * (y % height)

    # The lattice is a brick wall. Each brick has a colour, and so has each edge between two.
    bricks = [(x, y) for y in range(height) for x in range(y % 2, width, 2)]
    rings = [
        [qubit(x + dx, y + dy) for dx, dy in ((0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1))]
        for x, y in bricks
    ]
    sides = [[frozenset(pair) for pair in zip(r, r[1:] + r[:1], strict=True)] for r in rings]
    colours: dict[frozenset[int], int] = {}
    for (x, _), edges in zip(bricks, sides, strict=True):
        for edge in edges:
            colours[edge] = (colours.get(edge, 0) - x) % 3
    across = [qubit(x, 0) for x in range(width)]
    up = [qubit(x ^ y % 2, y) for y in range(height) for x in (1, 0)]
    paths = [{frozenset(e) for e in zip(r, r[1:] + r[:1], strict=True)} for r in (across, up)]

    built = _Builder(p)
    latest: dict[frozenset[int], int] = {}
    before: dict[int, list[int]] = {}
    steps = 6 * (size + 2)
    for step in range(steps + 1):
        colour = step % 3
        edges = [edge for edge in colours if colours[edge] == colour]
        pairs = [("XYZ"[colour], sorted(edge)) for edge in edges]
        if not 6 <= step < steps - 6:
            results = built.measure(pairs)
        elif direct:
            built.gate("II", [each for _, pair in pairs for each in pair])
            results = built.measure(pairs, p)
        else:
            results = built.extract([(pauli, [*pair]) for pauli, pair in pairs], width * height)
        latest.update(zip(edges, results, strict=True))
        for index, (x, _) in enumerate(bricks):
            if step and x % 3 == (colour + 1) % 3:
                now = [latest[edge] for edge in sides[index]]
                if index in before:
                    built.declare("DETECTOR", before[index] + now)
                before[index] = now
        for index, path in enumerate(paths[: 1 + both]):
            name = f"OBSERVABLE_INCLUDE({index})"
            if step:
                built.declare(name, [latest[edge] for edge in edges if edge in path])
            if step in (0, steps):
                ends = [q for edge in path if colours[edge] == 1 - index for q in edge]
                paulis = " ".join(f"{'XY'[index]}{each}" for each in ends)
                built.circuit += stim.Circuit(f"{name} {paulis}")
    return built.circuit


def twisted(distance: int, p: float) -> stim.Circuit:
    """The cyclic XZZX code, whose X and Z errors are edges of one graph.

    It keeps both observables of its logical qubit, for `distance` rounds.
    """
    count = (distance**2 + 1) // 2
    places = 0, distance // 2, distance // 2 + 1, distance
    supports = [[(first + at) % count for at in places] for first in range(count)]
    stabilisers = [("XZZX", qubits) for qubits in supports]
    checks: list[Check] = [("XZZX", [*qubits]) for qubits in supports]
    logicals = [(pauli, [*range(count), 2 * count]) for pauli in "XZ"]
    built = _Builder(p)
    at_start = built.measure(logicals)
    before = built.measure(stabilisers)
    for step in range(distance + 1):
        now = built.extract(checks, count) if step < distance else built.measure(stabilisers)
        for pair in zip(before, now, strict=True):
            built.declare("DETECTOR", pair)
        before = now
    for index, pair in enumerate(zip(at_start, built.measure(logicals), strict=True)):
        built.declare(f"OBSERVABLE_INCLUDE({index})", pair)
    return built.circuit
