"""The expectation (15). On cells that all states share, it is one matrix product."""

from typing import NamedTuple

import numpy as np

from baselines.solver.compression import FLOOR, Singles, compress
from baselines.solver.polylines import Polylines
from baselines.solver.threads import count_blocks, in_parallel
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats

# Each block of levels ends a cell early, so blocks hold at least this many.
_CELLS_IN_BLOCK = 32
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)


class Expectation(NamedTuple):
    values: ValueFunction  # for each state of this step
    continuation: ValueFunction  # for each state of the step before
    errors: Floats  # (2, states before) the most by which the continuation is over, and under


class _Block(NamedTuple):
    ends: Floats
    prices: Floats
    expected: Floats
    errors: Singles


def take_expectation(
    functions: Polylines,
    holding: Floats,
    moves: Floats,
    weights: Floats,
    budget: float,
    last_levels: Floats,
    limit: int,
) -> Expectation | None:
    """Add the polyline `holding` to each function, compress them, and average by each row of
    `moves`. None if that takes more than `limit` cells. `last_levels` are a guess of the cells."""
    cells = len(last_levels) - 1
    blocks = min(count_blocks(len(weights), cells), cells // _CELLS_IN_BLOCK + 1)

    moves_above = np.add(moves, FLOOR, dtype=np.float32).T

    def average_block(left: float, right: float) -> list[_Block]:
        found, count, room = [], 0, 2 * cells // blocks + _CELLS_IN_BLOCK
        while left < right and count <= limit:
            ends, prices, errors = compress(
                functions, holding, weights, budget, (left, right), room
            )
            prices = prices.T.copy()
            # Only the expectation is used, so only its error counts.
            worst = np.maximum.reduce(errors.dot(moves_above).reshape(len(ends), -1))
            found.append(_Block(ends, prices, moves.dot(prices), worst))
            left, count, room = float(ends[-1]), count + len(ends), 2 * room
        return found

    edges = [float(last_levels[cells * block // blocks]) for block in range(blocks + 1)]
    found = in_parallel(average_block, edges)
    ends, prices, expected, worst = _join(found) if len(found) > 1 else found[0]
    if len(ends) > limit:
        return None
    levels, first_values = np.concatenate((last_levels[:1], ends)), functions.first_values
    unit = budget * (1 + (len(weights) + 4) * _SINGLE_EPSILON)  # Rounded up for the sums above.
    return Expectation(
        ValueFunction(levels, prices, first_values),
        ValueFunction(levels, expected, moves.dot(first_values)),
        np.multiply(worst, unit, dtype=np.float64).reshape(2, -1),
    )


def _join(blocks: list[_Block]) -> _Block:
    ends, prices, expected, errors = zip(*blocks, strict=True)
    return _Block(np.hstack(ends), np.hstack(prices), np.hstack(expected), np.max(errors, axis=0))
