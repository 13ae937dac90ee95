"""Collects the standard scores on the built-in suites, and writes their files in this folder.

If it is killed, the same command goes on from there. Keep the machine otherwise idle: times are
part of a score.
"""

import argparse
import math
import sys
import time
from pathlib import Path
from typing import Any

from publishing import FOLDER, add_store_arguments, open_store, publish_suites, stopped_rows
from standard_boards import ENTRANTS

import fccbench
from fccbench_codes.suites import CORE, SIGNALS

_POINTS = {"core": CORE["points"], "signals": SIGNALS["points"]}
_TIMEOUT_S = 3600  # a rare shot keeps a search busy for minutes, and must not cost it the point


def collect(suite: str, labels: list[str], share: int, out: Path, workers: int | None) -> list[str]:
    """Decodes the first 1/share of every point. Returns a line for each row that stopped."""
    settings: dict[str, Any] = {"decoders": labels, "out": out, "workers": workers}
    settings["timeout"] = _TIMEOUT_S
    stopped = []
    for point in _POINTS[suite]:
        began = time.monotonic()
        shots = math.ceil(point["shots"] / share)
        rows = fccbench.run(**point | {"shots": shots}, progress=False, **settings)
        stopped += stopped_rows(rows)
        seconds = time.monotonic() - began
        print(f"{suite}, 1/{share}, {point['task']} L={point['L']}: {seconds:.0f} s", flush=True)
    # This adds no shot. It times matching, which a score's time is measured against.
    fccbench.run(suite=suite, shots=1, progress=False, **settings)
    return stopped


def main() -> None:
    names = {_name(label) for plan in ENTRANTS.values() for each in plan.values() for label in each}
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    text = "collect only these, or with no name only write the files"
    add("--suite", nargs="*", choices=ENTRANTS, default=[*ENTRANTS], help=text)
    text = "only these, at every setting that they have"
    add("--decoder", nargs="+", choices=sorted(names), default=names, metavar="NAME", help=text)
    add_store_arguments(parser, Path("fccbench-results/suites"))
    arguments = parser.parse_args()
    open_store(parser, arguments, FOLDER / "suites.sqlite.xz", will_collect=bool(arguments.suite))
    stopped = []
    for suite in arguments.suite:
        for share, labels in ENTRANTS[suite].items():
            if chosen := [label for label in labels if _name(label) in arguments.decoder]:
                stopped += collect(suite, chosen, share, arguments.out, arguments.workers)
    publish_suites(arguments.out, arguments.to)
    if stopped:
        sys.exit("\n".join(stopped))


def _name(label: str) -> str:
    return label.partition(":")[0]


if __name__ == "__main__":
    main()
