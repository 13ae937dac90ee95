"""The weight-12 code with a flag on every triangle: a memory for bit flips alone.

Here a flag is an ancilla that measures Z on a triangle, as in paper 3. It watches no ancilla.
"""

import math
from dataclasses import replace
from typing import Literal

import fccbench
from fccbench_codes.circuits import marks
from fccbench_codes.circuits.builder import Builder
from fccbench_codes.geometry.checks import Basis, Check, Point
from fccbench_codes.geometry.fcc import fcc_layout
from fccbench_codes.geometry.lattice import triangles
from fccbench_codes.geometry.sizes import check_fcc_fits
from fccbench_codes.tasks.memory import memory_rounds
from fccbench_codes.tasks.parameters import Protocol, check_volume, count_of, refuse_published

_BIT_FLIPS_ONLY = (
    "This is a bit-flip memory. Each triangle flag anticommutes with 4 X checks, so measuring the "
    "flags destroys phase information. Flags that commute with the checks would leave k=3."
)
_HOOK = 0.1


def fcc_flags(
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    R: int = 1,
    rounds: int = 1,
    period: int | Literal["adaptive"] = 1,
    flags: Literal["single", "double"] = "single",
    p: float = 0.0,
    noise: str | None = None,
) -> fccbench.Experiment:
    """A bit-flip memory in the weight-12 code, with R rounds of flags on its triangles.

    Each of the `rounds` measures the vertex checks, and every `period`-th adds `R` rounds of flags.
    The final readout is perfect. It adds detectors for the vertex checks, but not for the flags.

    - The default noise is `phenomenological` with `hook=0.1`, so each flag gate leaves an X at
      p/10.
    - `period=adaptive` is paper 3's 1/(4L³p³), rounded down. If that exceeds `rounds`, no flag is
      measured.
    - `flags=double` gives each triangle two flags, in opposite gate order.
    - Flags are read by CNOTs, which differ from the paper's CZs only under `biased` noise.
    - `protocol=published` is refused, as the paper's measure is not a logical error rate.

    Flags on three edges of a tetrahedron would commute with the X checks, but would leave only
    three logical qubits.
    """
    refuse_published(protocol, "the paper's failure measure is not a logical error rate")
    if basis == "X":
        raise fccbench.InputError(
            "the triangle flags destroy phase information, so there is no basis X: use basis=Z"
        )
    R = count_of("R", R, least=0)
    rounds = memory_rounds(rounds, noise, 1)
    if not R and (period, flags) != (1, "single"):
        raise fccbench.InputError("R=0 measures no flags, so period and flags do nothing: use R=1")
    check_fcc_fits(L)
    every = _adaptive_period(L, p) if period == "adaptive" else _fixed_period(period, rounds)
    flag_rounds = R * int(rounds // every)
    passes = rounds + flag_rounds * (2 if flags == "double" else 1)
    check_volume(L, noise or "phenomenological", lambda size: 3 * size**3 * passes)

    layout = fcc_layout(L)
    flag_checks = _triangle_flags(L, flags == "double")
    vertices = [check for check in layout.checks if check.basis == "Z"]
    bases: dict[Point, Basis] = dict.fromkeys(layout.qubits, "Z")
    builder = Builder()

    builder.prepare(bases, vertices + flag_checks)
    for done in range(1, rounds + 1):
        builder.run_rounds(1, vertices)
        for _ in range(0 if done % every else R):
            builder.measure(flag_checks, tag=marks.TRIANGLE_FLAG)
    records = builder.read_out(bases, vertices, perfect=True)
    for logical in layout.logicals["Z"]:
        builder.observe(records[qubit] for qubit in logical)

    notes = [_BIT_FLIPS_ONLY]
    if period == "adaptive":
        notes.append(f"The adaptive period is {every:,.0f} rounds: {flag_rounds} flag rounds ran.")
    return fccbench.Experiment(
        builder.circuit(),
        noise="phenomenological",
        noise_options={"hook": _HOOK} if flag_rounds else {},
        rounds=rounds,
        distance_grows=False,
        logical_qubits=len(layout.logicals["Z"]),
        code=layout.code(),
        notes=notes,
    )


def _triangle_flags(L: int, double: bool) -> list[Check]:
    first = [replace(triangle, kind="flag") for triangle in triangles(L)]
    return first + [replace(flag, steps=flag.steps[::-1], slot=1) for flag in first if double]


def _adaptive_period(L: int, p: float) -> float:
    """The rounds in which one whole triangle is expected to flip at once, 1/(4L³p³)."""
    chance = 4 * L**3 * p**3
    return max(1, (1 / chance) // 1) if chance > 1e-300 else math.inf


def _fixed_period(period: int, rounds: int) -> int:
    if count_of("period", period) > rounds:
        raise fccbench.InputError(
            f"period={period} measures no flags within rounds={rounds}: use rounds={period} or more"
        )
    return period
