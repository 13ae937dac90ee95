"""Time against size, memory, and the cost of starting, each in a new process, for decoders.py."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np
from decoders_trials import Trial, Verdict

import fccbench

NAMES = ("sheet-correlation", "flag-aware", "bp-osd-fast", "greedy")
_TASK, _P = "surgery-zz", 0.001
_SHOTS = {4: 20_000, 6: 4_000, 8: 1_280, 10: 512, 12: 256}
_PASSES = 3  # the least time counts, or a drift in the machine's speed would tilt the slope
_MOST_EXPONENT = 1.2  # what counts as growing about as the number of detectors
_MOST_GB = 2
_MOST_SECONDS = 2


def scaling(seed: int) -> Iterator[Verdict]:
    """The memory is the whole process's: the problem, its shots and each decoder in turn."""
    passes = np.array([[_child(str(L), str(seed)) for L in _SHOTS] for _ in range(_PASSES)])
    detectors, _, *times = passes.min(axis=0).T
    title = f"`{_TASK}` L={', '.join(map(str, _SHOTS))}, p={_P}"
    for name, seconds in zip(NAMES, times, strict=True):
        exponent = np.polyfit(np.log(detectors), np.log(seconds), 1)[0]
        measured = f"exponent {exponent:.2f}: {'; '.join(f'{s * 1e6:,.0f}' for s in seconds)} µs"
        target = f"time ∝ detectors ({detectors[0]:,.0f} to {detectors[-1]:,.0f}), exponent ≤ "
        yield Verdict(
            name, title, f"{target}{_MOST_EXPONENT}", measured, exponent <= _MOST_EXPONENT
        )
    peak = passes[..., 1].max()
    yield Verdict("", title, f"memory < {_MOST_GB} GB", f"{peak:.2f} GB", peak < _MOST_GB)


def start(seed: int) -> Iterator[Verdict]:
    """From after the problem is built to the first answer of all four, importing Numba included."""
    with tempfile.TemporaryDirectory() as cache:
        (first,), (second,) = (_child(NUMBA_CACHE_DIR=cache) for _ in range(2))
    measured = f"{second:.2f} s; the first start, which compiles, {first:.0f} s"
    target = f"second start < {_MOST_SECONDS} s"
    yield Verdict("", f"`{_TASK}` L=4", target, measured, second < _MOST_SECONDS)


def _child(*words: str, **environment: str) -> list[float]:
    command = [sys.executable, __file__, *words]
    printed = subprocess.check_output(command, env={**os.environ, **environment}, text=True)
    return [float(word) for word in printed.split()]


def _measure_size(L: int, seed: int) -> list[float]:
    plenty = 10 * _SHOTS[L]  # for greedy, which is over before the caches are warm
    trial = Trial.of(_TASK, L, _P, plenty, seed)
    seconds = [trial.run(n, np.s_[: plenty if n == "greedy" else _SHOTS[L]]).seconds for n in NAMES]
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return [trial.problem.num_detectors, peak / 1e9, *seconds]


def _measure_start() -> list[float]:
    began = time.perf_counter()
    from fccbench_decoders import native

    importing = time.perf_counter() - began
    problem = fccbench.build_problem(_TASK, L=4, p=_P)
    quiet = np.zeros((1, problem.check_matrix.shape[0]), bool)
    began = time.perf_counter()
    for build in (native.SheetCorrelation, native.FlagAware, native.BpOsdFast, native.Greedy):
        fccbench.decode(build(problem), quiet)
    return [importing + time.perf_counter() - began]


if __name__ == "__main__":
    print(*(_measure_size(*map(int, sys.argv[1:])) if sys.argv[1:] else _measure_start()))
