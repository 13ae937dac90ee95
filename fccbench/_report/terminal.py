"""The leaderboard, and the results of `compare`, `threshold` and `estimate`, for the terminal.

Every cell is rich's `Text`, so that no name is read as markup.
"""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fccbench._errors import one_line
from fccbench._report import boards, decay, tables, wording
from fccbench._report.boards import key_lines, remarks, task_notes, version_notes
from fccbench._statistics.rows import Row, grouped

_NARROWEST = 40
_MOST_LINES = 3  # under a table, unless grave remarks need more
_POOR_FIT = 3.0  # χ² for each degree of freedom
_RATES = ("ler", "per_logical")


def print_leaderboard(
    rows: Sequence[Row],
    *,
    verbose: bool = False,
    confidence: bool | None = None,
    windows: bool = False,
) -> None:
    """Prints a table for each point, and then the key.

    `confidence` and `windows` ask for those tables too, and `verbose` for both and every remark.
    A round time also asks for windows, and so does a row in windows that is the user's own. If
    `confidence` is None, a row of the user's own that has gaps asks for it. A device's experiments
    are summed up in one table, and have their own only if one of those three is asked for.
    """
    own = [row for row in rows if not row["standard"]]
    if confidence is None:
        confidence = any(row["postselection"] for row in own)
    windows = (
        windows or any(r["round_time_us"] for r in rows) or any(r["window_commit"] for r in own)
    )
    devices = decay.devices(rows)
    summed_up = {row["point_id"] for device in devices for row in device}
    if verbose or confidence or windows:
        summed_up = set()
    _print_boards(
        [row for row in rows if row["point_id"] not in summed_up], verbose, confidence, windows
    )
    if hidden := [row for row in rows if row["point_id"] in summed_up]:
        # What could make the summary wrong is still told.
        print_lines(f"{hidden[0]['task']}: {note}" for note in task_notes(hidden))
        stopped = [row for row in hidden if row["status"] != "ok" or row["gave_up"]]
        for board in boards.boards(stopped):
            print_lines([wording.title(board[0])])
            _print_remarks(board, set(), verbose)
    for device in devices:
        print_rows(decay.decay_table(device).fitted(width()))
        print()
    if devices:
        more = " --verbose adds each experiment's table." * bool(hidden)
        print_lines([decay.decay_key(rows) + more], style="dim")


def _print_boards(rows: Sequence[Row], verbose: bool, confidence: bool, windows: bool) -> None:
    left_out: dict[str, None] = {}
    for family in boards.families(rows):
        notes = [f"{family[0]['task']}: {note}" for note in task_notes(family)]
        if notes := notes + version_notes(family):
            print_lines([*notes, ""])
        said: set[str] = set()
        for board in boards.boards(family):
            print_rows(tables.board_table(board).fitted(width()))
            shown = board if windows or verbose else boards.split_windows(board)[0]
            _print_remarks(shown, said, verbose)
            print()
            for name, asked, extra in (
                ("confidence", confidence, tables.confidence_tables(board)),
                ("windows", windows, tables.window_tables(board)),
            ):
                for table in extra:
                    if asked or verbose:
                        print_rows(table.fitted(width()))
                        print()
                    else:
                        left_out[name] = None
        for table in tables.fit_tables(family):
            title = f"{wording.family_title(family[0])}: {table.title}"
            print_rows(table._replace(title=title).fitted(sys.maxsize))
            print()
    if rows and (key := key_lines(rows)):
        print_lines([" ".join(key)], style="dim")
    if left_out:
        print_lines([f"--verbose adds the tables of {' and '.join(left_out)}."], style="dim")


def _print_remarks(board: Sequence[Row], said: set[str], verbose: bool) -> None:
    """A failure is always told. Any other remark is made once for a task, and in full if grave.

    The routine one has other counts at each size, and is left to the first table unless `verbose`.
    """
    failures = [row for row in board if row["status"] == "failed"]
    print_lines(remarks(failures, name_all=True))
    for row in failures:
        _print_replay(row)
    others = [row for row in board if row not in failures]
    rest = remarks(others, name_all=bool(failures), routine=verbose or not said)
    rest = [remark for remark in rest if remark not in said]
    lines = [(remark, line) for remark in rest for line in _wrapped(remark)]
    grave = remarks(others, name_all=bool(failures), only_grave=True)
    room = max(_MOST_LINES - 1, sum(remark in grave for remark, _ in lines))
    if len(lines) > room + 1 and not verbose:
        cut = {remark for remark, _ in lines[room:]}
        lines = lines[:room]
        # Half a remark is better than none, but not under one that is whole.
        lines = [(remark, line) for remark, line in lines if remark not in cut] or lines
        shown = {remark for remark, _ in lines}
        if shown & cut:
            lines[-1] = (lines[-1][0], lines[-1][1][: width() - 2] + " …")
        more = len(cut - shown)
        lines.append(("", f"--verbose shows {f'{more} more' if more else 'the rest'}."))
    said.update(remark for remark, _ in lines)
    print_lines(line for _, line in lines)


def print_rows(table: tables.Table) -> None:
    headings = [column.heading for column in table.columns]
    cells = table.cells("\n", "─ {} ─")
    print_table(table.title, headings, cells, names=table.columns.index(tables.NAME))


def _print_replay(row: Row) -> None:
    if row["replay"]:  # never folded, so that it can be pasted
        print(f"replay {one_line(row['decoder'])}: {wording.printable(row['replay'])}")


def print_comparisons(rows: Sequence[Row]) -> None:
    for row in rows:
        if row.get("status", "ok") == "ok":
            if "suite" in row:
                _print_on_suite(row)
            else:
                (_print_focused if row["estimate"] else _print_counted)(row)
            ratio = wording.factor(row, "ratio", digits=3) or "unknown"
            sign = "≈" if row["estimate"] else "="
            print_lines([f"{row['a']} / {row['b']} {sign} {ratio}, {_p_value(row['p_value'])}"])
        else:
            print_lines([wording.title(row)], style="bold")
        print_lines([row["verdict"]], style="bold")
        print_lines(row.get("notes", []))
        print_lines([f"The shots are saved in {row['saved']}", ""] if row["saved"] else [""])
    corrected = f", corrected for {len(rows)} points" if len(rows) > 1 else ""
    print_lines(task_notes([row for row in rows if "suite" not in row]))
    standard = dict.fromkeys(label for row in rows for label in row["standard"])
    print_lines(f"{label} is taken from the standard results." for label in standard)
    test = "paired test over the suite" if "suite" in rows[0] else "exact paired test"
    if "stopped_by" in rows[0]:
        test = "paired test that holds at every look"
    if any(row["estimate"] for row in rows):
        test = "weighted paired test"
        print_lines(["~ An estimate from a weighted sample, not a count."], style="dim")
    level = rows[0].get("level", 0.95)  # higher on a part of a suite
    print_lines([f"Intervals: {level:.0%}. Verdicts: {test}{corrected}."], style="dim")


def _print_on_suite(row: Row) -> None:
    title = f"Suite {row['suite']} v{row['suite_version']}"
    print_lines([f"{title}: {row['shots']:,} shared shots at {row['points']} points"], style="bold")
    for which in "ab":
        if declined := row[f"declined_{which}"]:
            print_lines([f"{row[which]} counts as matching at {declined} of them."])


def _print_counted(row: Row) -> None:
    cells = [
        [one_line(row[which]), str(row[f"errors_{which}"]), str(row[f"only_{which}"])]
        for which in "ab"
    ]
    title = f"{wording.title(row)}: {row['shots']:,} shared shots"
    print_table(title, ["decoder", "failures", "it alone got wrong"], cells)


def _print_focused(row: Row) -> None:
    cells = []
    kept = row["shots"] - row["discarded"]
    for which in "ab":
        guides = row[which] == row["guide"]
        rate = wording.rate(row, f"ler_{which}")
        mark = "" if guides else "~"
        counts = f"{kept if guides else row['decoded']:,}", f"{mark}{row[f'errors_{which}']:,.0f}"
        rates = mark * bool(row[f"ler_{which}"]) + rate, wording.rate_limits(row, f"ler_{which}")
        cells.append([one_line(row[which]), *counts, *rates])
    shots = f"{kept:,} shots" + f" kept of {row['shots']:,}" * bool(row["discarded"])
    headings = ["decoder", "decoded", "failures", "error rate", "95% interval"]
    print_table(f"{wording.title(row)}: {shots}", headings, cells)
    by = "gap" if row["guided_by"] == "gap" else "number of events"
    print_lines([f"Shots were chosen by the failures of {row['guide']} and by the {by}."])


def _p_value(value: float) -> str:
    return "p-value < 1e-6" if value < 1e-6 else f"p-value {wording.plain(value, 2)}"


def print_thresholds(rows: Sequence[Row]) -> None:
    for row in rows:
        title = f"{row['decoder']} on {wording.family_title(row)}: {row['rate']} error rate"
        cells = []
        for same in grouped(row["points"], lambda point: point["p"]):
            rates = [wording.rate(point, "rate") for point in same]
            cells.append([f"{same[0]['p']:g}", *rates, "fitted" * same[0]["fitted"]])
        if cells:
            print_table(title, ["p", *(f"L={L}" for L in row["L"]), ""], cells)
        else:
            print_lines([title], style="bold")
        _print_findings(row, "", row["status"])
        for name, found in row["groups"].items():
            worst = ", the worst" * (name == row["worst_group"] and len(row["groups"]) > 1)
            print_lines(["", f"The group {name}{worst}:"])
            _print_findings(found, f"{name} ", "ok")
        _print_replay(row)
        print()
    print_lines(task_notes(rows))
    if any(found["crosses"] for row in rows for found in (row, *row["groups"].values())):
        key = "Intervals: 95%, of the sampling error alone. Larger sizes can cross outside them."
        print_lines([key], style="dim")


def _print_findings(found: Row, of: str, status: str) -> None:
    for crossing in found["crossings"]:
        place = _percent(crossing, "p") if crossing["p"] else "no clear crossing in the fitted p"
        print_lines(["L={} and L={}: {}".format(*crossing["sizes"], place)])
    if not found["threshold"]:
        verdict = f"no {of}threshold" if status == "ok" else status
        return print_lines([f"{verdict}: {found['reason']}"], style="bold")
    fit = f"ν = {wording.factor(found, 'nu')}, χ²/dof = {found['misfit']:.1f}"
    print_lines([f"{of}threshold: {_percent(found, 'threshold')}, {fit}"], style="bold")
    if found["drift"]:
        drift = wording.plain(100 * found["drift"], 2)
        print_lines([f"crossings stray from it by up to {drift} percentage points"])
    if found["misfit"] > _POOR_FIT:
        print_lines(["The scaling law fits poorly: try larger sizes, or closer rates."])


def _percent(row: Row, key: str) -> str:
    value, low, high = (100 * row[name] for name in (key, f"{key}_low", f"{key}_high"))
    digits = 4 if high - low < value / 20 else 3
    return "{}% ({}–{})".format(*(wording.plain(each, digits) for each in (value, low, high)))


def print_estimates(rows: Sequence[Row]) -> None:
    headings = ["decoder", "estimate", "95% interval", "×/÷", "per logical", "runs", "converged"]
    for board in grouped(rows, wording.title):
        print_table(f"{wording.title(board[0])}: estimates", headings, map(_estimate_cells, board))
        for row in board:
            lines = [f"{row['status']}: {row['reason']}"] if row["reason"] else []
            lines += [*(f"not converged: {doubt}" for doubt in row["doubts"]), *row["notes"]]
            print_lines(f"{row['decoder']}: {line}" for line in lines)
        print()
    print_lines(task_notes(rows))
    print_lines(["~ An estimate by splitting on the error model, not a count."], style="dim")


def _estimate_cells(row: Row) -> list[str]:
    name = one_line(row["decoder"])
    if row["status"] != "ok":
        return [name, row["status"], "", "", "", "", ""]
    block, logical = (f"~{wording.scientific(row[k], 2)}" if row[k] else "" for k in _RATES)
    figures = [block, wording.rate_limits(row, "ler"), wording.plain(row["factor"]), logical]
    return [name, *figures, str(row["runs"]), "yes" if row["converged"] else "NO"]


def print_table(
    title: str, headings: Sequence[str], cells: Iterable[Sequence[str]], *, names: int = 0
) -> None:
    """Prints a table of figures, in which column `names` is set to the left and may fold."""
    cells = _with_room_for_names(headings, list(cells), names, width())
    widths = _column_widths(headings, cells)
    roomy = sum(widths) + 2 * (len(widths) - 1) <= width()
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, int(roomy))
    )
    for at, heading in enumerate(headings):
        if at == names:
            table.add_column(Text(heading), overflow="fold")
        else:
            table.add_column(Text(heading), justify="right", no_wrap=True)
    figures = sum(widths) - widths[names] + len(widths) - 1
    for line in map(list, cells):
        line[names] = tables.folded(line[names], width() - figures)
        table.add_row(*map(Text, line))
    print_lines([title], style="bold")
    # Where even the figures do not fit, the terminal folds the lines: none is cut short.
    least = figures + 1 + min(widths[names], 8)
    Console(width=max(width(), least), highlight=False).print(table)


def print_lines(lines: Iterable[str], *, style: str = "") -> None:
    console = Console(width=width(), highlight=False)
    for line in lines:
        console.print(Text("\n".join(_wrapped(line)), style=style))


def _with_room_for_names(
    headings: Sequence[str], cells: Sequence[Sequence[str]], names: int, room: int
) -> Sequence[Sequence[str]]:
    """Intervals in square brackets go under their figures if they would crush column `names`."""
    widths = _column_widths(headings, cells)
    widths[names] = min(widths[names], tables.LONG_NAME)
    if sum(widths) + len(widths) - 1 <= room:
        return cells
    return [
        [cell if at == names else cell.replace(" [", "\n[") for at, cell in enumerate(line)]
        for line in cells
    ]


def _column_widths(headings: Sequence[str], cells: Sequence[Sequence[str]]) -> list[int]:
    return [tables.widest(column) for column in zip(headings, *cells, strict=True)]


def _wrapped(line: str) -> list[str]:
    return textwrap.wrap(one_line(line, 2000), width(), break_on_hyphens=False)


def width() -> int:
    """The width of the terminal, or `COLUMNS`. Output to a file or a pipe is 80 wide."""
    return max(_NARROWEST, shutil.get_terminal_size().columns)
