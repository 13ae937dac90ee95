"""The kernels as plain Python, as in a debugger. Run as a script, this prints their answers."""

import os
import subprocess
import sys

import numpy as np
import stim
from small_models import chain, model_of, parity

import fccbench
from fccbench_decoders.belief_matching_fast import BeliefMatchingFast
from fccbench_decoders.bp_osd_fast import BpOsdFast
from fccbench_decoders.flag_aware import FlagAware
from fccbench_decoders.greedy import Greedy
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.bp.ensemble import Ensemble
from fccbench_decoders.kernels.bp.propagation import Propagator
from fccbench_decoders.sheet_correlation import SheetCorrelation


def answers():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=2, after_clifford_depolarization=0.04
    )
    problem = fccbench.Problem(circuit)
    faults = np.random.default_rng(1).random((12, problem.num_faults)) < problem.priors
    events = parity(problem.check_matrix, faults)
    decoders = [build(problem) for build in (SheetCorrelation, FlagAware, BpOsdFast, Greedy)]
    decoders.append(SheetCorrelation(problem, effort="best", iterations=2))
    decoders.append(BeliefMatchingFast(problem, iterations=3))
    return [fccbench.decode(decoder, events)[0].ravel().tolist() for decoder in decoders]


def members():
    """So small a code never needs the ensemble, which is therefore run by itself."""
    sectors = Sectors.split(model_of(chain(6), np.linspace(0.02, 0.2, 6)), np.arange(5) < 3)
    events = np.array([[True, False, True]]), np.array([[False, True]])
    return Ensemble(Propagator(sectors)).run(events, 0, 3)[0][0].tolist()


def test_plain_python_gives_the_compiled_answers():
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    plain = subprocess.check_output(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert plain.decode().strip() == str([answers(), members()])
    assert all(any(flips) and not all(flips) for flips in answers())


if __name__ == "__main__":
    print([answers(), members()])
