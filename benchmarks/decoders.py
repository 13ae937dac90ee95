"""The Numba decoders against their targets, as a Markdown table. Exits 1 if any is missed.

Each peer runs at its default options, on one thread and on the same shots or the first of them.
Brackets hold 95% intervals. A verdict is on the estimate itself.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
import stim
from decoders_scaling import scaling, start
from decoders_trials import Trial, Verdict, described, with_limits

import fccbench
from fccbench._runner.machine import processor
from fccbench._statistics.intervals import ratio
from fccbench_decoders.flag_aware import FlagAware

FLAGSHIP = "sheet-correlation"
_TWO_STAGES = ", that of two-stage correlated matching"


def surgery(seed: int) -> Iterator[Verdict]:
    trial = Trial.of("surgery-zz", 4, 0.001, 100_000, seed)
    ours = trial.run(FLAGSHIP)
    yield trial.rate_at_most(ours, 1.0e-2)
    yield trial.rate_at_most(ours, 0.8e-2, ", the aim")
    yield trial.rate_at_most(ours, 1.36e-2, _TWO_STAGES)
    yield trial.faster(ours, trial.run("tesseract", np.s_[:600]), 100)
    trial = Trial.of("surgery-zz", 6, 0.003, 5_000, seed)
    ours = trial.run(FLAGSHIP)
    yield trial.rate_at_most(ours, 2.4e-2)
    yield trial.rate_at_most(ours, 3.2e-2, _TWO_STAGES)
    yield trial.faster(ours, trial.run("belief-matching", np.s_[:30]), 20)


def two_stages(seed: int) -> Iterator[Verdict]:
    points = (6, 0.001, 20_000, 8.9e-4), (4, 0.003, 10_000, 0.127), (8, 0.003, 2_500, 8e-3)
    for L, p, shots, limit in points:
        trial = Trial.of("surgery-zz", L, p, shots, seed)
        yield trial.rate_at_most(trial.run(FLAGSHIP), limit, _TWO_STAGES)


def memory(seed: int) -> Iterator[Verdict]:
    # More screens tighten the bound, where the peer is quick enough to afford them.
    for L, shots, timed, more in (4, 60_000, 1_500, ["mwpm"]), (6, 50_000, 100, []):
        trial = Trial.of("sheet-memory", L, 0.002, shots, seed)
        ours, correlated = trial.run(FLAGSHIP), trial.run("correlated-mwpm")
        yield trial.fails_less(ours, correlated, 0.85)
        screens = [correlated, *map(trial.run, more)]
        yield trial.fails_less_than_slow(ours, "belief-matching", 1, screens=screens)
        yield trial.faster(ours, trial.run("belief-matching", np.s_[:timed]), 20)


def bp_osd(seed: int) -> Iterator[Verdict]:
    trial = Trial.of("surgery-zz", 4, 0.002, 20_000, seed)
    ours, peer = trial.run("bp-osd-fast"), trial.run("bp-osd")
    yield trial.fails_less(ours, peer, 1)
    yield trial.faster(ours, peer, 10)
    trial = Trial.of("fcc-memory", 4, 0.001, 3_000, seed)
    peer = trial.run("bp-osd")
    for name, factor in ("bp-osd-fast", 1), ("flag-aware", 1.1):
        ours = trial.run(name)
        yield trial.fails_less(ours, peer, factor)
        yield trial.faster(ours, peer, 10)


def flags(seed: int) -> Iterator[Verdict]:
    trial = Trial.of("fcc-flags", 4, 0.005, 200_000, seed, R=1)
    ours = trial.run("flag-aware")
    screens = [trial.run(name) for name in ("correlated-mwpm", "greedy", "bp-osd-fast")]
    yield trial.fails_less_than_slow(ours, "bp-osd", 1.1, screens=screens)
    yield trial.faster(ours, trial.run("bp-osd", np.s_[:4_000]), 10)
    bare = Trial.of("fcc-flags", 4, 0.005, 200_000, seed, R=0).run("mwpm")
    gain = ratio(bare.rate, ours.rate)
    measured = f"{with_limits(gain, '.1f')}: {described(ours)}, against {bare.failed.sum():,}"
    target = "fails ≥ 25× less than `mwpm` with R=0"
    yield Verdict(ours.name, trial.title, target, measured, bare.rate.value >= 25 * ours.rate.value)
    problem = fccbench.build_problem("fcc-memory", L=4, p=0.001)
    predictions, gave_up = fccbench.decode(FlagAware(problem), problem.check_matrix.T.toarray())
    right = (predictions == problem.observable_matrix.T.toarray()).all(axis=1) & ~gave_up
    title, measured = "`fcc-memory` L=4, p=0.001", f"{right.sum():,} of {len(right):,}"
    yield Verdict(ours.name, title, "corrects every single fault", measured, bool(right.all()))


def greedy(seed: int) -> Iterator[Verdict]:
    trial = Trial.of("sheet-memory", 6, 0.001, 200_000, seed)
    yield trial.faster(trial.run("greedy"), trial.run("mwpm"), 2)


def suppression(seed: int) -> Iterator[Verdict]:
    for task, basis in itertools.product(("cnot", "surgery-xx", "surgery-zz-planar"), "ZX"):
        small, large = (
            Trial.of(task, L, 0.001, shots, seed, basis=basis).run(FLAGSHIP)
            for L, shots in ((4, 15_000), (6, 8_000))
        )
        fall = ratio(small.rate, large.rate)
        counts = (f"{each.failed.sum():,} in {len(each.failed):,}" for each in (small, large))
        measured = f"{with_limits(fall, '.1f')}: {', then '.join(counts)}"
        title, target = f"`{task}` p=0.001, basis={basis}", "rate falls ≥ 3× from L=4 to 6"
        yield Verdict(FLAGSHIP, title, target, measured, (fall.value or fall.low or 0) >= 3)


def surface(seed: int) -> Iterator[Verdict]:
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=5,
        rounds=5,
        after_clifford_depolarization=0.005,
        after_reset_flip_probability=0.005,
        before_measure_flip_probability=0.005,
        before_round_data_depolarization=0.005,
    )
    trial = Trial(
        "stim's rotated surface code, d=5, p=0.005", fccbench.Problem(circuit), 100_000, seed
    )
    yield trial.fails_less(trial.run(FLAGSHIP), trial.run("correlated-mwpm"), 1)


_ROWS = surgery, two_stages, memory, bp_osd, flags, greedy, suppression, surface, scaling, start
GROUPS: dict[str, Callable[[int], Iterator[Verdict]]] = {
    rows.__name__.replace("_", "-"): rows for rows in _ROWS
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    began, missed = time.perf_counter(), 0
    print("| Decoder | Task | Target | Measured | |\n|---|---|---|---|---|")
    for group in arguments.rows:
        for row in GROUPS[group](arguments.seed):
            name = f"`{row.decoder}`" if row.decoder else "all four"
            cells = name, row.task, row.target, row.measured, "met" if row.met else "**missed**"
            print(f"| {' | '.join(cells)} |", flush=True)
            missed += not row.met
    minutes = (time.perf_counter() - began) / 60
    print(f"\n{missed} missed. One thread of {processor()}, {minutes:.1f} minutes.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
