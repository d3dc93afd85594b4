import numpy as np
import pytest

import baselines
from baselines.backtesting.ledger import Ledger
from bess_env.grid.charge_grid import battery_grid
from bess_env.grid.paths import backward_induction, break_evens
from tests.baselines.backtesting.records import BATTERY, history

LOSSY = BATTERY.replace(
    discharge_efficiency=0.8, wear_cost=3, self_discharge=0.01, min_charge=1, initial_charge=2
)


@pytest.mark.parametrize(
    ("names", "battery", "elasticity"),
    [
        ((), BATTERY, 0),
        (("demand_forecast", "demand_actual"), LOSSY.replace(deep_discharge={"weight": 9}), 2),
        (("export_price", "load", "solar"), LOSSY, 0),
        (("load", "solar"), LOSSY, 0),  # Exports pay more than imports at negative prices.
    ],
)
def test_the_grid_comes_near_the_solver(names, battery, elasticity):
    tables = Ledger(history(names, 4), 48, battery, elasticity).tables
    solution, grid = baselines.solve(tables.scenario), battery_grid(tables, 300)
    costs = backward_induction(grid, tables.quotes, grid.costs_at_price(tables.sale_prices))
    cost = np.interp(battery.initial_charge, grid.charges, costs[0, 0])
    gain = solution.idle_cost - solution.cost
    assert cost + tables.quotes["idle_cost"].sum() == pytest.approx(solution.cost, abs=3e-3 * gain)


def test_paths_that_always_mix_are_independent_draws():
    ledger = Ledger(history(days=4), 48, BATTERY, 0)
    grid, quotes = battery_grid(ledger.tables, 60), ledger.quotes[:6].reshape(3, 2)
    expected = final = grid.costs_at_price(30.0)
    for step in (2, 1, 0):
        expected = backward_induction(grid, quotes[step : step + 1], expected)[0].mean(axis=0)
    np.testing.assert_allclose(
        backward_induction(grid, quotes, final, mixing=1.0)[0], [expected] * 2
    )
    assert (backward_induction(grid, quotes, final)[0].mean(axis=0) != expected).any()


def test_the_break_evens_are_the_marginal_value_after_leakage_losses_and_wear():
    grid = battery_grid(Ledger(history(days=4), 48, LOSSY, 0).tables, 60)
    next_costs, value = grid.costs_at_price(100.0), 100 * 0.99
    assert break_evens(grid, next_costs, 2.0) == pytest.approx((0.9 * value, value / 0.8 + 3))
    assert np.isnan(break_evens(grid, next_costs, 6.0)[0])
    assert np.isnan(break_evens(grid, next_costs, 1.0)[1])
