"""The weight-12 code, with perfect measurement and at circuit level."""

from dataclasses import replace
from typing import Literal

import fccbench
from fccbench_codes.circuits import marks, schedules
from fccbench_codes.circuits.builder import Builder
from fccbench_codes.geometry.checks import BASES, Basis
from fccbench_codes.geometry.fcc import fcc_layout
from fccbench_codes.geometry.sizes import check_fcc_fits
from fccbench_codes.tasks.memory import memory_circuit, memory_rounds
from fccbench_codes.tasks.parameters import PERFECT_GATES, Protocol, check_volume, refuse_published

_NOISY_MEASUREMENT = (
    "phenomenological",
    "circuit",
    "biased",
    "uniform",
    "si1000",
    "soft-readout",
    "atom-loss",
)
_HOOK_COST = 2  # a weight-12 check's faults flip many observables each


def fcc_capacity(
    L: int, *, basis: Literal["both", "Z", "X"] = "both", protocol: Protocol = "standard"
) -> fccbench.Experiment:
    """The weight-12 code with perfect measurement, scoring X and Z errors together.

    It has 2k observables, unless `basis` picks one kind. They are Pauli operators that are compared
    across the noise, not measurement records. `capacity` is the only built-in noise that it takes.

    A per-logical rate depends on the choice of logicals. We grow two breadth-first spanning trees,
    one of vertices and one of octahedra. Each edge in neither tree closes a cycle in both, and
    those cycles are the logicals.
    """
    check_fcc_fits(L)
    layout = fcc_layout(L)
    scored = [each for each in BASES if basis in (each, "both")]
    checks = [check for check in layout.checks if check.basis in scored]
    builder = Builder()

    builder.prepare(dict.fromkeys(layout.qubits, "Z"), [], perfect=True)
    builder.measure(checks, tag=marks.PERFECT)
    builder.begin_round(scoring={each: layout.logicals[each] for each in scored})
    builder.measure(checks, tag=marks.PERFECT)
    reason = "its checks are perfect by definition; use fcc-memory"
    return fccbench.Experiment(
        builder.circuit(),
        noise="capacity",
        refused_noise=dict.fromkeys(_NOISY_MEASUREMENT, reason),
        distance_grows=False,
        logical_qubits=len(layout.logicals["Z"]),
        code=layout.code(),
        notes=["The published experiment is the standard one."] if protocol == "published" else [],
    )


def fcc_memory(
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    rounds: int | None = None,
    flags: bool = True,
    order: Literal["distinct", "index"] = "distinct",
    noise: str | None = None,
) -> fccbench.Experiment:
    """The weight-12 code at circuit level for 3 rounds, with a flag qubit on each check.

    The flag (Chao and Reichardt, arXiv:1705.02329) is coupled after the check's first data gate and
    before its last. In the default gate order, each hook error has its own syndrome. `order=index`
    takes the edges sorted by their ends. That, or `flags=false`, costs one unit of fault distance
    at L=4. `protocol=published` is refused, as no paper runs this circuit.
    """
    refuse_published(protocol, "no paper runs this circuit")
    rounds = memory_rounds(rounds, noise, 3)
    check_fcc_fits(L)
    check_volume(L, noise, lambda size: _HOOK_COST * 3 * size**3 * rounds)

    layout = fcc_layout(L)
    checks = schedules.in_index_order(layout.checks, L) if order == "index" else layout.checks
    layout = replace(layout, checks=[replace(check, flagged=flags) for check in checks])
    no_hooks = f"Gates are perfect under {noise} noise, so flags and gate order change nothing."
    return fccbench.Experiment(
        memory_circuit(layout, basis, rounds, noise),
        rounds=rounds,
        distance_grows=False,
        logical_qubits=len(layout.logicals[basis]),
        code=layout.code(),
        notes=[no_hooks] if noise in PERFECT_GATES else [],
    )
