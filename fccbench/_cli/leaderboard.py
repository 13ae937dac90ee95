"""Show the stored results: as a table, a file, a page or figures.

Every format goes to standard output but svg and pdf, which write files to DIR/figures. The rows
that are chosen keep the places and Λ that they have among all.
"""

import argparse
import io
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from fccbench._cli import arguments as flags
from fccbench._errors import InputError, one_line, say
from fccbench._report import suite as suite_forms
from fccbench._report import texts
from fccbench._report.figures import write_figures
from fccbench._report.page import render_page
from fccbench._report.terminal import print_leaderboard, print_lines
from fccbench._report.texts import as_latex
from fccbench._runner.decoders import label_among
from fccbench._runner.settings import Decoding, Reporting
from fccbench._runner.suite import read_frozen_suites, read_suite, refuse_points, with_suite_points
from fccbench._statistics.rows import leaderboard_rows
from fccbench._statistics.selection import select_rows
from fccbench._store.results import read_results
from fccbench._windows.queue import at_round_time, read_round_time

_TEXTS = {
    "json": texts.as_json,
    "csv": texts.as_csv,
    "markdown": texts.as_markdown,
    "latex": as_latex,
    "sinter": texts.as_sinter,
}
_SUITE_TEXTS = {
    "json": texts.as_json,
    "csv": suite_forms.suite_csv,
    "markdown": suite_forms.suite_markdown,
    "latex": suite_forms.suite_latex,
}
_FIGURES = ("svg", "pdf")
_NOT_FILTERS = ("task", "plugins", "format", "out", "standard", "verbose", "round_time")
_COUNTED_TWICE = (
    "warning: sinter adds up files, so two exports of one seed count the same shots twice. "
    "Give it only this one, or join stores with `fccbench merge` first"
)


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_task(parser, several=True)  # with --plugin, so that a run's flags can be pasted
    flags.add_suite(parser)
    text = "as the tables name them; NAME* takes every option variant"
    flags.group(parser, Decoding).add_argument(
        "--decoder", **flags.MANY, dest="decoders", metavar="NAME", help=text
    )
    flags.group(parser, Decoding).add_argument(
        "--seed", type=flags.count, help="default: every seed that has results"
    )
    formats = ("table", *_TEXTS, "html", *_FIGURES)
    flags.group(parser, Reporting).add_argument(
        "--format", choices=formats, default="table", help="default: table"
    )
    flags.add_round_time(parser)
    flags.add_out(parser)
    flags.add_verbose(parser)
    text = "add the standard results, where --out has no such row"
    flags.group(parser, Reporting).add_argument("--standard", action="store_true", help=text)


def execute(arguments: argparse.Namespace) -> int:
    if arguments.suite is not None:
        return _show_suite(arguments)
    records = read_results(arguments.out, arguments.task, arguments.standard)
    if not records:
        raise InputError(f"there are no results in {arguments.out} yet: `fccbench run` adds them")
    records = at_round_time(records, read_round_time(arguments.round_time))
    wanted = flags.keywords(arguments, without=_NOT_FILTERS)
    if names := wanted.get("decoders"):
        wanted["decoders"] = [label_among(name, (r.decoder for r in records)) for name in names]
    rows = select_rows(leaderboard_rows(records), **wanted)

    if arguments.format == "table":
        print_leaderboard(rows, verbose=arguments.verbose, confidence=False)
    elif arguments.format in _FIGURES:
        _write_figures(partial(write_figures, rows), arguments)
    elif arguments.format == "html":
        boards = []
        if arguments.standard and not (wanted or arguments.task):
            boards = read_frozen_suites(flags.load_plugins(arguments), arguments.out)
            records = with_suite_points(records, boards)
            rows = leaderboard_rows(records)
        _print_file(render_page(rows, records, suites=[board.rows() for board in boards]))
    else:
        _print_file(_TEXTS[arguments.format](rows))
    if arguments.format == "sinter":
        say(_COUNTED_TWICE)
    return 0


def _show_suite(arguments: argparse.Namespace) -> int:
    settings = flags.settings(arguments)
    refuse_points(settings)
    if arguments.format == "sinter" or arguments.round_time:
        raise InputError("a suite's board has no sinter format or --round-time: leave out --suite")
    seed = settings.decoding.checked_seed()
    board = read_suite(settings.load_plugins(), arguments.suite, arguments.out, seed)
    rows = board.rows(arguments.decoders)
    if arguments.format == "table":
        suite_forms.print_suite(rows)
        print_lines(suite_forms.suite_sentences(rows), style="bold")
    elif arguments.format in _FIGURES:
        _write_figures(lambda *where: [suite_forms.write_suite_figure(rows, *where)], arguments)
    elif arguments.format == "html":
        _print_file(render_page(leaderboard_rows(board.records), board.records, suites=[rows]))
    else:
        _print_file(_SUITE_TEXTS[arguments.format](rows))
    return 0


def _print_file(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # in any locale
    print(text, end="")


def _write_figures(
    write: Callable[[Path, str], Iterable[Path]], arguments: argparse.Namespace
) -> None:
    folder = Path(arguments.out, "figures")
    try:
        paths = list(write(folder, arguments.format))
    except OSError as error:
        raise InputError(f"cannot write the figures to {folder}: {error.strerror}") from None
    if not paths:
        raise InputError("one result makes no figure: run a second decoder, size or rate")
    print("\n".join(map(one_line, paths)))
