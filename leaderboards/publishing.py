"""The working store of a collection, and writing the published files from it."""

import argparse
import contextlib
import csv
import io
import lzma
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from standard_boards import BOARDS, ENTRANTS

import fccbench

FOLDER = Path(__file__).parent
STORE = "results.sqlite"
_TABLES_BY_ROW = ("pieces", "gaps", "setups", "files", "single_faults", "verdicts")
_FLAGSHIP = BOARDS[0]

# Of the columns of `fccbench leaderboard --format csv`, those that results.csv keeps, in its order.
COLUMNS = (
    *("task", "changed", "L", "p", "decoder", "window", "rank", "shots", "errors"),
    *("ler", "ler_low", "ler_high", "us_per_shot"),
    *("lambda", "lambda_low", "lambda_high", "lagging_group"),
    *("per_logical", "per_logical_low", "per_logical_high"),
    *("per_round", "per_round_low", "per_round_high"),
    *("rank_best", "rank_worst", "pareto", "gave_up", "setup_s"),
    *("detectors", "observables", "rounds", "status", "processor", "command"),
)


def add_store_arguments(parser: argparse.ArgumentParser, out: Path) -> None:
    add = parser.add_argument
    add("--extend", action="store_true", help="start from the published store")
    add("--out", type=Path, default=out, help="the working store (%(default)s)")
    add("--to", type=Path, help="write the files here, and leave this folder and the README alone")
    add("--workers", type=int, help="processes (by default, one for each core)")


def open_store(
    parser: argparse.ArgumentParser,
    arguments: argparse.Namespace,
    compressed: Path,
    *,
    will_collect: bool,
) -> None:
    """With --extend, starts the working store from the published one, unless it has begun."""
    out = arguments.out
    if (out / STORE).exists():
        return
    if arguments.extend:
        out.mkdir(parents=True, exist_ok=True)
        (out / STORE).write_bytes(lzma.decompress(compressed.read_bytes()))
        printed("merge", out, "--out", out)  # brings it to the present format
    elif not will_collect:
        parser.error(f"there are no results in {out} to publish: add --extend")


def stopped_rows(rows: pd.DataFrame) -> list[str]:
    """A line for each row of a run that has no rate."""
    return [
        f"{row.label} on {row.task} L={row.L} p={row.p}: {row.status}: {row.reason}"
        for row in rows[rows.status != "ok"].itertuples()
    ]


def printed(*words: object) -> str:
    command = [sys.executable, "-m", "fccbench", *map(str, words)]
    return subprocess.check_output(command, encoding="utf-8", env=os.environ | {"COLUMNS": "100"})


def is_planned(row: Any) -> bool:
    """Whether a board lists this row of a table. Its result has no say."""
    point = row.task, row.L, row.p, row.changed
    boards = (board for board in BOARDS if (board.task, board.L, board.p, board.params) == point)
    return any(row.label in board.labels for board in boards)


def publish_boards(out: Path, elsewhere: Path | None) -> str:
    """Writes the store, its tables, the page and the figures. Returns a summary."""
    to = _made(elsewhere)
    with published(out, is_planned, to / f"{STORE}.xz") as folder:
        tables = ("leaderboard", "--out", folder, "--format")
        (to / "results.md").write_text(printed(*tables, "markdown"), encoding="utf-8")
        (to / "results.csv").write_text(narrowed(printed(*tables, "csv")), encoding="utf-8")
        _write_page(folder, elsewhere)
        rows = fccbench.leaderboard(out=folder)
        if _FLAGSHIP.task in set(rows.task):
            _draw_flagship(folder, to / "figures")
    megabytes = (to / f"{STORE}.xz").stat().st_size / 1e6
    return f"{len(rows)} rows on {rows.point_id.nunique()} boards in {to}: {megabytes:.1f} MB"


def publish_suites(out: Path, elsewhere: Path | None) -> None:
    """Writes the suites' store, their boards, the page and the README's table."""
    to = _made(elsewhere)
    entered = {label for plan in ENTRANTS.values() for each in plan.values() for label in each}
    with published(out, lambda row: row.label in entered, to / "suites.sqlite.xz") as folder:
        if not elsewhere:
            (folder / STORE).unlink()  # the boards are now read from the published store alone
        tables = []
        for suite in ENTRANTS:
            board = ("leaderboard", "--suite", suite, "--out", folder)
            tables.append(printed(*board, "--format", "markdown"))
            figure = printed(*board, "--format", "svg").strip()
            shutil.copy(figure, to / "figures" / f"suite-{suite}.svg")
            if suite == "core" and not elsewhere:
                _refresh_readme(printed(*board))
        (to / "suites.md").write_text("\n".join(tables), encoding="utf-8")
        _write_page(folder, elsewhere)


def narrowed(text: str) -> str:
    """A CSV with only `COLUMNS`, and with its measured numbers cut to four digits."""
    narrow = io.StringIO()
    writer = csv.writer(narrow, lineterminator="\n")
    writer.writerow(COLUMNS)
    for row in csv.DictReader(io.StringIO(text)):
        writer.writerow(_shortened(row[name]) for name in COLUMNS)
    return narrow.getvalue()


def _shortened(cell: str) -> str:
    return f"{float(cell):.4g}" if re.fullmatch(r"\d+\.\d{5,}(e-\d+)?", cell) else cell


def _made(elsewhere: Path | None) -> Path:
    to = elsewhere or FOLDER
    (to / "figures").mkdir(parents=True, exist_ok=True)
    return to


@contextlib.contextmanager
def published(out: Path, is_listed: Callable[[Any], bool], file: Path) -> Iterator[Path]:
    """Writes the store of the listed rows and any outside entry's. Gives a folder with a copy.

    It holds only the newest version of each decoder, and none of the tasks' models.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(out / STORE, folder)  # a merge would leave the confirmations behind
        rows = fccbench.leaderboard(out=folder).itertuples()
        kept = [(r.point_id, r.decoder_id) for r in rows if not r.built_in or is_listed(r)]
        with contextlib.closing(sqlite3.connect(folder / STORE)) as sql:
            _keep_only(sql, kept)
        file.write_bytes(lzma.compress((folder / STORE).read_bytes()))
        yield folder


def _keep_only(sql: sqlite3.Connection, shown: list[tuple[str, str]]) -> None:
    """Drops the models, and all rows but these, each a point's id and a decoder's."""
    sql.execute("CREATE TEMP TABLE shown (point, decoder)")
    sql.executemany("INSERT INTO shown VALUES (?, ?)", shown)
    sql.executescript("""
        DELETE FROM models;
        DELETE FROM rows WHERE (point, decoder) NOT IN shown;
    """)
    for table in _TABLES_BY_ROW:
        sql.execute(f"DELETE FROM {table} WHERE row NOT IN (SELECT id FROM rows)")
    sql.executescript("VACUUM")


def _write_page(folder: Path, elsewhere: Path | None) -> None:
    """In this folder, the page shows both published stores."""
    standard = [] if elsewhere else ["--standard"]
    page = printed("leaderboard", *standard, "--format", "html", "--out", folder)
    ((elsewhere or FOLDER) / "index.html").write_text(page, encoding="utf-8")


def _draw_flagship(folder: Path, figures: Path) -> None:
    """Its curves in basis Z, and error rate against time on its first board."""
    task = _FLAGSHIP.task
    for old in figures.glob(f"{task}-*"):
        old.unlink()
    chosen = ("leaderboard", "--task", task, "--set", "basis=Z", "--out", folder)
    for path in printed(*chosen, "--format", "svg").splitlines():
        shutil.copy(path, figures)
    rows = fccbench.leaderboard(
        task, L=_FLAGSHIP.L, p=_FLAGSHIP.p, params={"basis": "Z"}, out=folder
    )
    figure = Figure(figsize=(6.4, 4))
    # The salt and the missing date keep the file the same while the rows are.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "front.svg"}):
        fccbench.plot(rows[rows.window == "whole"], "front", figure.add_subplot())
        figure.savefig(figures / "front.svg", metadata={"Date": None}, bbox_inches="tight")


def _refresh_readme(board: str) -> None:
    readme = FOLDER.parent / "README.md"
    table = re.sub(r" +\n", "\n", board.partition("\n\n")[0] + "\n")
    before, after = re.split(r"(?<=```text\n)Suite core[^`]*", readme.read_text("utf-8"))
    readme.write_text(before + table + after, encoding="utf-8")
