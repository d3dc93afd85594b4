"""A site's stair as polylines for the recursion. They are exact but for rounding."""

import numpy as np

from baselines.solver.polylines import EPSILON, Polylines, put
from baselines.solver.problem import Approximation
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import scalar_kernel
from bess_env.model.records import MAX_CORNERS, Floats, Integers, Records
from bess_env.model.storage import energy_drawn
from bess_env.model.tables import Tables


class SiteCurves:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    def are_convex(self) -> bool:
        return _all_rise(self._tables.quotes.ravel())

    def trace(self, step: int, future: ValueFunction, budget: float) -> Approximation:
        return self._of(self._tables.quotes[step])

    def convex_piecewise_linear(self) -> Approximation | None:
        """Every step's curves, if they all rise."""
        return self._of(self._tables.quotes.ravel()) if self.are_convex() else None

    def _of(self, quotes: Records) -> Approximation:
        count = len(quotes)
        points, starts = np.empty((2 * MAX_CORNERS * count, 2)), np.empty(count + 1, np.int64)
        costs, roundings, no_error = np.empty(count), np.empty(count), np.zeros(count)
        _trace(self._tables.model, quotes, points, starts, costs, roundings)
        return Approximation(Polylines(points, starts, costs), no_error, no_error, roundings)


@scalar_kernel
def _all_rise(quotes: Records) -> bool:
    for quote in quotes:
        for corner in range(2, int(quote.corners)):
            if quote.prices[corner] < quote.prices[corner - 1]:
                return False
    return True


@scalar_kernel
def _trace(
    models: Records,
    quotes: Records,
    points: Floats,
    starts: Integers,
    costs: Floats,
    roundings: Floats,
) -> None:
    model, row = models[0], 0
    for state in range(len(quotes)):
        quote, starts[state] = quotes[state], row
        cost = quote.idle_cost
        for corner in range(1, int(quote.corners)):
            start = -energy_drawn(model, quote.discharges[corner - 1])
            end, price = -energy_drawn(model, quote.discharges[corner]), quote.prices[corner]
            row = put(points, put(points, row, start, price), end, price)
            cost -= (end - start) * price if start < 0 else 0.0
        if row == starts[state]:  # The battery cannot move.
            row = put(points, put(points, row, 0.0, 0.0), 0.0, 0.0)
        costs[state] = cost

        # Each corner is a sum of flows, and may have merged with one a few epsilons away.
        flows = quote.load + quote.solar + model.charge_limit + model.discharge_limit
        price = abs(quote.import_price) + abs(quote.export_price) + model.wear_cost
        price += model.excess_price if flows >= quote.import_limit else 0.0
        roundings[state] = 16 * EPSILON * flows * price
    starts[len(quotes)] = row
