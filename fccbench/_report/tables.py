"""The tables of a leaderboard as columns and rows, which every format then writes in its way."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from rich.cells import cell_len

from fccbench._errors import one_line
from fccbench._report import wording
from fccbench._report.boards import LAMBDA, LEADER, PLACES, over_leader, place, split_windows
from fccbench._statistics.rows import DISCARDS, SINGLE_FAULT, Row, grouped
from fccbench._statistics.suppression import AGAINST_FIT

LONG_NAME = 24  # a longer name is folded before a column is given up for it
_MOST_GROUPS = 4
_ON_PHONE = ("#", "decoder", "", "error\nrate", "vs\nleader", "µs/shot")
_LATENCY = "One shot a call: median / 99th percentile / maximum"
_EXPECTED = "The failures that its gaps predict, over those seen"
_RATIO = "Its failures over those of the same decoder on whole shots"
_WINDOW = "The time for one window of one shot: median / 99th percentile / maximum"
_REACTION = "From a round's arrival to its being final, backlog included"
_TIME = "The 95% interval of the time is within this factor"
_GAP_TIME = "The time of decode_with_gap, in µs a shot"


@dataclass(frozen=True)
class Column:
    """How a row's cell is written and sorted, and how soon it is left out for want of room."""

    heading: str
    text: Callable[[Row], str]
    order: Callable[[Row], float | str | None]  # what it sorts by
    need: int = 0  # where room is short, the columns of the highest number go first
    meaning: str = ""  # what the page says on pointing at the heading
    below: Callable[[Row], str] = lambda _: ""  # a second line
    interval_need: int = 0  # for a ratio, the need of its interval
    terse: bool = False  # shown without that interval
    is_text: bool = False  # set to the left, and folded between words
    on_phone: bool = True  # whether a narrow page shows it before all columns are asked for

    def lines(self, row: Row) -> list[str]:
        text = _without_interval(self.text(row)) if self.terse else self.text(row)
        return list(filter(None, [text, self.below(row)]))


NAME = Column("decoder", lambda row: one_line(row["label"]), lambda row: row["label"], is_text=True)


class Table(NamedTuple):
    """Rows under a title. They come in `parts`, each with a heading that may be empty."""

    title: str
    columns: list[Column]
    parts: list[tuple[str, list[Row]]]

    def cells(self, joint: str, heading: str) -> list[list[str]]:
        """The text of each cell, its lines joined by `joint`. `heading` formats a part's."""
        cells = []
        for name, rows in self.parts:
            if name:
                cells.append([heading.format(name) * (column is NAME) for column in self.columns])
            cells += [[joint.join(column.lines(row)) for column in self.columns] for row in rows]
        return cells

    def fitted(self, room: int) -> "Table":
        """The columns that must be shown, and as many others as fit in `room` characters.

        A ratio first comes without its interval, and gets that when its turn comes again.
        """

        def width(column: Column) -> int:
            cells = self._replace(columns=[column]).cells("\n", "- {} -")
            texts = [column.heading, *(line[0] for line in cells)]
            if column is not NAME:
                return 1 + widest(texts)
            return 1 + min(widest([folded(text, LONG_NAME) for text in texts]), LONG_NAME)

        turns = []
        for at, column in enumerate(map(_with_short_second_line, self.columns)):
            if column.interval_need:
                turns.append((column.need, at, replace(column, terse=True)))
            turns.append((column.interval_need or column.need, at, column))
        kept: dict[int, Column] = {}
        for need, at, column in sorted(turns, key=lambda turn: turn[:2]):
            if not need or sum(map(width, (kept | {at: column}).values())) <= room + 1:
                kept[at] = column
        return self._replace(columns=[kept[at] for at in sorted(kept)])


def board_table(board: Sequence[Row]) -> Table:
    """A board's own table, which leaves the rows in windows to `window_tables`."""
    board, _ = split_windows(board)
    groups = list(dict.fromkeys(name for row in board for name in row["groups"]))[:_MOST_GROUPS]
    smaller = {row["lambda_from"] for row in board} - {None}
    step = f"Λ {min(smaller)}→{board[0]['L']}" if len(smaller) == 1 else "Λ"
    ratio = Column("vs\nleader", _leader_ratio, over_leader, 3, LEADER, interval_need=3)
    every = [
        *_first_columns(),
        ratio,
        *(_group(name, need=3 if at < 2 else 5) for at, name in enumerate(groups)),
    ]
    if board[0]["observables"] > 1:
        every.append(_rate("per\nlogical", "per_logical", 7, "The mean over observables"))
    if (board[0]["rounds"] or 1) > 1:
        every.append(_rate("per\nround", "per_round", 9, "For one observable in one round"))
    every += [
        replace(_factor(f"{step}\nper logical", "lambda", 2, LAMBDA), below=_lagging),
        _factor(f"{step}\nper round", "lambda_per_round", 3, LAMBDA),
        _factor("coding gain", "coding_gain", 2, "The rate of as many bare qubits over this one"),
        Column("µs/shot", _speed, lambda row: row["ranked_us_per_shot"], 1),
        Column("×/÷", lambda row: wording.plain(_speed_factor(row), 2), _speed_factor, 6, _TIME),
        _call_times("latency µs", "latency", 8, _LATENCY),
        _number("set-up s", "setup_s", 8, digits=2),
        Column("errors", _errors, lambda row: row["errors"], 5),
        Column("kept", _kept, lambda row: row["kept"], 1, "The share that postselection keeps"),
        Column("shots", _shots, lambda row: row["shots"], 1),
    ]
    leaders = {row["leader"] for row in board} - {None}
    title = wording.title(board[0])
    if absent := leaders.difference(row["label"] for row in board):
        title += f", led by {one_line(absent.pop())}"
    if all(row["leader"] in (None, row["label"]) for row in board):
        every.remove(ratio)
    columns = [c if c.heading in _ON_PHONE else replace(c, on_phone=False) for c in every]
    return Table(title, filled(columns, board), _parts(board))


def confidence_tables(board: Sequence[Row]) -> Iterator[Table]:
    """The table of the rows that were run with `--confidence`, if there are any."""

    def after_discarding(at: int, need: int) -> Column:
        return Column(
            f"{DISCARDS[at]:.1%}".replace(".0", ""),
            lambda row: wording.rate(row["postselection"][at], "ler"),
            lambda row: _rate_order(row["postselection"][at]),
            need,
        )

    columns = [
        NAME,
        *map(after_discarding, range(len(DISCARDS)), (3, 2, 1, 1, 2)),
        Column("predicted\n/seen", _predicted, lambda row: row["expected_errors"], 0, _EXPECTED),
        _number("gap µs", "gap_us_per_shot", 2, _GAP_TIME),
    ]
    if rows := [row for row in board if row["postselection"]]:
        yield Table("Error rate after discarding the least sure shots", columns, [("", rows)])


def window_tables(board: Sequence[Row]) -> Iterator[Table]:
    """The table of any rows in windows and their whole-shot ones, or of all with a round time."""
    windowed = {row["decoder"] for row in board if row["window_commit"]}
    rows = [r for r in board if r["rank"] and (r["decoder"] in windowed or r["round_time_us"])]
    rows += [row for row in board if row["window_commit"] and not row["rank"]]
    if not rows:
        return
    title = "Windows"
    if round_us := wording.plain(rows[0]["round_time_us"] or None):
        title += f", at rounds of {round_us} µs. Reactions are from a queue model of measured times"
    places, *first, interval = _first_columns()
    columns = [
        replace(places, text=lambda row: place(row) if row["window_commit"] else "", need=4),
        *first,
        replace(interval, need=2),
        replace(_factor("failures\n/whole", "window_ratio", 1, _RATIO), interval_need=2),
        _number("µs/round", "us_per_round", 1),
        _call_times("window µs", "window", 3, _WINDOW),
        Column("reaction µs", _reaction, lambda row: row["reaction_us"], 0, _REACTION),
        Column("shots", _shots, lambda row: row["shots"], 3),
    ]
    yield Table(title, filled(columns, rows), _parts(rows))


def fit_tables(rows: Sequence[Row]) -> Iterator[Table]:
    """The table of a family's fitted Λ, if any decoder has three or more sizes at one p."""
    fitted = (row for row in rows if wording.factor(row, "lambda_fit"))
    series = grouped(fitted, lambda row: (row["p"], row["seed"], row["decoder_id"]))
    fits = [each[-1] | {"sizes": [row["L"] for row in each]} for each in series if len(each) > 2]
    columns = [
        NAME,
        Column("at", lambda fit: wording.point_title(fit | {"L": None}), lambda fit: fit["p"]),
        Column("L", lambda fit: ", ".join(map(str, fit["sizes"])), lambda fit: len(fit["sizes"])),
        replace(_factor("Λ", "lambda_fit", 0, LAMBDA), below=_lagging_fit),
    ]
    if fits:
        yield Table("Λ fitted over sizes, per logical", columns, [("", fits)])


def folded(name: str, room: int) -> str:
    """A name on lines of at most `room` characters, broken between its parts.

    Spaces are left to the table, which wraps at them.
    """
    lines = [""]
    for part in name_parts(name):
        last = lines[-1].rpartition("\n")[2]
        if last and cell_len(last + part.rstrip("\n")) > room:
            lines.append("")
        lines[-1] += part
    return "\n".join(lines)


def name_parts(name: str) -> list[str]:
    """The parts between which a name may be folded: its options and window, or else its words.

    >>> name_parts("bp-osd:order=4,schedule=serial-by-reliability@4+4")
    ['bp-osd:', 'order=4,', 'schedule=', 'serial-', 'by-', 'reliability', '@4+4']
    """
    parts = []
    for part in re.split(r"(?<=[:,\n])(?! )|(?=@)", name):
        parts += re.split(r"(?<=[=_-])(?=[^\W\d])", part) if len(part) > LONG_NAME else [part]
    return parts


def widest(cells: Sequence[str]) -> int:
    """The width in a terminal of the longest line of any cell."""
    return max(map(cell_len, "\n".join(cells).split("\n")))


def _parts(rows: Sequence[Row]) -> list[tuple[str, list[Row]]]:
    """The firm rows, the provisional and those with no rate, each by their ratio to the leader."""
    parts = []
    for part in grouped(rows, lambda row: (row["provisional"], not row["rank"])):
        part.sort(key=lambda row: (over_leader(row), row["label"] != row["leader"]))
        ordered = []
        while part:  # a ratio rests on the leader's shots, so a test on more may overrule it
            waiting = {row["label"] for row in part}
            ordered.append(next(row for row in part if waiting.isdisjoint(row["beaten_by"])))
            part.remove(ordered[-1])
        parts.append(("provisional" * ordered[0]["provisional"], ordered))
    return parts


def _first_columns() -> list[Column]:
    return [
        Column("#", place, lambda row: row["place_best"], 0, PLACES),
        NAME,
        Column("", _marks, _marks),
        Column("error\nrate", _error_rate, _rate_order, 0, "Shots with any observable wrong"),
        Column("95% interval", partial(wording.rate_limits, key="ler"), lambda r: r["ler_high"]),
    ]


def filled(columns: list[Column], rows: Sequence[Row]) -> list[Column]:
    """The columns that have something to say of these rows."""
    return [column for column in columns if any(map(column.text, rows))]


def _number(heading: str, key: str, need: int, meaning: str = "", digits: int = 3) -> Column:
    return Column(heading, lambda r: wording.plain(r[key], digits), lambda r: r[key], need, meaning)


def _call_times(heading: str, name: str, need: int, meaning: str) -> Column:
    def text(row: Row) -> str:
        times = (wording.plain(row[f"{name}_{of}_us"], 2) for of in ("median", "p99", "max"))
        return "/".join(times) if row[f"{name}_calls"] else ""

    return Column(heading, text, lambda row: row[f"{name}_p99_us"], need, meaning)


def _rate(heading: str, key: str, need: int, meaning: str) -> Column:
    order = partial(_rate_order, key=key)
    return Column(heading, partial(wording.rate, key=key), order, need, meaning)


def _group(name: str, need: int) -> Column:
    return Column(
        one_line(name, 12),
        lambda row: wording.rate(row["groups"][name], "ler") if name in row["groups"] else "",
        lambda row: _rate_order(row["groups"][name]) if name in row["groups"] else None,
        need,
        "Shots with any observable of this group wrong",
    )


def _factor(heading: str, key: str, need: int, meaning: str) -> Column:
    def order(row: Row) -> float | None:
        return row[key] or row[f"{key}_low"] or row[f"{key}_high"]

    text = partial(wording.factor, key=key)
    return Column(heading, text, order, need, meaning, interval_need=need + 2)


def _rate_order(row: Row, key: str = "ler") -> float | None:
    return row[key] or row[f"{key}_high"]


def _marks(row: Row) -> str:
    """A row's marks stand in a column of their own, where no decoder's name can pass for one."""
    verdict = {True: "✓", False: "✗", None: ""}[row["confirmed"]]
    return SINGLE_FAULT[0] * bool(row["single_faults_missed"]) + verdict


def _lagging(row: Row) -> str:
    """Names the lagging group: the group of observables whose Λ is clearly under the row's."""
    if (name := row["lagging_group"]) is None:
        return ""
    return f"{one_line(name, 12)} {wording.factor(row['groups'][name], 'lambda')}"


def _lagging_fit(fit: Row) -> str:
    if (name := fit["lagging_group_fit"]) is None:
        return ""
    key = min(AGAINST_FIT, key=lambda key: fit["groups"][name][f"{key}_high"] or math.inf)
    step = f" {fit['lambda_from']}→{fit['L']}" * (key == "lambda")
    return f"{one_line(name, 12)}{step} {wording.factor(fit['groups'][name], key)}"


def _error_rate(row: Row) -> str:
    return wording.rate(row, "ler") if row["status"] == "ok" else row["status"]


def _leader_ratio(row: Row) -> str:
    return "1" if row["label"] == row["leader"] else wording.factor(row, "leader_ratio")


def _errors(row: Row) -> str:
    return wording.count(row["errors"]) if row["shots"] else ""


def _kept(row: Row) -> str:
    return f"{wording.plain(100 * row['kept'] / row['shots'])}%" if row["discarded"] else ""


def _shots(row: Row) -> str:
    needed = f"/{row['shots_needed']}" if row["provisional"] else ""
    return wording.count(row["shots"]) + needed if row["shots"] else ""


def _speed(row: Row) -> str:
    """The time by which a row is ranked, or in square brackets its time on a device."""
    if row["device"] and row["us_per_shot"]:
        return f"[{wording.plain(row['us_per_shot'])}]"
    return "*" * bool(row["pareto"]) + wording.plain(row["ranked_us_per_shot"])


def _speed_factor(row: Row) -> float | None:
    return row["us_per_shot_high"] and row["us_per_shot_high"] / row["us_per_shot"]


def _predicted(row: Row) -> str:
    if row["gap"] == "events":
        return "by events"
    seen = sum(count for name, count in row["gap_counts"].items() if name[0] == "E")
    return f"{wording.plain(row['expected_errors'])}/{seen}"


def _reaction(row: Row) -> str:
    return "falls behind" if row["keeps_up"] is False else wording.plain(row["reaction_us"])


def _with_short_second_line(column: Column) -> Column:
    if column is NAME:
        return column
    return replace(column, below=lambda row: _without_interval(column.below(row)))


def _without_interval(text: str) -> str:
    return re.sub(r" \(\S+\)$", "", text)
