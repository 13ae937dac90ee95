"""The published leaderboards describe this release, and are collected by the rules."""

import importlib
import lzma
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest

from fccbench._experiment.points import choose_points
from fccbench._plugins.registry import Registry
from fccbench._report import texts
from fccbench._runner.decoders import choose_decoders
from fccbench._statistics.rows import grouped, leaderboard_rows
from fccbench._store.results import read_records

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "leaderboards"
FIX = "run `python leaderboards/collect.py`"


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    out = tmp_path_factory.mktemp("standard")
    (out / "results.sqlite").write_bytes(
        lzma.decompress((FOLDER / "results.sqlite.xz").read_bytes())
    )
    return read_records(out)


def built_in(sink):
    return [
        name for name in sink if sink[name].plugin.startswith(("fccbench_codes", "fccbench_dec"))
    ]


@pytest.fixture(scope="module")
def rows(records):
    return [row for row in leaderboard_rows(records) if row["status"] == "ok"]


@pytest.fixture
def script(monkeypatch):
    """Imports one of the modules of collect.py."""
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module


def test_the_plan_has_every_task_in_the_bases_and_sizes_that_it_needs(script):
    registry, plan = Registry(), script("standard_boards").SERIES
    for task in built_in(registry.tasks):
        entry, series = registry.tasks[task], [s for s in plan if s.task == task and s.p is None]
        bases = ["X", "Z"] if "broken" in entry.options().parameters else [None]
        assert sorted(each.params.get("basis") for each in series) == bases, task
        for each in series:
            assert set(entry.sizes) <= set(each.sizes)
            assert len(each.sizes) == (2 if task == "bicycle-memory" else 3)


@pytest.mark.release
def test_every_planned_board_has_rows_of_the_task_and_the_decoders_as_they_are_now(records, script):
    registry, plan, stored = Registry(), script("standard_boards"), defaultdict(set)
    for record in records:
        assert record.status != "failed", f"{record.decoder.label} failed: {record.reason}"
        stored[record.point.id].add(record.decoder.label)
    for series in plan.SERIES:
        where = {"L": series.sizes, "p": series.p, "params": series.params}
        for point in choose_points(registry, task=series.task, **where):
            required = {plan.REFERENCE, "mwpm", *series.required(point.info.L)}
            missing = required - stored.pop(point.info.id, set())
            assert not missing, f"{series.name(point.info.L)} has no row of {missing}: {FIX}"
    assert not stored, f"some boards are of other tasks or settings: {FIX}"

    ours = {(r.decoder.label, r.decoder.source) for r in records if r.decoder.built_in and r.shots}
    planned = {label for series in plan.SERIES for label in series.decoders}
    planned |= set(built_in(registry.decoders)) - {"chromobius"}  # it declines every task
    labels = sorted(planned | {label for label, _ in ours})
    now = {(each.info.label, each.info.source) for each in choose_decoders(registry, labels)}
    assert ours == now, FIX


@pytest.mark.release
def test_nine_rows_in_ten_are_firm_and_so_is_every_first_place(rows):
    assert sum(not row["provisional"] for row in rows) >= 0.9 * len(rows)
    for board in grouped(rows, lambda row: row["point_id"]):
        assert board[0]["rank"] == 1
        assert not any(row["provisional"] for row in board if row["rank"] == 1), board[0]["command"]


@pytest.mark.release
@pytest.mark.parametrize("task", ["surgery-zz", "sheet-memory"])
def test_a_headline_task_has_curves_gaps_windows_and_the_whole_field(rows, script, task):
    plan, rows = script("standard_boards"), [row for row in rows if row["task"] == task]
    for L in (4, 6, 8):
        assert len({r["p"] for r in rows if (r["label"], r["L"]) == (plan.REFERENCE, L)}) == 4
    assert any(row["gap"] == "decoder" for row in rows)
    assert any(row["window_ratio"] for row in rows)
    assert {*plan.EFFORTS, plan.SURFACE_TESSERACT, "relay-bp"} <= {row["label"] for row in rows}


@pytest.mark.release
def test_a_standard_run_finds_its_default_points_and_decodes_nothing(cli):
    ran = cli("run", "--task", "surgery-zz", "--standard", "--json")
    assert (ran.status, "no standard results" in ran.err) == (0, False), FIX
    assert all(row["standard"] for row in ran.json), FIX
    staged = [row["L"] for row in ran.json if row["label"] == "staged-mwpm"]
    assert staged == list(Registry().tasks["surgery-zz"].sizes)


@pytest.mark.release
def test_the_tables_are_those_of_the_store(records):
    rows = leaderboard_rows(records)
    assert (FOLDER / "results.md").read_text("utf-8") == texts.as_markdown(rows), FIX
    assert "sheet-correlation" in (FOLDER / "figures/front.svg").read_text("utf-8")


@pytest.mark.release
def test_the_installed_store_stays_under_10_mb_and_its_pages_under_as_much():
    sizes = {path.name: path.stat().st_size for path in FOLDER.rglob("*") if path.is_file()}
    assert sizes.pop("results.sqlite.xz") < 10e6 and sum(sizes.values()) < 10e6


class MadeUpRuns:
    """Stands for `fccbench.run`. Each size is 5 times as slow, and fails a fifth as often."""

    def __init__(self, **decoders):
        self.decoders = decoders  # the seconds for a shot, and the error rate, at L=4
        self.shots, self.calls = defaultdict(int), []

    def __call__(self, task, *, decoders, L, shots, max_errors=1e9, budget=1e9, **_):
        rows, factor = [], 5 ** (L // 2 - 2)
        self.calls.append(L)
        for name in decoders:
            seconds, rate = self.decoders[name][0] * factor, self.decoders[name][1] / factor
            reached = int(min(shots, max_errors / rate, budget / seconds)) + 1
            count = self.shots[name, L] = max(self.shots[name, L], min(reached, shots))
            row = {"label": name, "point_id": str(L), "status": "ok", "shots": count}
            rows.append(row | {"errors": int(count * rate), "us_per_shot": seconds * 1e6})
        return pd.DataFrame(rows)


@pytest.fixture
def collect(script, monkeypatch, tmp_path):
    """Collects a series from made-up runs. Returns the shots of the rows kept at each size."""
    collecting, plan = script("collecting"), script("standard_boards")
    monkeypatch.setattr(collecting, "REFERENCE", "reference")

    def run(runs, key="one", **series):
        monkeypatch.setattr("fccbench.run", runs)
        settings = collecting.Settings(tmp_path, 1, key, 3, lambda *_: True)
        collecting.collect_series(plan.Series("toy", tuple(runs.decoders), **series), settings)
        return {
            int(board.point_id): {
                name: row.shots for name, row in board.rows.items() if name not in board.too_slow
            }
            for board in collecting.saved_boards(tmp_path)
        }

    return run


FIELD = {"reference": (1e-4, 0.02), "peer": (4e-3, 0.02), "slow": (0.5, 0.02), "bad": (8e-3, 0.9)}


def test_a_row_is_firm_or_left_out(collect):
    runs = MadeUpRuns(**FIELD, poor=(2e-3, 0.9))
    kept = collect(runs)
    assert runs.shots["bad", 4] >= 100
    # The trial gave `bad` its 20 failures, but only speed may earn a row at the first size.
    assert {L: set(rows) for L, rows in kept.items()} == {
        4: {"reference", "peer", "poor"},
        6: {"reference", "poor"},
        8: {"reference"},
    }
    assert kept[4]["peer"] * 0.02 >= 20 and kept[8]["reference"] == 10_000
    assert not runs.shots["slow", 6] and not runs.shots["peer", 6]


def test_a_required_peer_is_firm_at_the_first_size_however_slow(collect):
    kept = collect(MadeUpRuns(**FIELD), peers=("slow",))
    assert kept[4]["slow"] * 0.02 >= 20 and "slow" not in kept[6]


def test_a_rows_shots_do_not_depend_on_how_often_another_decoder_fails(collect):
    first = collect(MadeUpRuns(**FIELD))
    second = collect(MadeUpRuns(**FIELD | {"reference": (1e-4, 0.06)}), key="two")
    assert first[4]["peer"] == second[4]["peer"]


def test_a_collection_goes_on_from_the_board_at_which_it_stopped(collect, tmp_path):
    whole = collect(MadeUpRuns(**FIELD))
    (tmp_path / "boards/toy,L=8.json").unlink()
    runs = MadeUpRuns(**FIELD)
    assert collect(runs) == whole and set(runs.calls) == {8}
    collect(runs, key="an edited decoder")
    assert set(runs.calls) == {4, 6, 8}
