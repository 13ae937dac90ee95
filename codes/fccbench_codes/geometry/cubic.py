"""The papers' baseline in three dimensions: the toric code on a cubic lattice."""

from itertools import product

from fccbench_codes.geometry.checks import Check, Layout, Point
from fccbench_codes.geometry.lattice import shifted

_AXES = range(3)


def cubic_layout(L: int) -> Layout:
    """In doubled coordinates a vertex has no odd coordinate, an edge one, and a face two."""
    points = list(product(range(2 * L), repeat=3))
    qubits = [point for point in points if len(_odd_axes(point)) == 1]
    checks = []
    for point in points:
        if len(odd := _odd_axes(point)) in (0, 2):
            offsets = [[s * (a == axis) for a in _AXES] for axis in odd or _AXES for s in (-1, 1)]
            edges = tuple(shifted(point, offset, L) for offset in offsets)
            checks.append(Check("X" if odd else "Z", point, edges))

    lines = [[q for q in qubits if q[axis] % 2 and sum(q) == q[axis]] for axis in _AXES]
    membranes = [[q for q in qubits if q[axis] == 1] for axis in _AXES]
    return Layout(qubits, checks, {"X": [*lines], "Z": [*membranes]})


def _odd_axes(point: Point) -> list[int]:
    return [axis for axis in _AXES if point[axis] % 2]
