"""The expectation (15) of rises and cuts: a small square matrix times two wide ones.

With few states, BLAS spends a third of its time on copying and clearing. Numba cannot keep a tile
of the product in vector registers by itself, so that one loop is written for LLVM.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from baselines.solver.threads import count_blocks, in_parallel
from bess_env.compiled import kernel
from bess_env.model.records import Floats

# A tile of five or six rows fills most of the 16 registers of AVX2.
_TILE_COLUMNS = 8
# With more states BLAS is as fast, and the work is worth sharing between threads.
_FEW_STATES = 48
# This many terms of a product take as long as a state's cell does with parabolas.
_TERMS_IN_CELL = 100


def expected_rows(moves: Floats, rows: Floats) -> Floats:
    """`moves @ rows`, for contiguous rows of shape (2, states, knots)."""
    _, states, knots = rows.shape
    if states <= _FEW_STATES and knots >= _TILE_COLUMNS:
        return _by_tiles(moves, rows)
    expected, blocks = np.empty_like(rows), count_blocks(moves.size // _TERMS_IN_CELL, knots)

    def multiply(first: int, stop: int) -> list[Floats]:
        return [np.matmul(moves, rows[..., first:stop], out=expected[..., first:stop])]

    in_parallel(multiply, [knots * block // blocks for block in range(blocks + 1)])
    return expected


@kernel
def _by_tiles(moves: Floats, rows: Floats) -> Floats:
    """The last tile of each row overlaps the one before it."""
    (_, states, knots), expected = rows.shape, np.empty_like(rows)
    square = np.ascontiguousarray(moves)
    tall = 6 * min(states % 5, states // 5)  # The rows in tiles of six, so that few are wasted.
    for part in range(len(rows)):
        given, product = rows[part], expected[part]
        for column in range(0, knots, _TILE_COLUMNS):
            left = min(column, knots - _TILE_COLUMNS)
            for row in range(0, tall, 6):
                _tile(square, given, product, row, left, 6)
            for row in range(tall, states, 5):
                _tile(square, given, product, row, left, 5)
    return expected


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _tile(_: Any, square: Any, given: Any, product: Any, row: Any, column: Any, height: Any) -> Any:
    """Write the product's tile from this row and column. Rows past the last repeat the last."""
    vector = ir.VectorType(ir.DoubleType(), _TILE_COLUMNS)
    zeros, lane = ir.Constant(vector, None), ir.Constant(ir.IntType(32), 0)
    to_all_lanes = ir.Constant(ir.VectorType(lane.type, _TILE_COLUMNS), None)

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> None:
        square, given, product = (
            context.make_array(kind)(context, code, array)
            for kind, array in zip(signature.args[:3], arguments[:3], strict=True)
        )
        (states, knots), (first, column) = cgutils.unpack_tuple(code, given.shape), arguments[3:5]

        def address(array: Any, width: Any, row: Any, column: Any) -> Any:
            return code.gep(array.data, [code.add(code.mul(row, width), column)])

        def lanes(array: Any, row: Any) -> Any:
            return code.bitcast(address(array, knots, row, column), vector.as_pointer())

        last = code.sub(states, states.type(1))
        rows = [code.add(first, first.type(offset)) for offset in range(height.literal_value)]
        rows = [code.select(code.icmp_signed("<", row, last), row, last) for row in rows]
        sums = [cgutils.alloca_once_value(code, zeros) for _ in rows]
        with cgutils.for_range(code, states) as loop:
            values = code.load(lanes(given, loop.index), align=8)
            for row, total in zip(rows, sums, strict=True):
                chance = code.load(address(square, states, row, loop.index))
                chances = code.insert_element(zeros, chance, lane)
                chances = code.shuffle_vector(chances, zeros, to_all_lanes)
                term = code.fmul(chances, values, flags=["contract"])
                code.store(code.fadd(code.load(total), term, flags=["contract"]), total)
        for row, total in zip(rows, sums, strict=True):
            code.store(code.load(total), lanes(product, row), align=8)

    is_contiguous = all(array.layout == "C" for array in (square, given, product))
    signature = numba.void(square, given, product, row, column, height)
    return (signature, generate) if is_contiguous else None
