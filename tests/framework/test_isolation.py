import io
import shlex
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from rigging import counts, is_gone, lay_out, start, stored_shots, wait_until, write

from fccbench._sandbox import sandbox

BAD = """
import ctypes, os, subprocess, sys
import numpy as np
import fccbench

def hang():
    child = subprocess.Popen(["sleep", "1000"])
    open(f"hanging-{os.getpid()}-{child.pid}", "w").close()
    ctypes.PyDLL(None).sleep(1000)  # in C, holding the GIL

def eat():
    held = []
    while len(held) < 60:
        held.append(np.ones(50_000_000, np.uint8))
    ctypes.PyDLL(None).sleep(1000)

def fail():
    raise KeyError("half\\nwritten")

ACTS = {
    "raises": fail,
    "exits": lambda: os._exit(7),
    "quits": lambda: sys.exit(0),
    "segfaults": lambda: ctypes.string_at(0),
    "hangs": hang,
    "eats": eat,
    "prints": lambda: (print("noise"), os.write(1, b"noise"), sys.stdin.read()),
    "vandal": lambda: setattr(np, "ones", None),
}
ANSWERS = {
    "shape": lambda e: e,
    "flat": lambda e: e[:, 0],
    "floats": lambda e: e[:, :1] * 0.5,
    "sums": lambda e: e[:, :1] + 2,
    "none": lambda e: None,
}

class Bad:
    def __init__(self, problem, act: str, early: bool = False):
        self.act = act
        if early:
            ACTS[act]()
        problem.priors[:] = 0

    def decode(self, events):
        if self.act in ANSWERS:
            return ANSWERS[self.act](events)
        if len(events) > 40 and self.act in ACTS:  # after some batches have gone well
            ACTS[self.act]()
        answer = events[:, :1] & ~events[:, 1:]
        events[:] = True
        return answer

@fccbench.hookimpl
def fccbench_decoders(sink):
    sink.add("bad", Bad, default=False)
"""
CAUSES = {
    "raises": "KeyError: 'half\\nwritten' (bad.py, line",
    "exits": "exited with status 7",
    "quits": "SystemExit",
    "segfaults": "signal 11",
    "eats": "more memory than the limit of 0.7 GB",
}
WRONG_ANSWERS = {
    "shape": "shape (1, 2), not (1, 1)",
    "flat": "shape (1,), not (1, 1)",
    "floats": "float64",
    "sums": "other than 0 and 1",
    "none": "NoneType",
}


def hanging():
    pids = [int(pid) for file in Path().glob("hanging-*") for pid in file.name.split("-")[1:]]
    return [psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)]


def run_beside_a_good_decoder(cli, labels, *flags):
    run = (*lay_out(), "--shots", 2000)
    write("plugins/bad.py", BAD)
    alone = counts(cli(*run, "--decoder", "good", "--out", "alone").json)["good"]
    ran = cli(*run, "--decoder", *labels, "good", *flags)
    assert counts(ran.json)["good"] == alone
    return ran, {row["decoder"]: row for row in ran.json}


def test_each_kind_of_bad_decoder_harms_only_its_own_row(cli):
    expected = {f"bad:act={act}": cause for act, cause in (CAUSES | WRONG_ANSWERS).items()}
    expected |= {f"bad:act={act},early=true": cause for act, cause in CAUSES.items()}
    ran, rows = run_beside_a_good_decoder(cli, expected, "--max-memory", 0.7)
    assert ran.status == 1
    for label, cause in expected.items():
        assert (rows[label]["status"], rows[label]["ler"]) == ("failed", None)
        assert cause in rows[label]["reason"]
        assert ("set-up" in rows[label]["reason"]) == ("early" in label)

    replay = shlex.split(rows["bad:act=raises"]["replay"])
    assert replay[:3] == ["python", "-m", "pdb"]
    replayed = subprocess.run([sys.executable, *replay[3:]], capture_output=True, text=True)
    assert "in fail" in replayed.stderr


def test_a_decoder_that_hangs_in_c_is_killed_with_its_children(cli):
    labels = ["bad:act=hangs", "bad:act=hangs,early=true"]
    ran, rows = run_beside_a_good_decoder(cli, labels, "--timeout", 3)
    assert ran.status == 1
    assert all("timed out after 3 s" in rows[label]["reason"] for label in labels)
    assert list(Path().glob("hanging-*"))
    wait_until(lambda: all(map(is_gone, hanging())), 10)
    left = [each for each in psutil.Process().children() if "serve" in str(each.cmdline())]
    assert all("fork_server" in str(each.cmdline()) and not each.children() for each in left)


def test_printing_and_writing_into_the_input_harm_nothing(cli):
    labels = ["bad:act=prints,early=true", "bad:act=scribbles", "bad:act=vandal"]
    ran, _ = run_beside_a_good_decoder(cli, labels)
    assert ran.status == 0
    assert "noise" in ran.err
    assert len(set(counts(ran.json).values())) == 1


def test_a_hung_decoder_does_not_outlive_a_killed_command(cli):
    write("plugins/bad.py", BAD)
    process = start(*lay_out(), "--decoder", "bad:act=hangs,early=true", stderr=subprocess.DEVNULL)
    decoder, sleeper = wait_until(hanging)
    process.kill()
    process.communicate()
    wait_until(lambda: is_gone(decoder), 10)
    sleeper.kill()


def test_a_sandbox_closed_during_a_call_has_its_files_closed_by_one_thread_at_a_time(
    tmp_path, monkeypatch
):
    """A full disk or Ctrl-C does this. Python's own files fail only about one time in a hundred."""
    steps = []

    class SlowToClose(io.BufferedRandom):
        def close(self):
            steps.append("begun")
            time.sleep(0.2)
            super().close()
            steps.append("done")

    memory = SlowToClose(io.FileIO(tmp_path / "memory", "w+"))
    monkeypatch.setattr(sandbox, "shared_memory", lambda: memory)
    with ThreadPoolExecutor(1) as thread, sandbox.Sandbox(sandbox.ResourceLimits()) as process:
        call = thread.submit(process.call, time.sleep, 1000)
    assert isinstance(call.exception(), ChildProcessError)
    assert steps == ["begun", "done"] * 2


def test_a_suspended_run_keeps_its_row_its_times_and_its_budget(cli):
    """Ctrl-Z stops the command alone. A batch system or a paused machine stops all of it."""
    flags = ("--decoder", "good:pause=0.05", "--timeout", 2, "--budget", 3, "--workers", 1)
    process = start(*lay_out(), *flags)
    command, held = psutil.Process(process.pid), 0
    for with_children in (False, True):
        held = wait_until(lambda held=held: stored_shots() > held and stored_shots())
        stopped = [command, *command.children(recursive=True) * with_children]
        for each in stopped:
            each.suspend()
        time.sleep(3.5)
        for each in stopped:
            each.resume()
        held = wait_until(lambda held=held: stored_shots() > held + 64 and stored_shots())
    process.communicate(timeout=100)
    assert process.returncode == 0
    with sqlite3.connect("fccbench-results/results.sqlite") as sql:
        query = "SELECT min(decode_s), max(decode_s), max(elapsed_s) FROM pieces"
        ((least, *longest),) = sql.execute(query)
    assert (least >= 0.05, max(longest) < 2) == (True, True)
