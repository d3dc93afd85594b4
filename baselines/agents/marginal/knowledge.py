"""All that the learner knows besides its observations: the battery, and what a step costs."""

import math

import numpy as np
from numpy.typing import NDArray

from bess_env.grid.charge_grid import SEGMENT_PER_CELL, Grid, make_grid
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.storage import energy_drawn
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario

Span = tuple[float, float, int]
Features = NDArray[np.float32]

CELLS_PER_MOVE = 32
MIN_CELLS, MAX_CELLS = 16, 4096
# A scenario's table is held to this many prices, and one pass over it to this many comparisons.
MAX_PRICES, MAX_WORK = 2**25, 2e10


class KnownScenario:
    """A scenario's battery and costs. Its chain is thrown away first, so nothing here, not even
    a quote's marks or a scale, can depend on it."""

    def __init__(self, scenario: Scenario, grid: Span | int) -> None:
        """`grid` may be the least number of cells."""
        states = scenario.exogenous.states
        blind = scenario.with_exogenous(initial=np.eye(states)[0], transition=np.eye(states))
        self._tables = tables = tabulate(blind)
        self.hours, self.states = scenario.hours, states
        if isinstance(grid, int):
            grid = _grid_for(scenario, tables.model, grid)
        lows, widths = np.array([grid[0]]), np.array([grid[1]])
        self.grid: Grid = make_grid(
            tables.model, tables.knots, tables.penalty, lows, widths, grid[2], SEGMENT_PER_CELL
        )

    def quotes(self, steps: Integers | int, states: Integers) -> Records:
        return np.asarray(self._tables.quotes[steps, states])

    def swings(self, steps: Integers, states: Integers) -> Floats:
        """What a full charge costs and a full discharge saves: one number for a step's cost."""
        quotes = self._tables.quotes[steps, states]
        least, most = self._tables.discharge_limits(quotes)
        return self._tables.step_costs(quotes, least) - self._tables.step_costs(quotes, most)

    def final_prices(self, states: Integers) -> Floats:
        """What a MWh that is stored after the last decision earns."""
        return np.asarray(self._tables.sale_prices[states] * self._tables.model["retention"])


def _grid_for(scenario: Scenario, models: Records, cells: int) -> Span:
    """At least `cells`, and more for a slow battery, as far as memory and time allow."""
    battery, rows = scenario.battery, scenario.horizon * scenario.exogenous.states
    low, high = battery.min_charge, battery.capacity
    up = -energy_drawn(models[0], -models[0]["charge_limit"])
    down = energy_drawn(models[0], models[0]["discharge_limit"])
    slowest = min((each for each in (up, down) if each > 0), default=high - low)
    if slowest * MAX_CELLS < CELLS_PER_MOVE * (high - low):
        # No grid resolves such small moves everywhere, so it covers what an episode can reach.
        steps, start = scenario.horizon + 1, battery.initial_charge
        leaked = low + (start - low) * float(models["retention"][0]) ** steps
        low = max(low, leaked - steps * max(down, slowest))
        high = min(high, start + steps * max(up, slowest))
    span = high - low
    wanted = max(cells, CELLS_PER_MOVE * span / slowest)
    swing = max(min(up, span) + min(down, span), slowest) / span
    affordable = min(MAX_CELLS, MAX_PRICES / rows, math.sqrt(MAX_WORK / rows / swing))
    count = max(MIN_CELLS, round(min(wanted, affordable)))
    return float(low), span / count, count
