"""belief-matching-fast against the libraries that define it, ldpc and beliefmatching."""

import ldpc
import numpy as np
import pytest
import stim
from scipy import sparse, special
from small_models import chain, parity

import fccbench
from fccbench_decoders.belief_matching import BeliefMatching
from fccbench_decoders.belief_matching_fast import BeliefMatchingFast
from fccbench_decoders.kernels.bp.flooding import Flooding


def without_ties(problem):
    """The problem with each prior moved a little, so that few answers are equally likely."""
    rng = np.random.default_rng(1)
    model = stim.DetectorErrorModel()
    for error in problem.graphlike.dem:
        if error.type == "error":
            prior = error.args_copy()[0] * rng.uniform(0.7, 1.3)
            model.append("error", prior, error.targets_copy())
    return fccbench.Problem(model)


def compare_with_ldpc(checks, priors, events, iterations):
    """Each fault is its own observable and edge. Returns how many shots did not converge."""
    checks = sparse.csc_matrix(checks, dtype=np.uint8)
    each = sparse.identity(len(priors), np.uint8, "csc")
    faults, unconverged, weights = Flooding(checks, each, priors, each).run(events, iterations)
    weights = dict(zip(unconverged, weights, strict=True))
    peer = ldpc.BpDecoder(
        checks, error_channel=list(priors), max_iter=iterations, bp_method="product_sum"
    )
    for shot, syndrome in enumerate(events):
        answer = peer.decode(syndrome.astype(np.uint8))
        assert peer.converge == (shot not in weights)
        if peer.converge:
            assert np.array_equal(faults[shot], answer)
        else:
            expected = -special.log_expit(-peer.log_prob_ratios)
            np.testing.assert_allclose(weights[shot].clip(0, 25), expected.clip(0, 25), atol=0.02)
    return len(unconverged)


@pytest.mark.parametrize("iterations", [1, 2, 7])
def test_the_posteriors_are_those_of_ldpc(iterations):
    problem = without_ties(fccbench.build_problem("surface-memory", L=3, p=0.008))
    events = problem.sample(120, seed=2)[0]
    events = events[events.any(axis=1)]
    unconverged = compare_with_ldpc(problem.check_matrix, problem.priors, events, iterations)
    assert 5 < unconverged < len(events) - 5


@pytest.mark.parametrize("iterations", [3, 20])
def test_rare_faults_keep_their_precision_along_a_chain(iterations):
    """The beliefs span more digits than float32 has."""
    priors = np.geomspace(1e-4, 1e-3, 9)
    runs = [(np.arange(9) >= start) & (np.arange(9) < start + 4) for start in range(6)]
    events = parity(chain(9), np.array(runs))
    assert bool(compare_with_ldpc(chain(9), priors, events, iterations)) == (iterations == 3)


def test_a_fault_on_hundreds_of_detectors_stays_within_range():
    checks = sparse.hstack([np.ones((300, 1)), sparse.identity(300)], "csc")
    each = sparse.identity(301, format="csc")
    flooding = Flooding(checks, each, np.full(301, 0.01), each)
    faults, unconverged, _ = flooding.run(np.arange(300) < np.array([[299], [1]]), 20)
    assert not len(unconverged)
    assert [np.flatnonzero(row).tolist() for row in faults] == [[0, 300], [1]]


@pytest.mark.parametrize(
    ("task", "params", "options"),
    [
        ("surface-memory", {"L": 3, "p": 0.015}, {}),
        ("surface-memory", {"L": 3, "p": 0.015, "basis": "X"}, {"basis": "observables"}),
        ("sheet-memory", {"L": 4, "p": 0.01, "rounds": 2}, {"iterations": 3}),
    ],
)
def test_the_predictions_are_those_of_the_library(task, params, options):
    pytest.importorskip("beliefmatching")
    problem = without_ties(fccbench.build_problem(task, **params))
    events, flips = problem.sample(400, seed=3)
    expected = BeliefMatching(problem, **options).decode(events)[0]
    predictions, gave_up = BeliefMatchingFast(problem, **options).decode(events)
    failures = (expected != flips).any(axis=1).sum()
    assert failures > 20
    # Ties remain where BP is sure of every edge round a logical cycle, which then weighs nothing.
    assert (predictions != expected).any(axis=1).sum() <= failures / 20
    assert not gave_up.any()


def test_a_weight_does_not_depend_on_the_other_shots():
    problem = fccbench.build_problem("surface-memory", L=3, p=0.01)
    edges = problem.graphlike.fault_edges
    flooding = Flooding(problem.check_matrix, problem.observable_matrix, problem.priors, edges)
    events = problem.sample(100, seed=4)[0]
    _, unconverged, weights = flooding.run(events, 5)
    assert len(unconverged) > 10
    for shot, expected in zip(unconverged, weights, strict=True):
        assert np.array_equal(flooding.run(events[[shot]], 5)[2], [expected])
