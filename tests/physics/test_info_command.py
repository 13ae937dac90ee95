"""fccbench info."""

import pytest


def test_a_code(cli):
    info = cli("info", "--code", "fcc", "-L", 6, "--json").json
    assert (info["n"], info["k"], info["distance"], info["fault_distance"]) == (648, 434, 3, None)
    assert (info["distance_status"], info["z_check_weights"]) == ("proven", [12])


def test_a_code_takes_its_options(cli):
    info = cli("info", "--code", "planar-sheet", "-L", 6, "--set", "patch=L-1", "--json").json
    assert (info["n"], info["k"], info["distance"]) == (150, 6, 5)


def test_a_task_counts_its_operations(cli):
    info = cli("info", "--task", "sheet-memory", "-L", 4, "--json").json
    ancilla_rounds = 64 * 4
    assert (info["qubits"], info["two_qubit_gates"]) == (128, 4 * ancilla_rounds)
    assert info["measurements"] == info["resets"] == 64 + ancilla_rounds
    assert (info["fault_distance"], info["fault_distance_status"]) == (4, "proven")


@pytest.mark.parametrize(("task", "L"), [("surgery-zz", 4), ("surgery-zz", 6), ("surgery-xx", 4)])
def test_the_triangle_algebra_of_paper_5(cli, task, L):
    short = ("rounds=1", "merge_rounds=1")
    facts = cli("info", "--task", task, "-L", L, "--set", *short, "--json").json["facts"]
    assert facts == {
        "seam_triangles": L,
        "broken_checks": 3 * L,
        "consumed_logicals": 1,
        "reachable_logicals": 6 * L - 3,
        "three_sheet_logicals": 6 * L,
    }


def test_the_table_says_what_is_proven_and_shows_the_notes(cli):
    lines = cli("info", "--task", "fcc-flags").out.splitlines()
    assert "fault distance 3 (proven)" in [" ".join(line.split()) for line in lines]
    assert any("bit-flip memory" in line for line in lines)
    assert max(map(len, lines)) <= 100


def test_an_unfinished_search_is_called_an_upper_bound(cli, monkeypatch):
    from fccbench._info.distance import fault_distance

    monkeypatch.setitem(fault_distance.__kwdefaults__, "steps", 1000)
    assert "4 (upper bound; at least " in cli("info", "--task", "sheet-memory").out


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("", "--task NAME or --code NAME"),
        ("--task cnot --code fcc", "--task NAME or --code NAME"),
        ("--code fcc -L 4 6", "one value for -L"),
        ("--code fcc -p 0.1", "no error rate"),
        ("--code fcc -L 5", "L=4 or L=6"),
        ("--code toric-3d -L 5000", "too large"),
        ("--code shet", "did you mean 'sheet'"),
        ("--code sheet --set basis=X", "option of sheet 'basis'"),
        ("--task cnot -p 0", "no faults"),
    ],
)
def test_bad_input(cli, words, says):
    ran = cli("info", *words.split())
    assert ran.status == 2 and says in ran.err
