"""Whole-process time of `fccbench run --decoder mwpm` against `sinter collect` with PyMatching."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sinter

_POINT = ["--task", "sheet-memory", "-L", "6", "-p", "0.001"]
_TARGET = 1.5


def timed(folder: str, program: str, *words: str) -> tuple[float, str]:
    command = [str(Path(sys.executable).with_name(program)), *words]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", default="5000000")
    shots = parser.parse_args().shots
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "circuit.stim").write_text(timed(folder, "fccbench", "export", *_POINT)[1])
        run = ["run", *_POINT, "--decoder", "mwpm", "--workers", "2", "--json"]
        timed(folder, "fccbench", *run, "--shots", "1", "--out", "compiled")
        ours_s, printed = timed(folder, "fccbench", *run, "--shots", shots)
        (ours,) = json.loads(printed)
        collect = ["collect", "--circuits", "circuit.stim", "--decoders", "pymatching", "--quiet"]
        collect += ["--processes", "2", "--max_shots", shots, "--save_resume_filepath", "out.csv"]
        theirs_s, _ = timed(folder, "sinter", *collect)
        (theirs,) = sinter.read_stats_from_csv_files(Path(folder, "out.csv"))
    print(f"processor: {ours['processor']}")
    print(f"fccbench: {ours_s:5.1f} s, {ours['errors']:,} failures in {ours['shots']:,} shots")
    print(f"sinter:   {theirs_s:5.1f} s, {theirs.errors:,} failures in {theirs.shots:,} shots")
    sigmas = abs(ours["errors"] - theirs.errors) / max(ours["errors"] + theirs.errors, 1) ** 0.5
    met = theirs_s / ours_s >= _TARGET and sigmas < 3
    print(f"{theirs_s / ours_s:.2f} times as fast; the counts are {sigmas:.1f} sigma apart")
    print(f"target of {_TARGET} at the same error rate: {'met' if met else 'MISSED'}")


if __name__ == "__main__":
    main()
