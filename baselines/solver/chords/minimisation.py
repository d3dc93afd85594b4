"""The minimisation (16) for rising stairs and convex, piecewise linear futures.

The minimum is the future, parted where its price passes a tread's, with the treads put in between.
It is found on the future's scale of ticks, on which the step's levels run from `floor` to `TOP`.
"""

import numpy as np

from baselines.solver.chords.joining import Function, join, line
from baselines.solver.chords.knots import (
    BIN_BITS,
    BINS,
    TOP,
    Grid,
    bucket_bits,
    cell_at,
    place_knots,
)
from baselines.solver.chords.turns import Corners, find_turns, read_stair
from baselines.solver.polylines import EPSILON, get
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

# Epsilons of the steepest price that rounding can cost: for each state in the expectation, and
# for each piece that a minimum is joined from.
_STATE_EPSILONS, _PIECE_EPSILONS = 4, 32
# The share of the accuracy that goes to all levels alike, for policies that are not optimal.
_EVEN_WEIGHT = 0.08


@kernel
def _grid(knots: Integers, cells: Integers) -> Grid:
    per_width = np.empty(len(knots) - 1)
    for cell in range(len(per_width)):
        per_width[cell] = 1 / (knots[cell + 1] - knots[cell])
    return knots, cells, bucket_bits(len(cells) - 1), per_width


@scalar_kernel
def _find_prices(rises: Floats, per_width: Floats, prices: Floats) -> None:
    for cell in range(len(prices)):
        prices[cell] = (rises[cell + 1] - rises[cell]) * per_width[cell]


@scalar_kernel
def _cost_of_move(stair: Floats, move: float, span: float) -> tuple[float, float]:
    """The stair's rise up to a move, and the size of the terms that it is rounded by."""
    rise = size = 0.0
    for row in range(0, len(stair), 2):
        (start, price), end = get(stair, row), get(stair, row + 1)[0]
        rise += price * max(min(end, move) - start, 0.0)
        size += abs(price) * (abs(start) + abs(end) + span)
    return rise, size


@scalar_kernel
def _finish_cuts(minimum: Function, floor: int, slack: float, numbers: Floats) -> None:
    """Take the cuts to the step's own scale, and lower each by what rounding can tilt it."""
    _, rises, cuts = minimum
    stretch, lowered = TOP / (TOP - floor), slack * TOP
    for knot in range(len(cuts)):
        cuts[knot] = (cuts[knot] + floor * rises[knot]) * stretch - lowered * numbers[knot]


@scalar_kernel
def _mean_gap(minimum: Function, visits: Floats) -> float:
    gap = 0.0
    for part in range(BINS):
        middle = (2 * part + 1) << (BIN_BITS - 1)
        gap += visits[part] * line(minimum, cell_at(minimum[0], middle))[1]
    return gap


@kernel
def minimise_along_stairs(
    knots: Integers,
    cells: Integers,
    futures: Floats,
    first_values: Floats,
    stairs: tuple[Floats, Integers, Floats, float, float],
    step: int,
    chances: Floats,
    visits: Floats,
    weights: Floats,
    budget: float,
    buckets: int,
    limit: int,
    room: Floats,
) -> tuple[Integers, Integers, float, float, float]:
    """Write the minima's rows to the start of `room`, shaped (2, states, knots) as `futures` are,
    and add to `first_values`. Past `limit` cells, nothing is written.

    Returns the knots, the cell of each bucket, and three means: the gap between chords and cuts,
    the rounding, and what rounding has added to the gap.
    """
    (points, starts, costs, span, kept), states = stairs, len(chances)
    starts, costs = starts[step * states :], costs[step * states :]
    floor, grid, total = int((1 - kept) * TOP), _grid(knots, cells), starts[states] - starts[0]
    moves, turns = np.empty(total + states, np.int64), np.empty(total + states, np.int64)
    treads, ticks_per_level = np.empty(total + states), (TOP - floor) / span

    def stair_of(state: int) -> tuple[Floats, Corners]:
        first, rows = starts[state] - starts[0] + state, starts[state + 1] - starts[state]
        own = slice(first, first + rows // 2 + 1)
        return points[starts[state] : starts[state + 1]], (moves[own], treads[own], turns[own])

    behind, prices = knots.copy(), np.empty(len(knots) - 1)
    for knot in range(len(knots) if floor else 0):
        behind[knot] = int((knots[knot] - floor) * (TOP / (TOP - floor)))
    kinks, bin_weights, rounding = np.zeros((buckets, 2)), np.empty(BINS), 0.0
    for state in range(states):
        stair, corners = stair_of(state)
        read_stair(stair, ticks_per_level, corners)
        _find_prices(futures[0, state], grid[3], prices)
        for part in range(BINS):
            likely = (1 - _EVEN_WEIGHT) * BINS * visits[state, part]
            bin_weights[part] = likely + _EVEN_WEIGHT * weights[state]
        tally = kinks, bucket_bits(buckets), bin_weights
        dent = find_turns(grid, prices, floor, behind, corners, tally)
        rounding += chances[state] * 2 * TOP * dent
    new_knots, new_cells = np.empty(buckets + 2, np.int64), np.empty(buckets + 1, np.int64)
    count, gap, slacks = place_knots(kinks, budget, new_knots, new_cells), 0.0, 0.0
    new_grid, ahead = _grid(new_knots[:count].copy(), new_cells), new_knots[:count]

    levels, numbers = np.empty(count), np.empty(count)
    for knot in range(count if floor else 0):
        ahead[knot] = floor + int(ahead[knot] * ((TOP - floor) / TOP))
    for knot in range(count):
        levels[knot], numbers[knot] = ahead[knot], knot
    for state in range(states if count <= limit + 1 else 0):
        (stair, corners), future = stair_of(state), (grid, futures[0, state], futures[1, state])
        rises, cuts = room[state * count :], room[(states + state) * count :]
        minimum = new_grid, rises[:count], cuts[:count]
        move, later, pieces, steepest = join(future, corners, ahead, levels, minimum)
        rise, size = _cost_of_move(stair, move / ticks_per_level, span)
        size += abs(first_values[state]) + abs(costs[state])
        first_values[state] += (costs[state] + rise) + later
        slack = EPSILON * (_STATE_EPSILONS * states + _PIECE_EPSILONS * (pieces + 1))
        slack *= steepest * TOP / kept
        _finish_cuts(minimum, floor, slack, numbers)
        rounding += chances[state] * (slack + EPSILON * (states + 8 + len(stair)) * size)
        gap, slacks = gap + _mean_gap(minimum, visits[state]), slacks + chances[state] * slack
    return new_grid[0], new_cells, gap, rounding, slacks * count
