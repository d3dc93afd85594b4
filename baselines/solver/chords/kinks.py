"""Where the minimum (16) of one state has its kinks.

For convex, piecewise linear functions, the minimum's segments are those of the cost and those of
the continuation, sorted by slope. So the continuation is split at each slope of the cost, and that
segment of the cost is put in. The part between two splits is shifted by one fixed move.
"""

from typing import NamedTuple

import numpy as np

from baselines.solver.chords.knots import TOP, Grid, KinkHistogram, add_kink, cell_at
from baselines.solver.polylines import get
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers


class CostKinks(NamedTuple):
    """One state's cost in ticks, with an entry for each of its kinks and for both its ends."""

    moves: Integers  # the kink's y: by how much the step then lowers the level
    slopes: Floats  # of the segment that follows the kink; infinite after the last
    splits: Integers  # the continuation's knot at which that segment is put in


@scalar_kernel
def read_cost(curve: Floats, ticks_per_level: float, cost: CostKinks) -> None:
    """Fill in the moves and slopes from a polyline with two rows for each segment."""
    for kink in range(len(cost.moves)):
        move, price = get(curve, min(2 * kink, len(curve) - 1))
        # No feasible move is longer than the whole interval of levels.
        cost.moves[kink] = int(min(max(move * ticks_per_level, -TOP), TOP))
        cost.slopes[kink] = price / ticks_per_level if 2 * kink < len(curve) else np.inf


@scalar_kernel
def _count_below(prices: Floats, price: float) -> int:
    """How many prices are below one. They rise, but counting is faster than a bisection."""
    count = 0
    if len(prices) and prices[0] < price:
        for cell in range(len(prices)):
            count += prices[cell] < price
    return count


@scalar_kernel
def _furthest_outside(prices: Floats, low: float, high: float) -> float:
    """The most by which a price is outside [low, high]. Usually a quick count finds none."""
    outside = 0
    for cell in range(len(prices)):
        outside += (prices[cell] < low) | (prices[cell] > high)
    furthest = 0.0
    if outside:
        for cell in range(len(prices)):
            furthest = max(furthest, low - prices[cell], prices[cell] - high)
    return furthest


@scalar_kernel
def _add_inner_kinks(knots: Integers, move: int, prices: Floats, histogram: KinkHistogram) -> None:
    """Add the kinks between some consecutive cells, shifted by a move."""
    last_price = prices[0]
    for cell in range(1, len(prices)):
        price = prices[np.uintp(cell)]
        add_kink(histogram, knots[np.uintp(cell)] + move, price - last_price)
        last_price = price


@scalar_kernel
def find_kinks(
    grid: Grid,
    prices: Floats,
    floor: int,
    knots_before_leak: Integers,
    cost: CostKinks,
    histogram: KinkHistogram,
) -> float:
    """Fill in the cost's `splits`, and add the kinks of the minimum to a histogram.

    Args:
        grid: The continuation's grid.
        prices: The continuation's slope in each cell, of shape (cells,).
        floor: The lowest level that the leak leaves, in ticks.
        knots_before_leak: The level that leaks to each knot. The histogram is on this scale.
        cost: The step's cost.
        histogram: Its weights are those of this state.

    Returns:
        The most by which rounding has put one of the prices on the wrong side of a split.
    """
    before_leak = TOP / (TOP - floor)
    start = cell_at(grid, floor + 1)
    slope_before = -np.inf
    misplaced = 0.0
    for kink in range(len(cost.moves)):
        move = cost.moves[kink]
        move_before_leak = int(move * before_leak)
        slope = cost.slopes[kink]
        split = len(prices) if slope > prices[-1] else start + _count_below(prices[start:], slope)
        cost.splits[kink] = split

        # This move is the best one into the cells from `start` up to `split`. Of those, the cells
        # from `first` up to `stop` can be reached by it from a feasible level.
        first = max(cell_at(grid, min(max(floor - move, 0), TOP)), start)
        stop = min(cell_at(grid, min(max(TOP - move, 0), TOP)) + 1, split)
        last_price = slope_before
        if first < stop:
            level = max(knots_before_leak[first], 0) + move_before_leak
            if 0 < level < TOP and slope_before > -np.inf:
                add_kink(histogram, level, prices[first] - slope_before)
            last_price = prices[stop - 1]
            misplaced = max(misplaced, _furthest_outside(prices[first:stop], slope_before, slope))
            # Undoing the leak rounds, which must not take a kink past the ends.
            while first + 1 < stop and knots_before_leak[first + 1] + move_before_leak <= 0:
                first += 1
            while first + 1 < stop and knots_before_leak[stop - 1] + move_before_leak >= TOP:
                stop -= 1
            knots = knots_before_leak[first:stop]
            _add_inner_kinks(knots, move_before_leak, prices[first:stop], histogram)

        # The cost's own segment follows.
        level = max(knots_before_leak[split], 0) + move_before_leak
        if 0 < level < TOP and slope - last_price < np.inf:
            add_kink(histogram, level, slope - last_price)
        start = split
        slope_before = slope
    return misplaced
