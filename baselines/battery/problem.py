"""The battery as a problem for the recursion. Its level is the paper's e: capacity - charge."""

from functools import cached_property

import numpy as np

from baselines.battery.market_curves import MarketCurves
from baselines.battery.penalty import trace_penalty
from baselines.battery.site_curves import SiteCurves
from baselines.solver.bellman import minimise_along_curves
from baselines.solver.error_budget import cell_limit
from baselines.solver.polylines import Polylines
from baselines.solver.problem import Approximation, PiecewiseLinearCosts, approximation
from baselines.solver.value_function import ValueFunction
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import Floats
from bess_env.model.tables import Tables

_CURVES: dict[str, type[MarketCurves | SiteCurves]] = {"market": MarketCurves, "site": SiteCurves}
_CHARGE_ALONE = "Parabolas and chords know the charge alone."


def before_leakage(tables: Tables, function: ValueFunction) -> ValueFunction:
    """A function of the next step's level, as one of the level right after the discharge."""
    retention = max(float(tables.model["retention"][0]), 1e-100)
    if function.prices.dtype != np.float64:  # A large solution stores single precision.
        function = function._replace(prices=function.prices.astype(np.float64))
    if retention == 1:
        return function
    span = tables.scenario.battery.usable_capacity
    levels = span - (span - function.levels) / retention
    return ValueFunction(levels, function.prices * retention, function.first_values)


class BatteryProblem:
    """A market or a site as a `Problem`. Its holding cost is the deep-discharge penalty."""

    def __init__(self, tables: Tables) -> None:
        scenario = tables.scenario
        self._tables = tables
        self.span = scenario.battery.usable_capacity
        self.retention = float(tables.model["retention"][0])
        self._curves = _CURVES[scenario.exogenous.section](tables)
        self.initial_level = scenario.battery.capacity - scenario.battery.initial_charge
        self.transitions = scenario.transitions
        self.probabilities = tables.probabilities
        self.idle_cost = tables.idle_cost()
        self.money_scale = float(tables.model["reward_scale"][0]) * scenario.horizon / 2

    def is_convex(self) -> bool:
        """Whether every step's cost is, so that a virtual price alone finds the optimum."""
        return self._curves.are_convex()

    def idling(self, step: int) -> tuple[float, float]:
        model = self._tables.model[0]
        level = self.span - (self.span - self.initial_level) * self.retention**step
        mean_charge = model["capacity"] - (self.initial_level + level) / 2
        penalty = deep_discharge_cost(model, self._tables.penalty, mean_charge)
        paid = self._idle_trading[step - 1] + step * penalty
        return level, self.idle_cost - paid

    @cached_property
    def _idle_trading(self) -> Floats:
        """The expected cost of idling, summed up to each step."""
        costs = self._tables.probabilities[:-1] * self._tables.quotes["idle_cost"]
        return np.asarray(costs.sum(axis=1).cumsum())

    def terminal(self, budget: float) -> Approximation:
        """What is left in the battery is sold."""
        prices = self._tables.sale_prices
        points = np.column_stack([np.tile([0, self.span], len(prices)), prices.repeat(2)])
        sale = Polylines(points, 2 * np.arange(len(prices) + 1), -prices * self.span)
        return approximation(sale)

    def piecewise_linear_costs(self) -> PiecewiseLinearCosts | None:
        assert not self._tables.scenario.second_state, _CHARGE_ALONE
        model = self._tables.model[0]
        curves = None if model["penalty_weight"] else self._curves.convex_piecewise_linear()
        if curves is None:
            return None
        return PiecewiseLinearCosts(curves, self._tables.sale_prices, self.span, self.retention)

    def holding(self, budget: float) -> Approximation:
        # Every value inherits the penalty's cells, so those may take only half of the limit.
        max_cells = cell_limit(*self.transitions.shape[:2]) // 2
        return trace_penalty(self._tables, budget, max_cells)

    def minimise(self, step: int, continuation: ValueFunction, budget: float) -> Approximation:
        """Trace the step's cost against the energy stored, and merge it with the continuation."""
        assert not self._tables.scenario.second_state, _CHARGE_ALONE
        future = before_leakage(self._tables, continuation)
        curves = self._curves.trace(step, future, budget)
        return minimise_along_curves(curves, future, 0.0, self.span)
