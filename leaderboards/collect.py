"""Collects the standard results, and writes this folder's files from them.

It can be stopped and started again: nothing is decoded twice. Keep the machine otherwise idle.
"""

import argparse
import contextlib
import lzma
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_HERE = Path(__file__).parent
_TASKS = (
    "surgery-zz",
    "sheet-memory",
    "fcc-capacity",
    "fcc-flags",
    "fcc-memory",
    "surface-memory",
    "planar-memory",
    "multiplex-memory",
    "surgery-xx",
    "surgery-zz-planar",
    "cnot",
)
_OPTIONAL = ("bp-lsd", "tesseract", "mwpf")
_FAST = ("sheet-correlation", "correlated-mwpm", "mwpm")
_FILES = {"markdown": "results.md", "csv": "results.csv", "html": "index.html"}


def stages(task: str, budget: str) -> dict[str, list[str]]:
    """The runs for one task, each at the task's default rate, the most useful first."""
    sizes = {"surface-memory": ("3", "9"), "fcc-memory": ("4", "6")}
    smallest, largest = sizes.get(task, ("4", "8"))
    longer = ["--profile", "quick", "--budget", budget]
    return {
        "default": [],
        "optional": ["-L", smallest, "--decoder", *_OPTIONAL, *longer],
        "large": ["-L", largest, "--decoder", *_FAST, *longer],
        "longer": longer,
    }


def fccbench(*words: str) -> str:
    command = [sys.executable, "-m", "fccbench", *words]
    done = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8")
    if done.returncode > 1:  # a decoder that failed is a row, and is published as one
        raise SystemExit(done.returncode)
    return done.stdout


def unpack(out: Path) -> None:
    """Starts `out` from the published store, so that only what is new is decoded."""
    out.mkdir(parents=True, exist_ok=True)
    store = lzma.decompress((_HERE / "results.sqlite.xz").read_bytes())
    with open(out / "results.sqlite", "xb") as file:
        file.write(store)


def publish(out: Path) -> None:
    for form, name in _FILES.items():
        text = fccbench("leaderboard", "--format", form, "--out", str(out))
        (_HERE / name).write_text(text, encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        fccbench("merge", str(out), "--out", folder)
        with contextlib.closing(sqlite3.connect(Path(folder, "results.sqlite"))) as sql:
            sql.executescript("DELETE FROM models; VACUUM")  # the tasks rebuild them
        store = Path(folder, "results.sqlite").read_bytes()
        (_HERE / "results.sqlite.xz").write_bytes(lzma.compress(store))
        figures = fccbench("leaderboard", "--task", _TASKS[0], "--format", "svg", "--out", folder)
        shutil.rmtree(_HERE / "figures", ignore_errors=True)
        (_HERE / "figures").mkdir()
        for figure in figures.splitlines():
            shutil.copy(figure, _HERE / "figures")


def main() -> None:
    names = list(stages("", ""))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("fccbench-results/standard"))
    parser.add_argument("--stages", nargs="*", choices=names, default=names)
    parser.add_argument("--budget", default="20", help="seconds a row, after the default run")
    parser.add_argument("--extend", action="store_true", help="start from the published store")
    arguments = parser.parse_args()
    if arguments.extend and not (arguments.out / "results.sqlite").exists():
        unpack(arguments.out)
    for stage in arguments.stages:
        for task in _TASKS:
            began = time.monotonic()
            words = stages(task, arguments.budget)[stage]
            fccbench("run", "--task", task, *words, "--out", str(arguments.out))
            print(f"{stage} {task}: {time.monotonic() - began:.0f} s", flush=True)
    publish(arguments.out)


if __name__ == "__main__":
    main()
