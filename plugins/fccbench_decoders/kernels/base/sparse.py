"""Binary sparse matrices in the form that kernels read."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from scipy import sparse

from fccbench_decoders.kernels.base.compiling import intrinsic, kernel


class Lists(NamedTuple):
    """List i is `items[starts[i]:starts[i + 1]]`. Unsigned, so that indexing has no sign test."""

    starts: np.ndarray
    items: np.ndarray


def rows_of(matrix: sparse.spmatrix) -> Lists:
    """Lists the columns that are set in each row, in rising order."""
    rows = matrix.tocsr().sorted_indices()
    return Lists(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32))


def columns_of(matrix: sparse.spmatrix) -> Lists:
    """Lists the rows that are set in each column, in rising order."""
    return rows_of(matrix.T)


def grouped(groups: np.ndarray, items: np.ndarray, count: int) -> Lists:
    """Lists the items that are in each of `count` groups."""
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[order], np.arange(count + 1))
    return Lists(starts.astype(np.uint32), items[order].astype(np.uint32))


@intrinsic(lambda lists, index: lists.items[lists.starts[index] : lists.starts[index + 1]])
def entries(typing: Any, lists: Any, index: Any) -> Any:
    """Returns one of the lists in a kernel. It is a slice, without the cost of clipping."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        starts, items = (
            context.make_array(kind)(context, builder, builder.extract_value(operands[0], field))
            for field, kind in enumerate(lists)
        )
        one = operands[1].type(1)
        start, stop = (
            builder.zext(builder.load(builder.gep(starts.data, [place])), one.type)
            for place in (operands[1], builder.add(operands[1], one))
        )
        items.data = builder.gep(items.data, [start])
        items.nitems = builder.sub(stop, start)
        items.shape = builder.insert_value(items.shape, items.nitems, 0)
        return items._getvalue()

    return lists[1](lists, types.intp), emit


@intrinsic(lambda array, index: None)
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Has the processor start to load `array[index]`, of a contiguous array, into its cache."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        held = context.make_array(array)(context, builder, operands[0])
        offset = builder.mul(operands[1], builder.extract_value(held.strides, 0))
        address = builder.gep(builder.bitcast(held.data, cgutils.voidptr_t), [offset])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *3 * [cgutils.int32_t]])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        # To be read, to be kept in every cache, and data.
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(array, types.intp), emit


def add_columns(columns: Lists, chosen: np.ndarray, sums: np.ndarray, shots: np.ndarray) -> None:
    """XORs the `chosen` columns, bool (len(shots), columns), into those `shots` of bool `sums`."""
    _add_columns(columns, np.flatnonzero(chosen), sums, shots)


@kernel
def _add_columns(columns: Lists, chosen: np.ndarray, sums: np.ndarray, shots: np.ndarray) -> None:
    width = len(columns.starts) - 1
    for place in chosen:
        for row in entries(columns, place % width):
            sums[shots[place // width], row] ^= True


def signatures(matrix: sparse.csc_matrix, seed: int = 0) -> np.ndarray:
    """Hashes each column to an int64, its *signature*.

    A sum of columns has the XOR of their signatures, so sums can be compared without being built.
    """
    words = np.random.default_rng(seed).integers(2**63, size=matrix.shape[0])
    running = np.append(0, np.bitwise_xor.accumulate(words[matrix.indices]))
    return running[matrix.indptr[:-1]] ^ running[matrix.indptr[1:]]


def padded(matrix: sparse.csc_matrix) -> sparse.csc_matrix:
    """Adds an empty last column, which the index -1 picks."""
    return sparse.hstack([matrix, sparse.csc_matrix((matrix.shape[0], 1), dtype=np.uint8)], "csc")


def distinct_columns(matrix: sparse.spmatrix) -> tuple[sparse.csc_matrix, np.ndarray]:
    """Returns the distinct non-empty columns, and each column's index among them, or -1."""
    matrix = matrix.tocsc().sorted_indices()
    heights = np.diff(matrix.indptr)
    index = np.full(len(heights), -1)
    kept = [np.zeros(0, np.int64)]
    for height in np.unique(heights[heights > 0]):
        columns = np.flatnonzero(heights == height)
        rows = matrix.indices[matrix.indptr[columns, None] + np.arange(height)]
        order = np.lexsort(rows.T[::-1])
        new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
        index[columns[order]] = sum(map(len, kept)) + np.cumsum(new) - 1
        kept.append(columns[order[new]])
    first = np.concatenate(kept)
    # Columns that share rows stay close in memory.
    by_top_row = np.argsort(matrix.indices[matrix.indptr[first]], kind="stable")
    return matrix[:, first[by_top_row]], np.append(np.argsort(by_top_row), -1)[index]
