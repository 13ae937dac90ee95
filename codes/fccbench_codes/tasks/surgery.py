"""Joint measurements of two layers: plain rounds, a merge along a seam, plain rounds."""

from collections.abc import Sequence
from functools import partial

import fccbench
from fccbench_codes.circuits.merge import Broken
from fccbench_codes.geometry.checks import Basis, Qubits
from fccbench_codes.geometry.lattice import Layer
from fccbench_codes.geometry.seam import Seam
from fccbench_codes.geometry.sizes import Patch, check_torus, patch_distance
from fccbench_codes.tasks.parameters import Protocol
from fccbench_codes.tasks.stage import Stage

_UNSCORED = "The published protocol never scores the merge outcome: rank decoders on the standard."
_REBUILT = "This is the published toric merge cut to patches, not the paper's own planar circuit."


def _toric(
    measured: Basis,
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    broken: Broken = "joined",
    rounds: int | None = None,
    merge_rounds: int | None = None,
    spectators: bool = False,
    noise: str | None = None,
) -> fccbench.Experiment:
    """A ZZ or XX measurement between two sheets, with the seam's triangles in basis `measured`.

    Circuits use doubled coordinates, in which a qubit's two odd coordinates name its sheet, and the
    third, halved, is its layer. The seam is L triangles along z, which break 3L checks. Triangle i
    acts on (1, 1, 2j) in xy, (1, 0, 2i+1) in xz and (0, 1, 2i+1) in yz, where j is i rounded up to
    an odd number.

    The merge lasts `merge_rounds`, with `rounds` plain rounds before and after it, and both default
    to L. The task holds the two joined layers and the odd xy layers. `spectators=true` adds the
    rest. `capacity` noise is refused.

    To measure a product of broken checks, their ancillas start in a cat state. One is reset to 0
    and the others to +, and a noisy CNOT goes from each of the others to the first. Each ancilla's
    result is then random, but the product repeats from round to round, and so has a detector. With
    `broken=joined`, an ancilla has up to seven gates in a round.

    With `broken=alternating`, rounds 0, 2, 4… of the merge leave the broken checks unmeasured. The
    others measure the products, and leave out the other basis's checks that touch a triangle. The
    cat states grow along a chain, so an ancilla has at most six gates.

    The detectors of kind `seam` are the triangles, and the products of an xy and an xz check.
    Without them, each error on one qubit is an edge in each basis, and a diagonal hook is two. Only
    a check that lies within one sheet has a `sheet` label.

    `protocol=published` follows paper 5, with each check's edges sorted by their ends. It has no
    checks on the bridges and no idle noise, and measures the broken checks one by one. It has
    detectors only in the triangles' basis, and scores only the final joint logical.
    """
    check_torus(L)
    seam = Seam(measured, "z", L)
    stage = Stage(L, [seam], basis, protocol, rounds, merge_rounds, spectators, noise, broken)
    return _surgery(stage)


surgery_zz = partial(_toric, "Z")
surgery_xx = partial(_toric, "X", basis="X")


def surgery_zz_planar(
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    broken: Broken = "joined",
    rounds: int | None = None,
    merge_rounds: int | None = None,
    spectators: bool = False,
    patch: Patch = "L-1",
    noise: str | None = None,
) -> fccbench.Experiment:
    """A ZZ measurement between two planar patches, along the boundary where they meet.

    This construction is our own. The patches have distance `patch` and meet along z, and each
    bridge is a corner of an xy patch. A corner lies in one X check, so the broken checks come in
    pairs and threes. At an odd distance the last triangle has no partner, and so no bridge.

    A data qubit has at most four gates a round even with `broken=joined`. So `broken=alternating`
    leaves no other check out, and its ancillas have five gates. `protocol=published` follows the
    recipe of the toric merge, and is not paper 5's own planar circuit.
    """
    seam = Seam("Z", "z", patch_distance(L, patch), planar=True)
    stage = Stage(L, [seam], basis, protocol, rounds, merge_rounds, spectators, noise, broken)
    return _surgery(stage)


def _surgery(stage: Stage) -> fccbench.Experiment:
    (seam,) = stage.seams
    basis = stage.basis
    builder = stage.builder
    checks = stage.checks
    if stage.published and basis != seam.basis:
        raise fccbench.InputError(
            f"the published merge has no experiment in basis {basis}: "
            f"use basis={seam.basis} or protocol=standard"
        )
    bases = dict.fromkeys(stage.qubits, basis)

    builder.prepare(bases, checks)
    builder.run_rounds(stage.rounds, checks)
    outcome = stage.merge(seam)
    records = builder.read_out(bases, checks)

    scores_outcome = basis == seam.basis and not stage.published
    if scores_outcome:
        builder.observe(outcome, "outcome")
    for group, logical in _logicals(seam, stage.layers, basis, stage.published):
        builder.observe((records[qubit] for qubit in logical), group)
    published_notes = [_UNSCORED, _REBUILT] if seam.planar else [_UNSCORED]
    return stage.experiment(
        distance_grows=not scores_outcome or stage.merge_rounds >= seam.size,
        notes=published_notes if stage.published else [],
    )


def _logicals(
    seam: Seam, layers: Sequence[Layer], basis: Basis, published: bool
) -> list[tuple[str, Qubits]]:
    """The operators that the final readout scores, each with its group."""
    if published:
        return [("joint", [qubit for layer in seam.joined for qubit in layer.line(seam.along)])]
    lines = [(layer, axis) for layer in layers for axis in layer.logical_axes(basis)]
    if basis == seam.basis:
        return [("memory", layer.line(axis)) for layer, axis in lines]
    # A line that does not cross the seam is moved one step away from it.
    kept = [
        (layer, axis) for layer, axis in lines if layer not in seam.joined or axis == seam.along
    ]
    return [("joint", seam.crossing), *(("memory", layer.line(axis, at=3)) for layer, axis in kept)]
