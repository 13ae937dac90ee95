"""The weight-12 code: at each site, the product of its three sheet checks."""

from collections.abc import Collection, Sequence

from fccbench_codes.geometry.checks import BASES, Basis, Check, Layout, Point, Qubits
from fccbench_codes.geometry.lattice import SHEETS, basis_at, layers_of, shifted, sites

# No two prefixes of this order have the same syndrome, so when a flag fires the syndrome tells
# which hook error it was. The sheets take turns: xy, xz, yz.
_GATE_ORDER = (
    *((-1, -1, 0), (-1, 0, -1), (0, 1, 1)),
    *((-1, 1, 0), (1, 0, -1), (0, 1, -1)),
    *((1, -1, 0), (-1, 0, 1), (0, -1, -1)),
    *((1, 1, 0), (1, 0, 1), (0, -1, 1)),
)


def fcc_layout(L: int) -> Layout:
    qubits = [qubit for layer in layers_of(SHEETS, L) for qubit in layer.qubits]
    checks = [
        Check(basis_at(site), site, tuple(shifted(site, offset, L) for offset in _GATE_ORDER))
        for site in sites(L)
    ]
    return Layout(qubits, checks, _paired_cycles(qubits, checks))


def _paired_cycles(qubits: Qubits, checks: Sequence[Check]) -> dict[Basis, list[Qubits]]:
    """Logicals from two spanning trees with no qubit in common.

    A qubit is an edge between two Z checks, and between two X checks. Each that is in neither
    tree closes a cycle in both, and the two cycles meet only there: an X and a Z logical.
    """
    used: set[Point] = set()
    loops = {}
    for basis in BASES:
        tree, loops[basis] = _spanning_tree([c for c in checks if c.basis == basis], used)
        used |= tree
    free = [qubit for qubit in qubits if qubit not in used]
    return {"X": [sorted(loops["Z"][q]) for q in free], "Z": [sorted(loops["X"][q]) for q in free]}


def _spanning_tree(
    checks: Sequence[Check], avoided: Collection[Point]
) -> tuple[set[Point], dict[Point, frozenset[Point]]]:
    """A breadth-first tree's qubits, and the cycle that each qubit closes in it."""
    ends: dict[Point, list[Check]] = {}
    for check in checks:
        for qubit in check.qubits:
            ends.setdefault(qubit, []).append(check)

    to_root: dict[Check, frozenset[Point]] = {checks[0]: frozenset()}
    queue = [checks[0]]
    for check in queue:
        for qubit in check.qubits:
            for end in ends[qubit]:
                if end not in to_root and qubit not in avoided:
                    to_root[end] = to_root[check] | {qubit}
                    queue.append(end)
    tree = {qubit for path in to_root.values() for qubit in path}
    return tree, {q: to_root[a] ^ to_root[b] ^ {q} for q, (a, b) in ends.items()}
