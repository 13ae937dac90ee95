"""How long a new user waits: python benchmarks/first_run.py

Each run has an empty Numba cache, an empty store and two workers. The first decodes one shot with
each default decoder, so its time is nearly all compiling, and the same run with a full cache shows
how much is not. Give it two idle cores. It takes about two minutes.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time

FCCBENCH = [sys.executable, "-m", "fccbench"]
RUN = [*FCCBENCH, "run", "--task", "surgery-zz", "--workers", "2"]
STORED_ROWS = [*FCCBENCH, "leaderboard", "--format", "json"]
ONE_SHOT = ["-L", "4", "--shots", "1"]


def processor_s() -> float:
    """The processor time of the commands so far, and of the processes that they waited for."""
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def measure(title: str, flags: list[str], cache: str) -> None:
    """Runs the command in an empty folder, and prints its times and any row without a place."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "COLUMNS": "80"}
        began = time.monotonic()
        used_before = processor_s()
        ran = subprocess.run([*RUN, *flags], cwd=folder, env=environment, capture_output=True)
        wall_s = time.monotonic() - began
        used_s = processor_s() - used_before
        if ran.returncode:
            sys.exit(ran.stderr.decode())
        rows = json.loads(subprocess.check_output(STORED_ROWS, cwd=folder))
    print(f"{title}: {wall_s:.1f} s on the clock, {used_s:.1f} s of processor, {len(rows)} rows")
    if not flags:
        provisional = [f"{row['label']} L={row['L']}" for row in rows if row["provisional"]]
        print(f"provisional rows: {', '.join(provisional) or 'none'}")
        print(f"lines of output: {len(ran.stdout.splitlines())}")


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        measure("one shot each, compiling", ONE_SHOT, cache)
        measure("one shot each, compiled", ONE_SHOT, cache)
    with tempfile.TemporaryDirectory() as cache:
        measure("the first run, compiling", [], cache)


if __name__ == "__main__":
    main()
