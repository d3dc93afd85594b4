"""The minimisation (16) for rising stairs and convex, piecewise linear futures.

The minimum is the future, parted where its price passes a tread's, with the treads put in between.
It is found on the future's scale of ticks, on which the step's levels run from `floor` to `TOP`.
"""

import numpy as np

from baselines.solver.chords.joining import Function, Places, join, line, steepest_price
from baselines.solver.chords.knots import (
    BIN_BITS,
    BINS,
    TOP,
    Grid,
    Tally,
    bucket_bits,
    cell_at,
    make_grid,
    place_knots,
)
from baselines.solver.chords.turns import Corners, find_turns, read_stair
from baselines.solver.polylines import EPSILON, get
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

# Epsilons of the steepest price that rounding can cost: for each state in the expectation, and
# for each corner of the stair.
_STATE_EPSILONS, _CORNER_EPSILONS = 4, 64
# The share of the accuracy that goes to all levels alike, for policies that are not optimal.
_EVEN_WEIGHT = 0.08

# The curves' points, starts and first values, the span of the levels, and what the leak keeps.
Packed = tuple[Floats, Integers, Floats, float, float]


@scalar_kernel
def _stair(stairs: Packed, all_corners: Corners, state: int) -> tuple[Floats, Corners]:
    (points, starts, _, _, _), (moves, treads, turns) = stairs, all_corners
    first, stop = (starts[state] - starts[0]) // 2, (starts[state + 1] - starts[0]) // 2
    own = slice(first + state, stop + state + 1)
    return points[starts[state] : starts[state + 1]], (moves[own], treads[own], turns[own])


@scalar_kernel
def _tally_kinks(
    stairs: Packed,
    all_corners: Corners,
    future: tuple[Grid, Floats, Integers, int],
    likely: tuple[Floats, Floats, Floats],
    prices: Floats,
    tally: Tally,
) -> float:
    """Fill in the corners and the tally. Returns the mean cost of prices that rounding dented."""
    (grid, all_rises, behind, floor), (chances, visits, weights), dents = future, likely, 0.0
    for state in range(len(chances)):
        (stair, corners), rises = _stair(stairs, all_corners, state), all_rises[state]
        read_stair(stair, (TOP - floor) / stairs[3], corners)
        for cell in range(len(prices)):
            prices[cell] = (rises[cell + 1] - rises[cell]) * grid[3][cell]
        for part in range(BINS):
            on_path = (1 - _EVEN_WEIGHT) * BINS * visits[state, part]
            tally[2][part] = on_path + _EVEN_WEIGHT * weights[state]
        dents += chances[state] * find_turns(grid, prices, floor, behind, corners, tally)
    return 2 * TOP * dents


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
def _to_own_scale(minimum: Function, floor: int) -> None:
    _, rises, cuts = minimum
    for knot in range(len(cuts) if floor else 0):
        cuts[knot] = (cuts[knot] + floor * rises[knot]) * (TOP / (TOP - floor))


@scalar_kernel
def _mean_gap(minimum: Function, visits: Floats) -> float:
    gap = 0.0
    for part in range(BINS):
        middle = (2 * part + 1) << (BIN_BITS - 1)
        gap += visits[part] * line(minimum, cell_at(minimum[0], middle))[1]
    return gap


@scalar_kernel
def _join_all(
    stairs: Packed,
    all_corners: Corners,
    futures: tuple[Grid, Floats],
    likely: tuple[Floats, Floats, Floats],
    places: Places,
    minima: tuple[Grid, Floats, Floats],
) -> tuple[float, float, float]:
    (_, _, costs, span, kept), (chances, visits, _), floor = stairs, likely, places[0][0]
    (grid, rows), (new_grid, new_rows, first_values), states = futures, minima, len(chances)
    gap = rounding = slacks = 0.0
    for state in range(states):
        stair, corners = _stair(stairs, all_corners, state)
        future = grid, rows[0, state], rows[1, state]
        minimum = new_grid, new_rows[0, state], new_rows[1, state]
        epsilons = _STATE_EPSILONS * states + _CORNER_EPSILONS * len(corners[0])
        slack = EPSILON * epsilons * steepest_price(future, corners, floor) * TOP / kept
        move, later = join(future, corners, places, slack * TOP, minimum)
        _to_own_scale(minimum, floor)
        rise, size = _cost_of_move(stair, move * span / (TOP - floor), span)
        size += abs(first_values[state]) + abs(costs[state])
        first_values[state] += (costs[state] + rise) + later
        rounding += chances[state] * (slack + EPSILON * (states + 8 + len(stair)) * size)
        gap, slacks = gap + _mean_gap(minimum, visits[state]), slacks + chances[state] * slack
    return gap, rounding, slacks * len(new_grid[0])


@kernel
def minimise_along_stairs(
    knots: Integers,
    offsets: Integers,
    futures: Floats,
    first_values: Floats,
    all_stairs: Packed,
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

    Returns the knots, their offsets, and three means: the gap between chords and cuts, the
    rounding, and what rounding has added to the gap.
    """
    (points, starts, costs, span, kept), states = all_stairs, len(weights)
    stairs = points, starts[step * states :], costs[step * states :], span, kept
    likely, size = (chances[step], visits[step], weights), stairs[1][states] - stairs[1][0] + states
    corners = np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64)

    floor, grid, behind = int((1 - kept) * TOP), make_grid(knots, offsets), knots.copy()
    for knot in range(len(knots) if floor else 0):
        behind[knot] = int((knots[knot] - floor) * (TOP / (TOP - floor)))
    future, prices = (grid, futures[0], behind, floor), np.empty(len(knots) - 1)
    tally = np.zeros((buckets, 2)), bucket_bits(buckets), np.empty(BINS)
    dents = _tally_kinks(stairs, corners, future, likely, prices, tally)
    new_grid = place_knots(tally[0], budget)
    count, ahead = len(new_grid[0]), new_grid[0].copy()
    if count > limit + 1:
        return new_grid[0], new_grid[1], 0.0, 0.0, 0.0

    for knot in range(count if floor else 0):
        ahead[knot] = floor + int(ahead[knot] * ((TOP - floor) / TOP))
    places = ahead, np.empty(count), np.empty(count)
    for knot in range(count):
        places[1][knot], places[2][knot] = ahead[knot], knot
    minima = new_grid, room[: 2 * states * count].reshape(2, states, count), first_values
    gap, rounding, slack = _join_all(stairs, corners, (grid, futures), likely, places, minima)
    return new_grid[0], new_grid[1], gap, rounding + dents, slack
