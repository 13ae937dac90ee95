"""A suite's board in every form: terminal, sentences, text files, figure and page.

A suite is a fixed list of points. Its rows come from `_statistics/suite.py`, one for each decoder
and the best first. A row's gain is how many times less often the decoder fails than the suite's
reference decoder, and its time ratio is its time over the reference's. A class holds the
decoders whose time ratio is within a limit.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import urlencode

from fccbench._errors import InputError, one_line
from fccbench._report import markup, terminal, texts, wording
from fccbench._report.boards import CONFIRMED, PLACES, UNCONFIRMED, device_key
from fccbench._report.charts import Chart, Mark, Series, Styles, decoder_styles
from fccbench._report.figures import file_name, paper_figure
from fccbench._report.markup import Content, Markup, prose, tag
from fccbench._report.tables import NAME, Column, Table, filled
from fccbench._statistics.rows import Row, grouped
from fccbench._statistics.suite import CLASSES

_PLAIN_NAMES = {"mwpm": "matching", "mwpm:signals=false": "plain matching"}
_MOST_BUILT_IN = 3  # that get a sentence, in a run with no outside decoder
_MOST_POINTS = 3  # that a sentence names
_NO_GAIN = {"skipped": "declined", "failed": "failed", "missing": "not run"}


def print_suite(rows: Sequence[Row]) -> None:
    """Prints the board, the winner of each class, any remarks, and the key."""
    terminal.print_rows(_table(rows).fitted(terminal.width()))
    terminal.print_lines(["", *_winners(rows)])
    if remarks := _remarks(rows):
        terminal.print_lines(["", *remarks])
    terminal.print_lines(["", " ".join([rows[0]["suite_summary"], *_key(rows)]), ""], style="dim")


def suite_sentences(rows: Sequence[Row]) -> list[str]:
    """A text for each of the user's decoders: the sentence to quote, then where it is behind.

    If all that the user ran is built in, the best few of those get one.
    """
    ran = [row for row in rows if not row["standard"]]
    own = [row for row in ran if not row["built_in"]] or ran[:_MOST_BUILT_IN]
    return [_summary(row, rows[0]) for row in own]


def suite_markdown(rows: Sequence[Row]) -> str:
    """The board with its winners and key, and then every decoder's gain at each point."""

    def bullets(lines: list[str]) -> str:
        return "\n".join(f"- {texts.markdown_literal(line)}" for line in lines)

    points = [wording.title(point) for point in rows[0]["by_point"]]
    numbers = [str(at + 1) for at in range(len(points))]
    gains = [
        [one_line(row["decoder"]), *(_point_gain(p).partition(" (")[0] for p in row["by_point"])]
        for row in rows
    ]
    blocks = [
        f"## {texts.markdown_literal(_title(rows[0]))}",
        texts.markdown_literal(one_line(rows[0]["suite_summary"], 2000)),
        texts.markdown_table(_table(rows)),
        bullets(_winners(rows) + _remarks(rows)),
        texts.markdown_literal(" ".join(_key(rows))),
        "### Gain at each point",
        texts.pipe_table(["decoder", *numbers], gains, 0),
        "\n".join(
            f"{n}. {texts.markdown_literal(p)}" for n, p in zip(numbers, points, strict=True)
        ),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def suite_csv(rows: Sequence[Row]) -> str:
    """A line for each decoder, with the keys of the JSON."""
    return texts.csv_text(list(rows[0]), rows)


def suite_latex(rows: Sequence[Row]) -> str:
    """A booktabs table, whose caption holds what a reader must know beside the numbers."""
    notes = [rows[0]["suite_summary"], *_winners(rows), *_remarks(rows), *_key(rows)]
    return f"{texts.LATEX_NEEDS}\n{texts.latex_table(_table(rows), notes)}"


def write_suite_figure(rows: Sequence[Row], folder: Path, kind: str) -> Path:
    """Writes gain against time into `folder` as "svg" or "pdf", and returns the file."""
    chart = _chart(rows, decoder_styles(rows))
    if not chart.size:
        raise InputError("no decoder has a time ratio on this suite, so there is no figure")
    path = Path(folder, f"{file_name(_title(rows[0]))}-gain-against-time.{kind}")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(paper_figure(chart, _title(rows[0]), kind))
    return path


def suite_section(rows: Sequence[Row], styles: Styles, boards: Mapping[str, str]) -> Markup:
    """The suite on the page. `boards` gives the address of each point that has a board there."""
    chart = _chart(rows, styles)
    table = markup.table_of(
        _table(rows),
        styles,
        link=lambda column, row: _address(row) if column is NAME else None,
        is_best=lambda row: bool(row["wins"]),
    )
    board = [
        table,
        tag("ul", (tag("li", prose(line)) for line in _winners(rows)), class_="winners"),
        tag("div", (tag("div", line) for line in _key(rows)), class_="faint key"),
        [tag("p", prose(line), class_="faint") for line in _remarks(rows)],
    ]
    points = [
        tag("li", tag("a", prose(wording.title(point)), href=boards.get(point["point_id"])))
        for point in rows[0]["by_point"]
    ]
    return tag(
        "section",
        tag("h2", _title(rows[0])),
        tag("p", one_line(rows[0]["suite_summary"], 2000), class_="faint"),
        tag(
            "div", tag("div", board), markup.figure_of(chart) if chart.size else "", class_="split"
        ),
        (_detail(row, rows[0], styles, boards) for row in rows),
        tag("h3", f"The {rows[0]['points']} points"),
        tag("ul", points, class_="points"),
        class_="suite",
    )


def _detail(row: Row, leader: Row, styles: Styles, boards: Mapping[str, str]) -> Content:
    """One decoder at every point. The page shows it when its address names the decoder."""
    reference = _reference(row)

    def counted(heading: str, key: str) -> Column:
        return Column(
            heading, lambda p: f"{p[key]:,}" if p["status"] == "ok" else "", lambda p: p[key]
        )

    name = Column("point", wording.title, wording.title, is_text=True)
    columns = [
        name,
        Column("gain", _point_gain, lambda point: point["gain"]),
        Column("time", lambda point: _times(point["time_ratio"]), lambda p: p["time_ratio"]),
        counted("failures", "errors"),
        counted(f"{reference}'s", "reference_errors"),
        counted("shots", "shots"),
        Column("of planned", _share_of_shots, lambda point: point["shots"]),
    ]
    points = [point | {"name": row["name"]} for point in row["by_point"]]
    table = markup.table_of(
        Table("", filled(columns, points), [("", points)]),
        styles,
        link=lambda column, point: boards.get(point["point_id"]) if column is name else None,
    )
    reasons = [
        tag("p", one_line(f"{wording.title(point)}: {point['reason']}", 600), class_="faint")
        for point in points
        if point["reason"]
    ]
    heading = tag("h3", markup.decoder_name(row["name"], row["decoder"], styles))
    return tag(
        "div",
        tag("div", heading, tag("a", "Close", href="#top"), class_="heading"),
        tag("p", prose(_summary(row, leader))),
        table,
        reasons,
        class_="detail",
        hidden="hidden",
        tabindex="-1",
        data_address=_address(row),
    )


def _table(rows: Sequence[Row]) -> Table:
    def place(row: Row) -> str:
        return wording.span(row["rank_best"], row["rank_worst"]) * (row["entrants"] > 1)

    def time(row: Row) -> str:
        text = _times(row["time_ratio"])
        return f"[{text}]" if text and row["device"] else text

    columns = [
        Column("#", place, lambda row: row["rank"], 0, PLACES),
        NAME,
        Column("", lambda row: "✓" * bool(row["confirmed"]), lambda row: bool(row["confirmed"])),
        Column("gain (95%)", _gain, lambda row: row["gain"]),
        Column("time", time, lambda row: row["time_ratio"]),
        Column("wins", lambda row: ",".join(row["wins"]), lambda row: -len(row["wins"]), 3),
        Column("declined", lambda row: str(row["declined"] or ""), lambda row: row["declined"], 1),
        Column("shots", _share_of_shots, lambda row: row["shots"], 2),
    ]
    labelled = [row | {"label": row["decoder"]} for row in rows]
    return Table(_title(rows[0]), filled(columns, labelled), [("", labelled)])


def _chart(rows: Sequence[Row], styles: Styles) -> Chart:
    """Gain against time. A decoder's option variants are one series."""
    bounded = [row for row in rows if row["gain_low"] or row["gain_high"]]
    timed = [row for row in bounded if row["time_ratio"] and not row["device"]]
    series = []
    for variants in grouped(timed, lambda row: row["name"]):
        name = variants[0]["name"]
        marks = tuple(map(_mark, sorted(variants, key=lambda row: row["time_ratio"])))
        series.append(Series(name, one_line(name), styles[name], marks))
    reference = _reference(rows[0])
    note = "Up and to the left is better. The upright lines bound the classes of time."
    if untimed := [one_line(row["decoder"]) for row in rows if row not in timed]:
        note += f" Left out, having no time on a CPU or no interval: {wording.listing(untimed)}."
    return Chart(
        "suite",
        "Gain against time",
        f"time, in multiples of {reference}'s",
        f"gain over {reference}",
        tuple(series),
        guide="one",
        x_guides=tuple(filter(None, CLASSES.values())),
        note=note,
    )


def _mark(row: Row) -> Mark:
    return Mark(
        row["time_ratio"],
        row["gain"] if row["gain_low"] and row["gain_high"] else None,
        row["gain_low"] or None,
        row["gain_high"],
        tag=one_line(row["decoder"], 60),
        counts=f"{row['points'] - row['declined']} of {row['points']} points decoded",
        link=_address(row),
    )


def _winners(rows: Sequence[Row]) -> list[str]:
    """A line for each class that has a winner."""
    lines = []
    for name, limit in CLASSES.items():
        within = f"within {limit} times {_reference(rows[0])}'s time" if limit else "in any time"
        for row in (row for row in rows if name in row["wins"]):
            line = f"Best {within}: {row['decoder']}, with a gain of {wording.plain(row['gain'])}"
            if tied := row["wins_tied_with"].get(name):
                line += f", though it is not shown to beat {wording.listing(tied)}"
            lines.append(one_line(f"{line}.", 1000))
    return lines


def _remarks(rows: Sequence[Row]) -> list[str]:
    """Each note once, after the names of the decoders that have it."""
    said: dict[str, list[str]] = {}
    for row in rows:
        unconfirmed = row["standard"] and not (row["built_in"] or row["confirmed"])
        for note in [UNCONFIRMED] * unconfirmed + row["notes"]:
            said.setdefault(note, []).append(one_line(row["decoder"]))
    return [f"{', '.join(labels)}: {one_line(note, 600)}" for note, labels in said.items()]


def _key(rows: Sequence[Row]) -> list[str]:
    """The sentences that explain the columns and symbols which this board uses."""
    reference = _reference(rows[0])
    shown = {
        PLACES: rows[0]["entrants"] > 1,
        f"gain: how many times less often it fails than {reference}, on the same shots.": True,
        f"time: its time over {reference}'s. Both are geometric means over the points.": True,
        **device_key(rows),
        "wins: the classes of time in which it has the highest gain.": any(r["wins"] for r in rows),
        f"declined: the points that it declined, crashed on or lacks, which count as {reference}'s "
        "result and time.": any(row["declined"] for row in rows),
        "shots: the share of the planned shots that it decoded, if not all. Its interval is then "
        "99%, and it is listed by the lower limit.": any(map(_share_of_shots, rows)),
        CONFIRMED: any(row["confirmed"] for row in rows),
    }
    return [line for line, needed in shown.items() if needed]


def _summary(row: Row, leader: Row) -> str:
    """The sentence to quote, what the reader must know beside it, and where the row is behind."""
    reference = _reference(row)
    sentence = f"{row['decoder']} {_accuracy(row)} on {_name(row)}"
    if row["time_ratio"]:
        sentence += f", in {wording.plain(row['time_ratio'], 2)} times {reference}'s time"
        sentence += f" (on {row['device']}, so not ranked by time)" * bool(row["device"])
    if row["entrants"] > 1:
        places = dict.fromkeys(_ordinal(row[key]) for key in ("rank_best", "rank_worst"))
        sentence += f": {' to '.join(places)} of {row['entrants']}"
    sentences = [sentence]
    if row["declined"]:
        points = f"{row['declined']} of the {row['points']} points"
        sentences.append(f"It has no result at {points}, and counts as {reference} there")
    if share := _share_of_shots(row):
        sentences.append(
            f"It decoded {share} of the planned shots, so the interval is {row['level']:.0%}"
        )
    if behind := _furthest_behind(row, leader):
        sentences.append(f"It is furthest behind {leader['decoder']} on {'; '.join(behind)}")
    return one_line(" ".join(f"{each}." for each in sentences), 2000)


def _accuracy(row: Row) -> str:
    """Says "less often" or "more often" only if the whole interval does."""
    reference = _reference(row)
    gain, low, high = row["gain"], row["gain_low"], row["gain_high"]
    if low <= 1 <= (high or math.inf):
        interval = f"a gain of {wording.plain(gain)}, {_limits(low, high)}"
        return f"is not shown to fail more or less often than {reference} ({interval})"
    if gain > 1:
        return (
            f"fails {wording.plain(gain)} times less often than {reference} ({_limits(low, high)})"
        )
    limits = _limits(1 / high, 1 / low if low else None)
    return f"fails {wording.plain(1 / gain)} times more often than {reference} ({limits})"


def _limits(low: float, high: float | None) -> str:
    """A point with no failure leaves one side of an interval open, or both."""
    if high is None:
        return f"at least {wording.plain(low)}" if low else "too few failures for an interval"
    return f"{wording.plain(low)}–{wording.plain(high)}"


def _furthest_behind(row: Row, leader: Row) -> list[str]:
    """The points at which the leader's gain is most surely above this row's, with both gains.

    They are chosen by the limits of the two, so that noise at a point of few shots names none.
    """
    found = []
    for ours, theirs in zip(row["by_point"], leader["by_point"], strict=True):
        # A point with no result counts as the reference's, whose gain is 1.
        our_high = ours["gain_high"] if ours["status"] == "ok" else 1.0
        their_low = theirs["gain_low"] if theirs["status"] == "ok" else 1.0
        if our_high and their_low and their_low > our_high:
            mine, best = (_point_gain(each).partition(" (")[0] for each in (ours, theirs))
            gains = f"{'gain ' * (ours['status'] == 'ok')}{mine}, against {best}"
            found.append((our_high / their_low, f"{wording.title(ours)} ({gains})"))
    return [text for _, text in sorted(found)[:_MOST_POINTS]]


def _name(row: Row) -> str:
    return one_line(f"{row['suite']} v{row['suite_version']}")


def _title(row: Row) -> str:
    return f"Suite {_name(row)}"


def _reference(row: Row) -> str:
    return _PLAIN_NAMES.get(row["reference"], one_line(row["reference"]))


def _address(row: Row) -> str:
    return f"#{urlencode({'suite': row['suite'], 'decoder': row['decoder']}, errors='replace')}"


def _gain(row: Row) -> str:
    """A gain with its interval. The reference's own has none."""
    if row["gain"] and row["gain_low"] == row["gain_high"]:
        return wording.plain(row["gain"])
    return wording.factor(row, "gain", digits=3) or "unknown"


def _point_gain(point: Row) -> str:
    return _gain(point) if point["status"] == "ok" else _NO_GAIN[point["status"]]


def _times(ratio: float | None) -> str:
    return f"{wording.plain(ratio, 2)}×" if ratio else ""


def _share_of_shots(row: Row) -> str:
    """The share of its planned shots that a point has, or a row at the points that it decoded.

    It is empty if that is all of them.
    """
    decoded = [point for point in row.get("by_point", [row]) if point["status"] == "ok"]
    shots, planned = (sum(point[key] for point in decoded) for key in ("shots", "planned_shots"))
    return f"{wording.plain(min(100 * shots / planned, 99), 2)}%" if shots < planned else ""


def _ordinal(number: int) -> str:
    """
    >>> [_ordinal(number) for number in (1, 2, 3, 4, 11, 13, 21)]
    ['1st', '2nd', '3rd', '4th', '11th', '13th', '21st']
    """
    ending = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10)
    return f"{number}{ending or 'th'}"
