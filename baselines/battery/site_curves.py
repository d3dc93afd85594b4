"""A site's stair as convex polylines for the recursion. They are exact."""

import numpy as np

from bess_env.compiled import kernel
from bess_env.model.records import MAX_CORNERS, Floats, Integers, Records
from bess_env.model.step import least_cost
from bess_env.model.storage import energy_drawn


@kernel
def count_nonconvex(models: Records, quotes: Records) -> int:
    """The quotes whose stair steps down somewhere."""
    count = 0
    for index in range(len(quotes)):
        quote, dented = quotes[index], False
        for corner in range(1, int(quote.corners) - 1):
            dented |= quote.prices[corner + 1] < quote.prices[corner]
        count += dented
    return count


@kernel
def trace_curves(
    models: Records, knots: Floats, quotes: Records, levels: Floats, prices: Floats, budget: float
) -> tuple[Floats, Integers, Floats, Integers, Floats]:
    """Each quote's convex pieces as packed polylines, its first piece, and its error.

    Every piece must reach b = 0. One that stops short goes on at the stair's most extreme price:
    that keeps it convex and never below the true cost, so the least of the pieces is unchanged.
    """
    model = models[0]
    points = np.empty((4 * MAX_CORNERS * len(quotes), 2))
    starts, costs = np.zeros(MAX_CORNERS * len(quotes) + 1, np.int64), np.empty(len(points))
    pieces, row, piece = np.zeros(len(quotes) + 1, np.int64), 0, 0

    def add_tread(row: int, start: float, end: float, price: float) -> int:
        points[row, 0], points[row + 1, 0] = -energy_drawn(model, start), -energy_drawn(model, end)
        points[row, 1] = points[row + 1, 1] = price
        return row + 2

    for state in range(len(quotes)):
        quote = quotes[state]
        corners, treads, last = quote.discharges, quote.prices, int(quote.corners) - 1
        lowest = highest = treads[1]
        for corner in range(1, last + 1):
            lowest, highest = min(lowest, treads[corner]), max(highest, treads[corner])
        first = 0
        for corner in range(min(last, 1), last + 1):
            if corner < last and treads[corner + 1] >= treads[corner]:
                continue
            costs[piece] = least_cost(model, knots, quote, corners[first])
            if corners[first] < 0 or last == 0:
                row = add_tread(row, 0.0, corners[first], lowest)
                costs[piece] += lowest * energy_drawn(model, corners[first])
            for tread in range(first, corner):
                row = add_tread(row, corners[tread], corners[tread + 1], treads[tread + 1])
            if corners[corner] > 0:
                row = add_tread(row, corners[corner], 0.0, highest)
            first, piece = corner, piece + 1
            starts[piece] = row
        pieces[state + 1] = piece
    return points[:row], starts[: piece + 1], costs[:piece], pieces, np.zeros(len(quotes))
