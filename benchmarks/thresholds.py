"""The toric code's matching threshold under independent flips, which tends to 10.3%.

Sizes that a whole sheet can afford cross a little higher. To show that this is the effect of
size, one toric code is also decoded by PyMatching alone, at the same sizes and at a larger one.
"""

import itertools
import sys
import tempfile

import numpy as np
import pymatching
from scipy import sparse

import fccbench

SIZES = [8, 12, 16]
PLAIN_SHOTS = {8: 400_000, 16: 150_000, 40: 30_000}
PLAIN_RATES = (0.103, 0.106)
BATCH = 10_000


def plain_rate(L: int, p: float, rng: np.random.Generator) -> tuple[float, float]:
    """The per-logical rate of an L×L rotated toric code, and its variance."""
    faces = [(x, y) for x, y in np.ndindex(L, L) if (x + y) % 2 == 0]
    qubits = [(x + a) % L * L + (y + b) % L for x, y in faces for a, b in np.ndindex(2, 2)]
    entries = np.ones(len(qubits), np.uint8), (np.repeat(range(len(faces)), 4), qubits)
    checks = sparse.csc_matrix(entries)
    lines = sparse.csc_matrix(np.indices((L, L)).reshape(2, -1) == 0, dtype=np.uint8)
    matching, wrong = pymatching.Matching(checks, faults_matrix=lines), []
    for _ in range(PLAIN_SHOTS[L] // BATCH):
        errors = (rng.random((L * L, BATCH), np.float32) < p).view(np.uint8)
        predictions = matching.decode_batch(np.ascontiguousarray((checks @ errors).T % 2))
        wrong.append((predictions != (lines @ errors).T % 2).mean(axis=1))
    return float(np.mean(wrong)), float(np.var(wrong)) / PLAIN_SHOTS[L]


def plain_crossings() -> dict[tuple[int, int], tuple[float, float]]:
    """For neighbouring sizes, the crossing of lines through two rates, and its 95% error."""
    rng, (low, high) = np.random.default_rng(0), PLAIN_RATES
    curves = {L: np.array([plain_rate(L, p, rng) for p in PLAIN_RATES]) for L in PLAIN_SHOTS}
    crossings = {}
    for small, large in itertools.pairwise(curves):
        first, second = curves[large][:, 0] - curves[small][:, 0]
        along, variances = first / (first - second), curves[large][:, 1] + curves[small][:, 1]
        error = np.sqrt(variances @ np.square([1 - along, along])) / abs(second - first)
        crossings[small, large] = low + along * (high - low), 1.96 * error * (high - low)
    return crossings


def main() -> int:
    with tempfile.TemporaryDirectory() as out:
        row = fccbench.threshold(
            "sheet-memory",
            L=SIZES,
            params={"noise": "capacity"},
            decoders="mwpm",
            shots=5000,
            out=out,
            progress=False,
        ).iloc[0]
    if row.reason:
        sys.exit(row.reason)
    print("| From | Threshold | 95% interval |\n|:--|--:|--:|")
    limits = f"{row.threshold_low:.2%}–{row.threshold_high:.2%}"
    print(f"| `threshold`, scaling fit (ν = {row.nu:.2f}) | {row.threshold:.2%} | {limits} |")
    for each in row.crossings:
        found = "{p:.2%} | {p_low:.2%}–{p_high:.2%}".format(**each) if each["p"] else "none | "
        print("| `threshold`, L={} and L={} | {} |".format(*each["sizes"], found))
    plain = plain_crossings()
    for (small, large), (p, error) in plain.items():
        limits = f"{p - error:.2%}–{p + error:.2%}"
        print(f"| PyMatching alone, L={small} and L={large} | {p:.2%} | {limits} |")
    p, error = plain[SIZES[0], SIZES[-1]]
    agrees = row.threshold_low <= p + error and p - error <= row.threshold_high
    print(f"\nThe fit {'agrees' if agrees else 'disagrees'} with PyMatching alone at its sizes.")
    return int(not agrees)


if __name__ == "__main__":
    sys.exit(main())
