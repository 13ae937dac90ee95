"""Parameters and distances, written as the papers write them."""

from collections.abc import Iterable

from scipy import sparse

import fccbench
from fccbench_codes.geometry.algebra import rank


def ranks(code: fccbench.CssCode) -> str:
    return f"{rank(code.hz)}, {rank(code.hx)}"


def check_weights(code: fccbench.CssCode) -> str:
    return distinct(sparse.vstack([code.hz, code.hx]).getnnz(axis=1))


def distinct(counts: Iterable[int]) -> str:
    """The values that occur, so a single number if all are alike."""
    return ", ".join(map(str, sorted(set(map(int, counts)))))


def parameters(code: fccbench.CssCode) -> str:
    return f"[[{code.n}, {code.k}, {distance(code)}]]"


def distance(subject: fccbench.CssCode | fccbench.Problem) -> str:
    """One number if it is proven, and otherwise the range that is left."""
    if isinstance(subject, fccbench.Problem):
        found = fccbench.fault_distance(subject)
    else:
        found = fccbench.code_distance(subject)
    if found is None:
        return "none"
    return str(found.upper) if found.proven else f"{found.lower} to {found.upper}"
