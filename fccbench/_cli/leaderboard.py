"""Show the stored results: as a table, a file, a page or figures.

Every format goes to standard output but svg and pdf, which write files to DIR/figures.
"""

import argparse
import io
import sys
from functools import partial
from pathlib import Path

from fccbench._cli import arguments as flags
from fccbench._errors import InputError, one_line, unknown
from fccbench._report import texts
from fccbench._report.figures import write_figures
from fccbench._report.page import render_page
from fccbench._report.styles import decoder_styles
from fccbench._report.terminal import print_leaderboard
from fccbench._statistics.rows import leaderboard_rows
from fccbench._store.reading import read_records

_TEXTS = {
    "json": texts.as_json,
    "csv": texts.as_csv,
    "markdown": texts.as_markdown,
    "sinter": texts.as_sinter,
}
_FIGURES = ("svg", "pdf")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--task", metavar="NAME", help="default: all that have results")
    formats = ("table", *_TEXTS, "html", *_FIGURES)
    parser.add_argument("--format", choices=formats, default="table", help="default: table")
    flags.add_out(parser)


def execute(arguments: argparse.Namespace) -> int:
    records = read_records(arguments.out)
    if not records:
        raise InputError(f"there are no results in {arguments.out} yet: `fccbench run` adds them")
    # From every task, so that a decoder has the same colour in a figure of one.
    styles = decoder_styles(record.decoder.label for record in records)
    if arguments.task not in (None, *(tasks := {record.point.task for record in records})):
        raise unknown(f"task in {arguments.out}", arguments.task, tasks)
    rows = leaderboard_rows(r for r in records if arguments.task in (None, r.point.task))

    if arguments.format == "table":
        print_leaderboard(rows)
    elif arguments.format in _FIGURES:
        folder = Path(arguments.out, "figures")
        try:
            paths = list(write_figures(rows, styles, folder, arguments.format))
        except OSError as error:
            raise InputError(f"cannot write the figures to {folder}: {error.strerror}") from None
        if not paths:
            raise InputError("one result makes no figure: run a second decoder, size or rate")
        print("\n".join(map(one_line, paths)))
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # a file, in any locale
        writers = _TEXTS | {"html": partial(render_page, styles=styles, drawn={})}
        print(writers[arguments.format](rows), end="")
    return 0
