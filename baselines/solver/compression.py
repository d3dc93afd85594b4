"""Putting every state's function on a few shared cells, and measuring what that changes.

Each minimisation adds pieces to a function, so without this they would multiply with every step.
"""

import numpy as np

from baselines.solver.error_budget import Accuracy
from baselines.solver.polylines import EPSILON, Polylines, get, price_on_segment
from bess_env.arrays import Singles
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

# A cell's error grows with the cube of its width, which predicts the width that just meets the
# budget. The next cell tries this share of that, since a cell that fails must be fitted again.
_SAFETY = 0.9
# A cell that has failed tries a smaller share. Its fit stopped early, so its error is understated.
_SAFETY_AFTER_FAILURE = 0.75
# A predicted width is kept within these factors of the last: one cell says little of the next.
_LEAST_GROWTH, _MOST_GROWTH = 0.1, 3.0
# A cell grows by up to this factor to reach the end of its interval, so that it leaves no sliver.
_MOST_STRETCH = 1.1
# If one state takes this share of the budget, the cell ends at that state's sharpest kink, where
# the kink causes no error.
_KINK_SHARE = 0.3
# Cells of this share of the largest level are not split: their ends differ by rounding alone.
_NARROWEST = 64 * EPSILON
_TINY = 1e-300

# Errors need few digits, and single precision halves the time of their expectation. The guard is
# added to both factors of that product, so that it cannot underflow.
UNDERFLOW_GUARD = 1e-15


def compress(
    functions: Polylines,
    holding: Polylines,
    accuracy: Accuracy,
    interval: tuple[float, float],
    capacity: int,
) -> tuple[Floats, Floats, Singles]:
    """Replace `functions + holding` by one parabola for each cell and state.

    Cells are laid from left to right. Each is about as wide as this allows:

        sum over states of weight * (most too high + most too low in the cell) <= budget

    Args:
        functions: One for each state.
        holding: A single function. Cells end at its rows, so it is added without error.
        accuracy: The budget and the states' weights.
        interval: The levels to cover.
        capacity: The most cells to lay. They may then stop short of the interval's end.

    Returns:
        ends: The right end of each cell, of shape (cells,).
        prices: The price at the left and at the right end of each cell, (2 * cells, states).
        errors: The most by which each parabola is too high and too low, in the same shape and in
            units of the budget.
    """
    states = len(accuracy.state_weights)
    ends = np.empty(capacity)
    prices = np.empty((2 * capacity, states))
    errors = np.empty((2 * capacity, states), np.float32)
    segments = np.empty((2, states), np.int64)
    count = _lay_cells(
        functions.points,
        functions.starts,
        holding.points,
        accuracy.state_weights,
        accuracy.budget,
        *interval,
        segments,
        ends,
        prices,
        errors,
    )
    return ends[:count], prices[: 2 * count], errors[: 2 * count]


@scalar_kernel
def bent_chord(left: float, mean: float, right: float) -> tuple[float, float]:
    """The end prices of the parabola that stands in for a function on a cell.

    `left` and `right` are the function's prices at the cell's ends, and `mean` is its chord's
    slope. The parabola has the same end values, and bends as far as it can between the chord and
    the two tangents. So a convex function stays convex.
    """
    bend = max(min(mean - left, right - mean), 0.0)
    return mean - bend, mean + bend


@scalar_kernel
def _extreme_and_end(
    start: float, width: float, slope: float, end_slope: float
) -> tuple[float, float]:
    """A parabola's value at its vertex and at its end. These and `start` are all doubled.

    If the vertex is not within the width, the first result lies between the two end values.
    """
    share = abs(slope) / (abs(slope) + abs(end_slope) + _TINY)
    return start + width * slope * share, start + width * (slope + end_slope)


@scalar_kernel
def _fit_cell(
    points: Floats, first: int, left: float, right: float
) -> tuple[int, float, float, float, float]:
    """Fit a parabola to one function on [left, right], which begins in the segment `first`.

    Returns the segment in which the cell ends, the parabola's two end prices, and the most by which
    it is too high and too low.
    """
    level, price = get(points, first)
    end, end_price = get(points, first + 1)
    curvature = (end_price - price) / (end - level)
    left_price = price + curvature * (left - level)
    if end >= right:  # The function is a single parabola here.
        return first, left_price, price + curvature * (right - level), 0.0, 0.0

    # The chord's slope is the mean price, which is the area under the prices over the width.
    last = first
    level, price = left, left_price
    twice_area = 0.0
    while end < right:
        twice_area += (end - level) * (end_price + price)
        last += 1
        level, price = end, end_price
        end, end_price = get(points, last + 1)
    right_price = price + (end_price - price) * ((right - level) / (end - level))
    twice_area += (right - level) * (right_price + price)
    per_width = 1 / (right - left)
    low, high = bent_chord(left_price, twice_area * (per_width / 2), right_price)

    # The fit's error is piecewise quadratic, so its extremes are where its slope changes sign.
    curvature = (high - low) * per_width
    level = left
    slope = low - left_price
    twice_error = highest = lowest = 0.0
    for row in range(first + 1, last + 1):
        end, price = get(points, row)
        end_slope = low + curvature * (end - left) - price
        extreme, twice_error = _extreme_and_end(twice_error, end - level, slope, end_slope)
        highest, lowest = max(highest, extreme), min(lowest, extreme)
        level, slope = end, end_slope
    extreme, _ = _extreme_and_end(twice_error, right - level, slope, high - right_price)
    return last, low, high, max(highest, extreme) / 2, min(lowest, extreme) / -2


@scalar_kernel
def _sharpest_kink(points: Floats, first: int, last: int, left: float, right: float) -> float:
    """The level inside a cell at which a function's price is furthest from a straight line."""
    left_price = price_on_segment(points, first, left)
    curvature = (price_on_segment(points, last, right) - left_price) / (right - left)
    furthest = -1.0
    kink = right
    for row in range(first + 1, last + 1):
        level, price = get(points, row)
        distance = abs(price - left_price - curvature * (level - left))
        if distance > furthest:
            furthest = distance
            kink = level
    return kink


@scalar_kernel
def _segment_at(points: Floats, first: int, last: int, level: float) -> int:
    """The segment between rows `first` and `last` that holds a level, by bisection."""
    while last - first > 1:
        middle = (first + last) // 2
        first, last = (middle, last) if points[middle, 0] <= level else (first, middle)
    return first


@kernel
def _lay_cells(
    points: Floats,
    starts: Integers,
    holding: Floats,
    weights: Floats,
    budget: float,
    low: float,
    high: float,
    segments: Integers,
    ends: Floats,
    prices: Floats,
    errors: Singles,
) -> int:
    """Fill in the results of `compress`, and return the number of cells.

    `segments` is scratch space for each state's segment at a cell's left end, and at its right end.
    """
    states = len(weights)
    per_budget = 1 / budget
    narrowest = _NARROWEST * max(abs(holding[0, 0]), abs(holding[-1, 0]))
    for state in range(states):
        first, last = starts[state], starts[state + 1] - 1
        # Ends that rounding has moved inwards would let the searches below run off.
        points[first, 0] = min(points[first, 0], holding[0, 0])
        points[last, 0] = max(points[last, 0], holding[-1, 0])
        segments[1, state] = _segment_at(points, first, last, low)

    left = low
    width = 2 * (high - low) / np.sqrt(len(ends))
    count = 0
    holding_row = 0
    while left < high and count < len(ends):
        while holding[holding_row + 1, 0] <= left:
            holding_row += 1
        for state in range(states):
            row = segments[1, state]
            while get(points, row + 1)[0] <= left:
                row += 1
            segments[0, state] = row
        furthest = min(holding[holding_row + 1, 0], high)
        right = left + width if left + _MOST_STRETCH * width < furthest else furthest

        # Fit every state on [left, right], and narrow the cell until the error is within budget.
        while True:
            holding_left = price_on_segment(holding, holding_row, left)
            holding_right = price_on_segment(holding, holding_row, right)
            allowed = budget if right - left > narrowest else np.inf
            error = worst_error = 0.0
            worst = 0
            for state in range(states):
                fit = _fit_cell(points, segments[0, state], left, right)
                segments[1, state], left_price, right_price, over, under = fit
                prices[2 * count, state] = left_price + holding_left
                prices[2 * count + 1, state] = right_price + holding_right
                errors[2 * count, state] = over * per_budget + UNDERFLOW_GUARD
                errors[2 * count + 1, state] = under * per_budget + UNDERFLOW_GUARD
                state_error = weights[state] * (over + under)
                if state_error > worst_error:
                    worst, worst_error = state, state_error
                error += state_error
                if error > allowed:
                    break
            if not error > allowed:
                break
            if worst_error > _KINK_SHARE * budget:
                right = _sharpest_kink(points, segments[0, worst], segments[1, worst], left, right)
            else:
                growth = _SAFETY_AFTER_FAILURE * np.cbrt(budget / error)
                width = (right - left) * max(growth, _LEAST_GROWTH)
                right = left + width

        # The next width is the mean of the last guess and of what this cell's error predicts.
        growth = _SAFETY * np.cbrt(budget / error) if error > 0 else _MOST_GROWTH
        width = max((width + (right - left) * min(growth, _MOST_GROWTH)) / 2, narrowest)
        ends[count] = right
        left = right
        count += 1
    return count
