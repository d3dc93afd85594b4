"""The expectation (15). Once all states share their cells, it is one matrix product."""

from typing import NamedTuple

import numpy as np

from baselines.solver.compression import UNDERFLOW_GUARD, compress
from baselines.solver.error_budget import Accuracy
from baselines.solver.polylines import Polylines
from baselines.solver.threads import count_blocks, in_parallel
from baselines.solver.value_function import ValueFunction
from bess_env.arrays import Singles
from bess_env.compiled import kernel
from bess_env.model.records import Floats

# The edge of a block cuts a cell short, so a block holds at least this many cells.
_CELLS_IN_BLOCK = 32
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)


class Averaged(NamedTuple):
    value: ValueFunction  # for each state
    continuation: ValueFunction  # for each origin
    errors: Floats  # (2, origins) the most by which the continuation is too high, and too low


class _Cells(NamedTuple):
    """The part of `Averaged` that lies in some consecutive cells."""

    right_ends: Floats  # (cells,)
    prices: Floats  # (states, 2 * cells)
    expected_prices: Floats  # (origins, 2 * cells)
    errors: Floats  # (2, origins)


def compress_and_average(
    functions: Polylines,
    holding: Polylines,
    transition: Floats,
    accuracy: Accuracy,
    guessed_levels: Floats,
) -> Averaged | None:
    """Put each state's function on shared cells, and take the expectation over the states:

        value(e, z')       ~ functions(e, z') + holding(e)
        continuation(e, z) = sum over z' of transition[z, z'] * value(e, z')

    Args:
        functions: One for each state z'.
        holding: A single function, over the whole interval of levels.
        transition: Probabilities of shape (origins, states). An origin z is a state one step
            earlier.
        accuracy: The weighted error that a cell may have, and the most cells.
        guessed_levels: Edges of cells like those to come, of shape (cells + 1,). They set the
            interval, and divide it into blocks of equal work for the threads.

    Returns:
        Both functions and the continuation's errors, or None if there would be too many cells.
    """
    origins, states = transition.shape
    guessed_cells = len(guessed_levels) - 1
    blocks = min(count_blocks(states, guessed_cells), guessed_cells // _CELLS_IN_BLOCK + 1)

    # Errors come in single precision and in budgets. Their unit is rounded up for the sums' sake.
    single_transition = transition.T.astype(np.float32) + np.float32(UNDERFLOW_GUARD)
    error_unit = accuracy.budget * (1 + (states + 4) * _SINGLE_EPSILON)

    def average_block(left: float, right: float) -> list[_Cells]:
        """Cover an interval with cells, in ever larger batches until they reach its end."""
        batches = []
        count = 0
        capacity = 2 * guessed_cells // blocks + _CELLS_IN_BLOCK
        while left < right and count <= accuracy.max_cells:
            ends, prices, errors = compress(functions, holding, accuracy, (left, right), capacity)
            prices = prices.T.copy()
            # The recursion goes on from the expectation alone, so only its error counts.
            largest_errors = np.zeros((2, origins))
            _keep_largest(errors.dot(single_transition), error_unit, largest_errors)
            batches.append(_Cells(ends, prices, transition.dot(prices), largest_errors))
            left = float(ends[-1])
            count += len(ends)
            capacity *= 2
        return batches

    edges = [guessed_levels.item(guessed_cells * block // blocks) for block in range(blocks + 1)]
    cells = _concatenate(in_parallel(average_block, edges))
    if len(cells.right_ends) > accuracy.max_cells:
        return None
    levels = np.concatenate((guessed_levels[:1], cells.right_ends))
    first_values = functions.first_values + holding.first_values
    return Averaged(
        value=ValueFunction(levels, cells.prices, first_values),
        continuation=ValueFunction(levels, cells.expected_prices, transition.dot(first_values)),
        errors=cells.errors,
    )


@kernel
def _keep_largest(errors: Singles, unit: float, largest: Floats) -> None:
    """Raise `largest[0]` to the maximum of the even rows, and `largest[1]` to that of the odd."""
    for row in range(len(errors)):
        for origin in range(errors.shape[1]):
            largest[row & 1, origin] = max(largest[row & 1, origin], errors[row, origin] * unit)


def _concatenate(batches: list[_Cells]) -> _Cells:
    if len(batches) == 1:
        return batches[0]
    ends, prices, expected, errors = zip(*batches, strict=True)
    return _Cells(np.hstack(ends), np.hstack(prices), np.hstack(expected), np.max(errors, axis=0))
