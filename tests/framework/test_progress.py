"""What a run says while it works."""

import math
from types import SimpleNamespace

from rigging import GOOD, MODEL, write

from fccbench._runner.progress import TimeLeft


def row(new_s, rest_s):
    batches = SimpleNamespace(new_s=new_s, rest_s=rest_s)
    return SimpleNamespace(batches=batches, finished=bool(new_s and not rest_s))


def test_the_time_left_follows_the_pace_once_that_means_something():
    clock = SimpleNamespace(now=0.0, compiled=-math.inf)
    rows = [row(0, 0) for _ in range(4)]
    left = TimeLeft(rows, lambda: clock.compiled, lambda: clock.now)

    def text_at(now, *begun):
        clock.now = now
        rows[: len(begun)] = begun
        return left.text()

    assert text_at(0) == ""
    assert text_at(60, row(1, 99)) == ""  # a minute of starting up is no pace
    assert text_at(70, row(21, 79)) == ""  # one row does not stand for three more
    # Two workers have done another 150 s of four rows of 100 s in 75 s.
    assert text_at(135, row(100, 0), row(51, 49)) == "; 2 min left"
    assert left.seconds() == 124.5

    clock.compiled = 400
    assert text_at(400, row(100, 0), row(100, 0)) == ""
    assert text_at(401, row(100, 0), row(100, 0), row(2, 98)) == ""
    assert text_at(420, row(100, 0), row(100, 0), row(40, 60)) == "; 80 s left"


def test_a_run_says_that_it_compiles_and_keeps_its_lines_short(cli):
    compiled = "import numba\n" + GOOD.replace("time.sleep(self.pause)", "one()")
    write("plugins/good.py", compiled + "one = numba.njit(lambda: 1)")
    write("model.dem", MODEL)
    ran = cli(
        "run", "--dem", "model.dem", "--decoder", "good", "lazy", "--shots", 200, "--workers", 1
    )
    assert ran.err.count("compiling") == ran.err.count("compiling good") == 1
    assert " failed\n[2/2] lazy: " in ran.err
    assert max(map(len, (ran.out + ran.err).splitlines())) <= 80
    assert "good beats" in ran.out
