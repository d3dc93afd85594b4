"""A site's piecewise linear costs as polylines for the recursion, exact but for rounding."""

import numpy as np

from baselines.solver.polylines import EPSILON, Polylines, put
from baselines.solver.problem import Approximation
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import scalar_kernel
from bess_env.model.records import MAX_CORNERS, Floats, Integers, Records
from bess_env.model.storage import energy_drawn
from bess_env.model.tables import Tables


class SiteCurves:
    """Each step's cost as a function of y, the energy that it adds to the store."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    def are_convex(self) -> bool:
        return _slopes_all_rise(self._tables.quotes.ravel())

    def trace(self, step: int, future: ValueFunction, budget: float) -> Approximation:
        return self._curves_of(self._tables.quotes[step])

    def convex_piecewise_linear(self) -> Approximation | None:
        """Every step's curves, if they are all convex."""
        return self._curves_of(self._tables.quotes.ravel()) if self.are_convex() else None

    def _curves_of(self, quotes: Records) -> Approximation:
        count = len(quotes)
        points = np.empty((2 * MAX_CORNERS * count, 2))
        starts = np.empty(count + 1, np.int64)
        costs = np.empty(count)
        roundings = np.empty(count)
        _trace(self._tables.model, quotes, points, starts, costs, roundings)
        no_error = np.zeros(count)
        return Approximation(Polylines(points, starts, costs), no_error, no_error, roundings)


@scalar_kernel
def _slopes_all_rise(quotes: Records) -> bool:
    for quote in quotes:
        for kink in range(2, int(quote.corners)):
            if quote.prices[kink] < quote.prices[kink - 1]:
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
    """Write each quote's curve to the last four arguments, with two rows for each segment."""
    model = models[0]
    row = 0
    for state in range(len(quotes)):
        quote = quotes[state]
        starts[state] = row
        # The cost at the curve's left end is that of idling, less the rise up to y = 0.
        cost = quote.idle_cost
        for kink in range(1, int(quote.corners)):
            start = -energy_drawn(model, quote.discharges[kink - 1])
            end = -energy_drawn(model, quote.discharges[kink])
            price = quote.prices[kink]
            row = put(points, row, start, price)
            row = put(points, row, end, price)
            cost -= (end - start) * price if start < 0 else 0.0
        if row == starts[state]:  # The battery cannot move.
            row = put(points, row, 0.0, 0.0)
            row = put(points, row, 0.0, 0.0)
        costs[state] = cost

        # Each kink is a sum of flows, and may have merged with one a few epsilons away.
        flows = quote.load + quote.solar + model.charge_limit + model.discharge_limit
        price = abs(quote.import_price) + abs(quote.export_price) + model.wear_cost
        price += model.excess_price if flows >= quote.import_limit else 0.0
        roundings[state] = 16 * EPSILON * flows * price
    starts[len(quotes)] = row
