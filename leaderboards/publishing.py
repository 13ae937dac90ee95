"""Writing the published files from a working store."""

import contextlib
import lzma
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

import fccbench

STORE = "results.sqlite"
_TABLES_BY_ROW = ("pieces", "gaps", "setups", "files", "single_faults", "verdicts")
_FILES = {"markdown": "results.md", "csv": "results.csv", "html": "index.html"}
_FLAGSHIP, _BASIS, _RATE = "surgery-zz", "Z", 0.002
_FRONT_SIZE = 4  # the slow peers have rows at no larger size


def printed(*words: object) -> str:
    command = [sys.executable, "-m", "fccbench", *map(str, words)]
    return subprocess.check_output(command, encoding="utf-8", env=os.environ | {"COLUMNS": "100"})


def publish(out: Path, left_out: set[tuple[str, str]], to: Path, with_suites: bool) -> str:
    """Writes all but the rows `left_out`, each a point's id and a label. Returns a summary."""
    to.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(out / STORE, folder)  # a merge would leave the confirmations behind
        _trim(folder, left_out)
        size = (to / f"{STORE}.xz").write_bytes(lzma.compress((folder / STORE).read_bytes()))
        for form, file in _FILES.items():
            suites = ["--standard"] if form == "html" and with_suites else []
            text = printed("leaderboard", *suites, "--format", form, "--out", folder)
            (to / file).write_text(text, encoding="utf-8")
        rows = fccbench.leaderboard(out=folder)
        if _FLAGSHIP in set(rows.task):
            flagship = ("leaderboard", "--task", _FLAGSHIP, "--set", f"basis={_BASIS}")
            paths = printed(*flagship, "--format", "svg", "--out", folder).splitlines()
            (to / "figures").mkdir(exist_ok=True)
            for old in (to / "figures").glob(f"{_FLAGSHIP}-*"):
                old.unlink()
            for path in paths:
                shutil.copy(path, to / "figures")
            _draw_front(folder, to / "figures" / "front.svg")
    rated = rows[rows.status == "ok"]
    firm = f"{(~rated.provisional).sum()} of {len(rated)} rows are firm"
    return (
        f"{rated.point_id.nunique()} boards in {to}: {firm}, and the store is {size / 1e6:.1f} MB"
    )


def _draw_front(folder: Path, file: Path) -> None:
    where = {"basis": _BASIS}
    rows = fccbench.leaderboard(_FLAGSHIP, L=_FRONT_SIZE, p=_RATE, params=where, out=folder)
    figure = Figure(figsize=(6.4, 4))
    # The salt and the missing date keep the file the same while the rows are.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": file.name}):
        fccbench.plot(rows[rows.window == "whole"], "front", figure.add_subplot())
        figure.savefig(file, metadata={"Date": None}, bbox_inches="tight")


def _trim(folder: Path, left_out: set[tuple[str, str]]) -> None:
    """Also drops our provisional rows, rows of older sources, and the models of the tasks."""
    rows = fccbench.leaderboard(out=folder)
    rows = rows[~(rows.built_in & rows.provisional)].itertuples()
    shown = [(r.point_id, r.decoder_id) for r in rows if (r.point_id, r.label) not in left_out]
    with contextlib.closing(sqlite3.connect(folder / STORE)) as sql:
        keep_only(sql, shown)


def keep_only(sql: sqlite3.Connection, shown: list[tuple[str, str]]) -> None:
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
