"""The look-ups of flag-aware, against brute force and against BP."""

import numpy as np
import pytest
from small_models import as_numbers, chain, every_row, model_of, parity

import fccbench
from fccbench_decoders.flag_aware import FlagAware
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.flag_lookup.lookup import Lookup
from fccbench_decoders.kernels.flag_lookup.neighbours import neighbourhoods
from fccbench_decoders.kernels.solvers.decoder import KernelDecoder
from fccbench_decoders.sheet_correlation import SheetCorrelation


def look_up(model, events):
    """The primal model, and what the look-ups find in it."""
    sectors = Sectors.split(model, np.ones(len(model.detectors), bool))
    return sectors.primal, *Lookup(sectors)(events, events[:, :0])


def test_every_syndrome_of_small_matrices_is_explained_lightly_or_left():
    rng = np.random.default_rng(15)
    events, lightest_found = every_row(10), []
    for _ in range(20):
        model = model_of(rng.random((10, 14)) < 0.25, 10 ** rng.uniform(-3, -2, 14))
        model, found, solved = look_up(model, events)
        assert np.array_equal(parity(model.checks, found)[solved], events[solved])
        assert not found[~solved].any()
        faults, weights = every_row(len(model.priors)), -np.log(model.odds)
        least = np.full(len(events), np.inf)
        np.minimum.at(least, as_numbers(parity(model.checks, faults)), faults @ weights)
        assert solved[least < 8].all()
        lightest_found.extend(found[solved] @ weights < least[solved] + 1e-3)
    assert np.mean(lightest_found) > 0.9


def test_the_masks_mark_the_faults_that_two_detectors_share():
    """Some detectors have no faults, and some have several groups."""
    rng = np.random.default_rng(18)
    checks = rng.random((12, 200)) < np.linspace(0, 0.6, 12)[:, None]
    weights = rng.uniform(1, 40, 200)
    around = neighbourhoods(model_of(checks).checks, weights, 200)
    starts, neighbours = around.neighbours
    for detector in range(12):
        faults = around.faults[slice(*around.first_groups[detector : detector + 2])]
        found = np.zeros_like(checks)
        for pair in range(starts[detector], starts[detector + 1]):
            masks = around.masks[around.first_masks[pair] :][: len(faults)]
            marked = faults[masks[:, None] >> np.arange(32) & 1 == 1]
            assert (np.diff(weights[marked]) > 0).all()
            found[neighbours[pair], marked] = True
        assert np.array_equal(found, checks & checks[detector])


def test_the_cheapest_fault_is_not_taken_where_it_strands_its_neighbours():
    """In a chain of four events, the middle link is the likeliest, and the ends have no others."""
    model = model_of(chain(5).toarray()[:, 1:4], [0.01, 0.1, 0.01])
    model, found, solved = look_up(model, np.ones((1, 4), bool))
    assert solved.all()
    assert model.priors[found[0]] == pytest.approx([0.01, 0.01])


@pytest.mark.parametrize("p", [1e-3, 1e-11])
def test_the_look_ups_alone_correct_every_single_fault(p):
    """At the lower rate the weights of the widest faults do not fit in a byte."""
    problem = fccbench.build_problem("fcc-memory", p=p)
    predictions, gave_up = KernelDecoder(problem, Lookup).decode(problem.check_matrix.T.toarray())
    assert not gave_up.any()
    assert np.array_equal(predictions, problem.observable_matrix.T.toarray())


def test_two_ways_in_one_class_outweigh_a_lighter_way_in_another():
    columns = [[0, 1, 2, 3], [0, 1], [2, 3], [0, 2], [1, 3]]
    checks = [[row in column for column in columns] for row in range(4)]
    for prior, flipped in (0.019, False), (0.03, True):  # each pair has the odds 1/81
        model = model_of(checks, [prior, 0.1, 0.1, 0.1, 0.1], [[1, 0, 0, 0, 0]])
        model, found, solved = look_up(model, np.ones((1, 4), bool))
        assert solved.all()
        assert parity(model.flips, found).item() == flipped


def test_faults_that_hide_each_other_in_a_shot_with_many_events():
    errors = np.isin(np.arange(300) % 10, [2, 3, 7])[None]
    model = model_of(chain(300), np.full(300, 0.01))
    events = parity(model.checks, errors)
    model, found, solved = look_up(model, events)
    assert events.sum() > 64
    assert solved.all()
    assert np.array_equal(found, errors)


@pytest.mark.parametrize("density", [0.05, 0.9])
def test_dense_events_overrun_nothing(density):
    rng = np.random.default_rng(16)
    events = rng.random((20, 300)) < np.linspace(0, 1, 20)[:, None]
    model, found, solved = look_up(model_of(rng.random((300, 3000)) < density), events)
    assert np.array_equal(parity(model.checks, found)[solved], events[solved])


@pytest.mark.parametrize(
    ("name", "p", "shots"), [("fcc-flags", 0.01, 20_000), ("fcc-memory", 0.001, 4000)]
)
def test_most_flagged_shots_need_no_bp_and_lose_little_by_it(name, p, shots):
    problem = fccbench.build_problem(name, p=p)
    events, flips = problem.sample(shots, seed=17)
    assert KernelDecoder(problem, Lookup).decode(events)[1].mean() < 0.06
    ours, by_bp = (
        (build(problem).decode(events)[0] != flips).any(axis=1).sum()
        for build in (FlagAware, SheetCorrelation)
    )
    assert ours < 1.15 * by_bp
