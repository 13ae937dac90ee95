"""BP near the events and the OSD after it, against brute force."""

import numpy as np
import pytest
import stim
from scipy import sparse
from small_models import chain, chances, every_row, model_of, parity

import fccbench
from fccbench_decoders.bp_osd import BpOsd
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.solvers.first_tiers import (
    CAREFUL,
    HASTY,
    WIDEST_GAP,
    FirstTiers,
    Schedule,
)
from fccbench_decoders.sheet_correlation import SheetCorrelation


def solve(sectors, schedule, events):
    each = (events.take(sector.detectors, axis=1) for sector in (sectors.primal, sectors.dual))
    return FirstTiers(sectors, schedule).solve(*each, doubts=True)


def test_a_posterior_on_a_tree_is_near_the_exact_one():
    """A shot's doubt is the odds against BP's belief in the one fault that flips the observable."""
    priors, faults = np.array([0.02, 0.05, 0.01, 0.03, 0.04]), every_row(5)
    model = model_of(chain(5), priors, np.eye(5)[2:3])
    events = every_row(4)[1:]
    joint = (events[:, None] == parity(model.checks, faults)).all(axis=2) * chances(priors, faults)
    exact = np.abs(np.log(joint @ faults[:, 2]) - np.log(joint @ ~faults[:, 2]))
    thorough = Schedule(iterations=4, sweeps=4, order=2, unlikely=14.0, sure=2.5)
    found = solve(Sectors.split(model, np.ones(4, bool)), thorough, events)
    assert np.ptp(exact) > 7
    assert -np.log(found.doubts) == pytest.approx(exact, abs=0.8)


@pytest.mark.parametrize("schedule", [CAREFUL, HASTY])
@pytest.mark.parametrize("prior", [1e-300, 0.02, 0.5])
def test_a_shot_is_solved_exactly_when_some_faults_fire_its_events(schedule, prior):
    rng = np.random.default_rng(3)
    for _ in range(10):
        checks = rng.random((11, 9)) < rng.uniform(0.1, 0.6)
        sectors = Sectors.split(model_of(checks, np.full(9, prior)), np.arange(11) < 8)
        events, primal = every_row(11), sectors.primal.checks
        possible = {row.tobytes() for row in parity(primal, every_row(primal.shape[1]))}
        found = solve(sectors, schedule, events)
        assert found.solved.tolist() == [row[:8].tobytes() in possible for row in events]
        assert np.array_equal(parity(primal, found.faults), events[:, :8] & found.solved[:, None])


def test_a_shot_leaves_nothing_behind_even_when_osd_runs_out_of_room():
    rng = np.random.default_rng(4)
    checks = sparse.random(400, 900, density=0.008, random_state=rng).astype(bool)
    model = model_of(checks, rng.uniform(0.001, 0.1, 900), rng.random((2, 900)) < 0.1)
    sectors = Sectors.split(model, np.arange(400) < 250)
    events = parity(model.checks, rng.random((30, 900)) < np.linspace(0, 0.2, 30)[:, None])
    together, backwards = solve(sectors, CAREFUL, events), solve(sectors, CAREFUL, events[::-1])
    assert together.solved.all() and np.isfinite(together.gaps).any()
    assert all(np.array_equal(a, b[::-1]) for a, b in zip(together, backwards, strict=True))


def test_faults_that_only_support_one_another_are_not_taken():
    """Here BP grows sure of all six edges of a tetrahedron, and of eight faults that hide them."""
    problem = fccbench.build_problem("fcc-flags", L=6, p=0.0045)
    events = np.zeros((1, problem.num_detectors), bool)
    events[0, [46, 49, 64, 67, 154, 265, 367, 478, 552, 589, 694, 802, 892, 907]] = True
    decoder = SheetCorrelation(problem)
    assert decoder.decode_faults(events)[0].nnz == 4
    assert np.array_equal(decoder.decode(events)[0], BpOsd(problem).decode(events)[0])


def test_dissent_is_excused_far_from_a_logical_cycle_and_never_in_a_wrong_answer():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=11, rounds=11, after_clifford_depolarization=0.01
    )
    problem = fccbench.Problem(circuit)
    events, flips = problem.sample(3000)
    (part,) = SheetCorrelation(problem)._parts
    plain = FirstTiers(part.sectors).solve(*part.events(events))
    wide = FirstTiers(part.sectors, widens=True).solve(*part.events(events))
    excused = wide.dissents < plain.dissents
    wrong = (parity(part.sectors.primal.flips, wide.faults) != flips).any(axis=1)
    assert excused.sum() > 100
    assert (wrong & (plain.gaps >= WIDEST_GAP)).any()  # only dissent warns of these
    assert not (wrong & excused).any()
    assert np.array_equal(parity(part.sectors.primal.checks, wide.faults), part.events(events)[0])
