"""Circuits whose observables lie in both bases, or whose bases only their edges show."""

import functools
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import stim
from small_models import parity

import fccbench
from fccbench_decoders.bp_osd_fast import BpOsdFast
from fccbench_decoders.correlated_mwpm import CorrelatedMwpm
from fccbench_decoders.flag_aware import FlagAware
from fccbench_decoders.sheet_correlation import SheetCorrelation

MADE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "two_bases_circuits.py"))
patches, honeycomb, twisted = MADE["patches"], MADE["honeycomb"], MADE["twisted"]
FAST = functools.partial(SheetCorrelation, effort="fast")


def with_erasures(circuit):
    """A model in which each error of two pieces may also be a heralded erasure."""
    dem = circuit.detector_error_model(decompose_errors=True).flattened()
    lines = str(dem).splitlines()
    pairs = [line.partition(") ")[2].split(" ^ ") for line in lines if line.count("^") == 1]
    for herald, (x, z) in enumerate(pairs, dem.num_detectors):
        lines += [f"error(0.001) D{herald} {each}" for each in ("", x, z, f"{x} {z}")]
    return stim.DetectorErrorModel("\n".join(lines))


CIRCUITS = {
    "memory": lambda: patches(3, 0.01),
    "cnot": lambda: patches(3, 0.005, count=2, link="cnot"),
    "yoke": lambda: patches(3, 0.005, count=4, link="yoke"),
    "honeycomb": lambda: honeycomb(2, 0.004, both=True),
    "erasures": lambda: with_erasures(patches(3, 0.003)),
}


@pytest.mark.parametrize("effort", ["fastest", "fast", "normal", "best"])
def test_each_observable_is_predicted_as_it_would_be_alone(effort):
    both = fccbench.Problem(patches(5, 0.008))
    events, _ = both.sample(300)
    together = SheetCorrelation(both, effort=effort).decode(events)[0]
    assert together.any(axis=0).all()
    for column, basis in enumerate("XZ"):
        one = fccbench.Problem(patches(5, 0.008, bases=basis))
        alone = SheetCorrelation(one, effort=effort).decode(events)[0]
        # In bytes, the order in which a fault's halves are added up can break a tie.
        assert (together[:, column] != alone[:, 0]).sum() <= (2 if effort == "fastest" else 0)


@pytest.mark.parametrize("name", CIRCUITS)
@pytest.mark.parametrize("build", [SheetCorrelation, FlagAware, BpOsdFast])
def test_the_faults_fire_the_events_and_give_the_predictions(build, name):
    problem = fccbench.Problem(CIRCUITS[name]())
    decoder, (events, _) = build(problem), problem.sample(200)
    assert len(decoder._parts) == 2
    faults, gave_up = decoder.decode_faults(events)
    assert not gave_up.any()
    assert np.array_equal(parity(problem.check_matrix, faults.toarray()), events)
    flips = parity(problem.observable_matrix, faults.toarray())
    assert np.array_equal(flips, decoder.decode(events)[0])


def test_a_y_error_is_found_as_one_fault():
    problem = fccbench.Problem(patches(5, 0.001))
    events = problem.check_matrix.T.toarray().astype(bool)
    found = SheetCorrelation(problem).decode_faults(events)[0]
    assert (found.getnnz(axis=1) == 1).mean() > 0.97
    assert (problem.check_matrix.getnnz(axis=0) > 2).mean() > 0.5


@pytest.mark.parametrize(
    "circuit",
    [patches(5, 0.008), honeycomb(2, 0.015, direct=True), twisted(5, 0.006)],
    ids=["memory", "honeycomb", "twisted"],
)
def test_fast_fails_less_than_correlated_matching(circuit):
    problem = fccbench.Problem(circuit)
    events, flips = problem.sample(4000)
    ours = FAST(problem).decode(events)[0]
    peer = fccbench.decode(CorrelatedMwpm(problem), events)[0]
    assert (ours != flips).any(axis=1).sum() < 0.95 * (peer != flips).any(axis=1).sum()


def test_the_edges_give_the_honeycomb_its_bases():
    problem = fccbench.Problem(honeycomb(4, 0.001, direct=True))
    fired = problem.check_matrix.getnnz(axis=1) > 0
    assert problem.basis_part.num_detectors == fired.sum() / 2
    assert problem.basis_part.check_matrix.getnnz(axis=0).max() == 2


def test_under_y_errors_alone_both_bases_stay_in_one_graph():
    text = re.sub(r"(?m)^(DEPOLARIZE2|Z_ERROR).*\n", "", str(patches(3, 0.01)))
    text = text.replace("DEPOLARIZE1", "Y_ERROR").replace("MX(0.01)", "MX")
    problem = fccbench.Problem(stim.Circuit(text))
    assert all(not len(part.sectors.dual.detectors) for part in FAST(problem)._parts)
    events, flips = problem.sample(2000)
    assert (FAST(problem).decode(events)[0] != flips).any(axis=1).sum() <= 2


@pytest.mark.parametrize("effort", ["fastest", "fast"])
def test_a_twisted_code_is_two_copies_of_one_graph_and_corrects_every_fault(effort):
    problem = fccbench.Problem(twisted(5, 0.001))
    decoder = SheetCorrelation(problem, effort=effort)
    (part,) = decoder._parts
    assert np.array_equal(part.sectors.primal.detectors, part.sectors.dual.detectors)
    assert part.sectors.primal.degree < 2.1 < problem.check_matrix.getnnz(axis=0).mean()
    events = problem.check_matrix.T.toarray().astype(bool)
    flips = problem.observable_matrix.T.toarray()
    assert np.array_equal(decoder.decode(events)[0], flips)
    faults = decoder.decode_faults(events)[0].toarray()
    assert np.array_equal(parity(problem.check_matrix, faults), events)
    assert np.array_equal(parity(problem.observable_matrix, faults), flips)
