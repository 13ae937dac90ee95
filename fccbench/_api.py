"""The Python API."""

from typing import Any

from fccbench._experiment.building import build
from fccbench._plugins.registry import Registry
from fccbench._problem.problem import Problem


def build_problem(task: str, L: int = 4, p: float = 0.001, **params: Any) -> Problem:
    """The problem that decoders are given for a task. `params` are as for `--set`."""
    return Problem(build(Registry(), task, L, p, params).circuit)
