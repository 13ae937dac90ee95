"""Weighing answers on the whole model."""

import numpy as np
import pytest
from small_models import model_of

from fccbench_decoders.kernels.joint import Joint
from fccbench_decoders.kernels.model import Sides

# Twice over: own detectors a and b, and one of the other basis, x. The faults are a, b and ab,
# which is the rarest, then x, and the Y error abx.
_COLUMNS = ["a", "b", "ab", "x", "abx", "A", "B", "AB", "X", "ABX"]
_ROWS = "abABxX"
_PRIORS = [0.05, 0.05, 1e-4, 0.01, 0.005] * 2


@pytest.fixture
def sides():
    checks = [[row in column for column in _COLUMNS] for row in _ROWS]
    return Sides.split(model_of(checks, _PRIORS), np.arange(6) < 4)


def answer(sides, *faults):
    names = [
        "".join(_ROWS[d] for d in side.detectors[column])
        for side in (sides.own, sides.other)
        for column in side.checks.T.toarray() == 1
    ]
    return np.isin(names, faults)[None]


@pytest.mark.parametrize(
    ("first", "second", "lightest"),
    [
        (["ab"], ["a", "b"], ["a", "b"]),
        (["ab", "x"], ["a", "b", "x"], ["ab", "x"]),
        (["ab", "x", "AB"], ["a", "b", "x", "A", "B"], ["ab", "x", "A", "B"]),
    ],
    ids=["alone", "as a Y error", "each piece by itself"],
)
def test_the_lighter_answer_is_kept(sides, first, second, lightest):
    joint = Joint(sides)
    best = np.vstack([answer(sides, *first), answer(sides, *second)])
    joint.keep_lighter(best, best[::-1].copy())
    assert (best == answer(sides, *lightest)).all()


def test_half_of_a_shared_fault_makes_the_other_half_light(sides):
    own = len(sides.own.priors)
    far = np.vstack([answer(sides), answer(sides, "x")])[:, own:].copy()
    without, given = Joint(sides).weights_given(0, far)
    changed = without != given
    assert np.array_equal(changed, answer(sides, "ab")[0, :own])
    assert given[changed] == pytest.approx(np.log(0.01 / 0.005), abs=0.05)
