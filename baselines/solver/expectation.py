"""The expectation (15). On cells that all states share, it is one matrix product."""

import numpy as np

from baselines.solver.compression import FLOOR, Singles, compress
from baselines.solver.polylines import Polylines
from baselines.solver.threads import count_blocks, in_parallel
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import kernel
from bess_env.model.records import Floats

# Each block of levels ends a cell early, so blocks hold at least this many.
_CELLS_IN_BLOCK = 32
_SINGLE_EPSILON, _SINGLE_FLOOR = float(np.finfo(np.float32).eps), np.float32(FLOOR)

# For some consecutive cells: their right ends, the prices, their expectations, and its errors.
_Block = tuple[Floats, Floats, Floats, Floats]


def take_expectation(
    functions: Polylines,
    holding: Polylines,
    moves: Floats,
    weights: Floats,
    budget: float,
    last_levels: Floats,
    limit: int,
) -> tuple[ValueFunction, ValueFunction, Floats] | None:
    """Add `holding` to each function, compress them, and average them by each row of `moves`.

    Returns the functions, their averages, and the most by which each average is over and under
    the true one, (2, rows). None if that takes more than `limit` cells. `last_levels` are a guess
    of the cells.
    """
    cells = len(last_levels) - 1
    blocks = min(count_blocks(len(weights), cells), cells // _CELLS_IN_BLOCK + 1)

    moves_above = moves.T.astype(np.float32) + _SINGLE_FLOOR
    unit = budget * (1 + (len(weights) + 4) * _SINGLE_EPSILON)  # Rounded up for the sums in those.

    def average_block(left: float, right: float) -> list[_Block]:
        found, count, room = [], 0, 2 * cells // blocks + _CELLS_IN_BLOCK
        while left < right and count <= limit:
            given = functions, holding.points, weights, budget
            ends, prices, errors = compress(*given, (left, right), room)
            prices, worst = prices.T.copy(), np.zeros((2, len(moves)))
            # Only the expectation is used, so only its error counts.
            _keep_worst(errors.dot(moves_above), unit, worst)
            found.append((ends, prices, moves.dot(prices), worst))
            left, count, room = float(ends[-1]), count + len(ends), 2 * room
        return found

    edges = [last_levels.item(cells * block // blocks) for block in range(blocks + 1)]
    found = in_parallel(average_block, edges)
    ends, prices, expected, worst = _join(found) if len(found) > 1 else found[0]
    if len(ends) > limit:
        return None
    levels = np.concatenate((last_levels[:1], ends))
    first_values = functions.first_values + holding.first_values
    continuation = ValueFunction(levels, expected, moves.dot(first_values))
    return ValueFunction(levels, prices, first_values), continuation, worst


@kernel
def _keep_worst(errors: Singles, unit: float, worst: Floats) -> None:
    for row in range(len(errors)):
        for state in range(errors.shape[1]):
            worst[row & 1, state] = max(worst[row & 1, state], errors[row, state] * unit)


def _join(blocks: list[_Block]) -> _Block:
    ends, prices, expected, errors = zip(*blocks, strict=True)
    return np.hstack(ends), np.hstack(prices), np.hstack(expected), np.max(errors, axis=0)
