import json

import numpy as np
import pytest
import sinter
from made_up import field, first, point, record
from scipy import stats

from fccbench._statistics.intervals import block_rate, per_logical_rate
from fccbench._statistics.paired import Pairing
from fccbench._statistics.rows import leaderboard_rows


def by_decoder(records):
    return {row["decoder"]: row for row in leaderboard_rows(records)}


@pytest.mark.parametrize(("errors", "shots"), [(0, 50), (1, 50), (37, 10**7), (50, 50)])
def test_intervals_are_scipys_exact_ones(errors, shots):
    exact = stats.binomtest(errors, shots).proportion_ci()
    assert block_rate(errors, shots)[1:] == pytest.approx(exact, rel=1e-5)
    assert per_logical_rate(np.array([shots - errors, errors]))[1:] == pytest.approx(
        exact, rel=1e-5
    )


def test_pairing_counts_only_the_shared_shots():
    rng = np.random.default_rng(0)
    a, b = rng.random(1003) < 0.3, rng.random(2000) < 0.4
    pairing = Pairing.of(record("a", a), record("b", b))
    b = b[:1003]
    assert pairing == Pairing(1003, sum(a & b), sum(a & ~b), sum(b & ~a))
    exact = stats.binomtest(pairing.only_a, pairing.only_a + pairing.only_b)
    assert pairing.p_value == pytest.approx(exact.pvalue)


def test_pairing_separates_what_overlapping_intervals_do_not():
    counts = {"best": 1000, "same": 1002, "worse": 1030}
    rows = by_decoder(record(name, first(errors, 10_000)) for name, errors in counts.items())
    assert rows["best"]["ler_high"] > rows["worse"]["ler"]
    assert [row["rank"] for row in rows.values()] == [1, 1, 3]
    assert rows["best"]["tied_with"] == ["same"]


def test_a_decoder_that_was_lucky_on_few_shots_does_not_head_its_rank():
    failed = np.arange(100_000) % 1000 == 999
    rows = leaderboard_rows([record("a slow one", failed[:64], us=999), record("sure", failed)])
    assert [(r["decoder"], r["rank"], r["pareto"]) for r in rows] == [
        ("sure", 1, True),
        ("a slow one", 1, False),
    ]


def test_easy_shots_do_not_put_a_slow_decoder_on_the_pareto_front():
    shots = np.arange(10_000)
    failed = np.where(shots < 1000, shots == 7, shots % 100 == 0)
    rows = by_decoder([record("slow", failed[:1000], us=999), record("fast", failed)])
    assert rows["slow"]["ler"] < rows["fast"]["ler"]
    assert (rows["slow"]["pareto"], rows["fast"]["pareto"]) == (False, True)


def test_no_failures_in_three_shots_does_not_earn_the_first_rank():
    shots = np.arange(10_000)
    good, poor = record("good", shots % 100 == 99), record("poor", shots % 10 == 9)
    rows = leaderboard_rows([record("slow", [False] * 3), poor, good])
    assert [(r["decoder"], r["rank"]) for r in rows] == [("good", 1), ("poor", 2), ("slow", 2)]


def test_seeds_are_ranked_apart():
    rows = by_decoder([record("a", first(5, 999)), record("b", first(500, 999), seed=1)])
    assert [row["rank"] for row in rows.values()] == [1, 1]


def test_rows_without_a_rate_are_null_and_all_rows_are_json():
    broken = record("broken", [], status="failed", reason="crashed")
    blank = record("blank", first(0, 10), point("none", num_observables=0, groups={}))
    odd = record("odd", first(10, 10), point(params={"eta": float("inf")}))
    rows = leaderboard_rows([*field(), broken, blank, odd])
    assert json.loads(json.dumps(rows, allow_nan=False)) == rows
    assert len({tuple(row) for row in rows}) == 1
    (row,) = (row for row in rows if row["status"] == "failed")
    assert {row[key] for key in ("rank", "ler", "ler_high", "per_logical", "us_per_shot")} == {None}


def test_per_round_rate_is_sinters_for_one_observable():
    (row,) = leaderboard_rows([record("a", first(300, 1000), point(L=6, num_observables=1))])
    assert row["per_round"] == pytest.approx(
        sinter.shot_error_rate_to_piece_error_rate(0.3, pieces=6)
    )


def test_lambda_is_for_a_step_of_two_and_a_bound_without_failures():
    errors = {4: 6400, 6: 1600, 10: 100, 12: 0}
    rows = leaderboard_rows(record("a", first(n, 10**5), point(L=L)) for L, n in errors.items())
    assert [row["lambda"] for row in rows] == [None, pytest.approx(4), pytest.approx(4), None]
    assert [row["lambda_from"] for row in rows] == [None, 4, 6, 10]
    assert rows[-1]["lambda_low"] > 1 and rows[-1]["lambda_high"] is None
    assert rows[0]["lambda_fit"] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("at", "rest"),
    [
        ({"p": 0.003}, {}),
        ({"changed": {"basis": "X"}}, {}),
        ({}, {"seed": 1}),
        ({}, {"source": "b"}),
    ],
)
def test_lambda_joins_only_rows_that_differ_in_size_alone(at, rest):
    records = [record("a", first(99, 999)), record("a", first(9, 999), point(L=6, **at), **rest)]
    assert [row["lambda_low"] for row in leaderboard_rows(records)] == [None, None]


def test_a_code_of_constant_distance_has_coding_gain_and_no_lambda():
    flat = {"p": 0.001, "distance_grows": False, "logical_qubits": 130}
    rows = leaderboard_rows(record("a", first(75, 10_000), point(L=L, **flat)) for L in (4, 6))
    assert rows[1]["lambda"] is None
    assert rows[0]["coding_gain"] == pytest.approx(0.12196 / 0.0075, rel=1e-4)
    assert rows[0]["coding_gain_low"] < rows[0]["coding_gain"] < rows[0]["coding_gain_high"]


def test_the_pareto_front_is_within_one_processor():
    rows = by_decoder(
        [
            record("quick", first(200, 1000), us=1),
            record("beaten", first(300, 1000), us=5),
            record("careful", first(100, 1000), us=50),
            record("elsewhere", first(10, 1000), us=0.1, processor="Another"),
        ]
    )
    assert {name for name, row in rows.items() if row["pareto"]} == {
        "quick",
        "careful",
        "elsewhere",
    }
    latency = [rows["careful"][f"latency_{of}_us"] for of in ("median", "p99", "max")]
    assert latency == pytest.approx([100, 149, 150])
