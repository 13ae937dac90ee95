"""How kernels are compiled.

Kernels allocate nothing: Python owns every array. That lets Numba leave out reference counting,
which otherwise dominates both the cost of a call between kernels and the time to compile them.
A constant for a helper is written `np.int64(0)`, or Numba would compile a copy for that value.

An answer must be the same on every processor. So `fastmath` stays off, and logarithms and
exponentials come from `portable`, never from NumPy or `math`.
"""

from collections.abc import Callable
from typing import Any

import numba.extending
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

import fccbench

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def intrinsic(in_python: Callable[..., Any]) -> Any:
    """Defines a function of kernels by the LLVM code that it emits, or else by `in_python`.

    The second is used under NUMBA_DISABLE_JIT=1. Callers omit the emitter's first parameter.
    """
    plain = vars(numba.config)["DISABLE_JIT"]
    return (lambda emitter: in_python) if plain else numba.extending.intrinsic


def record(*names: str) -> np.dtype:
    """Makes a type whose int64 fields are attributes, both in kernels and in plain Python."""
    return np.dtype((np.record, [(name, np.int64) for name in names]))


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a function that Python calls, and caches it on disk."""
    return fccbench.jit(function, **_OPTIONS)


def helper(function: Callable[..., Any]) -> Any:
    """Compiles a function that only kernels can call. It is inlined in them, and cached with them.

    A call would copy every array of a named tuple, which can cost more than the helper's work.
    """
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return numba.njit(function, pipeline_class=_HelperCompiler, **options)


class _HelperLibrary(JITCodeLibrary):
    """A helper's LLVM code. Numba would optimise and assemble it, though it never runs alone."""

    def _optimize_final_module(self) -> None:
        """Keeps a copy for the kernels, and leaves nothing to assemble."""
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
