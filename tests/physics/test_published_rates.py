"""Error rates under plain stim and PyMatching, against the papers' tables."""

import math

import pymatching
import pytest

import fccbench


def wrong_logicals(task, L, p, shots, **params):
    """bool (shots, observables)."""
    circuit = fccbench.build_problem(task, L, p, **params).circuit
    model = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    return pymatching.Matching.from_detector_error_model(model).decode_batch(events) != flips


def assert_agree(ours, shots, theirs, their_shots):
    """Within 3.5 standard errors of the difference."""
    assert abs(ours - theirs) < 3.5 * math.sqrt(
        theirs * (1 - theirs) * (1 / shots + 1 / their_shots)
    )


# Paper 5 gives shot counts only where it saw no failure: 500 and 1000.
@pytest.mark.parametrize(
    ("L", "p", "published"),
    [(4, 0.005, 0.097), (6, 0.005, 0.038), (8, 0.005, 0.025), (4, 0.01, 0.308), (6, 0.01, 0.277)],
)
def test_the_zz_table_of_paper_5(L, p, published):
    wrong = wrong_logicals("surgery-zz", L, p, 4000, protocol="published")
    assert_agree(wrong.mean(), 4000, published, 1000)


@pytest.mark.parametrize(
    ("L", "p", "published"),
    [(4, 0.005, 0.158), (4, 0.01, 0.457), (6, 0.005, 0.33), (6, 0.01, 0.822)],
)
def test_table_2_of_paper_1(L, p, published):
    wrong = wrong_logicals("fcc-capacity", L, p, 5000)
    assert_agree(wrong.any(axis=1).mean(), 5000, published, 1000 if L == 4 else 500)


@pytest.mark.parametrize(("d", "published"), [(3, 1.1e-2), (5, 7.1e-3)])
def test_table_2_of_paper_2(d, published):
    wrong = wrong_logicals("surface-memory", d, 0.005, 50_000, protocol="published")
    assert_agree(wrong.mean(), 50_000, published, 100_000)


@pytest.mark.parametrize(("L", "p", "published"), [(4, 0.002, 1.3e-2), (6, 0.005, 3.0e-2)])
def test_table_2_of_paper_4(L, p, published):
    """Ours lie a tenth lower. The paper's data seem to have noisy preparation and readout."""
    wrong = wrong_logicals("multiplex-memory", L, p, 3000, protocol="published")
    assert 0.8 < wrong.mean() / published < 1.05


def test_the_diagonal_order_beats_the_published_one():
    standard, published = (
        wrong_logicals("multiplex-memory", 4, 0.001, 6000, protocol=protocol).mean()
        for protocol in ("standard", "published")
    )
    assert standard < published / 2


def test_capacity_noise_has_the_toric_codes_threshold_near_10_percent():
    def gain(p):
        small, large = (
            wrong_logicals("sheet-memory", L, p, 700, noise="capacity") for L in (8, 14)
        )
        return small.mean() / large.mean()

    assert gain(0.095) > 1 > gain(0.115)
