"""A plugin's own small suite, from its first run to its frozen board, and the built-in ones."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from rigging import write

import fccbench
from fccbench._plugins.registry import Registry
from fccbench._runner import suite as suites
from fccbench._studies.verify import Claim, Verdict, Verification

PLUGIN = """
import numpy as np
import fccbench
from fccbench_decoders.mwpm import Mwpm

class Lazy:
    def __init__(self, problem, picky=False, crash=False):
        if picky and problem.num_detectors > 30:
            raise fccbench.Decline("too large")
        self.crash = crash and problem.num_detectors > 30

    def decode(self, events):
        assert not (self.crash and len(events) > 32)
        return np.zeros((len(events), 1), bool)

@fccbench.hookimpl
def fccbench_decoders(sink):
    sink.add("lazy", Lazy)
    sink.add("copy", Mwpm)

@fccbench.hookimpl
def fccbench_suites(sink):
    points = [{"task": "surface-memory", "L": L, "p": 0.01, "shots": 1024} for L in (3, 5)]
    sink.add("tiny", points, version=3, frozen=None)
"""
RUN = ("run", "--suite", "tiny", "--workers", 1)


def by_name(ran):
    return {row["decoder"]: row for row in ran.json}


def freeze():
    shutil.copy("fccbench-results/tiny-3.npz", "frozen.npz")
    write("plugins/tiny.py", PLUGIN.replace("frozen=None", "frozen='frozen.npz'"))


def test_a_suite_from_its_first_run_to_its_frozen_board(cli):
    write("plugins/tiny.py", PLUGIN)
    first = cli(*RUN, "--json")
    assert "not frozen" in first.err
    rows = by_name(first)
    assert list(rows) == ["mwpm", "copy", "lazy"]
    assert (rows["copy"]["gain"], rows["copy"]["rank_worst"], rows["lazy"]["rank_best"]) == (
        1,
        2,
        3,
    )
    assert rows["lazy"]["time_ratio"] > 0

    plain = cli("leaderboard", "--format", "json").json
    errors = {(row["decoder"], row["L"]): row["errors"] for row in plain}
    ratios = [errors["mwpm", L] / errors["lazy", L] for L in (3, 5)]
    assert rows["lazy"]["gain"] == pytest.approx(np.sqrt(np.prod(ratios)), rel=0.01)

    checked = cli("verify", "fccbench-results", "--suite", "tiny", "--decoder", "copy", "--seed", 5)
    assert (checked.status, "confirmed: the score of copy on tiny" in checked.out) == (0, True)

    freeze()
    ran = cli(*RUN, "--decoder", "lazy:picky=true", "lazy:crash=true", "--out", "other")
    assert ran.status == 1
    assert "times more often than matching" in " ".join(ran.out.split())
    assert "on tiny v3" in " ".join(ran.out.split()) and "To debug it" in " ".join(ran.out.split())
    assert "Suite tiny v3" in Path("other/leaderboard.html").read_text("utf-8")

    assert cli("merge", "other", "--out", "fccbench-results").status == 0
    joined = by_name(cli("leaderboard", "--suite", "tiny", "--format", "json"))
    assert joined["lazy"]["gain"] == rows["lazy"]["gain"]
    for label in ("lazy:picky=true", "lazy:crash=true"):
        assert joined[label]["declined"] == 1 and joined[label]["time_ratio"] > 0
        assert joined[label]["gain"] == pytest.approx(np.sqrt(ratios[0]), rel=0.01)
    assert fccbench.leaderboard(suite="tiny", decoders="lazy").gain[0] == rows["lazy"]["gain"]
    starred = set(fccbench.leaderboard(suite="tiny", decoders="la*").decoder)
    assert starred == {"lazy", "lazy:crash=true", "lazy:picky=true"}
    assert "\\begin{tabular}" in cli("leaderboard", "--suite", "tiny", "--format", "latex").out

    (verdict,) = cli("compare", "lazy", "mwpm", "--suite", "tiny", "--json").json
    assert (verdict["better"], verdict["ratio"]) == (
        "mwpm",
        pytest.approx(1 / rows["lazy"]["gain"]),
    )
    said = cli("compare", "lazy", "mwpm", "--suite", "tiny").out
    assert "mwpm is better" in said and "Intervals: 95%" in said

    # An edited decoder's new prefix is not joined with the old version's whole points.
    write("plugins/tiny.py", Path("plugins/tiny.py").read_text().replace("> 32", "> 33"))
    short = fccbench.run(suite="tiny", decoders="lazy", shots=300, workers=1).set_index("decoder")
    assert short.shots["lazy"] == 2 * 256
    said = " ".join(cli(*RUN, "--decoder", "lazy", "--shots", 300).out.split())
    assert "Its interval is then 99%" in said and "shots, so the interval is 99%" in said
    assert "Intervals: 99%" in cli("compare", "lazy", "mwpm", "--suite", "tiny").out
    assert (short.level["lazy"], short.level["mwpm"]) == (0.99, 0.95)

    write("plugins/tiny.py", Path("plugins/tiny.py").read_text().replace("1024", "999"))
    refused = cli("leaderboard", "--suite", "tiny")
    assert (refused.status, "raise its version" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run --suite cor", "did you mean 'core'"),
        ("run --suite core -L 4", "leave out -L"),
        ("run --suite core --max-errors 5", "leave out --max-errors"),
        ("leaderboard --suite core --task cnot", "leave out --task"),
        ("compare mwpm greedy --suite core --decide", "different ways"),
    ],
)
def test_what_a_suite_cannot_do_is_refused_in_one_line(cli, words, cause):
    ran = cli(*words.split())
    assert (ran.status, cause in ran.err, ran.err.count("\n")) == (2, True, 1)


def test_each_built_in_suite_is_frozen_on_todays_circuits():
    registry = Registry()
    for name in registry.suites:
        suite = registry.suites[name].build()
        frozen = suites.Reference.read(suite.frozen, suite)
        assert frozen.point_ids == [point.info.id for point in suites._points(registry, suite)]
        assert min(failed.sum() for failed in frozen.failed) > 2000


def test_decide_stops_at_a_verdict_at_a_known_ratio_or_at_its_limit(cli):
    write("plugins/tiny.py", PLUGIN)
    how = ("--decide", "--workers", 1, "--json")
    point = ("--task", "surface-memory", "-L", 3, "-p", 0.01)
    (clear,) = cli("compare", "lazy", "mwpm", *point, *how).json
    assert (clear["stopped_by"], clear["better"], clear["shots"]) == ("verdict", "mwpm", 1024)
    (short,) = cli("compare", "copy", "mwpm", *point, *how, "--shots", 1500).json
    assert (short["stopped_by"], short["better"], short["shots"]) == ("budget", None, 1500)
    (same,) = cli("compare", "copy", "mwpm", *how).json  # at the point that is stored
    assert (same["stopped_by"], same["better"]) == ("precision", None)
    assert 1 / 1.05 <= same["ratio_low"] < 1 < same["ratio_high"] <= 1.05


def test_a_score_that_is_a_little_too_good_at_every_point_is_not_confirmed():
    def holds(fresh_errors):
        claimed = SimpleNamespace(errors=400, shots=10_000)
        verdicts = [Verdict(claimed, True, "", (fresh_errors, 10_000))] * 12
        return Verification(None, None, 1).pooled(verdicts, None)[0]

    assert Claim(400, 10_000, 12).judge(460, 10_000)  # each row passes alone
    assert (holds(410), holds(460)) == (True, False)
