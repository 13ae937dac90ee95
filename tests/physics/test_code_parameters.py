"""The papers' n, k, ranks and distances, derived from the matrices."""

import itertools

import numpy as np
import pytest

from fccbench._info.distance import Distance, code_distance
from fccbench_codes import codes
from fccbench_codes.geometry.checks import incidence
from fccbench_codes.geometry.fcc import fcc_layout
from fccbench_codes.geometry.lattice import SHEETS, end_vertices, layers_of, layout_of, triangles


def rank(rows):
    """Plain elimination over GF(2), apart from the library that the project uses."""
    pivots = {}
    for row in rows:
        value = int("".join(map(str, row)), 2)
        while value and value.bit_length() in pivots:
            value ^= pivots[value.bit_length()]
        if value:
            pivots[value.bit_length()] = value
    return len(pivots)


@pytest.mark.parametrize(
    ("build", "L", "options", "n", "k", "distance", "ranks", "weights"),
    [
        (codes.fcc, 4, {}, 192, 130, 3, (31, 31), {12}),
        (codes.fcc, 6, {}, 648, 434, 3, (107, 107), {12}),
        (codes.sheet, 4, {}, 64, 8, 4, (28, 28), {4}),
        (codes.sheet, 6, {}, 216, 12, 6, (102, 102), {4}),
        (codes.three_sheet, 4, {}, 192, 24, 4, (84, 84), {4}),
        (codes.three_sheet, 6, {}, 648, 36, 6, (306, 306), {4}),
        (codes.planar_sheet, 3, {}, 27, 3, 3, (12, 12), {2, 4}),
        (codes.planar_sheet, 4, {}, 64, 4, 4, (30, 30), {2, 4}),
        (codes.planar_sheet, 5, {}, 125, 5, 5, (60, 60), {2, 4}),
        (codes.planar_sheet, 6, {}, 216, 6, 6, (105, 105), {2, 4}),
        (codes.planar_sheet, 4, {"patch": "L-1"}, 36, 4, 3, (16, 16), {2, 4}),
        (codes.planar_sheet, 6, {"patch": "L-1"}, 150, 6, 5, (72, 72), {2, 4}),
        (codes.surface, 4, {}, 16, 1, 4, (7, 8), {2, 4}),
        (codes.surface, 5, {}, 25, 1, 5, (12, 12), {2, 4}),
        (codes.surface, 6, {}, 36, 1, 6, (17, 18), {2, 4}),
        (codes.toric_3d, 4, {}, 192, 3, 4, (63, 126), {4, 6}),
        (codes.toric_3d, 6, {}, 648, 3, 6, (215, 430), {4, 6}),
    ],
)
def test_parameters(build, L, options, n, k, distance, ranks, weights):
    code = build(L, **options)
    hz, hx = code.hz.toarray(), code.hx.toarray()
    z, x = code.logical_z.toarray(), code.logical_x.toarray()

    assert not (np.vstack([hz, z]) @ hx.T % 2).any() and not (x @ hz.T % 2).any()
    assert (hz.shape[1], (rank(hz), rank(hx))) == (n, ranks)
    assert n - rank(hz) - rank(hx) == code.k == k
    assert np.array_equal(x @ z.T % 2, np.eye(k))
    assert set(hz.sum(axis=1)) | set(hx.sum(axis=1)) == weights
    assert code_distance(code) == Distance(distance, distance)


def test_the_weight_12_checks_are_those_of_the_lattice_graph():
    """Paper 1: a vertex's edges, and the edges between an octahedron's six corners."""
    L = 4
    layout = fcc_layout(L)
    ends = {qubit: set(end_vertices(qubit, L)) for qubit in layout.qubits}
    for check in layout.checks:
        if check.basis == "Z":
            expected = {qubit for qubit in ends if check.position in ends[qubit]}
        else:
            steps = np.vstack([2 * np.eye(3, dtype=int), -2 * np.eye(3, dtype=int)])
            corners = set(map(tuple, ((steps + check.position) % (2 * L)).tolist()))
            expected = {qubit for qubit in ends if ends[qubit] <= corners}
        assert set(check.qubits) == expected


def test_a_weight_12_check_is_the_product_of_three_sheet_checks():
    sheet_checks = layout_of(layers_of(SHEETS, 4)).checks
    for check in fcc_layout(4).checks:
        parts = [part.qubits for part in sheet_checks if part.position == check.position]
        assert len(parts) == 3
        assert sorted(itertools.chain(*parts)) == sorted(check.qubits)


@pytest.mark.parametrize("L", [4, 6])
def test_triangles_are_x_logicals_whose_flags_break_four_x_checks(L):
    layout = fcc_layout(L)
    code = layout.code()
    rows = incidence((triangle.qubits for triangle in triangles(L)), layout.qubits).toarray()

    assert len(np.unique(rows, axis=0)) == 4 * L**3
    assert not (code.hz @ rows.T % 2).any()
    assert (code.logical_z @ rows.T % 2).any(axis=0).all()
    assert set((code.hx @ rows.T % 2).sum(axis=0)) == {4}


@pytest.mark.parametrize("L", [4, 6])
def test_flags_that_commute_with_the_checks_leave_three_logicals(L):
    layout = fcc_layout(L)
    code = layout.code()
    corners = []
    for triangle in triangles(L):  # the other three edges of its tetrahedron meet at a vertex
        centre = 2 * (np.array(triangle.position) // 2) + 1
        corners.append([tuple((2 * centre - qubit) % (2 * L)) for qubit in triangle.qubits])
    flags = incidence(corners, layout.qubits).toarray()

    assert not (code.hx @ flags.T % 2).any()
    assert code.n - rank(np.vstack([code.hz.toarray(), flags])) - rank(code.hx.toarray()) == 3
