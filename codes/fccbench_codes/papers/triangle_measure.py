"""Paper 3's own measure of failure, which is not a logical error rate (its section 7.1)."""

import numpy as np

from fccbench_codes.geometry.checks import incidence
from fccbench_codes.geometry.fcc import fcc_layout
from fccbench_codes.geometry.lattice import end_vertices, triangles
from fccbench_codes.papers.estimates import Count

_BATCH = 2000
_HOOK = 0.1  # each of a flag's three gates inverts it at this share of p


def missed_triangles(L: int, p: float, R: int, *, trials: int, seed: int) -> Count:
    """How often one greedy flip leaves a whole triangle that its own flag misses R times."""
    layout = fcc_layout(L)
    qubits = sorted(layout.qubits, key=lambda qubit: end_vertices(qubit, L))
    vertices = incidence((c.qubits for c in layout.checks if c.basis == "Z"), qubits)
    faces = incidence((triangle.qubits for triangle in triangles(L)), qubits)
    missed_once = (1 - (1 - 2 * p) * (1 - 2 * _HOOK * p) ** 3) / 2

    rng = np.random.default_rng([seed, L, R])
    failures = 0
    for start in range(0, trials, _BATCH):
        shots = np.arange(min(_BATCH, trials - start))
        errors = (rng.random((len(qubits), len(shots))) < p).astype(np.uint8)
        fired = (vertices @ errors % 2) ^ (rng.random((vertices.shape[0], len(shots))) < p)
        errors[(vertices.T @ fired).argmax(axis=0), shots] ^= fired.any(axis=0)
        whole = (faces @ errors == 3).sum(axis=0)
        failures += int(np.count_nonzero(rng.binomial(whole, missed_once**R)))
    return Count(failures / trials, trials)
