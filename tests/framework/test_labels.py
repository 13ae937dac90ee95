"""Bases, heralds and rounds that are inferred, against circuits whose labels are known."""

import itertools
import re

import numpy as np
import pytest
import stim

import fccbench

KNOBS = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
)
ERASURES = [
    "HERALDED_ERASE(0.05)",
    "HERALDED_PAULI_CHANNEL_1(0.01, 0.02, 0.003, 0.004)",
    "HERALDED_PAULI_CHANNEL_1(0.02, 0.02, 0, 0)",
]


def recoordinated(circuit, change=lambda *_: ()):
    """The circuit with `change` applied to each detector's coordinates. By default they go."""

    def rewrite(found):
        place = change(*map(float, found[1].split(",")))
        return f"DETECTOR({', '.join(str(float(each)) for each in place)})" if place else "DETECTOR"

    return stim.Circuit(re.sub(r"DETECTOR\((.*)\)", rewrite, str(circuit.flattened())))


def bicycle(a, b, shape):
    def matrix(powers):
        shifts = [[np.roll(np.eye(n, dtype=int), k, 1) for n, k in zip(shape, power, strict=True)]
                  for power in powers]  # fmt: skip
        return sum(np.kron(*shift) for shift in shifts)

    a, b = matrix(a), matrix(b)
    return np.hstack([a, b]), np.hstack([b.T, a.T])


STEANE = np.array([[1, 1, 1, 1, 0, 0, 0], [0, 1, 1, 0, 1, 1, 0], [0, 0, 1, 1, 0, 1, 1]])
CODES = {
    "colour": (STEANE, STEANE),
    "bicycle": bicycle([(0, 0), (1, 0), (0, 1)], [(0, 0), (2, 0), (0, 2)], (3, 3)),
    "weight 12": bicycle(
        [(k, 0) for k in (0, 1, 2, 4, 7, 9)], [(k, 0) for k in (0, 2, 3, 5, 6, 10)], (13, 1)
    ),
}


def memory(name, *, gate="CX", erasure=None, noise="DEPOLARIZE2(0.001)", rounds=3):
    """A labelled Z memory, with an ancilla for each check."""
    hx, hz = CODES[name]
    n, checks = hx.shape[1], [*(("Z", row) for row in hz), *(("X", row) for row in hx)]
    data, lines, made, latest = " ".join(map(str, range(n))), [], 0, {}

    def detect(records, **labels):
        targets = " ".join(f"rec[{record - made}]" for record in records)
        lines.append(f"DETECTOR{fccbench.detector_coordinates(**labels)} {targets}")

    for now in range(rounds):
        if erasure:
            lines.append(f"{erasure} {data}")
            made += n
            for qubit in range(n):
                detect([made - n + qubit], round=now, kind="herald")
        for index, (basis, row) in enumerate(checks):
            lines.append(f"RX {n + index}")
            for qubit in np.flatnonzero(row):
                pair = f"{n + index} {qubit}"
                turn = [f"H {qubit}"] * (basis == "X" and gate == "CZ")
                lines += [*turn, f"{gate if basis == 'X' else 'CZ'} {pair}", f"{noise} {pair}"]
                lines += turn
            lines.append(f"MX(0.001) {n + index}")
            made += 1
            if now or basis == "Z":
                detect([made - 1, *latest.get(index, [])], round=now, basis=basis)
            latest[index] = [made - 1]
    lines.append(f"M(0.001) {data}")
    made += n
    for index, row in enumerate(hz):
        detect([*(made - n + np.flatnonzero(row)), *latest[index]], round=rounds, basis="Z")
    logical = fccbench.CssCode(hx, hz).logical_z.toarray()[0]
    lines.append(f"OBSERVABLE_INCLUDE(0) {' '.join(f'rec[{q - n}]' for q in logical.nonzero()[0])}")
    return stim.Circuit("\n".join(lines))


def assert_inferred(labelled, *, fields=("basis", "round")):
    truth, stripped = fccbench.Problem(labelled), fccbench.Problem(recoordinated(labelled))
    bare = fccbench.Problem(stripped.dem)
    assert truth.labels.given
    for problem, known in (stripped, fields), (bare, set(fields) - {"round"}):
        assert not problem.labels.given
        assert problem.basis_part.detectors.tolist() == truth.basis_part.detectors.tolist()
        for field in known:
            assert getattr(problem.labels, field).tolist() == getattr(truth.labels, field).tolist()
        assert problem._notes() == []
    return truth


@pytest.mark.parametrize(("name", "gate"), [*itertools.product(CODES, ["CX"]), ("bicycle", "CZ")])
def test_bases_and_rounds_are_found_at_any_check_weight(name, gate):
    truth = assert_inferred(memory(name, gate=gate))
    assert 0 < truth.basis_part.num_detectors < truth.num_detectors


@pytest.mark.parametrize("task", ["fcc-memory", "surgery-zz-planar"])
def test_a_task_with_its_labels_stripped_gets_them_back(task):
    assert_inferred(fccbench.build_problem(task, L=4).circuit)


def test_observables_of_both_bases_leave_the_bases_apart_and_both_in_the_part():
    lines = []
    for qubit, column in enumerate(STEANE.T):
        x, z = ([f"D{3 * side + d}" for d in np.flatnonzero(column)] for side in (0, 1))
        x, z = [*x, *["L0"] * (qubit in (0, 1, 4))], [*z, *["L1"] * (qubit in (0, 1, 4))]
        lines += [f"error(0.01) {' '.join(targets)}" for targets in (x, z, x + z)]
    problem = fccbench.Problem(stim.DetectorErrorModel("\n".join(lines)))
    assert "".join(problem.labels.basis) == "ZZZXXX"
    assert problem.basis_part.num_detectors == problem.num_detectors
    assert "need both bases" in problem._notes()[0]


def test_a_fitted_model_that_lacks_some_faults_keeps_the_bases_of_its_marks():
    labelled = fccbench.build_problem("surface-memory", L=5)
    lines = str(labelled.circuit.detector_error_model(decompose_errors=True).flattened())
    errors = [line for line in lines.splitlines() if line.startswith("error")]
    lone = [line for line in errors if line.count("D") == 1 and "L" not in line][::7]
    fitted = "\n".join(line for line in errors if line not in lone)
    problem = fccbench.Problem(stim.DetectorErrorModel(fitted))
    assert (problem.labels.basis == labelled.labels.basis).all()
    assert np.array_equal(problem.basis_part.detectors, labelled.basis_part.detectors)
    unmarked = fccbench.Problem(stim.DetectorErrorModel(fitted.replace("^", "")))
    assert unmarked.basis_part.num_detectors == unmarked.num_detectors


@pytest.mark.parametrize("length", [4, 9])
def test_marks_that_invent_a_boundary_in_the_bulk_do_not_shrink_the_part(length):
    """Each fault of one chain spreads to a second, whose own distance would then be 2."""
    first = [f"D{at} D{at + 1}" for at in range(length - 1)]
    second = [f"D{at} D{at + 1}" for at in range(length, 2 * length - 1)]
    spreading = [f"{edge} ^ D{at + length}" for at, edge in enumerate(first)]
    ends = ["D0", f"D{length - 1}", f"D{length} L0", f"D{2 * length - 1}"]
    errors = (f"error(0.01) {each}" for each in (*first, *second, *spreading, *ends))
    problem = fccbench.Problem(stim.DetectorErrorModel("\n".join(errors)))
    assert problem.basis_part.num_detectors == 2 * length


def test_the_gates_give_the_bases_when_the_noise_ties_them():
    """With Y errors alone, the other basis adds to the distance and must not be dropped."""
    labelled = memory("colour", noise="Y_ERROR(0.001)")
    problem = fccbench.Problem(recoordinated(labelled))
    assert (problem.labels.basis == fccbench.Problem(labelled).labels.basis).all()
    assert problem.basis_part.num_detectors == problem.num_detectors


def test_the_faults_give_the_bases_when_the_gates_turn_x_into_y():
    labelled = memory("bicycle")
    turned = re.sub(r"(?m)^CX (\d+) (\d+)$", r"S \2\nCY \1 \2\nS_DAG \2", str(labelled))
    assert "CY" in turned
    assert_inferred(stim.Circuit(turned))


def test_a_model_with_no_bases_says_so_to_a_decoder_that_asks():
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=3, after_clifford_depolarization=0.001
    )
    problem = fccbench.Problem(circuit)
    assert problem._notes() == []
    assert problem.basis_part.num_detectors == 9
    assert problem._notes() == ["no separate X and Z bases were found, so it reads all 9 detectors"]


@pytest.mark.parametrize("erasure", ERASURES)
def test_heralds_are_found_and_kept_in_the_basis_part(erasure):
    truth = assert_inferred(memory("bicycle", erasure=erasure), fields=("basis", "round", "kind"))
    heralds = np.flatnonzero(truth.labels.kind == "herald")
    assert len(heralds) == 3 * 18
    assert set(truth.basis_part.detectors) == {*heralds, *np.flatnonzero(truth.labels.basis == "Z")}


@pytest.mark.parametrize("herald", [(), (0, 0, 0, 0, 1, 0, 0)], ids=["bare", "as an X check"])
def test_a_labelled_circuit_need_not_label_its_heralds(herald):
    labelled = memory("colour", erasure=ERASURES[0])
    truth = fccbench.Problem(labelled)
    problem = fccbench.Problem(recoordinated(labelled, lambda *at: herald if at[6] == 3 else at))
    bare = fccbench.Problem(problem.dem)
    assert ("herald" in bare.labels.kind) == (not herald)  # without the circuit, a label stands
    for each in [problem] if herald else [problem, bare]:
        assert each.labels.given
        assert (each.labels.kind == truth.labels.kind).all()
        assert (each.basis_part.detectors == truth.basis_part.detectors).all()
        assert herald or (each.labels.round == truth.labels.round).all()


def test_no_check_is_taken_for_a_herald():
    kinds = ["surface_code:rotated_memory_z", "repetition_code:memory", "color_code:memory_xyz"]
    for kind, distance, rounds, count in itertools.product(kinds, (3, 5), (2, 3), (1, 2)):
        for knobs in itertools.combinations(KNOBS, count):
            noise = dict.fromkeys(knobs, 0.01)
            circuit = stim.Circuit.generated(kind, distance=distance, rounds=rounds, **noise)
            labels = fccbench.Problem(circuit.detector_error_model()).labels
            assert "herald" not in labels.kind, (kind, distance, rounds, knobs)


def test_nothing_inferred_keeps_matching_from_the_lightest_faults_of_a_graph():
    from fccbench_decoders.mwpm import Mwpm

    random = np.random.default_rng(2)
    edges = [ends for size in (1, 2) for ends in itertools.combinations(range(5), size)]
    for _ in range(150):
        lines = []
        for index in random.permutation(len(edges))[: random.integers(4, 10)]:
            prior = random.choice([0.1, 0.1, random.uniform(0.001, 0.3)])
            words = [f"D{d}" for d in edges[index]] + ["L0"] * (random.random() < 0.25)
            lines.append(f"error({prior}) {' '.join(words)}")
        model = stim.DetectorErrorModel("\n".join([*lines, "logical_observable L0"]))
        problem = fccbench.Problem(model)
        assert "herald" not in problem.labels.kind, lines
        sets = np.array(list(itertools.product([0, 1], repeat=problem.num_faults)))
        events, flips = (sets @ m.T % 2 for m in (problem.check_matrix, problem.observable_matrix))
        weights = sets @ np.log(1 / problem.priors - 1)
        syndromes = events @ (1 << np.arange(problem.num_detectors))
        lightest = np.full((32, 2), np.inf)
        np.minimum.at(lightest, (syndromes, flips[:, 0]), weights)
        answers = fccbench.decode(Mwpm(problem), events == 1)[0][:, 0].astype(int)
        assert (lightest[syndromes, answers] < lightest[syndromes].min(axis=1) + 1e-4).all(), lines


def test_a_herald_is_an_edge_apart_and_the_row_says_who_cannot_use_it():
    problem = fccbench.Problem(memory("colour", erasure=ERASURES[1], noise="I_ERROR"))
    graph = problem.graphlike
    at_heralds = graph.check_matrix[problem.labels.kind == "herald"].getnnz(axis=0) > 0
    assert set(graph.check_matrix[:, at_heralds].getnnz(axis=0)) == {1}
    assert problem._notes()[-1].startswith("it cannot use the 21 erasure heralds")
    assert not ((graph.check_matrix @ graph.fault_edges - problem.check_matrix).data % 2).any()
    assert "only if it correlates edges" in problem._notes()[-1]


@pytest.mark.parametrize(
    ("change", "in_bare_model"),
    [
        (lambda x, y, t: (x, y, t), True),
        (lambda x, y, t: (x, y, t, (x + y) % 3), True),
        (lambda x, y, t: (x, y, t, t > 2), True),
        (lambda x, y, t: (x, y, t, 0), True),
        (lambda x, y, t: (x, y, 0, t), True),
        (lambda x, y, t: (t, x, y), True),
        (lambda x, y, t: (x + 7 * y, t), True),
        (lambda x, y, t: (x, y, 8 * t), True),
        (lambda x, y, t: (x, y), False),
        (lambda x, y, t: (x + 7 * y + 49 * t,), False),
        (lambda x, y, t: (), False),
    ],
)
def test_rounds_do_not_depend_on_where_time_is_written(change, in_bare_model):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=4, **dict.fromkeys(KNOBS, 0.01)
    )
    rounds = [t for _, _, t in circuit.get_detector_coordinates().values()]
    problem = fccbench.Problem(recoordinated(circuit, change))
    assert problem.labels.round.tolist() == rounds
    bare = fccbench.Problem(problem.dem).labels.round.tolist()
    assert bare == (rounds if in_bare_model else [0] * len(rounds))


@pytest.mark.parametrize(
    "text",
    [
        "CX 0 2 1 2; M 2; DETECTOR rec[-1]; CX 0 2 1 2; M 2; DETECTOR rec[-1];"
        + "CX 0 2 1 2; M 2; DETECTOR rec[-1] rec[-3];" * 2,
        "CX 0 2 1 2; M 2; DETECTOR rec[-1];"
        + "".join(f"CX 0 {q} 1 {q}; M {q}; DETECTOR rec[-1] rec[-2];" for q in (3, 4, 5)),
        "MPP Z0*Z1; DETECTOR rec[-1];" + "MPP Z0*Z1; DETECTOR rec[-1] rec[-2];" * 3,
    ],
    ids=["no reset", "fresh ancillas", "products"],
)
def test_rounds_are_counted_however_ancillas_are_used(text):
    assert fccbench.Problem(stim.Circuit(text.replace(";", "\n"))).labels.round.tolist() == [
        *range(4)
    ]


def test_only_a_herald_may_go_without_a_basis():
    assert fccbench.detector_coordinates(round=2, kind="herald") == (0, 0, 0, 2, 0, 0, 3)
    with pytest.raises(fccbench.InputError, match="needs a basis"):
        fccbench.detector_coordinates(round=2)


@pytest.mark.parametrize("time", [lambda t: 0, lambda t: t // 2, lambda t: t // 5])
def test_a_coordinate_that_rises_more_slowly_than_the_rounds_is_not_taken_for_them(time):
    lines = ["M 0 1"]
    for t in range(12):
        lines += ["X_ERROR(0.1) 0 1", "M 0 1"]
        stated = time(t) + (t == 11)
        lines += [f"DETECTOR({x}, {stated}) rec[{x - 2}] rec[{x - 4}]" for x in (0, 1)]
    problem = fccbench.Problem(stim.Circuit("\n".join(lines)))
    assert problem.labels.round.tolist() == np.repeat(range(12), 2).tolist()
    if not time(11):  # a bare model has no measurements to go by, and must not claim two rounds
        assert not fccbench.Problem(problem.dem).labels.round.any()


def test_a_flag_is_no_herald_but_a_qubit_that_only_noise_touches_can_be():
    def kinds(report):
        lines = [report(qubit) for qubit in range(5)]
        lines += ["X_ERROR(0.02) 0 1 2 3 4 5 6 7 8 9", "M 0 1 2 3 4 5 6 7 8 9"]
        lines += [f"DETECTOR rec[{q - 10}] rec[{(q + 1) % 5 - 10}]" for q in range(5)]
        lines += [f"DETECTOR rec[{q - 5}]" for q in range(5)]
        return fccbench.Problem(stim.Circuit("\n".join(lines))).labels.kind.tolist()

    assert kinds(lambda q: f"X_ERROR(0.02) {q + 5}\nCX {q + 5} {q}") == ["check"] * 10
    assert kinds(lambda q: f"E(0.02) X{q + 5} X{q}") == ["check"] * 5 + ["herald"] * 5
