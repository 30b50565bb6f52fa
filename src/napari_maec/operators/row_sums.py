"""A sparse matrix times an array of rows: where a deconvolution spends most of its time.

numba's own loops store the running sum after each row, and test their arrays for overlap before each. Here a piece of
the sum stays in vector registers instead. LLVM fits the vectors to any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy import sparse

from ..compute import kernel

_WIDE, _NARROW = 64, 16  # floats in a piece
_NEIGHBOURS = 32  # rows of the result that draw on the same pieces, which then stay in the nearest cache


def times_rows(matrix: sparse.csr_array, rows: np.ndarray) -> np.ndarray:
    """``matrix @ rows`` in float32."""
    result = np.empty((matrix.shape[0], rows.shape[1]), np.float32)
    _sum_rows(np.require(rows, np.float32, ["C", "W"]), matrix.indptr, matrix.indices, matrix.data, result)
    return result


def _summing(lanes: int) -> Any:
    """``out[row, at : at + lanes] = Σ weights[e] · rows[columns[e], at : at + lanes]``, for e from start to stop."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: tuple) -> None:
        rows, columns, weights, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:4], arguments[:4], strict=True)
        )
        start, stop, row, at = arguments[4:]
        vector, length = ir.VectorType(ir.FloatType(), lanes), builder.extract_value(out.shape, 1)

        def piece(array: Any, index: ir.Value) -> ir.Value:
            return builder.bitcast(
                builder.gep(array.data, [builder.add(builder.mul(index, length), at)]), vector.as_pointer()
            )

        total, zeros = cgutils.alloca_once_value(builder, vector(None)), ir.VectorType(ir.IntType(32), lanes)(None)
        with cgutils.for_range_slice(builder, start, stop, start.type(1)) as (entry, _):
            column = builder.sext(builder.load(builder.gep(columns.data, [entry])), start.type)
            weight = builder.insert_element(
                vector(None), builder.load(builder.gep(weights.data, [entry])), start.type(0)
            )
            term = builder.fmul(
                builder.shuffle_vector(weight, weight, zeros),
                builder.load(piece(rows, column), align=4),
                flags=["contract"],
            )
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), piece(out, row), align=4)

    @intrinsic
    def sum_piece(
        _: Any, rows: Any, columns: Any, weights: Any, out: Any, start: Any, stop: Any, row: Any, at: Any
    ) -> Any:
        return types.void(rows, columns, weights, out, *[types.intp] * 4), generate

    return sum_piece


_sum_wide, _sum_narrow, _sum_one = map(_summing, (_WIDE, _NARROW, 1))


@kernel
def _sum_rows(rows: np.ndarray, starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """The last piece of a row overlaps the one before it."""
    length = out.shape[1]
    lanes = _WIDE if length >= _WIDE else _NARROW if length >= _NARROW else 1
    for first in range(0, len(out), _NEIGHBOURS):
        for piece in range(0, length, lanes):
            at = min(piece, length - lanes)
            for row in range(first, min(first + _NEIGHBOURS, len(out))):
                if lanes == _WIDE:
                    _sum_wide(rows, columns, weights, out, starts[row], starts[row + 1], row, at)
                elif lanes == _NARROW:
                    _sum_narrow(rows, columns, weights, out, starts[row], starts[row + 1], row, at)
                else:
                    _sum_one(rows, columns, weights, out, starts[row], starts[row + 1], row, at)
