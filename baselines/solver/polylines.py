"""Exact operations on continuous, piecewise quadratic functions of one variable.

A function is its value at its left end and the graph of its derivative: a polyline of rows
(level, price) with rising levels, in which a repeated level is a kink. Kernels write into arrays
that they are given, because allocating would take longer than their work.
"""

import math
from typing import NamedTuple

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers

EPSILON = float(np.finfo(np.float64).eps)
# A fall by less than this share of the price comes from rounding. It is levelled, and the change
# is counted as an error, because a search on both sides of it would only cost time.
_DENT = 1e-13


class Polylines(NamedTuple):
    """Several functions, packed into one array."""

    points: Floats  # (rows, 2) of (level, price)
    starts: Integers  # (functions + 1,) each function's first row
    first_values: Floats  # (functions,)


@scalar_kernel
def get(points: Floats, row: int) -> tuple[float, float]:
    """An unsigned index spares the test for a negative one, which is dear in these loops."""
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
    (start, price), (end, end_price) = get(points, index), get(points, index + 1)
    if level >= end:
        return end_price
    return price + (end_price - price) * (max(level - start, 0.0) / (end - start))


@scalar_kernel
def area(points: Floats, first: int, last: int) -> float:
    """The function's rise from one row to another."""
    total = 0.0
    for row in range(first, last):
        (start, price), (end, end_price) = get(points, row), get(points, row + 1)
        total += (end - start) * (price + end_price)
    return total / 2


@scalar_kernel
def restrict(points: Floats, low: float, high: float) -> tuple[int, int, float]:
    """Cut a function to [low, high], which it must cover but for rounding. Returns the range of
    rows that is left, and the function's rise up to `low`."""
    first, last = 0, len(points) - 1
    while first + 1 < last and get(points, first + 1)[0] <= low:
        first += 1
    while last - 1 > first and get(points, last - 1)[0] >= high:
        last -= 1
    left, right = price_on_segment(points, first, low), price_on_segment(points, last - 1, high)
    rise = area(points, 0, first) + (low - points[first, 0]) * (points[first, 1] + left) / 2
    put(points, first, low, left)
    return first, put(points, last, high, right), rise


@scalar_kernel
def convex_run(points: Floats, first: int) -> tuple[int, float]:
    """The row after the convex stretch that begins at `first`, and the most by which levelling
    its dents has raised the function. A stretch ends at a kink where the price falls."""
    raised = 0.0
    for row in range(first + 1, len(points)):
        (start, price), (end, end_price) = get(points, row - 1), get(points, row)
        if end_price < price:
            if price - end_price > _DENT * abs(price) and start == end:
                return row, raised
            raised += (price - end_price) * (points[min(row + 1, len(points) - 1), 0] - start) / 2
            put(points, row, end, price)
    return len(points), raised


@scalar_kernel
def _level_at_price(points: Floats, passed: int, price: float) -> float:
    """Where a convex function has this price, which is past that of `passed` rows."""
    if passed == 0 or passed == len(points):
        return get(points, max(passed - 1, 0))[0]
    (start, low), (end, high) = get(points, passed - 1), get(points, passed)
    return min(start + (price - low) / (high - low) * (end - start), end)


@scalar_kernel
def convolve(curve: Floats, future: Floats, merged: Floats) -> int:
    """Write the derivative of `min over y of curve(y) + future(level - y)`, for convex functions.

    At the optimum both have the same price (Remark 1), so levels add up price by price: a merge
    of two sorted lists. Returns the number of rows before the future's first.
    """
    passed = leading = 0
    for row in range(len(curve) + 1):
        move, price = get(curve, row) if row < len(curve) else (0.0, np.inf)
        while passed < len(future) and get(future, passed)[1] < price:
            level, ahead = get(future, passed)
            put(merged, row + passed, level + _level_at_price(curve, row, ahead), ahead)
            passed += 1
        if row < len(curve):
            put(merged, row + passed, move + _level_at_price(future, passed, price), price)
            leading += passed == 0
    return leading


@scalar_kernel
def _root(gap: float, slope: float, end_slope: float, width: float) -> float:
    """How far along a monotone parabola passes zero."""
    steepness = math.sqrt(max(slope * slope - 2 * gap * (end_slope - slope) / width, 0.0))
    along = 2 * abs(gap) / (abs(slope) + steepness)
    return along if along < width else width


@scalar_kernel
def lower_envelope(
    points: Floats, size: int, other: Floats, gap: float, spare: Floats
) -> tuple[int, int, float]:
    """Replace the function in the first `size` rows by its minimum with another, which starts
    within it and ends no earlier. `gap` is the other's first value less its own last.

    Returns the new size, the rows visited, and the sum of the minimum's jumps. In exact numbers
    there are none. A polyline cannot hold them, so their sum bounds its error.
    """
    level, last = other[0, 0], min(points[size - 1, 0], other[-1, 0])
    kept = size - 1
    while kept > 0 and points[kept, 0] > level:
        kept -= 1
    count = append(spare, 0, points, kept, size)
    price = price_on_segment(spare, 0, level) if count > 1 else spare[0, 1]
    gap += area(spare, 0, count - 1) - (level - spare[0, 0]) * (spare[0, 1] + price) / 2
    jumps, size, switched = max(-gap, 0.0), kept + 1, False

    i = j = 0
    while level < last:
        while spare[i + 1, 0] <= level:
            i += 1
            if not switched:
                size = put(points, size, *get(spare, i))
        while other[j + 1, 0] <= level:
            j += 1
            if switched:
                size = put(points, size, *get(other, j))
        end = min(spare[i + 1, 0], other[j + 1, 0])
        slope = price_on_segment(other, j, level) - price_on_segment(spare, i, level)
        price = price_on_segment(spare, i, end)
        last_slope = price_on_segment(other, j, end) - price
        # The gap is a parabola here. On each side of its vertex it has one root at most.
        to, end_slope = end, last_slope
        if slope * last_slope < 0:
            to, end_slope = min(level + (end - level) * slope / (slope - last_slope), end), 0.0
        while level < end:
            width = to - level
            end_gap = gap + width * (slope + end_slope) / 2
            if width > 0 and end_gap != 0 and (end_gap < 0) != switched:
                crossing = level
                if gap != 0 and (gap < 0) == switched:
                    crossing = min(level + _root(gap, slope, end_slope, width), to)
                along = crossing - level
                jumps += abs(gap + along * (slope + (end_slope - slope) * along / width / 2))
                own, its = (
                    price_on_segment(spare, i, crossing),
                    price_on_segment(other, j, crossing),
                )
                size = put(points, size, crossing, its if switched else own)
                size = put(points, size, crossing, own if switched else its)
                switched = not switched
            level, gap, slope, to, end_slope = to, end_gap, end_slope, end, last_slope

    if not switched:
        while j + 1 < len(other) and other[j + 1, 0] <= level:
            j += 1
        size = put(points, size, level, price)
        price = price_on_segment(other, j, level) if j + 1 < len(other) else other[j, 1]
        size, jumps = put(points, size, level, price), jumps + abs(gap)
    return append(points, size, other, j + 1, len(other)), count + len(other), jumps


@scalar_kernel
def extent(points: Floats) -> tuple[float, float, float, float]:
    """The integral of the price's size, all that the price travels from zero back to zero, and
    the lowest and highest price."""
    bulk, travel = 0.0, abs(points[0, 1]) + abs(points[-1, 1])
    lowest = highest = points[0, 1]
    for row in range(len(points) - 1):
        (start, price), (end, following) = get(points, row), get(points, row + 1)
        bulk += (end - start) * (abs(price) + abs(following))
        travel += abs(following - price)
        lowest, highest = min(lowest, following), max(highest, following)
    return bulk / 2, travel, lowest, highest


@scalar_kernel
def rounding(rows: int, states: int, value: float, bulk: float, leverage: float) -> float:
    """The most that rounding changes a function in one step of the recursion.

    Each row takes part in a few sums of areas, none larger than `bulk`, and the expectation adds
    a term for each state. Each level is rounded a few times, which moves the area by as many
    epsilons of the `leverage`: the largest level times the price's travel.
    """
    return EPSILON * (4 * (rows + states + 8) * bulk + (states + 8) * abs(value) + 4 * leverage)


def rounding_of_each(functions: Polylines) -> Floats:
    found = np.empty(len(functions.first_values))
    _round_each(*functions, found)
    return found


@scalar_kernel
def _round_each(points: Floats, starts: Integers, first_values: Floats, found: Floats) -> None:
    for index in range(len(found)):
        rows = points[starts[index] : starts[index + 1]]
        bulk, travel, _, _ = extent(rows)
        reach = max(abs(rows[0, 0]), abs(rows[-1, 0]))
        found[index] = rounding(len(rows), len(found), first_values[index], bulk, reach * travel)
