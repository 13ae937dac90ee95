"""How kernels are compiled.

Kernels allocate nothing: Python owns every array. That lets Numba leave out reference counting,
which otherwise dominates both the cost of a call between kernels and the time to compile them.
"""

from collections.abc import Callable
from typing import Any

import numba

import fccbench

_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls, and caches it on disk."""
    return fccbench.jit(function, no_cfunc_wrapper=True, **_OPTIONS)


def helper(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels can call. It is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
