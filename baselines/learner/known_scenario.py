"""All that the table's learner knows besides its observations: the battery, and a step's cost."""

import math

import numpy as np

from bess_env.grid.charge_grid import SEGMENT_PER_CELL, Grid, make_grid
from bess_env.model.records import Floats, Integers
from bess_env.model.storage import energy_drawn, next_charge
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario

CELLS_PER_MOVE = 32  # in a step at full power
MIN_CELLS, MAX_CELLS = 16, 4096
MAX_VALUES = 2**25  # in a scenario's table
MAX_COMPARISONS = 2e10  # in one pass over that table


class KnownScenario:
    """A scenario's battery and costs. Its chain is thrown away first, so nothing here, not even
    a quote's marks or a scale, can depend on it."""

    def __init__(self, scenario: Scenario) -> None:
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

    def choose_grid(self, cells: int) -> Grid:
        """At least `cells`, and more for a slow battery, as far as memory and time allow."""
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
        affordable = min(MAX_CELLS, MAX_VALUES / rows, math.sqrt(MAX_COMPARISONS / rows / reach))
        count = max(MIN_CELLS, round(min(wanted, affordable)))
        return self.grid(low, span / count, count)
