"""All that the table's learner knows besides its observations: the battery, and a step's cost."""

import math

import numpy as np

from baselines.learner.value_tables import ChargeTable, LevelTable, ValueTable
from bess_env.arrays import Mask
from bess_env.errors import InputError
from bess_env.grid.charge_grid import SEGMENT_PER_CELL, Grid, make_grid
from bess_env.model.records import Floats, Integers
from bess_env.model.storage import energy_drawn, next_charge
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario

CELLS_PER_MOVE = 32  # in a step at full power
MIN_CELLS, MAX_CELLS = 16, 4096
MAX_VALUES = 2**25  # in a scenario's table
MAX_COMPARISONS = 2e10  # in one pass over that table
MIN_LEVELS, MAX_LEVELS = 16, 256  # of a second state
MAX_LEVEL_VALUES = 2**24  # in a table that has levels


class KnownScenario:
    """A scenario's battery and costs. Its chain is thrown away first, so nothing here, not even
    a quote's marks or a scale, can depend on it."""

    def __init__(self, scenario: Scenario) -> None:
        if len(scenario.second_state) > 1:
            raise InputError(
                "marginal learns one second state, and this scenario has both site.peak_price and "
                "battery.throughput_limit. Leave one out, or train PPO or SAC."
            )
        self.states = scenario.exogenous.states
        stay = np.eye(self.states)
        self._tables = tabulate(scenario.with_exogenous(initial=stay[0], transition=stay))
        self.quotes = self._tables.quotes  # (steps, states)
        self.sale_prices = self._tables.sale_prices  # (states,) of a stored MWh at the end
        # Numbers the times of day in their order, for each step.
        seconds = np.rint(scenario.hours[:-1] * 3600) % 86400
        self.times_of_day: Integers = np.unique(seconds, return_inverse=True)[1]

    def cost_ranges(self, steps: Integers, states: Integers) -> Floats:
        """What a full charge costs plus what a full discharge saves, which sums a step up."""
        quotes = self.quotes[steps, states]
        least, most = self._tables.discharge_limits(quotes)
        return self._tables.step_costs(quotes, least) - self._tables.step_costs(quotes, most)

    def grid(self, low: float, width: float, cells: int) -> Grid:
        """`cells` cells of `width` MWh each, from the charge `low` up."""
        tables = self._tables
        lows, widths = np.array([low], np.float64), np.array([width], np.float64)
        return make_grid(
            tables.model, tables.knots, tables.penalty, lows, widths, cells, SEGMENT_PER_CELL
        )

    def empty_table(self, cells: int, is_seen: Mask) -> ValueTable:
        """A table of zeros. `is_seen` (steps, states) marks the quotes that may be looked at."""
        if not self._tables.scenario.second_state:
            grid = self._choose_grid(cells, MAX_CELLS)
            return ChargeTable(grid, np.zeros((*self.quotes.shape, grid.cells), np.float32))
        # The two axes share the memory evenly.
        side = math.isqrt(MAX_LEVEL_VALUES // self.quotes.size)
        grid = self._choose_grid(cells, side)
        levels = self._choose_levels(min(max(side, MIN_LEVELS), MAX_LEVELS), is_seen)
        shape = (*self.quotes.shape, len(levels), grid.cells + 1)
        return LevelTable(grid, levels, np.zeros(shape, np.float32))

    def _choose_levels(self, count: int, is_seen: Mask) -> Floats:
        """Even levels over the range in which the second state can bind."""
        scenario = self._tables.scenario
        model = self._tables.model[0]
        if (limit := scenario.battery.throughput_limit) is not None:
            reach = min(limit, scenario.horizon * model["discharge_limit"])
            return np.linspace(limit - (reach or scenario.battery.capacity), limit, count)
        assert scenario.site is not None
        paid = scenario.site.initial_peak
        quotes = self.quotes[is_seen & (self.quotes["peak_surcharge"] > 0)]
        flows = quotes["load"] - quotes["solar"] + model["charge_limit"]
        top = flows.max(initial=0.0) / scenario.step_hours
        # Where no flow passes the peak that is paid for, any rising levels will do.
        top = max(top, 1.01 * paid) or 1.0
        levels = np.linspace(paid, top, count)
        return np.union1d(levels, [0.0])  # `reset` can start below the peak that is paid for.

    def _choose_grid(self, cells: int, most: int) -> Grid:
        """At least `cells`, and more for a slow battery, as far as `most` and the limits allow."""
        scenario = self._tables.scenario
        model = self._tables.model[0]
        low, high = scenario.battery.min_charge, scenario.battery.capacity
        most_stored = -energy_drawn(model, -model["charge_limit"])
        most_drawn = energy_drawn(model, model["discharge_limit"])
        slowest = min((each for each in (most_stored, most_drawn) if each > 0), default=high - low)
        if slowest * MAX_CELLS < CELLS_PER_MOVE * (high - low):
            # No grid resolves such small moves everywhere, so it covers what an episode can reach.
            steps = scenario.horizon + 1
            start = after_leakage = scenario.battery.initial_charge
            for _ in range(steps):
                after_leakage = next_charge(model, after_leakage, 0.0)
            low = max(low, after_leakage - steps * max(most_drawn, slowest))
            high = min(high, start + steps * max(most_stored, slowest))
        span = high - low
        wanted = max(cells, CELLS_PER_MOVE * span / slowest)
        # A Bellman step compares each node with this share of the nodes.
        reach = max(min(most_stored, span) + min(most_drawn, span), slowest) / span
        rows = scenario.horizon * self.states
        affordable = min(most, MAX_VALUES / rows, math.sqrt(MAX_COMPARISONS / rows / reach))
        count = max(MIN_CELLS, round(min(wanted, affordable)))
        return self.grid(low, span / count, count)
