"""Reading the values that users pass to the API."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import stim

from fccbench._errors import InputError


def listed(values: Any) -> list[Any]:
    """None, one value or several, as a list.

    >>> listed(None), listed("mwpm"), listed(range(2))
    ([], ['mwpm'], [0, 1])
    """
    if values is None:
        return []
    single = isinstance(values, str | stim.Circuit | stim.DetectorErrorModel)
    return [values] if single or not isinstance(values, Iterable) else list(values)


def whole(name: str, value: Any, least: int = 1) -> int:
    number = not isinstance(value, bool) and isinstance(value, numbers.Real)
    if not (number and least <= value < 2**63 and value == int(value)):
        raise InputError(f"{name} must be a whole number from {least} to 2**63 - 1, not {value!r}")
    return int(value)


def positive(name: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return float(value)
