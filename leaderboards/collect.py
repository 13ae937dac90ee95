"""Collects the standard boards, and writes this folder's files.

If it is killed, the same command goes on from there. Keep the machine otherwise idle.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

from publishing import FOLDER, add_store_arguments, open_store, publish_boards, stopped_rows
from standard_boards import BOARDS, Board

import fccbench

_MOST_SHOTS = 2_000_000  # no planned row comes near it, but one that never failed must still end
_SHOTS_WITH_GAPS = 20_000


def collect(board: Board, out: Path, workers: int | None) -> list[str]:
    """Brings each of a board's rows to its failures. Returns a line for each that stopped."""
    settings: dict[str, Any] = {"L": board.L, "p": board.p, "params": board.params}
    settings |= {"out": out, "workers": workers, "progress": False}
    stopped = []
    for failures, labels in board.rows.items():
        settings["max_errors"] = failures
        rows = fccbench.run(board.task, decoders=labels, shots=_MOST_SHOTS, **settings)
        stopped += stopped_rows(rows)
        if with_gaps := [label for label in labels if label in board.gaps]:
            rows = fccbench.run(
                board.task, decoders=with_gaps, shots=_SHOTS_WITH_GAPS, confidence=True, **settings
            )
            stopped += stopped_rows(rows)
    return stopped


def main() -> None:
    tasks = list(dict.fromkeys(board.task for board in BOARDS))
    parser = argparse.ArgumentParser(description=__doc__)
    text = "collect only these, or with no name only write the files"
    parser.add_argument("--task", nargs="*", choices=tasks, default=tasks, help=text)
    add_store_arguments(parser, Path("fccbench-results/standard"))
    arguments = parser.parse_args()
    open_store(parser, arguments, FOLDER / "results.sqlite.xz", will_collect=bool(arguments.task))
    chosen = [board for board in BOARDS if board.task in arguments.task]
    stopped = []
    for number, board in enumerate(chosen, 1):
        began = time.monotonic()
        stopped += collect(board, arguments.out, arguments.workers)
        seconds = time.monotonic() - began
        print(f"[{number}/{len(chosen)}] {board.name}: {seconds:.0f} s", flush=True)
    print(publish_boards(arguments.out, arguments.to))
    if stopped:
        sys.exit("\n".join(stopped))


if __name__ == "__main__":
    main()
