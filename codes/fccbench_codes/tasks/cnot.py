"""A CNOT between sheets: a ZZ merge and then an XX merge with an ancilla layer."""

import fccbench
from fccbench_codes.circuits.merge import Broken
from fccbench_codes.geometry.checks import Basis
from fccbench_codes.geometry.seam import Seam
from fccbench_codes.geometry.sizes import check_torus
from fccbench_codes.tasks.parameters import Protocol
from fccbench_codes.tasks.stage import Stage

_NOT_TOLERANT = (
    "The published CNOT has no detectors on its broken checks, so one fault can flip it unseen "
    "at any L."
)


def cnot(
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
    """A CNOT from sheet xz to sheet xy, by two merges with an ancilla in sheet yz.

    The control C is the layer y=0 of xz, the target T is z=0 of xy, and the ancilla A is x=0 of yz.
    A is prepared in X, merged with C by ZZ along z and with T by XX along y, and read in Z. With m
    for a merge's outcome, the groups are these:

    - In basis Z, `control` is Z(C), and `target` is Z(T)·Z(A)·m(ZZ).
    - In basis X, `control` is X(C)·m(XX), and `target` is X(T).

    `protocol=published` is rebuilt from the outline in paper 5, out of the published merges of
    `surgery-zz` and `surgery-xx`. Its broken checks have no detectors across a merge, so its fault
    distance is 1.
    """
    check_torus(L)
    zz, xx = Seam("Z", "z", L), Seam("X", "y", L)
    control, ancilla = zz.joined
    target, _ = xx.joined
    stage = Stage(L, [zz, xx], basis, protocol, rounds, merge_rounds, spectators, noise, broken)
    builder = stage.builder
    checks = stage.checks
    bases = dict.fromkeys(stage.qubits, basis)

    builder.prepare(bases | dict.fromkeys(ancilla.qubits, "X"), checks)
    builder.run_rounds(stage.rounds, checks)
    zz_outcome = stage.merge(zz)
    xx_outcome = stage.merge(xx)
    records = builder.read_out(bases | dict.fromkeys(ancilla.qubits, "Z"), checks)

    if basis == "Z":
        builder.observe((records[qubit] for qubit in control.line("z")), "control")
        builder.observe([records[qubit] for qubit in xx.crossing] + zz_outcome, "target")
    else:
        builder.observe([records[qubit] for qubit in control.line("x")] + xx_outcome, "control")
        builder.observe((records[qubit] for qubit in target.line("y")), "target")
    return stage.experiment(
        distance_grows=not stage.published and min(stage.rounds, stage.merge_rounds) >= L,
        notes=[_NOT_TOLERANT] if stage.published else [],
    )
