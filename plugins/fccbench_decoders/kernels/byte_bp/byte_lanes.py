"""Arithmetic on a *byte vector*, whose 32 lanes each hold a whole number from -128 to 127.

The vector is LLVM's generic type, which becomes AVX2, SSE or NEON as the processor allows. The
arithmetic is on integers, so it is exact on all of them. A *mask* is an integer with a bit for each
lane. Each function also has a plain NumPy form, for NUMBA_DISABLE_JIT=1.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function

from fccbench_decoders.kernels.base.compiling import intrinsic
from fccbench_decoders.kernels.base.vector_kind import VectorKind, basic_functions

LANES = 32
_BYTES = VectorKind(np.int8, ir.IntType(8), LANES)
_VECTOR = _BYTES.in_llvm
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_LANE_BITS = 1 << np.arange(LANES)

load, store, spread = basic_functions(_BYTES)


def byte_vectors(count: int) -> np.ndarray:
    """Returns int8 (count, LANES) of zeros, aligned so that no row spans two cache lines."""
    return _BYTES.array(count, 0)


def _of_two(instruction: str, exactly: Callable[..., np.ndarray]) -> Any:
    """Defines a function of two vectors by its name in LLVM, and by its unclipped result."""

    def in_python(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return exactly(left.astype(int), right.astype(int)).clip(-128, 127).astype(np.int8)

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        if not instruction.startswith("llvm."):
            return getattr(builder, instruction)(*operands)
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        function = get_or_insert_function(builder.module, kind, f"{instruction}.v{LANES}i8")
        return builder.call(function, operands)

    return intrinsic(in_python)(lambda typing, left, right: (_BYTES(_BYTES, _BYTES), emit))


def _unsigned_excess(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.maximum(left % 256 - right % 256, 0).astype(np.int8)


# A sum or a difference stops at -128 and 127.
plus = _of_two("llvm.sadd.sat", operator.add)
minus = _of_two("llvm.ssub.sat", operator.sub)
lesser = _of_two("llvm.smin", np.minimum)
greater = _of_two("llvm.smax", np.maximum)
both = _of_two("and_", operator.and_)
xor = _of_two("xor", operator.xor)
# These two are for lanes that are not negative. `excess` is a difference that stops at 0.
excess = _of_two("llvm.usub.sat", _unsigned_excess)
shifted_down = _of_two("lshr", operator.rshift)


@intrinsic(lambda left, right, *choices: np.where(left == right, *choices))
def if_equal(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Computes `then if left == right else otherwise` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *operands[:2]), *operands[2:])

    return _BYTES(_BYTES, _BYTES, _BYTES, _BYTES), emit


@intrinsic(lambda numbers, signs: np.where(signs < 0, -numbers, numbers))
def negated_where(typing: Any, numbers: Any, signs: Any) -> Any:
    """Negates `numbers` in the lanes where `signs` is negative. It leaves -128 as it is."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        is_negative = builder.icmp_signed("<", operands[1], _VECTOR(None))
        return builder.select(is_negative, builder.sub(_VECTOR(None), operands[0]), operands[0])

    return _BYTES(_BYTES, _BYTES), emit


@intrinsic(lambda numbers, most: np.minimum(np.abs(numbers.astype(int)), most).astype(np.int8))
def magnitude(typing: Any, numbers: Any, most: Any) -> Any:
    """Returns the absolute value of each lane, or `most` if that is less."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        numbers, most = operands
        is_negative = builder.icmp_signed("<", numbers, _VECTOR(None))
        size = builder.select(is_negative, builder.sub(_VECTOR(None), numbers), numbers)
        return builder.select(builder.icmp_unsigned("<", size, most), size, most)

    return _BYTES(_BYTES, _BYTES), emit


@intrinsic(lambda left, right: int((left < right) @ _LANE_BITS))
def mask_below(typing: Any, left: Any, right: Any) -> Any:
    """Returns the mask of the lanes in which `left < right`."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        bits = builder.bitcast(builder.icmp_signed("<", *operands), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_BYTES, _BYTES), emit


@intrinsic(lambda mask: np.where(int(mask) & _LANE_BITS, -1, 0).astype(np.int8))
def signs_of(typing: Any, mask: Any) -> Any:
    """Makes a vector with -1 in the lanes of a mask, and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.sext(builder.bitcast(operands[0], _FLAGS), _VECTOR)

    return _BYTES(types.uint32), emit
