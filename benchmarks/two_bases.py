"""`effort=fast` beside correlated matching, where one basis does not hold all the observables.

It also takes the .stim and .dem files that it is given, such as Google's fitted `pij` models.
Both decoders get the same simulated shots, on one thread. Brackets hold 95% intervals.
"""

import argparse
from functools import partial
from pathlib import Path

import stim
from decoders_trials import Trial
from two_bases_circuits import honeycomb, patches, twisted

import fccbench
from fccbench._statistics.ranks import Pairing

OURS, PEER = "sheet-correlation:effort=fast", "correlated-mwpm"
CIRCUITS = {
    "Memory, d=9, Z alone": partial(patches, 9, 0.005, bases="Z"),
    "Memory, d=9, X and Z": partial(patches, 9, 0.005),
    "Transversal CNOT, d=7, Z alone": partial(patches, 7, 0.003, count=2, bases="Z", link="cnot"),
    "Transversal CNOT, d=7, X and Z": partial(patches, 7, 0.003, count=2, link="cnot"),
    "Six yoked patches, d=5": partial(patches, 5, 0.005, count=6, link="yoke"),
    "Honeycomb, 96 qubits, ancillas": partial(honeycomb, 4, 0.0025, both=True),
    "Honeycomb, 96 qubits, pair measurements": partial(honeycomb, 4, 0.007, direct=True),
    "Twisted XZZX code, d=9": partial(twisted, 9, 0.005),
}


def line(title: str, model: stim.Circuit | stim.DetectorErrorModel, shots: int, seed: int) -> str:
    trial = Trial.sample(fccbench.Problem(model), shots, seed)
    ours, peer = trial.run(OURS, shots), trial.run(PEER, shots)
    a, b = ours.failed, peer.failed
    ratio = Pairing(shots, *(int(each.sum()) for each in (a & b, a & ~b, b & ~a))).ratio
    value, low, high = ("?" if each is None else f"{each:.2f}" for each in ratio)
    failures = f"{a.sum():,}", f"{b.sum():,}", f"{value} ({low}–{high})"
    times = f"{ours.seconds * 1e6:,.0f}", f"{ours.seconds / peer.seconds:.2f}"
    return f"| {' | '.join([title, *failures, *times])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="in place of the circuits made here")
    parser.add_argument("--shots", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    readers = {".stim": stim.Circuit.from_file, ".dem": stim.DetectorErrorModel.from_file}
    for path in arguments.files:
        if path.suffix not in readers or not path.is_file():
            parser.error(f"{path} is not a .stim or .dem file")
    files = {f"{p.parent.name}/{p.name}": partial(readers[p.suffix], p) for p in arguments.files}
    print("| Circuit | Failures | The peer's | Failure ratio | µs | Time over the peer's |")
    print("|---|--:|--:|---|--:|--:|")
    for title, build in (files or CIRCUITS).items():
        print(line(title, build(), arguments.shots, arguments.seed), flush=True)


if __name__ == "__main__":
    main()
