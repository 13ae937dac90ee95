"""What vectors of every kind share: a type in Numba, and the ways to store, load and fill one."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.extending import models, register_model

from fccbench_decoders.kernels.base.compiling import intrinsic


class VectorKind(types.Type):
    """Numba's type for a vector of `width` numbers, each a `dtype` in NumPy and a `lane` in LLVM.

    For example, `VectorKind(np.int8, ir.IntType(8), 32)` is a vector of 32 bytes.
    """

    def __init__(self, dtype: type, lane: ir.Type, width: int) -> None:
        self.number = np.dtype(dtype)
        self.width = width
        self.in_llvm = ir.VectorType(lane, width)
        super().__init__(f"fccbench_{width}_of_{self.number}")

    def array(self, count: int, fill: int) -> np.ndarray:
        """Returns (count, width) of `fill`, aligned so that no row spans two cache lines."""
        spare = np.full((count + 1) * self.width, fill, self.number)
        start = -spare.ctypes.data % (self.width * spare.itemsize) // spare.itemsize
        return spare[start : start + count * self.width].reshape(count, self.width)


register_model(VectorKind)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.in_llvm))


def basic_functions(kind: VectorKind) -> tuple[Any, Any, Any]:
    """Defines `load`, `store` and `spread` for kernels, on one kind of vector."""
    vector = kind.in_llvm
    align = kind.number.itemsize

    def row_pointer(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, operands[0]).data
        return builder.gep(builder.bitcast(data, vector.as_pointer()), [operands[1]])

    @intrinsic(lambda array, row: array[row].copy())
    def load(typing: Any, array: Any, row: Any) -> Any:
        """Reads a row of an array of vectors."""

        def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            return builder.load(row_pointer(context, builder, signature, operands), align=align)

        return kind(array, types.intp), emit

    @intrinsic(operator.setitem)
    def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
        """Overwrites a row of an array of vectors."""

        def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            builder.store(operands[2], row_pointer(context, builder, signature, operands), align)

        return types.void(array, types.intp, kind), emit

    @intrinsic(lambda number: np.full(kind.width, number, kind.number))
    def spread(typing: Any, number: Any) -> Any:
        """Makes a vector with the same number in every lane."""

        def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), operands[0], ir.IntType(32)(0))
            zeros = ir.VectorType(ir.IntType(32), kind.width)(None)
            return builder.shuffle_vector(first, first, zeros)

        return kind(from_dtype(kind.number)), emit

    return load, store, spread
