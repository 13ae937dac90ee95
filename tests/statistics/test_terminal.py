"""Tables in a terminal, and the verdict on a user's decoder."""

from dataclasses import replace

import numpy as np
import pytest
from made_up import field, first, point, record

from fccbench._report.boards import verdicts
from fccbench._report.tables import board_table
from fccbench._report.terminal import print_leaderboard, print_table
from fccbench._statistics.rows import leaderboard_rows


@pytest.mark.parametrize("width", [60, 80, 100, 200])
def test_tables_fit_the_terminal_and_drop_the_least_useful_first(show, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    out = show(field()).out
    assert max(map(len, out.splitlines())) <= width
    assert "…" not in out and "0.00e" not in out
    least = {"95% interval": 60, "µs/shot": 60, "Λ 4→6": 80, "outcome": 80, "latency": 200}
    assert all(word in out for word, needs in least.items() if needs <= width)
    assert ("set-up" in out) == (width == 200)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("sheet-correlation:effort=best", ["sheet-correlation:", "effort=best"]),
        ("sheet-correlation-two@4+4", ["sheet-correlation-two", "@4+4"]),
        ("mine:alpha=0.5,iterations=30", ["mine:alpha=0.5,", "iterations=30"]),
        ("mine:alpha=0.5", ["mine:alpha=0.5"]),
    ],
)
def test_a_long_name_folds_between_its_parts(capsys, monkeypatch, name, lines):
    monkeypatch.setenv("COLUMNS", "60")
    print_table("title", ["decoder", "figures"], [[name, "9" * 35]])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[3:]] == lines


@pytest.mark.parametrize(("width", "height"), [(80, 2), (130, 1)])
def test_intervals_go_under_their_figures_before_a_name_is_crushed(
    capsys, monkeypatch, width, height
):
    monkeypatch.setenv("COLUMNS", str(width))
    name, figure = "Gate order: per logical, L=4, p=0.001", "4.65e-3 [4.44e-3, 4.87e-3]"
    print_table("title", ["Measure", "a", "b", "c"], [[name, figure, figure, figure]])
    lines = capsys.readouterr().out.splitlines()[3:]
    assert len(lines) == height and max(map(len, lines)) <= width
    assert not any(line.startswith(" ") for line in lines)
    assert sorted(" ".join(lines).split()) == sorted([*name.split(), *figure.split() * 3])


def test_three_lines_stand_under_a_table_and_the_gravest_come_first(show):
    routine = "graphlike view of 1,000 faults: " + "many words " * 20
    records = [
        record(name, first(50 * at + 50, 999), notes=[routine, f"note of {name}"], gave_up=at // 3)
        for at, name in enumerate("abcd")
    ]
    under = show(records).out.partition("\n\n")[0].splitlines()[-4:]
    assert under[0].split()[:2] == ["4", "d"]
    assert under[1:] == [
        "d: gave up on 1 shots, which count as failures",
        "a: note of a",
        "--verbose shows 4 more.",
    ]
    whole = show(records, "--verbose").out
    assert "d: note of d" in whole and whole.count("all rows: graphlike view") == 1


def test_a_remark_that_changes_how_a_rate_reads_is_never_left_out(show):
    records = [
        record(name, first(50 * at + 50, 999), notes=[f"note of {name}"], gave_up=at + 1)
        for at, name in enumerate("abcd")
    ]
    assert show(records).out.partition("\n\n")[0].splitlines()[-5:] == [
        *(
            f"{name}: gave up on {at + 1} shots, which count as failures"
            for at, name in enumerate("abcd")
        ),
        "--verbose shows 4 more.",
    ]


@pytest.mark.parametrize(
    ("notes", "ends"),
    [
        (["short", "long " * 60], ["short", "1 more."]),
        (["long " * 60], ["long", "…", "the rest."]),
    ],
)
def test_a_remark_is_cut_short_only_if_no_other_is_whole(show, notes, ends):
    table = show([record("a", first(50, 999), notes=notes)]).out.partition("\n\n")[0]
    under = table.splitlines()[-len(ends) :]
    assert under[0].startswith("a: ")
    assert all(map(str.endswith, under, ends))


def test_a_note_is_said_once_for_a_task(show):
    records = [
        record(n, first(50, 999), point(L=L), notes=["a note"]) for n in "ab" for L in (4, 6)
    ]
    assert show(records).out.count("a note") == 1


def test_the_routine_note_is_left_to_the_first_table_whatever_its_counts(show):
    notes = {L: [f"graphlike view of {L} faults"] for L in (4, 6)}
    records = [record("a", first(50, 999), point(L=L), notes=notes[L]) for L in notes]
    assert show(records).out.count("graphlike view") == 1
    assert show(records, "--verbose").out.count("graphlike view") == 2


def said(mine, **rest):
    others = [record("best", first(100, 5000), us=100), record("good", first(300, 5000), us=20)]
    others += [record("same", first(501, 5000), us=40), record("poor", first(900, 5000), us=1)]
    return verdicts(leaderboard_rows([*others, record("mine", mine, built_in=False, **rest)]))


def test_the_verdict_says_whom_it_beats_whom_it_loses_to_and_its_time():
    assert said(first(500, 5000), us=5) == [
        "On toy, L=4, p=0.002, mine beats poor; loses to best and good; cannot be told from same; "
        "and is 4.0 times faster than good."
    ]
    assert said(first(10, 5000), us=110)[0].endswith("not clearly faster or slower than best.")
    assert "no other decoder timed on its" in said(first(10, 5000), processor="Another")[0]
    assert "too few shots for a place (it needs 824)" in said(np.zeros(40, bool))[0]
    assert verdicts(leaderboard_rows(field())) == []


def test_too_few_shots_is_not_a_tie():
    records = [record("slow", first(1, 10)), record("mine", first(500, 5000), built_in=False)]
    (verdict,) = verdicts(leaderboard_rows(records))
    assert "shares too few shots with slow" in verdict and "cannot be told" not in verdict


def table_lines(out):
    return [line.split() for line in out.rpartition("──\n")[2].split("\n\n")[0].splitlines()]


def test_the_order_follows_the_paired_ratio_where_the_rates_mislead(show):
    # The first 2,000 shots are easy, so the row that stops there has the lowest rate.
    long = np.concatenate([first(40, 2000), first(400, 8000)])
    records = [record("short", first(44, 2000)), record("long", long)]
    top, second = table_lines(show(records).out)
    assert (top[:3], top[4]) == (["1–2", "long", "4.40e-2"], "1")
    assert (second[:3], second[4]) == (["1–2", "short", "2.20e-2"], "1.10")
    rows = {row["label"]: row for row in leaderboard_rows(records)}
    assert (rows["short"]["leader"], rows["short"]["leader_ratio"]) == ("long", 44 / 40)


@pytest.mark.parametrize("others", [[], [record("slow", first(1, 10))]])
def test_a_row_with_no_firm_rival_shows_no_place(show, others):
    records = [record("mine", first(500, 5000)), *others]
    assert table_lines(show(records).out)[0][0] == "mine"
    assert leaderboard_rows(records)[0]["rank"] == 1
    assert ">•</td>" in show(records, "--format", "html").out


def test_rows_in_windows_have_their_own_table_which_is_shown_when_asked_for(capsys):
    counts = {"a": 100, "a@2+2": 200, "b": 400}
    records = [record(label, first(n, 5000), standard=True) for label, n in counts.items()]
    records[1] = replace(records[1], decoder=replace(records[1].decoder, window="2+2"))
    rows = leaderboard_rows(records)
    print_leaderboard(rows)
    out = capsys.readouterr().out
    assert [line[:2] for line in table_lines(out)] == [["1", "a"], ["2", "b"]]
    assert "--verbose adds the tables of windows" in out and rows[2]["rank"] == 3
    for asked in ("windows", "verbose"):
        print_leaderboard(rows, **{asked: True})
        assert [line[0] for line in table_lines(capsys.readouterr().out)] == ["a", "a@2+2"]


def test_lambda_is_kept_before_the_ratio_to_the_leader():
    board = [row for row in leaderboard_rows(field()) if row["L"] == 6]
    table = board_table(board)
    seen = set()
    for room in range(60, 100):
        headings = [column.heading for column in table.fitted(room).columns]
        seen.add("Λ 4→6\nper logical" in headings)
        if "vs\nleader" in headings and room >= 76:
            assert "Λ 4→6\nper logical" in headings, room
    assert seen == {False, True}
