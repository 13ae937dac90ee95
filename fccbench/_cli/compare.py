"""Say which of two decoders fails less, by how much, and how sure that is.

It reads the results in --out, and uses the shots that both have decoded.
"""

import argparse

from fccbench._cli import arguments as flags
from fccbench._report.studies import print_comparisons
from fccbench._report.texts import as_json
from fccbench._studies.compare import compare_rows


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("a", metavar="A", help="a decoder, as the leaderboard names it")
    parser.add_argument("b", metavar="B", help="another")
    flags.add_task(parser)
    parser.add_argument("--seed", type=flags.count, help="default: every seed that has results")
    text = "write the shots that only one of them got wrong to this folder"
    parser.add_argument("--save", metavar="DIR", help=text)
    flags.add_out(parser)
    flags.add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    # --plugin is allowed, so that a run's flags can be pasted. Stored results need no plugin.
    rows = compare_rows(**flags.keywords(arguments, without=("plugins",)))
    if arguments.json:
        print(as_json(rows), end="")
    else:
        print_comparisons(rows)
    return 0
