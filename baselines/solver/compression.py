"""Putting every state's function on a few shared cells, and measuring what that changes."""

import numpy as np
from numpy.typing import NDArray

from baselines.solver.polylines import EPSILON, Polylines, get, price_on_segment
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

# A cell's error grows with the cube of its width. The next width is this share of the one that
# would just meet the budget, since a cell that fails must be fitted again.
_CAUTION = 0.9
# A fit is given up as soon as it has failed, so its error is known to be understated.
_RETRY = 0.75
# One cell says little of the next. So it asks for a width within these factors of its own, and
# the next cell's is the mean of that and the last guess.
_LEAST_GROWTH, _MOST_GROWTH = 0.1, 3.0
# A cell stretches by this factor to reach the end of its interval, and leaves no sliver.
_STRETCH = 1.1
# If one state takes this share of the budget, the cell ends at that state's sharpest corner, which
# then costs nothing.
_CORNER_SHARE = 0.3
# Cells of this share of the largest level are not split: their ends differ by rounding alone.
_NARROWEST = 64 * EPSILON
_TINY = 1e-300

# Errors need few digits, and single precision halves the time of their expectation. This is added
# to each factor there, so that no product underflows.
Singles = NDArray[np.float32]
FLOOR = 1e-15


def compress(
    functions: Polylines,
    holding: Floats,
    weights: Floats,
    budget: float,
    interval: tuple[float, float],
    room: int,
) -> tuple[Floats, Floats, Singles]:
    """Cells as wide as a weighted error of `budget` allows, with the polyline `holding` added.
    They stop short of the interval's end if there are `room` of them.

    Returns their right ends; the prices at both ends of each, (2 * cells, states); and in the
    same shape, the most by which each parabola is over and under its function, in budgets.
    """
    states = len(weights)
    ends, rows = np.empty(room), np.empty((2, states), np.int64)
    prices, errors = np.empty((2 * room, states)), np.empty((2 * room, states), np.float32)
    points, starts, _ = functions
    count = _fill(points, starts, holding, weights, budget, *interval, rows, ends, prices, errors)
    return ends[:count], prices[: 2 * count], errors[: 2 * count]


@scalar_kernel
def bent_chord(left: float, mean: float, right: float) -> tuple[float, float]:
    """End prices of the parabola through a cell's end values that bends as far as the tangents
    allow. It lies between chord and tangents, so a convex function stays convex."""
    bend = max(min(mean - left, right - mean), 0.0)
    return mean - bend, mean + bend


@scalar_kernel
def _follow(
    difference: float, width: float, slope: float, next_slope: float
) -> tuple[float, float]:
    """Twice a parabola's value where its slope changes sign, or else somewhere, and at its end."""
    part = abs(slope) / (abs(slope) + abs(next_slope) + _TINY)
    return difference + width * slope * part, difference + width * (slope + next_slope)


@scalar_kernel
def _fit_cell(
    points: Floats, first: int, left: float, right: float
) -> tuple[int, float, float, float, float]:
    """Fit one function on [left, right], starting on the segment `first`. Returns the last
    segment, the two end prices, and the most by which the parabola is over and under."""
    (level, price), (end, end_price) = get(points, first), get(points, first + 1)
    rate = (end_price - price) / (end - level)
    left_price = price + rate * (left - level)
    if end >= right:
        return first, left_price, price + rate * (right - level), 0.0, 0.0
    last, level, price, twice_area = first, left, left_price, 0.0
    while end < right:
        twice_area += (end - level) * (end_price + price)
        last, level, price = last + 1, end, end_price
        end, end_price = get(points, last + 1)
    right_price = price + (end_price - price) * ((right - level) / (end - level))
    twice_area += (right - level) * (right_price + price)
    per_width = 1 / (right - left)
    low, high = bent_chord(left_price, twice_area * (per_width / 2), right_price)

    # The difference is piecewise quadratic: its extremes are where its derivative changes sign.
    rate = (high - low) * per_width
    level, slope, difference, over, under = left, low - left_price, 0.0, 0.0, 0.0
    for row in range(first + 1, last + 1):
        end, price = get(points, row)
        next_slope = low + rate * (end - left) - price
        turn, difference = _follow(difference, end - level, slope, next_slope)
        over, under = max(over, turn), min(under, turn)
        level, slope = end, next_slope
    turn, _ = _follow(difference, right - level, slope, high - right_price)
    return last, low, high, max(over, turn) / 2, min(under, turn) / -2


@scalar_kernel
def _sharpest_corner(points: Floats, first: int, last: int, left: float, right: float) -> float:
    """The level inside a cell at which a function's price is furthest from a straight line."""
    price = price_on_segment(points, first, left)
    rate = (price_on_segment(points, last, right) - price) / (right - left)
    furthest, corner = -1.0, right
    for row in range(first + 1, last + 1):
        level, actual = get(points, row)
        distance = abs(actual - price - rate * (level - left))
        if distance > furthest:
            furthest, corner = distance, level
    return corner


@kernel
def _fill(
    points: Floats,
    starts: Integers,
    holding: Floats,
    weights: Floats,
    budget: float,
    left: float,
    high: float,
    rows: Integers,
    ends: Floats,
    prices: Floats,
    errors: Singles,
) -> int:
    """`rows` holds each state's segment at the cell's left end, and at its right end."""
    states, count, held, per_budget = len(weights), 0, 0, 1 / budget
    narrowest = _NARROWEST * max(abs(holding[0, 0]), abs(holding[-1, 0]))
    width = 2 * (high - left) / np.sqrt(len(ends))
    for state in range(states):
        row, stop = starts[state], starts[state + 1] - 1
        # Ends that rounding has moved inwards would let the searches below run off.
        points[row, 0] = min(points[row, 0], holding[0, 0])
        points[stop, 0] = max(points[stop, 0], holding[-1, 0])
        while stop - row > 1:
            middle = (row + stop) // 2
            row, stop = (middle, stop) if points[middle, 0] <= left else (row, middle)
        rows[1, state] = row
    while left < high and count < len(ends):
        while holding[held + 1, 0] <= left:
            held += 1
        for state in range(states):
            row = rows[1, state]
            while get(points, row + 1)[0] <= left:
                row += 1
            rows[0, state] = row
        end = min(holding[held + 1, 0], high)
        right = left + width if left + _STRETCH * width < end else end
        while True:
            added = price_on_segment(holding, held, left), price_on_segment(holding, held, right)
            allowed = budget if right - left > narrowest else np.inf
            error, largest, worst = 0.0, 0.0, 0
            for state in range(states):
                fit = _fit_cell(points, rows[0, state], left, right)
                rows[1, state], at_left, at_right, over, under = fit
                prices[2 * count, state] = at_left + added[0]
                prices[2 * count + 1, state] = at_right + added[1]
                errors[2 * count, state] = over * per_budget + FLOOR
                errors[2 * count + 1, state] = under * per_budget + FLOOR
                part = weights[state] * (over + under)
                if part > largest:
                    largest, worst = part, state
                error += part
                if error > allowed:
                    break
            if not error > allowed:
                break
            if largest > _CORNER_SHARE * budget:
                right = _sharpest_corner(points, rows[0, worst], rows[1, worst], left, right)
            else:
                growth = _RETRY * np.cbrt(budget / error)
                width = (right - left) * max(growth, _LEAST_GROWTH)
                right = left + width
        growth = _CAUTION * np.cbrt(budget / error) if error > 0 else _MOST_GROWTH
        width = max((width + (right - left) * min(growth, _MOST_GROWTH)) / 2, narrowest)
        ends[count], left, count = right, right, count + 1
    return count
