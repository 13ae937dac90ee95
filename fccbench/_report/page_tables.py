"""The page's tables."""

from collections.abc import Mapping, Sequence

from fccbench._errors import one_line
from fccbench._report import boards, wording
from fccbench._report.markup import Cell, Content, Markup, sortable_table, tag
from fccbench._report.styles import Style
from fccbench._statistics.rows import Row

Styles = Mapping[str, Style]


def decoder_name(label: str, styles: Styles) -> Markup:
    style = styles[label]
    colour = f"color:{style.colour}"
    swatch = tag("i", style.glyph, class_="swatch", style=colour, aria_hidden="true")
    return tag("div", swatch, one_line(label))


def overview(families: Sequence[Sequence[Row]], styles: Styles) -> Markup:
    """A line for each task, at the point where it has most to say."""
    shown = [max(boards.boards(family), key=_weight) for family in families]
    ranks: dict[str, list[int]] = {}
    for row in (row for board in shown for row in board):
        ranks.setdefault(row["decoder"], []).append(row["rank"] or len(styles))
    decoders = sorted(ranks, key=lambda d: (-len(ranks[d]), sum(ranks[d]), d))
    lines = []
    for number, board in enumerate(shown):
        title, rows = wording.family_title(board[0]), {row["decoder"]: row for row in board}
        link = tag("a", title, href=f"#task-{number}")
        name = tag("div", link, tag("div", wording.point_title(board[0]), class_="faint"))
        lines.append(("", [Cell(name, title, "name"), *(_standing(rows.get(d)) for d in decoders)]))
    headings = [Cell("task", kind="name"), *(Cell(decoder_name(d, styles)) for d in decoders)]
    return sortable_table(headings, lines)


def board_table(board: Sequence[Row], styles: Styles) -> Content:
    """A point's table, its remarks, and where each row came from."""
    columns = boards.columns(board)
    headings = [Cell(c.heading, kind="name" * (c is boards.NAME), hint=c.meaning) for c in columns]

    def cell(column: boards.Column, row: Row) -> Cell:
        if column is boards.NAME:
            return Cell(decoder_name(row["decoder"], styles), row["decoder"], "name")
        return Cell(column.text(row), column.order(row) if column.text(row) else None)

    kinds = ["best" if row["rank"] == 1 < len(board) else row["status"] for row in board]
    lines = zip(kinds, ([cell(column, row) for column in columns] for row in board), strict=True)
    remarks = [tag("li", line) for line in boards.remarks(board)]
    origins = tag("dl", (_origin(row, styles) for row in board))
    return [
        tag("h3", wording.point_title(board[0]) or "Results"),
        sortable_table(headings, lines),
        tag("ul", remarks, class_="remarks") if remarks else "",
        tag("details", tag("summary", "Commands, versions and processor"), origins),
    ]


def fit_table(family: Sequence[Row], styles: Styles) -> Content:
    lines = []
    for fit in boards.fitted_lambdas(family):
        _, at, sizes, value = boards.fit_cells(fit)
        name = Cell(decoder_name(fit["decoder"], styles), fit["decoder"], "name")
        rest = [Cell(at, fit["p"]), Cell(sizes, sizes), Cell(value, fit["lambda_fit"])]
        lines.append(("", [name, *rest]))
    headings = [Cell(text, kind="name" * (at == 0)) for at, text in enumerate(boards.FIT_HEADINGS)]
    return [tag("h3", boards.FIT_TITLE), sortable_table(headings, lines, "fits")] if lines else ""


def _weight(board: Sequence[Row]) -> tuple[int, int, float]:
    """The most decoders with a rate, then the largest size, then the lowest p."""
    return sum(row["errors"] > 0 for row in board), board[0]["L"] or 0, -(board[0]["p"] or 0)


def _standing(row: Row | None) -> Cell:
    if row is None or not row["rank"]:
        return Cell(tag("small", row["status"] if row else ""))
    # The interval is in plain sight, as a slow decoder's rate may rest on one failure.
    limits = tag("div", wording.rate_limits(row, "ler"), class_="faint")
    content = [wording.rate(row, "ler"), " ", tag("small", f"#{row['rank']}"), limits]
    counts = f"{row['errors']:,} of {row['shots']:,} shots failed"
    return Cell(content, row["ler"] or row["ler_high"], "best" * (row["rank"] == 1), counts)


def _origin(row: Row, styles: Styles) -> Content:
    versions = ", ".join(f"{name} {version}" for name, version in row["versions"].items())
    facts = {
        "Options": wording.assignments(row["options"]),
        "Version": ", ".join(filter(None, [row["version"], f"id {row['decoder_id']}"])),
        "Run with": versions,
        "Processor": row["processor"],
    }
    commands = filter(None, [row["command"], row["replay"]])
    return [
        tag("dt", decoder_name(row["decoder"], styles)),
        (tag("dd", tag("code", wording.printable(command))) for command in commands),
        (tag("dd", one_line(f"{name}: {fact}", 2000)) for name, fact in facts.items() if fact),
    ]
