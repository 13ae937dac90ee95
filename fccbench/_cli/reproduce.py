"""Compare the figures of published papers with those measured here.

Each claim gets a verdict: agrees, differs, or too few shots. Shots already in --out are reused.

The profile `standard` allows 20 times the shots. Runs end at counts, never at times, so they repeat
on any machine. The exit status is 0 whatever the verdicts.

A JSON row has `paper`, `claim`, `source`, `published`, `ours` with its limits, `verdict` and
`cause`. A row of `reproduce gains` has `measure`, `published`, `standard` and `ratio`.
"""

import argparse
from importlib.metadata import entry_points
from typing import Any

from fccbench._cli import arguments as flags
from fccbench._errors import Decline, say, unknown
from fccbench._report import terminal, texts
from fccbench._runner.settings import PROFILES
from fccbench._values import whole

# A module in this group has NAMES, and reproduce(name, *, profile, seed, workers, out). That
# returns a table with a title, headings, cells and notes, and its rows for JSON.
_GROUP = "fccbench.papers"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("papers", nargs="*", metavar="PAPER", help="its number (default: all)")
    parser.add_argument("--profile", choices=PROFILES, default="quick", help="default: quick")
    parser.add_argument("--seed", type=flags.count, default=0, help="default: 0")
    flags.add_workers(parser)
    flags.add_out(parser)
    formats = parser.add_mutually_exclusive_group()
    flags.add_json(formats)
    formats.add_argument("--markdown", action="store_true", help="print Markdown")


def execute(arguments: argparse.Namespace) -> int:
    modules = [entry.load() for entry in entry_points(group=_GROUP)]
    offered = {name: module for module in modules for name in module.NAMES}
    names = dict.fromkeys(arguments.papers or offered)
    if strays := [name for name in names if name not in offered]:
        raise unknown("paper", strays[0], offered)
    options = {key: getattr(arguments, key) for key in ("profile", "workers", "out")}
    options["seed"] = whole("--seed", arguments.seed, least=0)

    rows = []
    status = 0
    for name in names:
        try:
            report = offered[name].reproduce(name, **options)
        except Decline as reason:
            say(f"fccbench: paper {name} is left out: {reason}")
            status = 1
            continue
        rows += [{"paper": name} | row for row in report.rows]
        if not arguments.json:
            (_print_markdown if arguments.markdown else _print_table)(report)
    if arguments.json:
        print(texts.as_json(rows), end="")
    return status


def _print_table(report: Any) -> None:
    terminal.print_table(report.title, report.headings, report.cells)
    terminal.print_lines([*report.notes, ""])


def _print_markdown(report: Any) -> None:
    table = texts.pipe_table(report.headings, report.cells, 0)
    notes = "\n".join(f"- {texts.markdown_literal(note)}" for note in report.notes)
    print(f"## {texts.markdown_literal(report.title)}\n\n{table}\n\n{notes}\n", flush=True)
