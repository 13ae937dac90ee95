"""Circuits that have none of our labels."""

import functools

import pytest
from entrants import DEFAULT, build, failures, generated, sampled

KINDS = [
    "surface_code:rotated_memory_z",
    "surface_code:unrotated_memory_x",
    "repetition_code:memory",
    "color_code:memory_xyz",
]


@functools.cache
def _experiment(kind):
    circuit = generated(kind, 3, 0.002 if kind != "repetition_code:memory" else 0.01)
    return circuit, *sampled(circuit, 1500)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", DEFAULT)
def test_every_default_decoder_does_better_than_no_decoder(name, kind):
    circuit, events, flips = _experiment(kind)
    assert failures(build(name, circuit), events, flips) < 0.6 * flips.sum()


def test_sheet_correlation_is_no_worse_than_correlated_matching_on_the_surface_code():
    circuit = generated("surface_code:rotated_memory_z", 5, 0.005)
    shots = sampled(circuit, 30_000)
    ours, theirs = (
        failures(build(name, circuit), *shots) for name in ("sheet-correlation", "correlated-mwpm")
    )
    assert theirs > 200
    assert ours <= theirs


def test_file_names_give_size_and_rate_so_that_lambda_works(cli, tmp_path):
    (folder := tmp_path / "my circuits").mkdir()
    paths = [folder / f"rep,d={d},p=0.03,r={d}.stim" for d in (3, 5)]
    for d, path in zip((3, 5), paths, strict=True):
        generated("repetition_code:memory", d, 0.03).to_file(path)
    ran = cli("run", "--circuit", *paths, "--decoder", "mwpm", "--shots", 20_000, "--json")
    small, large = sorted(ran.json, key=lambda row: row["L"])
    assert [(row["task"], row["L"], row["p"]) for row in (small, large)] == [
        ("rep", 3, 0.03),
        ("rep", 5, 0.03),
    ]
    shown = [row["lambda"] for row in (small, large) if row["lambda"]]
    assert shown == [pytest.approx(small["errors"] / large["errors"])]
