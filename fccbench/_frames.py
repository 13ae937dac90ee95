"""Rows as the DataFrames of the Python API. pandas is imported only when one is made."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec

if TYPE_CHECKING:
    import pandas as pd

_Arguments = ParamSpec("_Arguments")


def as_frame(
    name: str,
    function: Callable[_Arguments, list[Any]],
    rows_of: Callable[[list[Any]], list[dict[str, Any]]] = list,
) -> "Callable[_Arguments, pd.DataFrame]":
    """`function` under a public name, returning a DataFrame of the rows of its result."""

    @functools.wraps(function, assigned=("__doc__",))
    def framed(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(rows_of(function(*arguments, **options)))

    framed.__name__ = framed.__qualname__ = name
    framed.__module__ = "fccbench"
    return framed
