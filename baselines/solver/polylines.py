"""Exact operations on continuous, piecewise quadratic functions of one variable.

A function is stored as its value at its left end and the graph of its derivative. That graph is a
polyline: an array of rows (level, price) with rising levels. A *segment* joins a row to the next,
and the area under it is the function's rise. Two rows at the same level are a kink, which is
concave if the price falls.

Kernels write into arrays that they are given, because allocating would take longer than their work.
"""

import math
from typing import NamedTuple

import numpy as np

from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

EPSILON = float(np.finfo(np.float64).eps)
# A price that falls by less than this share of itself has only been rounded. It is levelled, and
# the change is counted as an error, because treating it as a concave kink would only cost time.
_ROUNDED_FALL = 1e-13


class Polylines(NamedTuple):
    """Several functions, packed into one array."""

    points: Floats  # (rows, 2) of (level, price)
    starts: Integers  # (functions + 1,) each function's first row
    first_values: Floats  # (functions,)


@scalar_kernel
def get(points: Floats, row: int) -> tuple[float, float]:
    """Read a row. An unsigned index spares Numba's test for a negative one, which is slow."""
    return points[np.uintp(row), 0], points[np.uintp(row), 1]


@scalar_kernel
def put(points: Floats, row: int, level: float, price: float) -> int:
    """Write a row, and return the next."""
    points[np.uintp(row), 0], points[np.uintp(row), 1] = level, price
    return row + 1


@scalar_kernel
def append(points: Floats, size: int, source: Floats, first: int, stop: int) -> int:
    """Copy rows of `source` to follow the first `size`, and return the new size."""
    for row in range(first, stop):
        size = put(points, size, *get(source, row))
    return size


@scalar_kernel
def price_on_segment(points: Floats, index: int, level: float) -> float:
    """The price at a level on the segment from row `index` to the next."""
    start, price = get(points, index)
    end, end_price = get(points, index + 1)
    if level >= end:
        return end_price
    return price + (end_price - price) * (max(level - start, 0.0) / (end - start))


@scalar_kernel
def area(points: Floats, first: int, last: int) -> float:
    """The function's rise from one row to another."""
    total = 0.0
    for row in range(first, last):
        start, price = get(points, row)
        end, end_price = get(points, row + 1)
        total += (end - start) * (price + end_price)
    return total / 2


@scalar_kernel
def restrict(points: Floats, low: float, high: float) -> tuple[int, int, float]:
    """Cut a function in place to [low, high], which it must cover but for rounding.

    Returns the start and stop of the rows that are left, and the function's rise up to `low`.
    """
    first, last = 0, len(points) - 1
    while first + 1 < last and get(points, first + 1)[0] <= low:
        first += 1
    while last - 1 > first and get(points, last - 1)[0] >= high:
        last -= 1
    left = price_on_segment(points, first, low)
    right = price_on_segment(points, last - 1, high)
    rise = area(points, 0, first) + (low - points[first, 0]) * (points[first, 1] + left) / 2
    put(points, first, low, left)
    return first, put(points, last, high, right), rise


@scalar_kernel
def convex_piece_end(points: Floats, first: int) -> tuple[int, float]:
    """Follow a function from row `first` to its next concave kink, or to its end.

    Prices that fall by rounding are levelled in place. Returns the row after this convex piece, and
    the most by which the levelling has raised the function.
    """
    raised = 0.0
    for row in range(first + 1, len(points)):
        start, price = get(points, row - 1)
        end, end_price = get(points, row)
        if end_price < price:
            if price - end_price > _ROUNDED_FALL * abs(price) and start == end:
                return row, raised
            raised += (price - end_price) * (points[min(row + 1, len(points) - 1), 0] - start) / 2
            put(points, row, end, price)
    return len(points), raised


@scalar_kernel
def _level_at_price(points: Floats, passed: int, price: float) -> float:
    """The level at which a convex function has a price, given that `passed` rows come before."""
    if passed == 0 or passed == len(points):
        return get(points, max(passed - 1, 0))[0]
    start, low = get(points, passed - 1)
    end, high = get(points, passed)
    return min(start + (price - low) / (high - low) * (end - start), end)


@scalar_kernel
def infimal_convolution(curve: Floats, future: Floats, merged: Floats) -> int:
    """Write the polyline of `min over y of curve(y) + future(level - y)`, for convex functions.

    At the optimum both functions have the same price (Remark 1). So the minimum has a price at the
    sum of the two levels at which they have it. Both polylines are sorted by price, which makes
    this a merge of two sorted lists, with one row of `merged` for each of their rows.

    Returns the number of rows that come before the first of `future`.
    """
    passed = leading = 0
    for row in range(len(curve) + 1):
        move, price = get(curve, row) if row < len(curve) else (0.0, np.inf)
        while passed < len(future) and get(future, passed)[1] < price:
            level, future_price = get(future, passed)
            level += _level_at_price(curve, row, future_price)
            put(merged, row + passed, level, future_price)
            passed += 1
        if row < len(curve):
            put(merged, row + passed, move + _level_at_price(future, passed, price), price)
            leading += passed == 0
    return leading


@scalar_kernel
def _root(gap: float, slope: float, end_slope: float, width: float) -> float:
    """How far from its start a monotone parabola is zero, if it starts at the value `gap`."""
    steepness = math.sqrt(max(slope * slope - 2 * gap * (end_slope - slope) / width, 0.0))
    along = 2 * abs(gap) / (abs(slope) + steepness)
    return along if along < width else width


@scalar_kernel
def lower_envelope(
    points: Floats, size: int, other: Floats, gap: float, spare: Floats
) -> tuple[int, int, float]:
    """Replace a function by the pointwise minimum of itself and another.

    Args:
        points: Holds the function in its first `size` rows, and has room for the result.
        size: The function's number of rows.
        other: A function that starts within the first, and ends no earlier.
        gap: The other function's first value, less the first function's last value.
        spare: Scratch space for the rows that overlap.

    Returns:
        The new size, the rows visited, and the sum of the minimum's jumps. In exact arithmetic
        there are none. A polyline cannot hold a jump, so their sum bounds its error.
    """
    # Move the rows that overlap to `spare`. From here on, `gap` is other - function at `level`.
    level = other[0, 0]
    last = min(points[size - 1, 0], other[-1, 0])
    kept = size - 1
    while kept > 0 and points[kept, 0] > level:
        kept -= 1
    count = append(spare, 0, points, kept, size)
    price = price_on_segment(spare, 0, level) if count > 1 else spare[0, 1]
    gap += area(spare, 0, count - 1) - (level - spare[0, 0]) * (spare[0, 1] + price) / 2
    jumps = max(-gap, 0.0)
    size = kept + 1

    # Walk along the segments i of the function and j of the other, and copy whichever is lower.
    other_is_lower = False
    i = j = 0
    while level < last:
        while spare[i + 1, 0] <= level:
            i += 1
            if not other_is_lower:
                size = put(points, size, *get(spare, i))
        while other[j + 1, 0] <= level:
            j += 1
            if other_is_lower:
                size = put(points, size, *get(other, j))
        end = min(spare[i + 1, 0], other[j + 1, 0])
        slope = price_on_segment(other, j, level) - price_on_segment(spare, i, level)
        price = price_on_segment(spare, i, end)
        last_slope = price_on_segment(other, j, end) - price
        # The gap is a parabola here. On each side of its vertex it has one root at most.
        stop, end_slope = end, last_slope
        if slope * last_slope < 0:
            stop = min(level + (end - level) * slope / (slope - last_slope), end)
            end_slope = 0.0
        while level < end:
            width = stop - level
            end_gap = gap + width * (slope + end_slope) / 2
            if width > 0 and end_gap != 0 and (end_gap < 0) != other_is_lower:
                crossing = level
                if gap != 0 and (gap < 0) == other_is_lower:
                    crossing = min(level + _root(gap, slope, end_slope, width), stop)
                along = crossing - level
                jumps += abs(gap + along * (slope + (end_slope - slope) * along / width / 2))
                own_price = price_on_segment(spare, i, crossing)
                other_price = price_on_segment(other, j, crossing)
                size = put(points, size, crossing, other_price if other_is_lower else own_price)
                size = put(points, size, crossing, own_price if other_is_lower else other_price)
                other_is_lower = not other_is_lower
            level, gap, slope = stop, end_gap, end_slope
            stop, end_slope = end, last_slope

    # Past the function's end, only the other is left.
    if not other_is_lower:
        while j + 1 < len(other) and other[j + 1, 0] <= level:
            j += 1
        size = put(points, size, level, price)
        price = price_on_segment(other, j, level) if j + 1 < len(other) else other[j, 1]
        size = put(points, size, level, price)
        jumps += abs(gap)
    return append(points, size, other, j + 1, len(other)), count + len(other), jumps


@scalar_kernel
def magnitudes(points: Floats) -> tuple[float, float, float, float]:
    """The integral of |price|, the price's total variation, and the lowest and the highest price.

    The variation includes a step from zero to the first price, and one from the last back to zero.
    """
    twice_area = 0.0
    variation = abs(points[0, 1]) + abs(points[-1, 1])
    lowest = highest = points[0, 1]
    for row in range(len(points) - 1):
        start, price = get(points, row)
        end, end_price = get(points, row + 1)
        twice_area += (end - start) * (abs(price) + abs(end_price))
        variation += abs(end_price - price)
        lowest, highest = min(lowest, end_price), max(highest, end_price)
    return twice_area / 2, variation, lowest, highest


@scalar_kernel
def rounding_bound(
    rows: int, states: int, value: float, absolute_area: float, level_sensitivity: float
) -> float:
    """The most by which rounding changes a function in one step of the recursion.

    Each of the `rows` takes part in a few sums, none larger than `absolute_area`, the integral of
    |price|. The expectation adds a term for each of the `states`, to those sums and to the first
    `value`. Each level is rounded a few times too. That moves the function by as many epsilons of
    `level_sensitivity`, which is the largest level times the price's total variation.
    """
    of_areas = 4 * (rows + states + 8) * absolute_area
    return EPSILON * (of_areas + (states + 8) * abs(value) + 4 * level_sensitivity)


@kernel
def rounding_of_each(points: Floats, starts: Integers, first_values: Floats) -> Floats:
    """The `rounding_bound` of each function in a `Polylines`, taken to be one for each state."""
    states = len(first_values)
    roundings = np.empty(states)
    for state in range(states):
        rows = points[starts[state] : starts[state + 1]]
        absolute_area, variation, _, _ = magnitudes(rows)
        largest_level = max(abs(rows[0, 0]), abs(rows[-1, 0]))
        roundings[state] = rounding_bound(
            len(rows), states, first_values[state], absolute_area, largest_level * variation
        )
    return roundings
