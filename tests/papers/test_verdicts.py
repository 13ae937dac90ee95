"""The verdicts, on made-up counts whose truth is known."""

import json

import numpy as np
import pytest
from scipy.stats import binomtest

from fccbench_codes.papers import reports
from fccbench_codes.papers.claims import AGREES, DIFFERS, TOO_FEW, Claim, verdicts
from fccbench_codes.papers.estimates import Count, crossing, ratio
from fccbench_codes.papers.published import Above, counted, crossing_with_error, read, stated

RATES = (0.008, 0.009, 0.01, 0.011, 0.012)


def seen(failures, trials):
    return Count(failures / trials, trials)


def verdict(published, ours, among=1):
    ours = ours.estimate if isinstance(ours, Count) else ours
    return verdicts([Claim("", "", published, ours)] * among)[0]


def curves(at, trials, rng=None):
    """Two power laws that cross at p = `at`."""
    exact = ([0.05 * (p / at) ** power for p in RATES] for power in (2, 5))
    drawn = (rng.binomial(trials, rates) / trials if rng else rates for rates in exact)
    return [[Count(rate, trials) for rate in rates] for rates in drawn]


@pytest.mark.parametrize(
    ("text", "value", "rounding"),
    [("0.060", 0.06, 5e-4), ("5e-5", 5e-5, 5e-6), ("0.88%", 0.0088, 5e-5), ("63", 63, 0.5)],
)
def test_rounding_follows_the_printed_digits(text, value, rounding):
    assert read(text) == pytest.approx((value, rounding))


@pytest.mark.parametrize("failures", [0, 3, 200])
def test_limits_of_a_count_are_scipys(failures):
    expected = binomtest(failures, 200).proportion_ci(0.99)
    assert seen(failures, 200).estimate.limits(0.01) == pytest.approx(tuple(expected))


def test_the_papers_own_shots_are_allowed_for():
    ours = seen(7500, 1_000_000)
    assert verdict(counted("0.012", 1000), ours) == AGREES
    assert verdict(counted("0.012", 100_000), ours) == DIFFERS


def test_rounding_is_allowed_for():
    ours = seen(1_040_000, 10**8)
    assert verdict(counted("0.010", 10**8), ours) == AGREES
    assert verdict(counted("0.0100", 10**8), ours) == DIFFERS
    assert [verdict(stated("29.0%"), x) for x in (0.2904, 0.2906)] == [AGREES, DIFFERS]


def test_the_number_of_rows_is_allowed_for():
    published, ours = counted("0.1000", 10**8), seen(1095, 10_000)  # about 3 standard errors
    assert [verdict(published, ours, among) for among in (1, 40)] == [DIFFERS, AGREES]


def test_few_shots_neither_agree_nor_hide_a_gross_difference():
    published = counted("1.0e-3", 100_000)
    found = [verdict(published, seen(failures, 1000)) for failures in (0, 1, 30)]
    assert found == [TOO_FEW, TOO_FEW, DIFFERS]


def test_no_failure_in_the_paper_is_a_bound():
    ours = [seen(0, 100), seen(2, 10_000), seen(500, 10_000)]
    assert [verdict(counted("0", 1000), each) for each in ours] == [TOO_FEW, AGREES, DIFFERS]


@pytest.mark.parametrize(
    ("top", "bottom", "expected"),
    [(200, 100, AGREES), (100, 200, DIFFERS), (12, 10, TOO_FEW), (50, 0, AGREES), (0, 0, TOO_FEW)],
)
def test_a_direction_must_be_shown(top, bottom, expected):
    assert verdict(Above(1), ratio(seen(top, 10_000), seen(bottom, 10_000))) == expected


def test_true_figures_seldom_differ_and_false_ones_do():
    rng, truths = np.random.default_rng(1), np.geomspace(1e-3, 0.5, 20)

    def differences(factor):
        theirs, ours = rng.binomial(2000, truths), rng.binomial(20_000, truths * factor)
        claims = [
            Claim("", "", counted(f"{a / 2000:.4f}", 2000), seen(b, 20_000).estimate)
            for a, b in zip(theirs, ours, strict=True)
        ]
        return verdicts(claims).count(DIFFERS)

    assert sum(differences(1) > 0 for _ in range(300)) <= 6  # 3 are allowed on average
    assert differences(0.5) >= 7


def test_a_crossing_is_covered_as_often_as_it_says():
    rng = np.random.default_rng(2)
    limits = [crossing(RATES, *curves(0.0102, 5000, rng)).limits(0.05) for _ in range(300)]
    assert 0.91 < np.mean([low < 0.0102 < high for low, high in limits]) < 0.99


def test_a_crossing_of_whole_sheets_is_that_of_their_unions():
    small, large = curves(0.0102, 10**6)
    layers = [
        [Count(1 - (1 - count.rate) ** (1 / L), count.trials) for count in curve]
        for L, curve in ((3, small), (11, large))
    ]
    assert crossing(RATES, *layers, (3, 11)).value == pytest.approx(0.0102)


@pytest.mark.parametrize(
    ("at", "trials", "expected"),
    [
        (0.0102, 50_000, AGREES),
        (0.0085, 50_000, DIFFERS),
        (0.02, 50_000, DIFFERS),
        (0.01, 50, TOO_FEW),
    ],
)
def test_verdicts_on_crossings(at, trials, expected):
    ours = crossing(RATES, *curves(at, trials))
    assert verdict(crossing_with_error("1.00%", "0.02%"), ours) == expected
    assert (ours.value is None) == (at > max(RATES))


def test_a_cause_is_shown_only_with_a_difference():
    claims = [
        Claim("same", "", "3", "3", "Hidden."),
        Claim("other", "", "4", "3", "Found."),
        Claim("bound", "", Above(1), ratio(seen(0, 100), seen(50, 100))),
    ]
    report = reports.of_claims("", claims, [])
    rows = json.loads(json.dumps(report.rows, allow_nan=False))
    assert [row["cause"] for row in rows] == [None, "Found.", "Unknown."]
    assert [line[-1] for line in report.cells] == ["agrees", "differs (1)", "differs (2)"]
    assert "Hidden" not in " ".join(report.notes)
