"""The Python API."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

from fccbench._experiment.building import build
from fccbench._plugins.registry import Registry
from fccbench._problem.problem import Problem
from fccbench._runner.collecting import DEFAULT_OUT, collect
from fccbench._store.reading import read_records
from fccbench._store.records import Record

if TYPE_CHECKING:
    import pandas as pd

_Arguments = ParamSpec("_Arguments")


def build_problem(task: str, L: int = 4, p: float = 0.001, **params: Any) -> Problem:
    """The problem that decoders are given for a task. `params` are as for `--set`.

    >>> build_problem("surgery-zz", L=4).num_detectors
    728
    """
    return Problem(build(Registry(), task, L, p, params).circuit)


def leaderboard(task: str | None = None, *, out: str | Path = DEFAULT_OUT) -> "pd.DataFrame":
    """All the results stored in `out`, or those of one task, with the columns of `run`."""
    return _table(read_records(out, task))


def _table(records: list[Record]) -> "pd.DataFrame":
    import pandas as pd

    from fccbench._statistics.rows import leaderboard_rows

    return pd.DataFrame(leaderboard_rows(records))


def _tabulated(
    collecting: Callable[_Arguments, list[Record]],
) -> "Callable[_Arguments, pd.DataFrame]":
    @functools.wraps(collecting, assigned=("__doc__",))
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> "pd.DataFrame":
        return _table(collecting(*arguments, **options))

    return run


run = _tabulated(collect)
