"""The Numba decoders' answers do not depend on the processor. As a script, this prints them."""

import ast
import functools
import hashlib
import inspect
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import stim

import fccbench
from fccbench_decoders import kernels
from fccbench_decoders.belief_matching_fast import BeliefMatchingFast
from fccbench_decoders.bp_osd_fast import BpOsdFast
from fccbench_decoders.flag_aware import FlagAware
from fccbench_decoders.greedy import Greedy
from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.bp.propagation import Propagator
from fccbench_decoders.kernels.solvers.decoder import basis_mask, whole_model
from fccbench_decoders.sheet_correlation import SheetCorrelation

BY_PROCESSOR = """log log2 log10 log1p exp exp2 expm1 logaddexp logaddexp2 pow power float_power
tanh arctanh atanh dot einsum matmul linalg"""


def digest(*arrays):
    return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()[:12]


def answers():
    """BP's weights are included, since one changed bit seldom reaches a prediction."""
    problem = fccbench.build_problem("surgery-zz", p=0.005)
    events = problem.sample(24, seed=1)[0]
    best = functools.partial(SheetCorrelation, effort="best")
    found = [fccbench.decode(Greedy(problem), events)[0]]
    found.append(BpOsdFast(problem).decode_faults(events)[0].toarray())
    found.append(BeliefMatchingFast(problem).decode(events)[0])
    for build in (FlagAware, best):
        found += build(problem).decode_with_gap(events)
    sectors = Sectors.split(whole_model(problem), basis_mask(problem))
    each = (events.take(sector.detectors, axis=1) for sector in (sectors.primal, sectors.dual))
    found.append(Propagator(sectors).briefly(*each).primal)
    return " ".join(map(digest, found))


def test_the_answers_are_the_same_without_vector_instructions():
    here = answers()
    extensions = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    plain = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(extensions),
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4,-AVX",
    }
    there = subprocess.check_output([sys.executable, __file__], env=os.environ | plain, text=True)
    assert there.strip() == here


def test_greedy_does_not_depend_on_the_last_bits_of_the_priors():
    """Those bits come from whatever built the model, which may round otherwise elsewhere."""
    for first, second in [(0.1, 0.1 + 1e-15), (0.1 + 1e-15, 0.1)]:
        model = stim.DetectorErrorModel(f"error({first}) D0 L0\nerror({second}) D0 L1")
        flips = fccbench.decode(Greedy(fccbench.Problem(model)), np.ones((1, 1), bool))[0]
        assert flips.tolist() == [[True, False]]


def test_no_kernel_uses_a_routine_that_is_chosen_by_the_processor():
    """This covers the instruction sets that the machine running the tests does not have."""
    files = [*Path(kernels.__file__).parent.rglob("*.py")]
    files += map(
        inspect.getfile, (Greedy, BeliefMatchingFast, BpOsdFast, FlagAware, SheetCorrelation)
    )
    banned = {f"{module}.{name}" for module in ("np", "math") for name in BY_PROCESSOR.split()}
    for file in files:
        for node in ast.walk(ast.parse(Path(file).read_bytes())):
            if isinstance(node, ast.Attribute):
                assert ast.unparse(node) not in banned, f"{file}:{node.lineno}"
            elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
                assert ast.unparse(node.left) == "2", f"{file}:{node.lineno}"
            elif isinstance(node, ast.keyword | ast.Constant):
                assert "fastmath" not in (getattr(node, "arg", None), node.value), file


def spread_out(least, most):
    """Positive numbers from 2 ** least to 2 ** most, made without rounding."""
    return np.ldexp(
        1 + np.arange(4096) * 2731 % 4096 / 4096, least + np.arange(4096) % (most - least)
    )


def weights_of(odds):
    numbers = odds.astype(np.float32)
    portable.odds_to_weights(numbers)
    return numbers


SIGNED = np.concatenate([spread_out(-60, 9), -spread_out(-60, 9), [0, np.inf, -np.inf]])
CASES = {
    "log": (portable.log, np.log, np.append(spread_out(-1070, 1023), [0, 1, np.inf]), 1e-15),
    "exp": (portable.exp, np.exp, np.append(SIGNED, [-800, 709, 800]), 1e-15),
    "log1p": (portable.log1p, np.log1p, np.append(SIGNED[abs(SIGNED) < 1], [-1, 1e30]), 1e-15),
    "expm1": (portable.expm1, np.expm1, SIGNED, 2e-15),
    "softplus": (portable.softplus, lambda x: np.logaddexp(0, x), SIGNED, 1e-15),
    "weights": (weights_of, lambda x: -np.log(x), spread_out(-126, 127), 3e-7),
    "softplus32": (portable.softplus32, lambda x: np.logaddexp(0, x), SIGNED[SIGNED > -40], 3e-6),
}


@pytest.mark.parametrize("name", CASES)
def test_each_function_agrees_with_numpy(name):
    ours, theirs, numbers, tolerance = CASES[name]
    with np.errstate(divide="ignore", over="ignore"):
        expected = theirs(numbers)
    np.testing.assert_allclose(ours(numbers), expected, rtol=tolerance)


def test_the_functions_give_the_same_bits_on_every_machine():
    """The digest is that of plain Python's arithmetic, under NUMBA_DISABLE_JIT=1."""
    assert digest(*(ours(numbers) for ours, _, numbers, _ in CASES.values())) == "9e12fbc77f91"


if __name__ == "__main__":
    print(answers())
