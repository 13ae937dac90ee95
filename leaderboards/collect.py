"""Collects the standard results, and writes this folder's files.

If it is killed, the same command goes on from there. Keep the machine otherwise idle.
"""

import argparse
import hashlib
import json
import lzma
import multiprocessing
import os
import re
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import resources
from pathlib import Path

from collecting import Settings, collect_series, saved_boards
from publishing import STORE, printed, publish
from standard_boards import SERIES, Series

from fccbench._runner.machine import usable_cores

_HERE = Path(__file__).parent
_STAGES = {
    "default": "the default decoders at the first two sizes",
    "optional": "the other decoders there",
    "large": "every decoder at the third size",
    "longer": "more time for surgery-zz and sheet-memory",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    text = "seconds for a row, and the scale of every other time (%(default)s)"
    add("--budget", type=float, default=2.5, metavar="SECONDS", help=text)
    tasks = sorted({series.task for series in SERIES})
    add("--task", nargs="+", choices=tasks, default=tasks, metavar="NAME", help="only these")
    meanings = "; ".join(f"{name}: {meaning}" for name, meaning in _STAGES.items())
    add("--stages", nargs="*", choices=_STAGES, default=[*_STAGES], help=meanings)
    add("--extend", action="store_true", help="start from the published store")
    add("--out", type=Path, default=Path("fccbench-results/standard"), help="the working store")
    add("--to", type=Path, help="write the files here, and leave this folder alone")
    arguments = parser.parse_args()
    if not 0 < arguments.budget < float("inf"):
        parser.error(f"--budget must be a number above 0, not {arguments.budget}")
    if not (arguments.stages or arguments.extend or (arguments.out / STORE).exists()):
        parser.error(f"there are no results in {arguments.out} to publish: add --extend")
    return arguments


def plain_name(label: str) -> str:
    return re.split("[:@]", label)[0]


def in_stages(stages: list[str], defaults: set[str], series: Series, label: str, L: int) -> bool:
    if L in series.sizes[2:]:
        return "large" in stages
    return ("default" if plain_name(label) in defaults else "optional") in stages


def key_of(*settings: object) -> str:
    """It changes with the settings, the plan, a task or a decoder. Boards are then revisited."""
    digest = hashlib.sha256(repr((settings, SERIES)).encode())
    for package in ("fccbench_codes", "fccbench_decoders"):
        for file in sorted(Path(str(resources.files(package))).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def end_with_parent() -> None:
    """A worker that outlived a kill would disturb the times of the next collection."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def collect(arguments: argparse.Namespace) -> list[str]:
    """A series for each core, so that one's set-up overlaps another's decoding."""
    chosen = [series for series in SERIES if series.task in arguments.task]
    installed = {each["name"]: each for each in json.loads(printed("list", "--json"))["decoders"]}
    defaults = {name for name, each in installed.items() if each["default"]}
    wanted = partial(in_stages, arguments.stages, defaults)
    for series in chosen:
        for label in series.decoders:
            missing = installed[plain_name(label)]["missing"]
            if missing and any(wanted(series, label, L) for L in series.sizes):
                sys.exit(f"{plain_name(label)} is {missing}")
    key = key_of(arguments.budget, sorted(arguments.stages))
    boards, weighted = sum(len(series.sizes) for series in SERIES), "longer" in arguments.stages
    settings = Settings(arguments.out, arguments.budget, key, boards, wanted, weighted)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(usable_cores(), context, end_with_parent) as pool:
        try:
            found = list(pool.map(partial(collect_series, settings=settings), chosen))
        except BaseException:  # the pool would first finish the series that it has begun
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise
    return [failure for failures in found for failure in failures]


def unpack(out: Path) -> None:
    """Starts `out` from the published store, so that only what is new is decoded."""
    out.mkdir(parents=True, exist_ok=True)
    (out / STORE).write_bytes(lzma.decompress((_HERE / f"{STORE}.xz").read_bytes()))
    printed("merge", out, "--out", out)  # brings it to the present format


def main() -> None:
    arguments = parse_arguments()
    if arguments.extend and not (arguments.out / STORE).exists():
        unpack(arguments.out)
    failures = collect(arguments) if arguments.stages else []
    boards = saved_boards(arguments.out)
    too_slow = {(board.point_id, label) for board in boards for label in board.too_slow}
    print(publish(arguments.out, too_slow, arguments.to or _HERE, with_suites=not arguments.to))
    if failures:
        sys.exit("\n".join(failures))


if __name__ == "__main__":
    main()
