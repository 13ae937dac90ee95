import pandas as pd
import pytest

import fccbench
from fccbench_codes.papers import fcc_code

PAPER_1 = ("reproduce", 1, "--workers", 1)


@pytest.fixture
def one_row(monkeypatch):
    """Paper 1 with one rate, at L=4, and with a figure for L=4 that is far from the truth."""
    monkeypatch.setattr(fcc_code, "_TRIALS", {4: 1000})
    monkeypatch.setattr(fcc_code, "_TABLE_2", {0.01: ("0.100", "", "1.6")})
    monkeypatch.setattr(fcc_code, "_TABLE_1", {4: fcc_code._TABLE_1[4]})


def test_a_run_is_judged_and_printed_in_three_forms(cli, one_row):
    ran = cli(*PAPER_1, "--json")
    rows = {row["claim"]: row for row in ran.json}
    rate = rows["Block rate, L=4, p=0.01"]
    assert (ran.status, rate["verdict"], rate["cause"]) == (0, "differs", "Unknown.")
    assert rate["ours_low"] < rate["ours"] < rate["ours_high"]
    assert rate["ours"] == pytest.approx(0.457, abs=0.03)  # what the paper really gives
    assert rows["Coding gain, L=4, p=0.01"]["verdict"] == "agrees"

    markdown, table = cli(*PAPER_1, "--markdown"), cli(*PAPER_1)
    assert "| Block rate, L=4, p=0.01 | table 2 | 0.100 |" in markdown.out
    assert "differs (1)" in table.out and "[[192, 130, 3]]" in table.out
    for again in (markdown, table):
        # Other processes share Numba's cache, so any run may also say that it is compiling.
        finished = [line for line in again.err.splitlines() if not line.startswith("compiling ")]
        assert finished
        assert all(line.endswith("(already stored)") for line in finished)


def test_a_decoder_without_a_rate_gives_no_verdict(cli, monkeypatch):
    crashed = pd.DataFrame([{"task": "fcc-capacity", "status": "failed", "reason": "it crashed"}])
    monkeypatch.setattr(fccbench, "run", lambda **_: crashed)
    ran = cli(*PAPER_1, "--json")
    assert (ran.status, ran.json) == (1, [])
    assert "mwpm failed on fcc-capacity: it crashed" in ran.err


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["gain"], "'gains'"),
        (["3", "--seed", "-1"], "--seed"),
        (["3", "--workers", "0"], "--workers"),
        (["--profile", "quik"], "'quick'"),
        (["--json", "--markdown"], "--json"),
    ],
)
def test_bad_input_gets_one_line(cli, words, named):
    ran = cli("reproduce", *words)
    assert (ran.status, ran.out, len(ran.err.splitlines())) == (2, "", 1)
    assert named in ran.err
