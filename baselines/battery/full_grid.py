"""The full recursion (9)-(11) by plain search over a grid of (f, b). It uses no price curve."""

import numpy as np

from bess_env.compiled import kernel
from bess_env.errors import InputError, require_count
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.market.costs import expected_trading_cost
from bess_env.model.records import Floats, Records
from bess_env.model.storage import discharge_for, energy_drawn, next_charge
from bess_env.model.tables import tabulate
from bess_env.scenarios import ScenarioSource, load_scenario
from bess_env.scenarios.scenario import refuse_second_state

MAX_GRID_POINTS = 10_001


def solve_on_grid(
    scenario: ScenarioSource = "default", levels: int = 61, margins: int = 121
) -> float:
    """The optimal cost on `levels` even charges and `margins` even values of f.

    The values of b are those that lead from level to level, and the power limits. As the grids
    grow, the result converges to that of `solve` (Theorem 1).
    """
    require_count("levels", levels, 2, MAX_GRID_POINTS)
    require_count("margins", margins, 2, MAX_GRID_POINTS)
    problem = load_scenario(scenario)
    refuse_second_state(problem, "the grid has the charge as its only state. Use solve.")
    if problem.market is None:
        raise InputError("scenario: the grid of (f, b) is a market's. Use solve for a site.")
    tables = tabulate(problem)
    battery = problem.battery
    model = tables.model[0]
    charges = np.linspace(0, battery.usable_capacity, levels)  # above min_charge
    moves = [discharge_for(model, drawn) for drawn in np.concatenate([-charges, charges])]
    discharges = np.unique(np.clip(moves, -model["charge_limit"], model["discharge_limit"]))
    margin_grid = np.linspace(-1, 1, margins) * model["margin_limit"]
    penalties = [
        deep_discharge_cost(model, tables.penalty, each) for each in battery.min_charge + charges
    ]

    values = -np.outer(tables.sale_prices, charges)
    for quotes, transition in zip(tables.quotes[::-1], problem.transitions[::-1], strict=True):
        future = transition @ values
        values = _search(tables.model, tables.knots, quotes, margin_grid, discharges, future)
        values += penalties
    expected = problem.market.initial @ values
    return float(np.interp(battery.initial_charge - battery.min_charge, charges, expected))


@kernel
def _search(
    models: Records,
    knots: Floats,
    quotes: Records,
    margins: Floats,
    discharges: Floats,
    future: Floats,
) -> Floats:
    """The least cost of a step and its `future`, both of shape (states, levels)."""
    model = models[0]
    cells = future.shape[1] - 1
    spacing = (model.capacity - model.min_charge) / cells
    values = np.full(future.shape, np.inf)
    for state in range(len(quotes)):
        for discharge in discharges:
            cost = np.inf
            for margin in margins:
                cost = min(
                    cost, expected_trading_cost(model, knots, quotes[state], margin, discharge)
                )
            drawn = energy_drawn(model, discharge) / spacing
            for level in range(cells + 1):
                if -1e-9 <= level - drawn <= cells + 1e-9:
                    after = next_charge(model, model.min_charge + level * spacing, discharge)
                    place = (after - model.min_charge) / spacing
                    cell = min(int(place), cells - 1)
                    left, right = future[state, cell], future[state, cell + 1]
                    total = cost + left + (place - cell) * (right - left)
                    values[state, level] = min(values[state, level], total)
    return values
