"""The Numba decoders on real tasks, against peers and against exact decoding."""

import functools

import numpy as np
import pytest
import stim
from small_models import as_numbers, chances, every_row, parity

import fccbench
from fccbench_decoders.belief_matching_fast import BeliefMatchingFast
from fccbench_decoders.bp_osd_fast import BpOsdFast
from fccbench_decoders.correlated_mwpm import CorrelatedMwpm
from fccbench_decoders.flag_aware import FlagAware
from fccbench_decoders.greedy import Greedy
from fccbench_decoders.mwpm import Mwpm
from fccbench_decoders.sheet_correlation import SheetCorrelation

BOTH_BASES = functools.partial(BpOsdFast, basis="both")
BEST = functools.partial(SheetCorrelation, effort="best")
FAST = functools.partial(SheetCorrelation, effort="fast")
FASTEST = functools.partial(SheetCorrelation, effort="fastest")
ACCURATE = [SheetCorrelation, FAST, BEST, FlagAware, BpOsdFast, BOTH_BASES]
task = functools.cache(fccbench.build_problem)


def failures(build, problem, shots):
    events, flips = problem.sample(shots, seed=11)
    predictions, gave_up = fccbench.decode(build(problem), events)
    assert not gave_up.any()
    return (predictions != flips).any(axis=1).sum()


@pytest.mark.parametrize("build", [Greedy, BeliefMatchingFast, *ACCURATE])
def test_an_answer_does_not_depend_on_the_batch(build):
    problem = task("surgery-zz", p=0.004)
    decoder, events = build(problem), problem.sample(300, seed=12)[0]
    whole = fccbench.decode(decoder, events)[0]
    shuffled = np.random.default_rng(13).permutation(len(events))
    for shots in np.split(shuffled, [1, 2, 9, 9, 40]):
        assert np.array_equal(fccbench.decode(decoder, events[shots])[0], whole[shots])


@pytest.mark.parametrize("name", ["fcc-memory", "surgery-zz"])
@pytest.mark.parametrize("build", [FlagAware, SheetCorrelation, FAST])
def test_every_single_fault_is_corrected(build, name):
    problem = task(name, p=0.001)
    predictions, gave_up = fccbench.decode(build(problem), problem.check_matrix.T.toarray())
    assert np.array_equal(predictions, problem.observable_matrix.T.toarray())
    assert not gave_up.any()


@pytest.mark.parametrize(
    ("name", "p", "shots", "share"),
    [("sheet-memory", 0.004, 6000, 0.85), ("surgery-zz", 0.004, 1500, 0.7)],
)
def test_sheet_correlation_beats_correlated_matching(name, p, shots, share):
    problem = task(name, p=p)
    peer = failures(CorrelatedMwpm, problem, shots)
    assert all(failures(build, problem, shots) < share * peer for build in (SheetCorrelation, FAST))


def test_best_beats_normal_on_a_colour_code():
    """BP seldom converges there, so this rests on the ensemble. The true ratio is near 0.88."""
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=9, rounds=3, after_clifford_depolarization=0.015
    )
    problem = fccbench.Problem(circuit)
    assert failures(BEST, problem, 1200) < failures(SheetCorrelation, problem, 1200)


def test_the_other_basis_helps_bp_osd_fast():
    problem = task("surgery-zz", p=0.004)
    assert failures(BOTH_BASES, problem, 1000) < 0.7 * failures(BpOsdFast, problem, 1000)


def test_flags_cut_the_failures_of_matching_without_them():
    flagged, bare = task("fcc-flags", p=0.005, R=1), task("fcc-flags", p=0.005, R=0)
    assert 20 * failures(FlagAware, flagged, 10_000) < failures(Mwpm, bare, 10_000)
    assert FlagAware(flagged).notes == []
    assert "no flags" in FlagAware(bare).notes[0]


@pytest.mark.parametrize("build", [BeliefMatchingFast, *ACCURATE, FASTEST])
def test_a_long_chain_of_erased_qubits_is_corrected(build):
    """Six of a repetition code's seven qubits are erased, so every pattern on them is fair."""
    pairs = " ".join(f"Z{q}*Z{q + 1}" for q in range(6))
    circuit = stim.Circuit(f"HERALDED_ERASE(0.2) 0 1 2 3 4 5 6\nX_ERROR(0.05) 6\nMPP {pairs} Z0")
    circuit += stim.Circuit("".join(f"DETECTOR rec[{r}]\n" for r in range(-14, -1)))
    circuit += stim.Circuit("OBSERVABLE_INCLUDE(0) rec[-1]")
    errors = np.pad(every_row(6), [(0, 0), (0, 1)])
    heralds = np.tile(np.arange(7) < 6, (len(errors), 1))
    events = np.hstack([heralds, errors[:, 1:] ^ errors[:, :-1]])
    predictions, gave_up = fccbench.decode(build(fccbench.Problem(circuit)), events)
    assert np.array_equal(predictions, errors[:, :1])
    assert not gave_up.any()


@pytest.mark.parametrize("build", ACCURATE)
def test_within_a_few_percent_of_maximum_likelihood_on_random_hypergraphs(build):
    rng = np.random.default_rng(14)
    faults, ours, best = every_row(14), 0.0, 0.0
    for _ in range(10):
        lines = ["detector D7"]
        for _ in range(14):
            detectors = " D".join(map(str, rng.choice(8, rng.integers(1, 5), replace=False)))
            lines.append(f"error({rng.uniform(0.01, 0.1)}) D{detectors}" + " L0" * rng.integers(2))
        problem = fccbench.Problem(stim.DetectorErrorModel("\n".join(lines)))
        sets = faults[: 2**problem.num_faults, -problem.num_faults :]
        table = np.zeros((256, 2))
        syndromes = as_numbers(parity(problem.check_matrix, sets))
        classes = as_numbers(parity(problem.observable_matrix, sets))
        np.add.at(table, (syndromes, classes), chances(problem.priors, sets))
        predictions, gave_up = fccbench.decode(build(problem), every_row(8))
        assert not table[gave_up].any()
        ours += 1 - table[np.arange(256), as_numbers(predictions)].sum()
        best += 1 - table.max(axis=1).sum()
    assert ours < 1.03 * best


@pytest.mark.parametrize("build", [Greedy, BeliefMatchingFast, *ACCURATE, FASTEST])
def test_events_of_the_wrong_width_are_refused(build):
    with pytest.raises(fccbench.InputError, match="shape"):
        fccbench.decode(build(task("sheet-memory")), np.zeros((2, 9), bool))


@pytest.mark.parametrize(
    ("build", "option", "value"),
    [
        (Greedy, "steps", 0),
        (SheetCorrelation, "iterations", 0),
        (SheetCorrelation, "iterations", 10**30),
        (SheetCorrelation, "effort", "most"),
        (SheetCorrelation, "alternations", -1),
        (FlagAware, "rounds", -1),
        (BeliefMatchingFast, "iterations", 0),
        (BpOsdFast, "iterations", 0),
        (BpOsdFast, "osd_order", -1),
    ],
)
def test_an_option_out_of_range_is_refused(build, option, value):
    with pytest.raises(fccbench.InputError, match=f"{option} is {value}"):
        build(task("sheet-memory"), **{option: value})


@pytest.mark.parametrize("build", [SheetCorrelation, FlagAware])
def test_alternations_keeps_its_older_name(build):
    problem = task("surgery-zz", p=0.006)
    events = problem.sample(200, seed=15)[0]
    never, old, new = (
        build(problem, **option).decode(events)[0].tolist()
        for option in ({"rounds": 0}, {"rounds": 2}, {"alternations": 2})
    )
    assert never != old == new
    with pytest.raises(fccbench.InputError, match="only one"):
        build(problem, rounds=1, alternations=2)
