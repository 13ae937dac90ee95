"""Between the Python API's loose arguments and DataFrames, and the lists used inside."""

import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ParamSpec

if TYPE_CHECKING:
    import pandas as pd

_Arguments = ParamSpec("_Arguments")


def listed(values: Any) -> list[Any]:
    """One value or several, as a list."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]


def as_frame(
    rows_of: Callable[_Arguments, list[dict[str, Any]]],
) -> "Callable[_Arguments, pd.DataFrame]":
    """The same function, returning a pandas DataFrame."""

    @functools.wraps(rows_of, assigned=("__doc__",))
    def framed(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(rows_of(*arguments, **options))

    return framed
