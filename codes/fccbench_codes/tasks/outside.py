"""A memory task for any CSS code, from its matrices alone."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, Literal

from scipy import sparse

import fccbench
from fccbench_codes.circuits.builder import Builder
from fccbench_codes.circuits.colouring import colour_edges
from fccbench_codes.circuits.schedules import Gate, gate_between
from fccbench_codes.geometry.checks import BASES, Basis, Check, Layout, Point
from fccbench_codes.tasks.memory import memory_circuit, memory_rounds
from fccbench_codes.tasks.parameters import PERFECT_GATES, Protocol, check_volume, refuse_published

_BARE = "Each check has a bare ancilla, in qubit order: hook errors may lower the fault distance."
_COLOURED = _BARE.replace("in qubit order", "in an order from edge colouring")
_SCHEDULE = inspect.Parameter(
    "schedule",
    inspect.Parameter.KEYWORD_ONLY,
    default="parallel",
    annotation=Literal["parallel", "serial"],
)

Layers = Iterable[Iterable[tuple[str, int, int]]]  # of gates: a basis, a row and a qubit


def memory_task(build_code: Callable[..., fccbench.CssCode]) -> Callable[..., fccbench.Experiment]:
    """The task for a code. It takes the code's options beside its own.

    Without a schedule of the code's own, the gates follow an edge colouring, Z checks first.
    `schedule=serial` takes each check's qubits in order. On the code [[72, 12, 6]], its own
    schedule takes 7 layers, the colouring 12 and the serial order 22.
    """
    code_options = {each.name: each for each in _options_of(build_code)}

    def task(
        L: int,
        *,
        basis: Basis = "Z",
        protocol: Protocol = "standard",
        rounds: int | None = None,
        noise: str | None = None,
        **options: Any,
    ) -> fccbench.Experiment:
        refuse_published(protocol, "this circuit is made from the code's matrices")
        # A code with an option of this name keeps it, and with it the choice of a schedule.
        schedule = None if "schedule" in code_options else options.pop("schedule", "parallel")
        code = build_code(L, **options)
        if not isinstance(code, fccbench.CssCode):
            raise fccbench.InputError("a code's builder must return an fccbench.CssCode")
        if not code.logical_z.shape[0]:
            raise fccbench.InputError(f"the code has no logical qubit at L={L}: use another size")
        rounds = memory_rounds(rounds, noise, max(L, 1))
        check_volume(L, noise, lambda _: rounds * (code.hx.nnz + code.hz.nnz) / 4)
        layout = _layout_of(code)
        if code.schedule and schedule != "serial":
            builder = Builder(ticks=_ticks(layout, code.schedule))
            notes = []
        elif schedule == "parallel":
            builder = Builder(ticks=_ticks(layout, _coloured(code)))
            notes = [_COLOURED]
        else:
            builder = Builder()
            notes = [_BARE]
        circuit = memory_circuit(layout, basis, rounds, noise, builder=builder)
        notes = [] if noise in PERFECT_GATES else notes
        return fccbench.Experiment(circuit, rounds=rounds, code=code, notes=notes)

    own = inspect.signature(task).parameters
    named = [each for each in own.values() if each.kind != each.VAR_KEYWORD]
    # A task's `p` is given the error rate, which a code's own `p` is not.
    offered = {"schedule": _SCHEDULE} | code_options
    added = [each for name, each in offered.items() if name not in (*own, "p")]
    task.__signature__ = inspect.Signature(named + added)  # type: ignore[attr-defined]
    return task


def _options_of(build_code: Callable[..., fccbench.CssCode]) -> list[inspect.Parameter]:
    try:
        signature = inspect.signature(build_code, eval_str=True)
    except (NameError, AttributeError):  # an annotation names what only type checkers import
        signature = inspect.signature(build_code)
    _, *options = signature.parameters.values()
    named = (each for each in options if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return [each.replace(kind=each.KEYWORD_ONLY) for each in named]


def _coloured(code: fccbench.CssCode) -> Layers:
    """All Z checks and then all X checks, each in as few layers as its weights allow."""
    return [
        [(basis, row, qubit) for row, qubit in edges]
        for basis, matrix in zip(BASES, (code.hz, code.hx), strict=True)
        for edges in colour_edges(matrix.tolil().rows)
    ]


def _ticks(layout: Layout, layers: Layers) -> list[list[Gate]]:
    checks: dict[tuple[str, float], Check] = {(c.basis, c.position[0]): c for c in layout.checks}
    return [
        [gate_between(checks[basis, row], (qubit, 0, 0)) for basis, row, qubit in layer]
        for layer in layers
    ]


def _layout_of(code: fccbench.CssCode) -> Layout:
    """Qubit i lies at (i, 0, 0), Z check i at (i, 1, 0) and X check i at (i, 2, 0)."""
    checks = [
        Check(basis, (row, line, 0), qubits)
        for line, basis, matrix in zip((1, 2), BASES, (code.hz, code.hx), strict=True)
        for row, qubits in enumerate(_rows(matrix))
        if qubits
    ]
    qubits = [(column, 0, 0) for column in range(code.n)]
    return Layout(qubits, checks, {"Z": [*_rows(code.logical_z)], "X": [*_rows(code.logical_x)]})


def _rows(matrix: sparse.csr_matrix) -> list[tuple[Point, ...]]:
    return [tuple((column, 0, 0) for column in row) for row in matrix.tolil().rows]
