"""Memories made of layers: toric sheets and planar patches."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import fccbench
from fccbench_codes.circuits import schedules
from fccbench_codes.circuits.builder import Builder
from fccbench_codes.geometry.checks import Basis
from fccbench_codes.geometry.lattice import DIAGONAL, SHEETS, Layer, layers_of, layout_of
from fccbench_codes.geometry.sizes import Patch, check_torus, patch_distance
from fccbench_codes.tasks.memory import memory_circuit, memory_rounds
from fccbench_codes.tasks.parameters import Protocol, check_volume

_HALVED = "The published gate order halves the fault distance: rank decoders on the standard."


def _toric(
    sheets: Sequence[str],
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    rounds: int | None = None,
    noise: str | None = None,
) -> fccbench.Experiment:
    """One sheet, or several that take turns on shared ancillas, for L rounds.

    The logicals of a layer are its straight lines. With three sheets, `idle` is 2 by default, as
    the data wait for the other sheets' turns.

    `protocol=published` follows paper 4. Each check takes its edges sorted by their ends, and all
    take their first before any takes its second. That makes the fault distance L/2. The data are
    prepared and read perfectly, only the scored basis has detectors, and one sheet alone has no
    idle noise.
    """
    check_torus(L)
    check_volume(L, noise, lambda size: len(sheets) * size**3 * memory_rounds(rounds, noise, size))
    rounds = memory_rounds(rounds, noise, L)
    published = protocol == "published"

    layout = layout_of(layers_of(sheets, L))
    checks = [replace(check, slot=0) for check in layout.checks]  # one ancilla a site
    builder = Builder()
    if published:
        checks = schedules.in_index_order(checks, L)
        builder = Builder(watched=[basis])
    layout = replace(layout, checks=checks)
    turns = [[check for check in checks if check.sheet == sheet] for sheet in sheets]
    circuit = memory_circuit(
        layout, basis, rounds, noise, builder=builder, turns=turns, perfect_ends=published
    )
    turns_waited = len(sheets) - 1
    return fccbench.Experiment(
        circuit,
        noise_options={"idle": float(turns_waited)} if turns_waited or published else {},
        rounds=rounds,
        code=layout.code(),
        notes=[_HALVED] if published else [],
    )


sheet_memory = partial(_toric, SHEETS[:1])
multiplex_memory = partial(_toric, SHEETS)


def planar_memory(
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    rounds: int | None = None,
    patch: Patch = "L",
    noise: str | None = None,
) -> fccbench.Experiment:
    """One planar sheet, which is L surface patches, for L rounds.

    `protocol=published` follows paper 2, with the same circuit as in `surface-memory`.
    """
    distance = patch_distance(L, patch)
    check_volume(L, noise, lambda size: size**3 * memory_rounds(rounds, noise, size))
    count = memory_rounds(rounds, noise, L)
    return _planar(layers_of(SHEETS[:1], L, distance), basis, protocol, count, noise)


def surface_memory(
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    rounds: int | None = None,
    noise: str | None = None,
) -> fccbench.Experiment:
    """The baseline: one rotated surface code of distance L, for L rounds.

    `protocol=published` is stim's generated circuit, as in paper 2. It has detectors in both bases
    and no idle noise, and its capacity noise is depolarising.
    """
    patch = Layer("xy", 0, patch_distance(L), planar=True)
    check_volume(L, noise, lambda size: size**2 * memory_rounds(rounds, noise, size))
    return _planar([patch], basis, protocol, memory_rounds(rounds, noise, L), noise)


def _planar(
    layers: Sequence[Layer], basis: Basis, protocol: Protocol, rounds: int, noise: str | None
) -> fccbench.Experiment:
    published = protocol == "published"
    layout = layout_of(layers, schedules.INTERLEAVED_ORDER if published else DIAGONAL)
    builder = Builder(like_stim=published)
    return fccbench.Experiment(
        memory_circuit(layout, basis, rounds, noise, builder=builder),
        noise_options={"idle": 0.0, "channel": "depolarising"} if published else {},
        rounds=rounds,
        code=layout.code(),
    )
