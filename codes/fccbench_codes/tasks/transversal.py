"""A transversal CNOT: one layer of physical CNOTs acts on every logical qubit of two sheets.

Exchanging y and z takes each qubit, check and line of the xy sheet to one of the xz sheet, which
we call its image. Both sheets list theirs in the same order, so images share an index.
"""

import fccbench
from fccbench_codes.circuits.builder import Builder
from fccbench_codes.geometry.checks import Basis
from fccbench_codes.geometry.lattice import layers_of, layout_of
from fccbench_codes.geometry.sizes import check_torus
from fccbench_codes.tasks.parameters import Protocol, check_volume, count_of, refuse_published

_SHEETS = ("xy", "xz")
_NO_CAPACITY = "its gates come between rounds, and that model strikes once; use phenomenological"


def transversal_cnot(
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    gates: int | None = None,
    noise: str | None = None,
) -> fccbench.Experiment:
    """L transversal CNOTs between sheets xy and xz, with a round after each.

    After one plain round come `gates` layers of CNOTs, in alternate directions. A data qubit thus
    has five gates a round. Every line is scored, in the groups `xy` and `xz`. Across a layer of
    CNOTs, the control's X checks and the target's Z checks are compared with the product of both
    sheets' checks. `protocol=published` is refused, as no paper runs this circuit.
    """
    refuse_published(protocol, "no paper runs this circuit")
    check_torus(L)
    count = count_of("gates", gates, L)
    check_volume(L, noise, lambda size: len(_SHEETS) * size**3 * (1 + (gates or size)))

    both = layout_of(layers_of(_SHEETS, L))
    sheets = {name: layout_of(layers_of([name], L)) for name in _SHEETS}
    control, target = sheets.values()
    bases = dict.fromkeys(both.qubits, basis)
    builder = Builder()

    builder.prepare(bases, both.checks)
    builder.run_rounds(1, both.checks)
    for _ in range(count):
        builder.transversal_cnot(control, target)
        builder.run_rounds(1, both.checks)
        control, target = target, control
    records = builder.read_out(bases, both.checks)
    for name, sheet in sheets.items():
        for logical in sheet.logicals[basis]:
            builder.observe((records[qubit] for qubit in logical), name)
    return fccbench.Experiment(
        builder.circuit(),
        refused_noise={"capacity": _NO_CAPACITY},
        rounds=builder.rounds,
        code=both.code(),
    )
