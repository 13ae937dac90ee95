"""How kernels are compiled.

Kernels allocate nothing: Python owns every array. That lets Numba leave out reference counting,
which otherwise dominates both the cost of a call between kernels and the time to compile them.
"""

from collections.abc import Callable
from typing import Any

import numba.extending

import fccbench

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# Defines a function of kernels by the LLVM code that it emits. Callers omit its first parameter.
intrinsic: Any = numba.extending.intrinsic


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls, and caches it on disk."""
    return fccbench.jit(function, **_OPTIONS)


def helper(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels can call. It is cached as part of them."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(function, **options)
