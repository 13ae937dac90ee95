"""What the published CNOT does to the four basis states, without noise."""

from itertools import product

import numpy as np

from fccbench_codes.geometry.seam import Seam
from fccbench_codes.tasks.cnot import cnot

_SHOTS = 64  # enough to show an output that is random


def cnot_outputs(L: int) -> str:
    """The control and target bits that 00, 01, 10 and 11 turn into, or ?? where they vary."""
    circuit = cnot(L, protocol="published").circuit
    index = {tuple(place): q for q, place in circuit.get_final_qubit_coordinates().items()}
    control, target = Seam("Z", "z", L).joined[0], Seam("X", "y", L).joined[0]
    lines = control.line("x"), target.line("y")  # their X logicals
    prepared = next(at for at, step in enumerate(circuit) if step.name == "TICK")

    outputs = []
    for bits in product((0, 1), repeat=2):
        flipped = [index[q] for bit, line in zip(bits, lines, strict=True) if bit for q in line]
        start = circuit[:prepared]
        start.append("X_ERROR", flipped, 1)
        sampler = (start + circuit[prepared:]).compile_detector_sampler(seed=0)
        seen = np.unique(sampler.sample(_SHOTS, separate_observables=True)[1], axis=0)
        outputs.append("".join(str(int(bit)) for bit in seen[0]) if len(seen) == 1 else "??")
    return " ".join(outputs)
