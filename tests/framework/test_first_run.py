"""A run with nothing compiled, and one that names no decoder and no limit."""

import contextlib
import sqlite3
from pathlib import Path

import pytest
from rigging import GOOD, MODEL, write

from fccbench._plugins import registry
from fccbench._runner import overview
from fccbench._statistics.ranks import FAILURES

# A folder is made each time that `kernel` is compiled, which then waits until `may_finish()`.
SHARED_KERNEL = """
import os, time
import numba.extending
import numpy as np
import fccbench

def hook(): pass

@numba.extending.overload(hook)
def while_compiling():
    os.makedirs(f"compiled/{os.getpid()}", exist_ok=True)
    deadline = time.monotonic() + 60
    while not may_finish():
        assert time.monotonic() < deadline, "the other worker only waited"
        time.sleep(0.01)
    return lambda: None

@fccbench.jit
def kernel():
    hook()

class Plain:
    def __init__(self, problem): pass
    def decode(self, events):
        self.work(events)
        return np.zeros((len(events), 1), bool)
"""

SHARING = """
def may_finish(): return os.path.exists("plain-has-run")

class Compiled(Plain):
    def work(self, events): kernel()

class Uncompiled(Plain):
    def work(self, events): os.makedirs("plain-has-run", exist_ok=True)

@fccbench.hookimpl
def fccbench_decoders(sink):
    for name, build in [("one", Compiled), ("two", Compiled), ("plain", Uncompiled)]:
        sink.add(name, build)
"""

LATE = """
def may_finish(): return time.sleep(1) or True

class Late(Plain):
    def work(self, events): len(events) < 32 or kernel()

@fccbench.hookimpl
def fccbench_decoders(sink): sink.add("late", Late)
"""

RUN = ("run", "--dem", "model.dem")


def test_a_shared_kernel_is_compiled_once_while_the_other_worker_decodes(cli):
    write("model.dem", MODEL)
    write("plugins/sharing.py", SHARED_KERNEL + SHARING)
    ran = cli(*RUN, "--decoder", "one", "two", "plain", "--shots", 99, "--workers", 2, "--json")
    assert [(row["status"], row["shots"]) for row in ran.json] == [("ok", 99)] * 3
    assert len(list(Path("compiled").iterdir())) == 1


def test_compiling_within_a_batch_is_not_taken_from_the_budget(cli):
    write("model.dem", MODEL)
    write("plugins/late.py", SHARED_KERNEL + LATE)
    cli(*RUN, "--decoder", "late", "--shots", 32, "--workers", 1)
    with contextlib.closing(sqlite3.connect("fccbench-results/results.sqlite")) as sql:
        [(charged_s, decode_s)] = sql.execute("SELECT elapsed_s, decode_s FROM pieces")
    assert charged_s < decode_s  # otherwise the call is a part of what is charged


@pytest.fixture
def own_plugins_only(monkeypatch):
    monkeypatch.setattr(registry, "_entry_points", list)
    write("model.dem", MODEL)


@pytest.mark.parametrize(
    ("most", "flags", "expected"),
    [
        (1, (), {"lazy"}),
        (2, (), {"good", "lazy"}),
        (1, ("--profile", "quick"), {"good", "lazy"}),
        (1, ("--decoder", "good"), {"good"}),
    ],
)
def test_a_stand_in_serves_only_at_large_points_with_no_flag(
    cli, own_plugins_only, most, flags, expected
):
    declared = f'"good", Good, stand_in="lazy", max_detectors={most}'
    write("plugins/good.py", GOOD.replace('"good", Good', declared))
    out = " ".join(cli(*RUN, *flags, "--workers", 1).out.split())
    assert {row["decoder"] for row in cli("leaderboard", "--format", "json").json} == expected
    assert ("run again with --decoder good --budget" in out) == (expected == {"lazy"})
    assert out.index("95% interval") < out.index("error rate: ")


def test_a_built_in_row_stops_early_only_once_it_has_a_place(cli, monkeypatch):
    ours = [point for point in registry._entry_points() if point.name == "outside-decoders"]
    monkeypatch.setattr(registry, "_entry_points", lambda: ours)
    monkeypatch.setattr(
        registry.DecoderSink, "_defaults", lambda sink: [sink["mwpm"], sink["good"]]
    )
    monkeypatch.setattr(overview, "_ENOUGH_S", 1e-9)
    write("model.dem", MODEL)
    write("plugins/good.py", GOOD)
    rows = {row["decoder"]: row for row in cli(*RUN, "--workers", 1, "--json").json}
    assert not rows["mwpm"]["provisional"]
    assert FAILURES <= rows["mwpm"]["errors"] < 2 * FAILURES
    assert rows["good"]["errors"] >= 1000
