"""The battery as a problem for the recursion. Its level is the paper's e: capacity - charge."""

import numpy as np

from baselines.battery import market_curves, site_curves
from baselines.solver.bellman import minimise_along_curves
from baselines.solver.compression import bent_chord
from baselines.solver.recursion import Approximation
from baselines.solver.value_function import Polylines, ValueFunction
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import Floats
from bess_env.model.tables import Tables

_CURVES = {"market": market_curves, "site": site_curves}


def before_leakage(tables: Tables, function: ValueFunction) -> ValueFunction:
    """A function of the next step's level, as one of the level right after the discharge."""
    kept = max(float(tables.model["retention"][0]), 1e-100)
    if kept == 1:
        return function
    span = tables.scenario.battery.usable_capacity
    levels = span - (span - function.levels) / kept
    return ValueFunction(levels, function.prices * kept, function.first_values)


class BatteryProblem:
    def __init__(self, tables: Tables) -> None:
        scenario = tables.scenario
        self._tables = tables
        self._capacity = scenario.battery.capacity
        self._span = scenario.battery.usable_capacity
        self._curves = _CURVES[scenario.exogenous.section]
        self._no_error = np.zeros(scenario.exogenous.states)
        self.initial_level = self._capacity - scenario.battery.initial_charge
        self.transitions = scenario.transitions
        self.probabilities = tables.probabilities
        self.idle_cost = tables.idle_cost()
        self.money_scale = float(tables.model["reward_scale"][0]) * scenario.horizon / 2

    def terminal(self, budget: float) -> Approximation:
        prices = self._tables.sale_prices
        points = np.column_stack([np.tile([0, self._span], len(prices)), prices.repeat(2)])
        sale = Polylines(points, 2 * np.arange(len(prices) + 1), -prices * self._span)
        return Approximation(sale, self._no_error, self._no_error)

    def holding(self, budget: float) -> Approximation:
        table = self._tables.penalty
        if len(table):
            levels = table[:, 0] * self._capacity
            levels = np.append(levels[levels < self._span], self._span)
            prices = (np.diff([self._penalty(level) for level in levels]) / np.diff(levels)).repeat(
                2
            )
            points, error = np.column_stack([levels.repeat(2)[1:-1], prices]), 0.0
        else:
            points, error = self._trace_power_law(budget)
        penalty = Polylines(points, np.array([0, len(points)]), np.array([self._penalty(0.0)]))
        return Approximation(penalty, np.array([error]), np.zeros(1))

    def minimise(self, step: int, continuation: ValueFunction, budget: float) -> Approximation:
        tables = self._tables
        future = before_leakage(tables, continuation)
        points, starts, costs, pieces, errors = self._curves.trace_curves(
            tables.model, tables.knots, tables.quotes[step], future.levels, future.prices, budget
        )
        curves = Polylines(points, starts, costs)
        best = minimise_along_curves(curves, pieces, future, 0.0, self._span)
        return Approximation(best, errors, self._no_error)

    def count_nonconvex(self) -> int:
        return int(
            self._curves.count_nonconvex(self._tables.model, self._tables.quotes.reshape(-1))
        )

    def _penalty(self, level: float) -> float:
        tables = self._tables
        return deep_discharge_cost(tables.model[0], tables.penalty, self._capacity - level)

    def _trace_power_law(self, budget: float) -> tuple[Floats, float]:
        """Its slope is convex or concave, so the bound of `market_curves` holds here too."""
        model = self._tables.model[0]
        start, exponent = model["penalty_threshold"] * self._capacity, model["penalty_exponent"]
        span = self._capacity - start

        def slope(level: float) -> float:
            factor = model["penalty_weight"] * exponent / span
            return float(factor * ((level - start) / span) ** (exponent - 1))

        rows, worst = [(0.0, 0.0), (min(start, self._span), 0.0)], 0.0
        cells = [(start, self._span)] if start < self._span else []
        while cells:
            left, right = cells.pop()
            mean = (self._penalty(right) - self._penalty(left)) / (right - left)
            error = abs(slope(left) + slope(right) - 2 * mean) * (right - left) / 4
            if error > max(budget, 1e-12 * model["penalty_weight"]):
                cells += [((left + right) / 2, right), (left, (left + right) / 2)]
            else:
                low, high = bent_chord(slope(left), mean, slope(right))
                rows += [(left, low), (right, high)]
                worst = max(worst, error)
        return np.array(rows), worst
