"""Check submitted results by decoding their first batches again.

Each must have the same shots and the same failures here. The exit status is 1 if one does not.
"""

import argparse

from fccbench._cli import arguments as flags
from fccbench._errors import one_line
from fccbench._runner.limits import choose_limits
from fccbench._runner.verifying import verify


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the submitted results")
    parser.add_argument(
        "--decoder", **flags.MANY, dest="names", metavar="NAME", help="default: all"
    )
    flags.add_plugins(parser)
    text = "to decode again for each result"
    parser.add_argument("--shots", type=flags.count, default=10_000, help=f"{text} (%(default)s)")
    parser.add_argument("--budget", type=float, default=10, help=f"seconds {text} (%(default)s)")
    flags.add_guard(parser)


def execute(arguments: argparse.Namespace) -> int:
    choose_limits(None, arguments.shots, None, arguments.budget)
    flags.load_plugins(arguments)
    options = flags.keywords(arguments, without=("folder", "names"))
    status = 0
    for verdict in verify(arguments.folder, arguments.names, **options):
        point, word = verdict.claimed.point, "confirmed" if verdict.confirmed else "NOT CONFIRMED"
        where = f"{verdict.claimed.decoder.label} on {point.task} L={point.L} p={point.p}"
        print(one_line(f"{word}: {where}: {verdict.detail}"), flush=True)
        status |= not verdict.confirmed
    return status
