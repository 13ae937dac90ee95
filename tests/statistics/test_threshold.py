import numpy as np
import pytest
from scipy.special import expit

from fccbench._statistics import scaling
from fccbench._studies.findings import findings
from fccbench._studies.search import search


def simulated(rate_at, seed, start=0.002):
    """A whole search, on a decoder whose block of 4 observables fails at `rate_at(L, p)`."""
    rng, curves = np.random.default_rng(seed), {}

    def measure(rates, scouting):
        shots = 5000 if scouting else 20_000
        for p in rates:
            chances = {L: rate_at(L, p) * np.array([0.3, 0.3, 0.2, 0.2]) for L in (6, 8, 12)}
            curves[p] = [(L, rng.multinomial(shots, [1 - c.sum(), *c])) for L, c in chances.items()]
        return curves

    return findings(search(measure, start))


def planted(threshold):
    return lambda L, p: (
        0.87
        * expit(-1 + 1.2 * (p / threshold - 1) * L ** (1 / 1.5))
        * min(1, (2 * p / threshold) ** 2)
    )


@pytest.mark.parametrize(("threshold", "start"), [(0.0071, 0.002), (0.103, 0.002), (0.004, 0.05)])
def test_the_search_recovers_a_planted_threshold_from_either_side(threshold, start):
    found = simulated(planted(threshold), 1, start)
    assert found["threshold"] == pytest.approx(threshold, rel=0.025)
    assert found["nu"] == pytest.approx(1.5, rel=0.2)
    assert [each["p"] for each in found["crossings"]] == pytest.approx([threshold] * 3, rel=0.06)


def test_the_intervals_cover_a_planted_threshold(monkeypatch):
    monkeypatch.setattr(scaling, "_RESAMPLES", 50)
    runs = [simulated(planted(0.0071), seed) for seed in range(40)]
    fits = [run["threshold_low"] <= 0.0071 <= run["threshold_high"] for run in runs]
    pairs = [c["p_low"] <= 0.0071 <= c["p_high"] for run in runs for c in run["crossings"]]
    assert np.mean(fits) >= 0.85 and np.mean(pairs) >= 0.88
    assert max(run["threshold_high"] / run["threshold_low"] for run in runs) < 1.08


@pytest.mark.parametrize(
    ("rate_at", "said"),
    [
        (lambda L, p: 0.8 * (1 - (1 - p) ** L), "do not cross"),
        (lambda L, p: p ** (L / 6), "do not cross"),
        (lambda L, p: p, "cannot be told apart"),
        (lambda L, p: 0.0, "cannot be told apart"),
    ],
)
def test_curves_that_do_not_cross_have_no_threshold(rate_at, said):
    found = simulated(rate_at, 2)
    assert (found["threshold"], found["crosses"]) == (None, False)
    assert said in found["reason"]


def test_the_toric_codes_matching_threshold(cli):
    command = [
        "threshold",
        "--task",
        "sheet-memory",
        "--set",
        "noise=capacity",
        "--decoder",
        "mwpm",
    ]
    command += ["-L", "6,8", "-p", "0.085,0.1,0.11,0.13", "--shots", 8000, "--workers", 1]
    (row,) = cli(*command, "--json").json
    assert row["threshold"] == pytest.approx(0.103, abs=0.008)
    assert f"threshold: {100 * row['threshold']:.4f}"[:14] in cli(*command).out


def test_a_decoder_that_fails_is_a_status(cli, tmp_path):
    (tmp_path / "bad.py").write_text(
        "import fccbench\n@fccbench.hookimpl\ndef fccbench_decoders(sink):\n"
        "    sink.add('bad', lambda problem: 1 / 0)\n"
    )
    words = ["--task", "sheet-memory", "--set", "noise=capacity", "-L", 4, 6, "--workers", 1]
    ran = cli("threshold", *words, "--plugin", "bad.py", "--decoder", "bad")
    assert ran.status == 1
    assert "failed: at set-up: ZeroDivisionError" in ran.out


@pytest.mark.parametrize(
    ("words", "message"),
    [(["-L", "4"], "two sizes"), (["-p", "0.1"], "three rates"), (["--rate", "blok"], "'block'")],
)
def test_bad_threshold_input(cli, words, message):
    ran = cli("threshold", "--task", "sheet-memory", *words)
    assert ran.status == 2
    assert message in ran.err
