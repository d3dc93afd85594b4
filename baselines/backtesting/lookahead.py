"""The recursion on an even grid of levels, for plans that are made thousands of times.

The solver spends most of a short problem's time on its bounds, which a plan on a forecast does not
need. This takes the same costs through one compiled pass.
"""

import numpy as np

from baselines.solver.value_function import ValueFunction
from bess_env.compiled import scalar_kernel
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import Floats, Records
from bess_env.model.step import expected_trading_cost, point_at_discharge
from bess_env.model.storage import discharge_for, energy_drawn, next_charge
from bess_env.model.tables import Tables

CELLS = 60


class Lookahead:
    """Levels are the solver's: capacity minus charge."""

    def __init__(self, tables: Tables) -> None:
        self._tables, model = tables, tables.model[0]
        capacity = tables.scenario.battery.capacity
        self._width = capacity / CELLS
        self._levels = np.linspace(0, capacity, CELLS + 1)
        charges = capacity - self._levels
        self._sold = charges * tables.scenario.battery.discharge_efficiency
        self._holding = np.array([deep_discharge_cost(model, tables.penalty, c) for c in charges])
        self._leaked = CELLS - np.array([next_charge(model, c, 0.0) for c in charges]) / self._width
        # Moves from level to level, and those at full power, which end between levels.
        whole = [discharge_for(model, k * self._width) for k in range(-CELLS, CELLS + 1)]
        self._moves = np.unique(np.clip(whole, -model["charge_limit"], model["discharge_limit"]))
        drawn = np.array([energy_drawn(model, move) for move in self._moves])
        self._shifts = (drawn / self._width).round(9)

    def costs(self, quotes: Records, transitions: Floats, final_price: float) -> Floats:
        """The least expected cost from each step on, (steps + 1, states, levels).

        `quotes` is (steps, states), and `transitions[t]` leads from step t to the next.
        """
        costs = np.empty((len(quotes) + 1, quotes.shape[1], CELLS + 1))
        costs[-1] = -final_price * self._sold
        model, knots = self._tables.model, self._tables.knots
        grid = (self._moves, self._shifts, self._leaked, self._holding)
        # One spare entry each, which interpolation at the last level reads with a weight of zero.
        expected, future = np.zeros((2, CELLS + 2))
        _sweep(model, knots, quotes, transitions, *grid, expected, future, costs)
        return costs

    def function(self, costs: Floats) -> ValueFunction:
        """Straight lines through costs of shape (rows, levels)."""
        slopes = (costs[:, 1:] - costs[:, :-1]) / self._width
        return ValueFunction(self._levels, slopes.repeat(2, axis=1), costs[:, 0].copy())


@scalar_kernel
def _sweep(
    models: Records,
    knots: Floats,
    quotes: Records,
    transitions: Floats,
    moves: Floats,
    shifts: Floats,
    leaked: Floats,
    holding: Floats,
    expected: Floats,
    future: Floats,
    costs: Floats,
) -> None:
    """`shifts` and `leaked` count in cells; `expected` and `future` are scratch space."""
    model, (steps, states), size = models[0], quotes.shape, len(holding)
    for step in range(steps - 1, -1, -1):
        for state in range(states):
            quote, best = quotes[step, state], costs[step, state]
            for level in range(size):
                expected[level] = 0.0
            for after in range(states):
                chance, later = transitions[step, state, after], costs[step + 1, after]
                for level in range(size):
                    expected[level] += chance * later[level]
            for level in range(size):
                cell = int(leaked[level])
                part = leaked[level] - cell
                future[level] = expected[cell] + part * (expected[cell + 1] - expected[cell])
                best[level] = np.inf
            for move in range(len(moves)):
                margin = point_at_discharge(model, knots, quote, moves[move])[0]
                cost = expected_trading_cost(model, knots, quote, margin, moves[move])
                whole = int(np.floor(shifts[move]))
                part = shifts[move] - whole
                first, stop = max(0, -whole), min(size, size - whole - (part > 0))
                kept = best[first:stop]
                below, above = future[first + whole :], future[first + whole + 1 :]
                for at in range(stop - first):
                    kept[at] = min(kept[at], cost + below[at] + part * (above[at] - below[at]))
            for level in range(size):
                best[level] += holding[level]
