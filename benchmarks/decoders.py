"""The Numba decoders beside their peers, on one thread and the same shots, as a Markdown table.

A slow peer decodes the first of the shots, and failures are compared on those. Brackets hold 95%
intervals. decoders_scaling.py measures time against size, memory, and the cost of starting.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import stim
from decoders_trials import Result, Trial

import fccbench
from fccbench._runner.machine import processor
from fccbench._statistics.intervals import Interval, block_rate
from fccbench._statistics.ranks import Pairing

NORMAL, MATCHING = "sheet-correlation", "correlated-mwpm"
FAST, BEST = f"{NORMAL}:effort=fast", f"{NORMAL}:effort=best"
SINGLY, PREVIOUS = f"{NORMAL}, one shot a call", f"{NORMAL}, in --previous"
BELIEF = "belief-matching-fast"
TESSERACT = "tesseract:sparsify=surface-code-like"
DENSE_TESSERACT = "tesseract:sparsify=color-code-like"


@dataclass(frozen=True)
class Row:
    """A decoder, and the shots for each peer. The problem is a task, or a pattern of file names."""

    decoder: str
    shots: int
    peers: dict[str, int]
    source: str
    params: dict[str, Any] = field(default_factory=dict)


def _best(shots: int, peer: str, peer_shots: int, source: str, **params: Any) -> Row:
    return Row(BEST, shots, {NORMAL: shots, PREVIOUS: shots, peer: peer_shots}, source, params)


def _task(decoder: str, shots: int, peers: list[str], task: str, **params: Any) -> Row:
    return Row(decoder, shots, dict.fromkeys(peers, shots), task, params)


_SURFACE, _GROSS = "*d=7,p=0.002,*surface_code_[XZ],*.stim", "*144_12_12_memory_*rate=0.003,*.stim"
ROWS = {
    "memory": _best(1_000_000, TESSERACT, 200_000, "sheet-memory", L=4, p=0.002),
    "best-merge-z": _best(300_000, TESSERACT, 40_000, "surgery-zz", L=4, p=0.002),
    "best-merge-x": _best(300_000, TESSERACT, 40_000, "surgery-zz", L=4, p=0.002, basis="X"),
    "best-merge-6": _task(BEST, 40_000, [NORMAL, PREVIOUS], "surgery-zz", L=6, p=0.003),
    "best-surface": _best(1_000_000, TESSERACT, 3_000, _SURFACE),
    "best-colour": _best(1_000_000, DENSE_TESSERACT, 1_000, "*d=7,p=0.001,*color_code_[XZ],*.stim"),
    "best-bicycle-72": _best(60_000, DENSE_TESSERACT, 200, "*p=0.002,*bicycle_*72,12,6*.stim"),
    "best-bicycle-144": Row(BEST, 120_000, {NORMAL: 120_000, "relay-bp": 100}, _GROSS),
    "normal-merge-4": _task(NORMAL, 300_000, [MATCHING, PREVIOUS], "surgery-zz", L=4, p=0.002),
    "normal-merge-6": _task(NORMAL, 100_000, [MATCHING, PREVIOUS], "surgery-zz", L=6, p=0.002),
    "fast-memory": _task(FAST, 400_000, [MATCHING], "sheet-memory", L=6, p=0.002),
    "fast-merge": _task(FAST, 60_000, [MATCHING], "surgery-zz", L=6, p=0.002),
    "fast-surface": _task(FAST, 1_000_000, [MATCHING], _SURFACE),
    "singly": _task(SINGLY, 20_000, [NORMAL], "surgery-zz", L=6, p=0.002),
    "flags": _task("flag-aware", 400_000, [NORMAL, PREVIOUS], "fcc-flags", L=6, p=0.005),
    "flagged-memory": _task("flag-aware", 100_000, [NORMAL, PREVIOUS], "fcc-memory", L=4, p=0.001),
    "bp-osd": _task("bp-osd-fast", 10_000, ["bp-osd"], "surgery-zz", L=4, p=0.002),
    "belief-merge": _task(BELIEF, 2_000, ["belief-matching"], "surgery-zz", L=4, p=0.004),
    "belief-memory": _task(BELIEF, 10_000, ["belief-matching"], "surface-memory", L=5, p=0.008),
    "greedy": _task("greedy", 200_000, ["mwpm"], "sheet-memory", L=6, p=0.001),
}

Results = dict[str, Result]  # of the row's decoder, and then of each peer


def measure(row: Row, arguments: argparse.Namespace) -> Iterator[tuple[str, Results]]:
    def scaled(shots: int) -> int:
        return math.ceil(shots * arguments.scale)

    for title, problem in _problems(row, arguments.circuits):
        trial, results = Trial.sample(problem, scaled(row.shots), arguments.seed), {}
        for decoder, shots in {row.decoder: row.shots, **row.peers}.items():
            if decoder == SINGLY:
                results[decoder] = trial.run(NORMAL, scaled(shots), singly=True)
            elif decoder == PREVIOUS:
                if arguments.previous:
                    results[decoder] = trial.run_in(arguments.previous, NORMAL, scaled(shots))
            elif decoder.partition(":")[0] not in arguments.without:
                results[decoder] = trial.run(decoder, scaled(shots))
        yield title, results


def _problems(row: Row, folder: Path | None) -> Iterator[tuple[str, fccbench.Problem]]:
    if not row.source.endswith(".stim"):
        params = ", ".join(f"{name}={value}" for name, value in row.params.items())
        yield f"`{row.source}` {params}", fccbench.build_problem(row.source, **row.params)
        return
    paths = sorted(folder.rglob(row.source)) if folder else []
    if not paths:
        print(f"Left out: --circuits holds no file like {row.source}", file=sys.stderr)
    for path in paths:
        yield f"`{path.stem}`", fccbench.Problem(stim.Circuit.from_file(path))


def lines(title: str, results: Results) -> Iterator[str]:
    (name, ours), *peers = results.items()
    failures, shots = int(ours.failed.sum()), len(ours.failed)
    rate = _with_limits(block_rate(failures, shots).interval, ".2e")
    yield f"| {title} | `{name}` | {failures:,} in {shots:,} | {rate} | | {_time(ours)} | |"
    for name, peer in peers:
        a, b = ours.failed[: len(peer.failed)], peer.failed
        ratio = Pairing(len(b), *(int(x.sum()) for x in (a & b, a & ~b, b & ~a))).ratio
        cells = f"{b.sum():,} in {len(b):,}", "", _with_limits(ratio, ".2f"), _time(peer)
        yield f"| | `{name}` | {' | '.join(cells)} | {peer.seconds / ours.seconds:,.2f} |"


def _time(result: Result) -> str:
    return f"{result.seconds * 1e6:,.1f}"


def _with_limits(interval: Interval, form: str) -> str:
    value, low, high = ("?" if each is None else format(each, form) for each in interval)
    return f"{value} ({low} to {high})"


def plot(measured: dict[str, Results], path: Path) -> None:
    """Error rate against time for each problem, of the decoders that failed at least ten times."""
    from matplotlib.figure import Figure

    columns = min(3, len(measured))
    rows = math.ceil(len(measured) / columns)
    figure = Figure(figsize=(4.5 * columns, 3.5 * rows), layout="constrained")
    for index, (title, results) in enumerate(measured.items()):
        axes = figure.add_subplot(rows, columns, index + 1, xscale="log")
        axes.set(title=title.replace("`", "")[:48], xlabel="µs a shot", ylabel="error rate")
        for name, result in results.items():
            rate, low, high = block_rate(int(result.failed.sum()), len(result.failed)).interval
            if result.failed.sum() >= 10 and rate and low and high:
                bars = [[rate - low], [high - rate]]
                axes.errorbar(result.seconds * 1e6, rate, bars, fmt="o", label=name)
                axes.legend(fontsize="x-small")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--circuits", type=Path, help="a folder with Tesseract's and Relay's files")
    parser.add_argument("--previous", type=Path, help="a checkout of an earlier release")
    parser.add_argument("--without", nargs="+", default=[], metavar="PEER", help="peers to skip")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every number of shots")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="a file for a plot of error rate against time")
    arguments = parser.parse_args()
    if arguments.previous and not (arguments.previous / "fccbench" / "__init__.py").is_file():
        parser.error(f"{arguments.previous} is not a checkout of the project")
    print("| Problem | Decoder | Failures | Rate | Ours over the peer's | µs | Times as slow |")
    print("|---|---|---|---|---|---|---|")
    measured: dict[str, Results] = {}
    for name in arguments.rows:
        for title, results in measure(ROWS[name], arguments):
            print(*lines(title, results), sep="\n", flush=True)
            measured[title] = {**results, **measured.get(title, {})}
    print(f"\nOne thread of {processor()}.")
    if arguments.plot and measured:
        plot(measured, arguments.plot)


if __name__ == "__main__":
    main()
