"""The Numba decoders beside their peers, on one thread and the same shots, as a Markdown table.

A slow peer decodes the first of the shots, and failures are compared on those. Brackets hold 95%
intervals. The whole table takes about 25 minutes, and `--rows pooled` and `--rows others` are its
two halves. decoders_scaling.py measures time against size, memory, and the cost of starting.
"""

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import stim
from decoders_trials import Result, Trial

import fccbench
from fccbench._runner.machine import processor
from fccbench._statistics.intervals import Interval, block_rate
from fccbench._statistics.ranks import Pairing
from fccbench._statistics.suite import Difference

NORMAL = "sheet-correlation"
FAST = f"{NORMAL}:effort=fast"
BEST = f"{NORMAL}:effort=best"
SINGLY = "`normal`, one shot a call"
BELIEF = "belief-matching-fast"
MATCHING = "correlated-mwpm"

# The peers' settings, whose sources are in docs/baselines.md.
TESSERACT = "tesseract:sparsify=surface-code-like"
DENSE_TESSERACT = "tesseract:sparsify=color-code-like"
LONG_TESSERACT = "tesseract:beam=20,orders=21,queue_limit=1000000"
QUICK_RELAY = "relay-bp:basis=observables,pre_iter=80,stop_nconv=1"
SURFACE_RELAY = "relay-bp:gamma0=0.55,gamma_high=0.8,gamma_low=-0.17"
QUICK_MWPF = "mwpf:cluster_node_limit=0"
QUICK_OSD = "bp-osd:osd_order=0"

NAMES = {
    NORMAL: "`normal`",
    FAST: "`fast`",
    BEST: "`best`",
    SINGLY: SINGLY,
    TESSERACT: "`tesseract`, quick",
    DENSE_TESSERACT: "`tesseract`, quick",
    LONG_TESSERACT: "`tesseract`, accurate",
    QUICK_RELAY: "`relay-bp`, quick",
    "relay-bp": "`relay-bp`, accurate",
    SURFACE_RELAY: "`relay-bp`, accurate",
    QUICK_MWPF: "`mwpf`, quick",
    "mwpf": "`mwpf`, accurate",
    QUICK_OSD: "`bp-osd`, quick",
    "bp-osd": "`bp-osd`, accurate",
}

# Patterns of the names of files in --circuits.
CIRCUITS = {
    "Surface code, d=7": "*d=7,p=0.002,*surface_code_[XZ],*.stim",
    "Colour code, d=7, p=0.001": "*d=7,p=0.001,*color_code_[XZ],*.stim",
    "[[72,12,6]]": "*p=0.002,*bicycle_*72,12,6*.stim",
    "[[144,12,12]], p=0.003": "*144_12_12_memory_*rate=0.003,*.stim",
}
_SURFACE, _COLOUR, _SMALL_BICYCLE, _GROSS = CIRCUITS

_FEWEST_FAILURES = 10  # with fewer, a peer's accuracy is unknown, so no speed is claimed over it


@dataclass(frozen=True)
class Row:
    """A decoder, and the shots for each peer. The source is a task, or a key of `CIRCUITS`."""

    decoder: str
    shots: int
    peers: dict[str, int]
    source: str
    params: dict[str, Any] = field(default_factory=dict)


def _slow(decoder: str, shots: int, peers: dict[str, int], source: str, **params: Any) -> Row:
    return Row(decoder, shots, peers, source, params)


def _task(decoder: str, shots: int, peers: list[str], source: str, **params: Any) -> Row:
    """A row whose peers are quick enough to decode all its shots."""
    return Row(decoder, shots, dict.fromkeys(peers, shots), source, params)


_ON_MERGES = {TESSERACT: 24_000, LONG_TESSERACT: 700}
ROWS = {
    "memory": _slow(
        BEST, 300_000, {TESSERACT: 150_000, LONG_TESSERACT: 3_000}, "sheet-memory", L=4, p=0.002
    ),
    "best-merge-z": _slow(BEST, 100_000, _ON_MERGES, "surgery-zz", L=4, p=0.002),
    "best-merge-x": _slow(BEST, 100_000, _ON_MERGES, "surgery-zz", L=4, p=0.002, basis="X"),
    "best-merge-6": _task(BEST, 15_000, [NORMAL], "surgery-zz", L=6, p=0.003),
    "best-surface": _slow(BEST, 300_000, {TESSERACT: 12_000, LONG_TESSERACT: 30}, _SURFACE),
    "best-colour": _slow(BEST, 300_000, {DENSE_TESSERACT: 300, LONG_TESSERACT: 30}, _COLOUR),
    "best-bicycle-72": _slow(
        BEST, 30_000, {QUICK_RELAY: 5_000, "relay-bp": 30, DENSE_TESSERACT: 30}, _SMALL_BICYCLE
    ),
    "best-bicycle-144": _slow(BEST, 15_000, {QUICK_RELAY: 15_000, "relay-bp": 5}, _GROSS),
    "normal-memory": _slow(
        NORMAL,
        100_000,
        {QUICK_RELAY: 20_000, SURFACE_RELAY: 4_000, QUICK_MWPF: 3_000, "mwpf": 800},
        "sheet-memory",
        L=4,
        p=0.003,
    ),
    "normal-merge-4": _task(NORMAL, 100_000, [MATCHING], "surgery-zz", L=4, p=0.002),
    "normal-merge-6": _task(NORMAL, 60_000, [MATCHING], "surgery-zz", L=6, p=0.002),
    "fast-memory": _task(FAST, 300_000, [MATCHING], "sheet-memory", L=6, p=0.002),
    "fast-merge": _task(FAST, 60_000, [MATCHING], "surgery-zz", L=6, p=0.002),
    "fast-surface": _task(FAST, 500_000, [MATCHING], _SURFACE),
    "singly": _task(SINGLY, 10_000, [NORMAL], "surgery-zz", L=6, p=0.002),
    "flags": _task("flag-aware", 200_000, [NORMAL], "fcc-flags", L=6, p=0.005),
    "flagged-memory": _task("flag-aware", 50_000, [NORMAL], "fcc-memory", L=4, p=0.001),
    "flagged-sparse": _task("flag-aware", 200_000, [NORMAL], "fcc-memory", L=4, p=0.0007),
    "bp-osd": _slow(
        "bp-osd-fast", 20_000, {QUICK_OSD: 10_000, "bp-osd": 5_000}, "surgery-zz", L=4, p=0.002
    ),
    "belief-merge": _slow(BELIEF, 10_000, {"belief-matching": 1_500}, "surgery-zz", L=4, p=0.004),
    "belief-memory": _task(BELIEF, 10_000, ["belief-matching"], "surface-memory", L=5, p=0.008),
    "greedy": _task("greedy", 200_000, ["mwpm"], "sheet-memory", L=6, p=0.001),
}
POOLED = ("memory", "best-merge-z", "best-merge-x")
HALVES = {"pooled": POOLED, "others": tuple(name for name in ROWS if name not in POOLED)}

Results = dict[str, Result]  # of the row's decoder, and then of each peer


def trials(row: Row, arguments: argparse.Namespace) -> Iterator[tuple[str, Trial]]:
    """The row's problems by their titles, with its shots. A pattern may match several files."""
    shots = math.ceil(row.shots * arguments.scale)
    if row.source not in CIRCUITS:
        params = ", ".join(f"{name}={value}" for name, value in row.params.items())
        problem = fccbench.build_problem(row.source, **row.params)
        yield f"`{row.source}`, {params}", Trial.sample(problem, shots, arguments.seed)
        return
    pattern = CIRCUITS[row.source]
    paths = sorted(arguments.circuits.rglob(pattern)) if arguments.circuits else []
    if not paths:
        print(f"Left out: --circuits holds no file like {pattern}", file=sys.stderr)
    for path in paths:
        title = row.source if len(paths) == 1 else f"`{path.stem}`"
        problem = fccbench.Problem(stim.Circuit.from_file(path))
        yield title, Trial.sample(problem, shots, arguments.seed)


def measure(row: Row, trial: Trial, arguments: argparse.Namespace) -> Results:
    results = {}
    for decoder, planned in {row.decoder: row.shots, **row.peers}.items():
        shots = math.ceil(planned * arguments.scale)
        if decoder == SINGLY:
            results[decoder] = trial.run(NORMAL, shots, singly=True)
        elif decoder.partition(":")[0] not in arguments.without:
            results[decoder] = trial.run(decoder, shots)
    return results


def print_peers(names: Sequence[str], arguments: argparse.Namespace) -> dict[str, Results]:
    """Prints the table. Returns the results on each problem."""
    _print_heading()
    measured: dict[str, Results] = {}
    pairs = []
    for name in names:
        for title, trial in trials(ROWS[name], arguments):
            results = measure(ROWS[name], trial, arguments)
            named = {NAMES.get(key, f"`{key}`"): result for key, result in results.items()}
            print(*lines(title, named), sep="\n", flush=True)
            measured[title] = results | measured.get(title, {})
            if name in POOLED and TESSERACT in results:
                pairs.append((results[BEST], results[TESSERACT]))
    if len(pairs) == len(POOLED):
        print(f"\n`best` over quick `tesseract`, pooled over the rows at L=4: {pooled(pairs)}.")
    return measured


def print_previous(names: Sequence[str], arguments: argparse.Namespace) -> None:
    """Prints `best` and `normal` beside those of an earlier checkout, on each problem once."""
    _print_heading()
    pairs: dict[str, list[tuple[Result, Result]]] = {BEST: [], NORMAL: []}
    seen = set()
    for name in names:
        for title, trial in trials(ROWS[name], arguments):
            if title in seen:
                continue
            seen.add(title)
            for decoder, found in pairs.items():
                now = trial.run(decoder, len(trial.events))
                before = trial.run_in(arguments.previous, decoder, len(trial.events))
                results = {NAMES[decoder]: now, "the earlier one": before}
                print(*lines(title, results), sep="\n", flush=True)
                found.append((now, before))
    for decoder, found in pairs.items():
        if found:
            print(f"\n{NAMES[decoder]} over the earlier one, pooled: {pooled(found)}.")


def _print_heading() -> None:
    print("| Problem | Decoder | Failures | Rate | µs | Failure ratio | Times as fast |")
    print("|---|---|--:|---|--:|---|--:|")


def lines(title: str, results: Results) -> Iterator[str]:
    """A line for our decoder, and one for each peer with our failures and speed over its own."""
    (name, ours), *peers = results.items()
    yield f"| {title} | {name} | {_cells(ours)} | | |"
    for name, peer in peers:
        ratios = "|"
        if peer.failed.sum() >= _FEWEST_FAILURES:
            speed = peer.seconds / ours.seconds
            ratios = f"{_ratio(_paired(ours, peer).ratio)} | {_rounded(speed)}"
        yield f"| | {name} | {_cells(peer)} | {ratios} |"


def pooled(pairs: Sequence[tuple[Result, Result]]) -> str:
    """The geometric mean of the first's failures over the second's, as a suite takes it."""
    pairings = [_paired(*pair) for pair in pairs]
    both = np.array([each.both for each in pairings])
    only_a = np.array([each.only_a for each in pairings])
    only_b = np.array([each.only_b for each in pairings])
    # A problem on which one never failed has no ratio to pool.
    kept = (both + only_a > 0) & (both + only_b > 0)
    if not kept.any():
        return "unknown"
    counts = [each[kept] for each in (both + only_a, both + only_b, only_a + only_b)]
    difference = Difference(counts[0], counts[1], counts[2], kept[kept], is_prefix=False)
    return f"{_ratio(difference.ratio, 3)}, from {kept.sum()} of {len(kept)} problems"


def _paired(ours: Result, peer: Result) -> Pairing:
    b = peer.failed
    a = ours.failed[: len(b)]
    return Pairing(len(b), int((a & b).sum()), int((a & ~b).sum()), int((b & ~a).sum()))


def _cells(result: Result) -> str:
    failures = int(result.failed.sum())
    shots = len(result.failed)
    rate = _rate(block_rate(failures, shots).interval)
    return f"{failures:,}/{shots:,} | {rate} | {_rounded(result.seconds * 1e6)}"


def _rate(interval: Interval) -> str:
    """Such as 1.5 (1.4–1.6)e-2, or a bound if there was no failure."""
    rate, low, high = (each or 0.0 for each in interval)
    if not rate:
        return f"under {high:.1e}".replace("e-0", "e-")
    power = math.floor(math.log10(rate))
    unit = 10.0**power
    return f"{rate / unit:.2f} ({low / unit:.2f}–{high / unit:.2f})e{power}"


def _ratio(interval: Interval, digits: int = 2) -> str:
    value, low, high = ("?" if each is None else f"{each:.{digits}f}" for each in interval)
    return f"{value} ({low}–{high})"


def _rounded(value: float) -> str:
    """To two digits, since times move by more than that between runs."""
    return f"{float(f'{value:.2g}'):,.10g}"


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
    add = parser.add_argument
    add("--rows", nargs="+", choices=[*HALVES, *ROWS], default=list(ROWS))
    add("--circuits", type=Path, help="a folder with Tesseract's and Relay's files")
    add("--previous", type=Path, help="an earlier checkout, to compare best and normal with")
    add("--only-previous", action="store_true", help="make that comparison and no other")
    add("--without", nargs="+", default=[], metavar="PEER", help="peers to skip")
    add("--scale", type=float, default=1, help="multiplies every number of shots")
    add("--seed", type=int, default=0)
    add("--plot", type=Path, help="a file for a plot of error rate against time")
    arguments = parser.parse_args()
    if arguments.previous and not (arguments.previous / "fccbench" / "__init__.py").is_file():
        parser.error(f"{arguments.previous} is not a checkout of the project")
    if arguments.only_previous and not arguments.previous:
        parser.error("--only-previous needs --previous CHECKOUT")
    if not 0 < arguments.scale < math.inf:
        parser.error(f"--scale must be a number above 0, not {arguments.scale}")
    chosen = [name for each in arguments.rows for name in HALVES.get(each, [each])]
    names = list(dict.fromkeys(chosen))
    if not arguments.only_previous:
        measured = print_peers(names, arguments)
        if arguments.plot and measured:
            plot(measured, arguments.plot)
        print()
    if arguments.previous:
        print_previous(names, arguments)
        print()
    print(
        "The ratios are ours over the other's, on the shots that both decoded. They are blank "
        f"where it failed fewer than {_FEWEST_FAILURES} times. One thread of {processor()}."
    )


if __name__ == "__main__":
    main()
