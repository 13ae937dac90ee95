"""`decode_faults` and `decode_with_gap` of the Numba decoders."""

import numpy as np
import pytest
import stim
from small_models import as_numbers, chances, every_row, parity

import fccbench
from fccbench._windows.cut import plan_windows
from fccbench_decoders.bp_osd_fast import BpOsdFast
from fccbench_decoders.flag_aware import FlagAware
from fccbench_decoders.sheet_correlation import SheetCorrelation


def labelled(errors, bases):
    places = (fccbench.detector_coordinates(basis=basis) for basis in bases)
    declared = "".join(f"detector{place} D{at}\n" for at, place in enumerate(places))
    return fccbench.Problem(stim.DetectorErrorModel(errors.replace(";", "\n") + "\n" + declared))


PROBLEMS = {
    "a merge with spectators": lambda: fccbench.build_problem("surgery-zz", spectators=True),
    "halves that never occur alone": lambda: labelled(
        "error(0.1) D0 D2 L0; error(0.1) D0 D1 D3; error(0.1) D1 D2 D3; error(0.05) D2", "ZZXX"
    ),
    "likely and certain faults": lambda: labelled(
        "error(0.9) D0 L0; error(1) D1 D2; error(0.1) D0 D1; error(0.1) D2; error(0.1) D3", "ZZXX"
    ),
    "no observable": lambda: labelled("error(0.1) D0; error(0.1) D0 D1; error(0.1) D2", "ZZX"),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("build", [SheetCorrelation, FlagAware, BpOsdFast])
def test_the_faults_fire_the_events_of_both_bases(build, name):
    problem = PROBLEMS[name]()
    decoder, (events, _) = build(problem), problem.sample(200)
    faults, gave_up = decoder.decode_faults(events)
    assert not gave_up.any()
    assert np.array_equal(parity(problem.check_matrix, faults.toarray()), events)
    if "halves" not in name:
        flips = parity(problem.observable_matrix, faults.toarray())
        assert np.array_equal(flips, decoder.decode(events)[0])


def test_events_that_no_faults_fire_are_given_up():
    decoder = SheetCorrelation(labelled("error(0.1) D0 L0; error(0.1) D1 D2", "ZXXX"))
    events = np.array([[1, 1, 1, 0], [1, 1, 0, 0], [0, 0, 0, 1]], bool)
    assert decoder.decode_faults(events)[1].tolist() == [False, True, True]


def test_a_window_keeps_the_basis_of_the_whole_problem():
    for model in plan_windows(fccbench.build_problem("surgery-zz"), 4, 4).models:
        window = model.problem(carrying=False)
        assert set(window.basis_part.labels.basis) == {"Z"}


@pytest.mark.parametrize("build", [SheetCorrelation, FlagAware])
def test_the_gap_follows_the_exact_odds_on_a_small_model(build):
    chain = "".join(f"error({0.08 + 0.03 * at:.2f}) D{at} D{at + 1};" for at in range(5))
    problem = labelled(f"error(0.15) D0 L0; {chain} error(0.2) D5; error(0.01) L0", "Z" * 6)
    faults = every_row(problem.num_faults)
    joint = np.zeros((2**6, 2))
    seen = as_numbers(parity(problem.check_matrix, faults))
    flipped = parity(problem.observable_matrix, faults)[:, 0].astype(int)
    np.add.at(joint, (seen, flipped), chances(problem.priors, faults))
    flips, gaps = build(problem).decode_with_gap(every_row(6))
    wrong = joint[np.arange(64), 1 - flips[:, 0]] / joint.sum(axis=1)
    misses = abs(1 / (1 + np.exp(gaps)) - wrong)
    # Two iterations of BP can leave a rare shot's doubt at the far end of the chain unseen.
    assert (misses > 0.04).sum() <= 1
    assert misses @ joint.sum(axis=1) < 0.15 * wrong @ joint.sum(axis=1)


def test_the_gap_finds_the_failures_of_a_merge_in_any_batch():
    problem = fccbench.build_problem("surgery-zz", p=0.0025)
    decoder, (events, truth) = SheetCorrelation(problem), problem.sample(2500, seed=3)
    flips, gaps = decoder.decode_with_gap(events)
    failed = (flips != truth).any(axis=1)
    assert np.array_equal(flips[:500], decoder.decode(events[:500])[0])
    assert np.array_equal(decoder.decode_with_gap(events[:300][::-1])[1][::-1], gaps[:300])
    assert 1 / 1.4 < (1 / (1 + np.exp(gaps))).sum() / failed.sum() < 1.4
    assert failed[np.argsort(gaps)[250:]].sum() < failed.sum() / 3


def test_a_wide_gap_is_seldom_wrong_even_where_bp_is_sure_of_a_wrong_answer():
    problem = fccbench.build_problem("sheet-memory", L=4, p=0.003)
    events, flips = problem.sample(10_000)
    predictions, gaps = SheetCorrelation(problem).decode_with_gap(events)
    failed = (predictions != flips).any(axis=1)
    assert (gaps > 8).mean() > 0.3
    assert failed[gaps > 8].sum() < 0.03 * failed.sum()
