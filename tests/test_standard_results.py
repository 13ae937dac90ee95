"""The published leaderboards describe this release, and are collected by the rules."""

import csv
import importlib
import io
import lzma
import re
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import pytest

import fccbench
from fccbench._experiment.points import choose_points
from fccbench._plugins.registry import Registry
from fccbench._report import texts
from fccbench._runner.decoders import choose_decoders
from fccbench._runner.suite import read_suite
from fccbench._statistics.rows import grouped, leaderboard_rows
from fccbench._store.results import read_records

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "leaderboards"
FIX = "run `python leaderboards/collect.py`"
FIX_SUITES = "run `python leaderboards/suites.py`, with a larger share in standard_boards.py"
FIXED_DISTANCE = {"fcc-capacity", "fcc-flags", "fcc-memory"}  # the weight-12 code has distance 3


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


def planned_labels(plan):
    return {label for board in plan.BOARDS for label in board.labels}


def entered(plan, suite):
    return {label for labels in plan.ENTRANTS[suite].values() for label in labels}


def test_the_plan_has_every_task_where_a_standard_run_looks(script):
    registry = Registry()
    boards = script("standard_boards").BOARDS
    planned = {(board.task, board.L, board.p) for board in boards if not board.params}
    defaults = {
        (task, L, p)
        for task in built_in(registry.tasks)
        for L in registry.tasks[task].sizes
        for p in registry.tasks[task].rates
    }
    assert defaults - planned == {("bicycle-memory", 12, 0.003)}
    assert len({board.name for board in boards}) == len(boards)
    assert all(len(set(board.labels)) == len(board.labels) for board in boards)


def test_the_plan_has_every_decoder_and_spells_each_as_its_rows_will(script):
    if not all(map(find_spec, ("beliefmatching", "tesseract_decoder", "mwpf", "relay_bp"))):
        pytest.skip("the plan needs the optional decoders")
    registry = Registry()
    plan = script("standard_boards")
    names = set(built_in(registry.decoders)) - {"chromobius"}  # it declines every task
    on_boards = planned_labels(plan)
    on_core = entered(plan, "core")
    for labels in (on_boards, on_core):
        assert {re.split("[:@]", label)[0] for label in labels} == names
    chosen = choose_decoders(registry, sorted(on_boards | on_core))
    assert {each.info.label for each in chosen} == on_boards | on_core


def test_a_collection_resumes_and_publishes_the_listed_rows_whatever_their_results(
    script, monkeypatch, tmp_path
):
    collect = script("collect")
    publishing = script("publishing")
    board = script("standard_boards").Board("surface-memory", 3, 0.01, {30: ("mwpm",)})
    rare = script("standard_boards").Board("surface-memory", 3, 1e-6, {30: ("mwpm",)})
    monkeypatch.setattr(publishing, "BOARDS", (board, rare))
    monkeypatch.setattr(collect, "_MOST_SHOTS", 2000)
    out = tmp_path / "out"
    settings = {"L": 3, "p": 0.01, "shots": 64, "out": out, "workers": 1, "progress": False}
    fccbench.run("surface-memory", decoders=["mwpm", "correlated-mwpm"], **settings)
    assert collect.collect(board, out, 1) == collect.collect(rare, out, 1) == []

    with publishing.published(out, publishing.is_planned, tmp_path / "store.xz") as folder:
        rows = leaderboard_rows(read_records(folder))
    found = {(row["label"], row["p"]): row for row in rows}
    assert found.keys() == {("mwpm", 0.01), ("mwpm", 1e-6)}
    assert 30 <= found["mwpm", 0.01]["errors"] < 40
    assert (found["mwpm", 1e-6]["errors"], found["mwpm", 1e-6]["provisional"]) == (0, True)

    narrow = list(csv.DictReader(io.StringIO(publishing.narrowed(texts.as_csv(rows)))))
    for line, row in zip(narrow, rows, strict=True):
        assert int(line["errors"]) == row["errors"]
        assert float(line["ler_high"]) == pytest.approx(row["ler_high"], rel=1e-3)


@pytest.mark.release
def test_the_rows_are_those_of_the_plan_with_the_tasks_and_decoders_as_they_are_now(
    records, script
):
    registry = Registry()
    plan = script("standard_boards")
    ours = [record for record in records if record.decoder.built_in]
    stored = defaultdict(dict)
    for record in ours:
        assert record.status == "ok", f"{record.decoder.label}: {record.reason}"
        stored[record.point.id][record.decoder.label] = record.errors
    for board in plan.BOARDS:
        (point,) = choose_points(
            registry, task=board.task, L=board.L, p=board.p, params=board.params
        )
        errors = stored.pop(point.info.id, {})
        assert set(errors) == set(board.labels), f"{board.name}: {FIX}"
        for failures, labels in board.rows.items():
            assert all(errors[label] >= failures for label in labels), f"{board.name}: {FIX}"
    assert not stored, f"some boards are of other tasks or settings: {FIX}"

    now = choose_decoders(registry, sorted(planned_labels(plan)))
    sources = {(record.decoder.label, record.decoder.source) for record in ours}
    assert sources == {(each.info.label, each.info.source) for each in now}, FIX


@pytest.mark.release
def test_every_row_is_firm_and_has_more_than_25_failures(rows):
    thin = [r for r in rows if r["built_in"] and (r["provisional"] or r["errors"] <= 25)]
    assert not [row["command"] for row in thin]


@pytest.mark.release
def test_each_task_whose_distance_grows_has_a_leaders_lambda_within_a_factor_of_1_5(rows):
    leaders = [board[0] for board in grouped(rows, lambda row: row["point_id"])]
    assert all(row["rank"] == 1 for row in leaders)
    bounded = [row for row in leaders if row["lambda_low"] and row["lambda_high"]]
    narrow = {row["task"] for row in bounded if row["lambda_high"] <= 1.5 * row["lambda_low"]}
    assert set(built_in(Registry().tasks)) - FIXED_DISTANCE <= narrow


@pytest.mark.release
def test_the_default_merge_shows_the_six_named_decoders_with_100_failures_each(rows):
    point = ("surgery-zz", {}, 4, 0.002)
    board = [row for row in rows if (row["task"], row["changed"], row["L"], row["p"]) == point]
    shown = {row["label"] for row in board if row["errors"] >= 100}
    assert {"mwpm", "bp-osd", "belief-matching", "greedy"} <= shown
    assert {"sheet-correlation", "flag-aware"} <= shown
    assert {"sheet-correlation:effort=fastest", "belief-matching-fast"} <= shown


@pytest.mark.release
@pytest.mark.parametrize("task", ["surgery-zz", "sheet-memory"])
def test_a_headline_task_has_curves_gaps_and_windows(rows, task):
    rows = [row for row in rows if row["task"] == task]
    curves = {(row["L"], row["p"]) for row in rows if row["label"] == "sheet-correlation"}
    assert len({L for L, _ in curves}) == len({p for _, p in curves}) == 3
    assert any(row["gap"] == "decoder" for row in rows)
    assert any(row["window_ratio"] for row in rows)


@pytest.mark.release
@pytest.mark.parametrize("suite", ["core", "signals"])
def test_a_suite_has_its_entrants_as_they_are_now(script, tmp_path, suite):
    registry = Registry()
    board = read_suite(registry, suite, tmp_path)
    reference, *others = board.entrants
    labels = entered(script("standard_boards"), suite) - {reference.decoder.label}
    now = {
        (each.info.label, each.info.source) for each in choose_decoders(registry, sorted(labels))
    }
    stored = {(each.decoder.label, each.decoder.source) for each in others if each.decoder.built_in}
    assert stored == now, FIX_SUITES
    assert all(row["time_ratio"] and not row["declined"] for row in board.rows()), FIX_SUITES


@pytest.mark.release
def test_every_decoder_has_a_gain_on_core_within_10_or_20_percent(tmp_path):
    registry = Registry()
    scores = [row for row in read_suite(registry, "core", tmp_path).rows() if row["built_in"]]
    assert {row["name"] for row in scores} == set(built_in(registry.decoders)) - {"chromobius"}
    for row in scores:
        allowed = 0.2 if row["name"] in ("relay-bp", "mwpf") else 0.1
        half_width = (row["gain_high"] - row["gain_low"]) / 2
        assert half_width <= allowed * row["gain"], f"{row['decoder']}: {FIX_SUITES}"


@pytest.mark.release
def test_core_tells_tesseract_from_best_or_has_their_ratio_within_5_percent(cli):
    pair = "sheet-correlation:effort=best", "tesseract:sparsify=color-code-like"
    ran = cli("compare", *pair, "--suite", "core", "--json")
    assert ran.status == 0, FIX_SUITES
    (verdict,) = ran.json
    half_width = (verdict["ratio_high"] - verdict["ratio_low"]) / 2
    assert verdict["better"] or half_width <= 0.05 * verdict["ratio"], FIX_SUITES


@pytest.mark.release
def test_a_standard_run_finds_its_default_points_and_decodes_nothing(cli):
    ran = cli("run", "--task", "surgery-zz", "--standard", "--json")
    assert (ran.status, "no standard results" in ran.err) == (0, False), FIX
    assert all(row["standard"] for row in ran.json), FIX
    staged = [row["L"] for row in ran.json if row["label"] == "staged-mwpm"]
    assert staged == list(Registry().tasks["surgery-zz"].sizes)


@pytest.mark.release
def test_the_tables_are_those_of_the_store(records, script):
    rows = leaderboard_rows(records)
    assert (FOLDER / "results.md").read_text("utf-8") == texts.as_markdown(rows), FIX
    narrow = script("publishing").narrowed(texts.as_csv(rows))
    assert (FOLDER / "results.csv").read_text("utf-8") == narrow, FIX
    assert "sheet-correlation" in (FOLDER / "figures/front.svg").read_text("utf-8")


@pytest.mark.release
def test_the_installed_stores_stay_under_6_mb_and_their_pages_under_4():
    files = [path for path in FOLDER.rglob("*") if path.is_file()]
    stores = sum(path.stat().st_size for path in files if path.suffix == ".xz")
    pages = sum(path.stat().st_size for path in files if path.suffix != ".xz")
    assert stores < 6e6
    assert pages < 4e6
