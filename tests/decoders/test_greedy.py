"""The greedy decoder against its definition, written out with dense matrices."""

import numpy as np
import pytest
import stim

import fccbench
from fccbench_decoders.greedy import Greedy


def random_problem(rng):
    """Every fault flips an observable of its own, so a prediction shows the faults chosen."""
    lines = []
    for fault in range(80):
        detectors = rng.choice(21, rng.integers(1, 6), replace=False)
        lines.append(f"error({rng.uniform(0.01, 0.3)}) D{' D'.join(map(str, detectors))} L{fault}")
    return fccbench.Problem(stim.DetectorErrorModel("\n".join(lines)))


def by_definition(problem, events, steps):
    likeliest = np.argsort(-problem.priors)
    checks = problem.check_matrix.toarray()[:, likeliest] == 1
    flips = problem.observable_matrix.toarray()[:, likeliest] == 1
    prediction = np.zeros(problem.num_observables, bool)
    for _ in range(steps):
        gains = np.where(events, 1, -1) @ checks
        if gains.max() <= 0:
            break
        events, prediction = (
            events ^ checks[:, gains.argmax()],
            prediction ^ flips[:, gains.argmax()],
        )
    return prediction


@pytest.mark.parametrize("steps", [1, 3, None, 10**30])
def test_flips_the_fault_of_greatest_gain_and_the_likeliest_of_equals(steps):
    rng = np.random.default_rng(6)
    for _ in range(4):
        problem = random_problem(rng)
        events = rng.random((60, 21)) < np.linspace(0, 1, 60)[:, None]
        predictions, gave_up = fccbench.decode(Greedy(problem, steps=steps), events)
        expected = [by_definition(problem, shot, steps or 21) for shot in events]
        assert np.array_equal(predictions, expected)
        assert not gave_up.any()
