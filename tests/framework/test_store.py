import contextlib
import json
import multiprocessing
import random
import resource
import shutil
import signal
import sqlite3
import time
from pathlib import Path

import pytest
from rigging import counts, lay_out, start, stored_shots, wait_until

from fccbench._runner.worker import LocalPool
from fccbench._sandbox import fork_server
from fccbench._store.database import FORMAT_VERSION
from fccbench._store.results import read_records

STORE = Path("fccbench-results/results.sqlite")


def everything(folder="fccbench-results"):
    return {r.decoder.name: (r.shots, r.errors, r.failed.tobytes()) for r in read_records(folder)}


def execute(statement, path=STORE):
    with contextlib.closing(sqlite3.connect(path)) as sql, sql:
        sql.execute(statement)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_run_killed_20_times_ends_as_an_unbroken_one(cli, monkeypatch):
    run = (*lay_out(), "--workers", 2)
    endless = (*run, "--decoder", "good:pause=0.05", "--max-errors", 10**9)
    cli(*run, "--decoder", "good", "--shots", 1, "--out", "unbroken")
    moments, held = random.Random(0), 0
    # Each run is a fork of this process and starts no server, so that it has little to import.
    monkeypatch.setattr(fork_server, "start", lambda _: None)
    monkeypatch.setattr(LocalPool, "bundle_s", 0.1)
    for kill in range(20):
        process = multiprocessing.get_context("fork").Process(target=cli, args=endless)
        process.start()
        if kill % 5:  # the others die anywhere in their start
            wait_until(lambda held=held: stored_shots() > held)
        time.sleep(moments.uniform(0, 0.1 if kill % 5 else 0.4))
        seen = stored_shots()
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        held = stored_shots()
        assert held >= seen
    errors = everything()["good"][1] + 2000
    cli(*endless[:-1], errors)
    cli(*run, "--decoder", "good", "--max-errors", errors, "--out", "unbroken")
    assert everything() == everything("unbroken")


def test_two_runs_on_one_folder_count_each_shot_once(cli):
    run = (*lay_out(), "--decoder", "good:pause=0.01", "lazy")
    rivals = [start(*run, "--shots", shots) for shots in (50_000, 70_001)]
    results = [counts(json.loads(rival.communicate(timeout=200)[0])) for rival in rivals]
    assert results[1] == counts(cli(*run, "--shots", 70_001, "--out", "alone").json)
    assert results[0] == counts(cli(*run, "--shots", 50_000, "--out", "alone").json)
    assert everything() == everything("alone")


def test_a_full_disk_loses_nothing(cli):
    run = (*lay_out(), "--decoder", "lazy", "--shots", 2_000_000)
    cli(*run, "--out", "roomy")

    def fill_at_100_kb():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    process = start(*run, preexec_fn=fill_at_100_kb)
    _, err = process.communicate(timeout=200)
    assert process.returncode == 2, err
    assert "free some disk space" in err.splitlines()[-1], err
    assert 0 < stored_shots() < 2_000_000
    cli(*run)
    assert everything() == everything("roomy")


DAMAGE = {
    "is damaged (file is not a database": lambda: STORE.write_bytes(b"text" * 2000),
    "is damaged (database disk image": lambda: STORE.write_bytes(STORE.read_bytes()[:20_000]),
    "is damaged (Error": lambda: execute("UPDATE pieces SET failures = x'00' WHERE start = 64"),
    "is damaged (a batch is missing": lambda: execute("DELETE FROM pieces WHERE start = 64"),
    "is not a store": lambda: execute("PRAGMA application_id = 7"),
    "upgrade fccbench": lambda: execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}"),
}


def test_a_damaged_or_newer_store_is_refused_and_untouched(cli):
    run = (*lay_out(), "--decoder", "good", "--shots", 1000)
    cli(*run)
    whole = STORE.read_bytes()
    for cause, damage in DAMAGE.items():
        STORE.write_bytes(whole)
        damage()
        damaged = STORE.read_bytes()
        for command in (run, ["leaderboard"], ["merge", STORE.parent, "--out", "merged"]):
            ran = cli(*command)
            assert ran.status == 2
            assert cause in ran.err
            assert STORE.read_bytes() == damaged


def test_shots_that_differ_from_the_stored_ones_are_refused(cli):
    run = (*lay_out(), "--shots", 100)
    cli(*run, "--decoder", "good")
    execute("UPDATE batches SET digest = 'other' WHERE start = 32")
    ran = cli(*run, "--decoder", "lazy")
    assert ran.status == 2
    assert "from 32 on differ" in ran.err


def test_merging_counts_a_shot_once_and_reports_a_conflict(cli):
    run = lay_out()
    cli(*run, "--decoder", "good", "--shots", 1001, "--out", "a")
    cli(*run, "--decoder", "good", "lazy", "--shots", 3000, "--out", "b")
    assert cli("merge", "a", "b", "a", "--out", "all").status == 0
    assert everything("all") == everything("b")

    # As if `good` had answered as `lazy` does on another machine.
    execute("UPDATE pieces SET row = -row", "b/results.sqlite")
    execute("UPDATE pieces SET row = 3 + row", "b/results.sqlite")
    before = everything("a")["good"]
    ran = cli("merge", "b", "--out", "a")
    assert ran.status == 1
    assert "conflict, left out: good" in ran.err
    assert everything("a")["good"] == before


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_each_format_opens_whole_and_stays_paired(cli, version):
    shutil.copytree(Path(__file__).with_name("stores") / f"format-{version}", STORE.parent)
    # The last bit of a derived rate depends on the processor's vector instructions.
    expected = json.loads(
        (STORE.parent / "expected.json").read_text(),
        parse_float=lambda text: pytest.approx(float(text), rel=1e-12, abs=0),
    )
    keys = list(expected[0])
    rows = cli("leaderboard", "--format", "json").json
    assert [{key: row[key] for key in keys} for row in rows] == expected
    # Today's shots pass the stored digests, and are filed with the old ones.
    assert cli(*lay_out(), "--decoder", "good:pause=1e-9", "--shots", 1000).status == 0
    by_label = {r.decoder.label: r for r in read_records(STORE.parent) if r.point.task == "model"}
    assert by_label["good"].failed.tobytes() == by_label["good:pause=1e-09"].failed.tobytes()
    assert by_label["good"].point.id == by_label["good:pause=1e-09"].point.id
