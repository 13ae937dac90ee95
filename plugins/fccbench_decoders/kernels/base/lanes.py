"""Arithmetic on a *vector* of eight float32 numbers, each of which is called a *lane*.

The lanes may hold eight shots, eight runs of BP, or eight faults of one detector. The vector is
LLVM's generic type, which becomes AVX, SSE or NEON as the processor allows. Every operation is
plain IEEE arithmetic, so no result depends on the instruction set, and only `total` mixes the
lanes. `+ - * /` work on two vectors.
"""

import functools
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.compiling import intrinsic
from fccbench_decoders.kernels.base.vector_kind import VectorKind, basic_functions

WIDTH = 8
_LANES = VectorKind(np.float32, ir.FloatType(), WIDTH)
_VECTOR = _LANES.in_llvm
_BITS = ir.IntType(WIDTH)

load, store, spread = basic_functions(_LANES)


def vectors(count: int) -> np.ndarray:
    """Returns float32 (count, WIDTH) of ones, aligned so that no row spans two cache lines."""
    return _LANES.array(count, 1)


def _define_operator(symbol: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _LANES if left == right == _LANES else None

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return getattr(builder, instruction)(*operands)

    type_callable(symbol)(lambda context: result_type)
    lower_builtin(symbol, _LANES, _LANES)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic(lambda left, right, *choices: np.where(left > right, *choices))
def choose(typing: Any, left: Any, right: Any, if_greater: Any, otherwise: Any) -> Any:
    """Computes `if_greater if left > right else otherwise` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *operands[:2]), *operands[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), emit


@intrinsic(lambda left, right: int((left > right) @ (1 << np.arange(WIDTH))))
def lanes_greater(typing: Any, left: Any, right: Any) -> Any:
    """Returns an integer whose bit k is set if `left > right` in lane k."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *operands), _BITS)
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES, _LANES), emit


# The bits of a float, read as an integer, are its logarithm to within 0.06.
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_BITS_OF_ONE = 127 << 23
_BITS_A_NAT = np.float32(2**23 / portable.LOG_2)


def rough_logs(odds: np.ndarray) -> np.ndarray:
    """Computes `rough_log` of any array, outside a kernel."""
    bits = odds.astype(np.float32).view(np.int32) - _BITS_OF_ONE
    return bits.astype(np.float32) * (1 / _BITS_A_NAT)


@intrinsic(rough_logs)
def rough_log(typing: Any, odds: Any) -> Any:
    """Returns the natural logarithm of each positive lane, to within 0.05."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        bits = builder.sub(builder.bitcast(operands[0], _INTEGERS), _INTEGERS(_BITS_OF_ONE))
        return builder.fmul(builder.sitofp(bits, _VECTOR), _VECTOR(float(1 / _BITS_A_NAT)))

    return _LANES(_LANES), emit


@intrinsic(lambda logs: ((logs * _BITS_A_NAT).astype(np.int32) + _BITS_OF_ONE).view(np.float32))
def rough_exp(typing: Any, logs: Any) -> Any:
    """Inverts `rough_log`, for lanes from -87 to 88."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        bits = builder.fptosi(builder.fmul(operands[0], _VECTOR(float(_BITS_A_NAT))), _INTEGERS)
        return builder.bitcast(builder.add(bits, _INTEGERS(_BITS_OF_ONE)), _VECTOR)

    return _LANES(_LANES), emit


def _scattered_pointers(context: Any, builder: Any, signature: Any, operands: Any) -> list[Any]:
    numbers, places = (
        context.make_array(signature.args[k])(context, builder, operands[k]).data for k in (0, 1)
    )
    first = builder.gep(places, [builder.mul(operands[2], operands[2].type(WIDTH))])
    indices = (builder.load(builder.gep(first, [ir.IntType(32)(k)])) for k in range(WIDTH))
    return [builder.gep(numbers, [builder.zext(index, ir.IntType(64))]) for index in indices]


@intrinsic(lambda numbers, places, row: numbers[places[row]])
def gather(typing: Any, numbers: Any, places: Any, row: Any) -> Any:
    """Reads `numbers[places[row]]`, for float32 (any,) and uint32 (rows, WIDTH)."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, pointer in enumerate(_scattered_pointers(context, builder, signature, operands)):
            vector = builder.insert_element(vector, builder.load(pointer), ir.IntType(32)(lane))
        return vector

    return _LANES(numbers, places, types.intp), emit


@intrinsic(lambda numbers, places, row, value: operator.setitem(numbers, places[row], value))
def scatter(typing: Any, numbers: Any, places: Any, row: Any, value: Any) -> Any:
    """Overwrites what `gather` would read."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        for lane, pointer in enumerate(_scattered_pointers(context, builder, signature, operands)):
            builder.store(builder.extract_element(operands[3], ir.IntType(32)(lane)), pointer)

    return types.void(numbers, places, types.intp, _LANES), emit


_PARTNERS = [np.arange(WIDTH) ^ (1 << bit) for bit in range(WIDTH.bit_length() - 1)]


@intrinsic(lambda terms: functools.reduce(lambda sums, far: sums + sums[far], _PARTNERS, terms))
def total(typing: Any, terms: Any) -> Any:
    """Returns the sum of the lanes, in every lane. The order of the additions is fixed."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        sums = operands[0]
        for far in _PARTNERS:
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, _INTEGERS(far.tolist())))
        return sums

    return _LANES(_LANES), emit


@intrinsic(np.abs)
def magnitude(typing: Any, numbers: Any) -> Any:
    """Returns the absolute value of each lane."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        bits = builder.and_(builder.bitcast(operands[0], _INTEGERS), _INTEGERS(2**31 - 1))
        return builder.bitcast(bits, _VECTOR)

    return _LANES(_LANES), emit


@intrinsic(operator.itemgetter(0))
def first_lane(typing: Any, numbers: Any) -> Any:
    """Returns lane 0 of a vector, as a float32."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.extract_element(operands[0], ir.IntType(32)(0))

    return types.float32(_LANES), emit


def _on_bits(in_python: Any, combine: Any) -> Any:
    """Defines a function of two vectors by `combine(builder, left, right)` on their bits."""

    def define(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            bits = (builder.bitcast(operand, _INTEGERS) for operand in operands)
            return builder.bitcast(combine(builder, *bits), _VECTOR)

        return _LANES(_LANES, _LANES), emit

    return intrinsic(in_python)(define)


# Floats that are not negative have the order of their bits, which are quicker to compare.
lesser = _on_bits(np.minimum, lambda build, a, b: build.select(build.icmp_signed("<", a, b), a, b))
greater = _on_bits(np.maximum, lambda build, a, b: build.select(build.icmp_signed(">", a, b), a, b))
# The first vector, negated in the lanes where the second has its sign bit set.
times_sign = _on_bits(
    lambda numbers, signs: np.where(np.signbit(signs), -numbers, numbers),
    lambda build, a, b: build.xor(a, build.and_(b, _INTEGERS(-(2**31)))),
)


@intrinsic(lambda signs, *choices: np.where(np.signbit(signs), *choices))
def by_sign(typing: Any, signs: Any, if_negative: Any, otherwise: Any) -> Any:
    """Chooses in each lane by the sign bit of `signs`, so that -0 counts as negative."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        negative = builder.icmp_signed("<", builder.bitcast(operands[0], _INTEGERS), _INTEGERS(0))
        return builder.select(negative, *operands[1:])

    return _LANES(_LANES, _LANES, _LANES), emit
