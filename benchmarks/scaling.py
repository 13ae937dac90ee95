"""How the runner scales: with workers, with shots, and in the coordinator's cost a batch."""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import psutil

import fccbench

_TASK = {"task": "sheet-memory", "L": 6, "p": 0.001}


def start(folder: str, shots: int, workers: int, size: int = 6) -> psutil.Popen:
    point = ["--task", "sheet-memory", "-L", str(size), "-p", "0.001", "--decoder", "mwpm"]
    limits = ["--shots", str(shots), "--workers", str(workers), "--out", folder, "--json"]
    command = [sys.executable, "-m", "fccbench", "run", *point, *limits]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def seconds(shots: int, *, workers: int, copies: int = 1) -> float:
    """Until `copies` independent runs have all ended, start-up included."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        runs = [start(f"{folder}/{copy}", shots, workers) for copy in range(copies)]
        if any([run.wait() for run in runs]):  # noqa: C419 (wait for them all)
            raise SystemExit("a run failed")
        return time.perf_counter() - began


def speed_up(shots: int) -> None:
    one = seconds(shots, workers=1)
    shared = seconds(shots, workers=2)
    apart = seconds(shots // 2, workers=1, copies=2)
    print(f"{shots:,} shots: one worker {one:.1f} s, two {shared:.1f} s, two runs {apart:.1f} s")
    print(
        f"speed-up {one / shared:.2f} against {one / apart:.2f}: {apart / shared:.0%} (target 90%)"
    )


def memory() -> None:
    for shots in (10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder:
            run, peak = start(folder, shots, workers=2, size=4), 0
            while run.poll() is None:
                with contextlib.suppress(psutil.Error):
                    peak = max(peak, sum(p.memory_info().rss for p in [run, *run.children()]))
                time.sleep(0.05)
        print(f"{shots:,} shots at L=4: peak memory of all processes {peak / 1e6:.0f} MB")


@contextlib.contextmanager
def cluster() -> Iterator[str]:
    import distributed

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as local:
        yield local.scheduler_address


def coordinator() -> None:
    """The time a batch in this process, which on Dask holds the coordinator and the scheduler."""
    import sqlite3

    with cluster() as address, tempfile.TemporaryDirectory() as out:
        marks = []
        for shots in (32, 300_000, 2_500_000):
            began = time.process_time()
            options = {"decoders": "mwpm", "shots": shots, "scheduler": address, "out": out}
            fccbench.run(**_TASK, **options, progress=False)  # type: ignore[arg-type]
            with contextlib.closing(sqlite3.connect(f"{out}/results.sqlite")) as sql:
                query = "SELECT count(*), sum(elapsed_s) FROM pieces"
                marks.append((time.process_time() - began, *sql.execute(query).fetchone()))
    batches = marks[2][1] - marks[1][1]
    cost, work = marks[2][0] / batches, (marks[2][2] - marks[1][2]) / batches
    print(f"coordinator and scheduler: {cost * 1e3:.1f} ms of processor time a batch")
    print(f"a batch keeps an mwpm worker busy for {work * 1e3:.0f} ms: {work / cost:.0f} workers")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=4_000_000)
    shots = parser.parse_args().shots
    seconds(1, workers=1)  # compiles the sampler
    speed_up(shots)
    memory()
    coordinator()


if __name__ == "__main__":
    main()
