import numpy as np
import pytest

from bess_env import load_scenario
from bess_env.grid.batches import back_up, best_discharges
from bess_env.grid.bellman import bellman_step, best_move
from bess_env.grid.charge_grid import SEGMENT_PER_CELL, battery_grid, make_grid
from bess_env.grid.step_cost import curve_space, trace_step_cost
from bess_env.model.tables import tabulate
from tests.bess_env.sites import least_step_cost, ruled_site

CELLS = 12
NODES = np.arange(CELLS + 1.0)
EIGHTHS = np.arange(-8 * CELLS, 8 * CELLS + 1) / 8


def random_curve(random, *given):
    """Vertices on eighths of a cell, so that trying every eighth is exact. Idling costs nothing."""
    moves = np.unique([*random.choice(EIGHTHS[50:-50], random.integers(1, 7)), *given])
    return np.column_stack([moves, random.normal(size=len(moves)) * (moves != 0)])


def totals(curve, continuation, position, moves):
    after = np.interp(position + moves, NODES, continuation, np.inf, np.inf)
    return np.interp(moves, *curve.T, np.inf, np.inf) + after


def test_a_step_is_the_global_minimum_where_nothing_is_convex_and_idling_may_be_ruled_out():
    random, costs = np.random.default_rng(0), np.empty(CELLS + 1)
    for _ in range(200):
        curve, (continuation, penalties) = random_curve(random), random.normal(size=(2, CELLS + 1))
        bellman_step(curve, continuation, penalties, costs)
        least = [totals(curve, continuation, node, EIGHTHS).min() for node in NODES]
        assert costs == pytest.approx(least + penalties)


def test_the_best_move_is_the_global_minimum_from_between_nodes_too():
    random = np.random.default_rng(1)
    for _ in range(300):
        curve, continuation = random_curve(random, 0), random.normal(size=CELLS + 1)
        position = random.integers(8 * CELLS + 1) / 8
        move, cost = best_move(curve, continuation, position, 0.0)
        least = totals(curve, continuation, position, EIGHTHS).min()
        assert totals(curve, continuation, position, move) == pytest.approx(least)
        assert cost == pytest.approx(np.interp(move, *curve.T))


@pytest.mark.parametrize("seed", range(16))
def test_a_site_steps_as_its_definition_says(seed):
    """Losses, limits, rules, leakage and the penalty are written out here, and moves searched."""
    scenario = ruled_site(seed, horizon=1, states=4)
    battery, hours, tables = scenario.battery, scenario.step_hours, tabulate(scenario)
    grid, nodes = battery_grid(tables, CELLS), np.linspace(battery.min_charge, 5, CELLS + 1)
    continuations = np.random.default_rng(seed).normal(-10, 20, (4, CELLS + 1)).cumsum(axis=1)
    powers = -(battery.charge_power or 9) * hours, (battery.discharge_power or 9) * hours

    def total(state, charge, discharge):
        drawn = discharge * np.where(
            discharge > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency
        )
        after = np.interp((charge - drawn).round(12), nodes, continuations[state], np.inf, np.inf)
        cost = least_step_cost(scenario, 0, state, discharge, 1e-9)
        return cost - least_step_cost(scenario, 0, state, 0.0) + after

    earlier = back_up(grid, tables.quotes[0], continuations)
    for state in range(4):
        rows = np.full(CELLS + 1, state)
        chosen = best_discharges(grid, tables.quotes[0], continuations, nodes, rows)
        costs = total(state, nodes, chosen)
        searched = total(state, nodes[:, None], np.append(np.linspace(*powers, 1000), 0))
        assert (costs <= searched.min(axis=1) + 1e-3).all()
        assert (chosen == pytest.approx(chosen.clip(*powers))) and np.isfinite(costs).all()
        if battery.deep_discharge:
            costs += 20 * hours * np.maximum((1 - nodes / 5 - 0.4) / 0.6, 0) ** 2
        leaked = nodes[0] + (nodes - nodes[0]) * (1 - battery.self_discharge) ** hours
        assert earlier[state] == pytest.approx(np.interp(leaked, nodes, costs), abs=1e-3)


def test_each_row_of_a_batch_takes_its_own_battery():
    tables = [tabulate(ruled_site(seed, horizon=2, states=1)) for seed in (0, 1, 2)]
    grids = [battery_grid(each, CELLS) for each in tables]
    joined = {
        name: np.concatenate([getattr(grid, name) for grid in grids])
        for name in ("models", "lows", "widths")
    }
    empty = {"knots": tables[0].knots, "penalty_table": tables[0].penalty}
    batch = make_grid(**joined, **empty, cells=CELLS, segments=SEGMENT_PER_CELL)
    quotes = np.hstack([each.quotes for each in tables])
    values = np.random.default_rng(0).uniform(0, 100, (2, 3, CELLS))
    together = back_up(batch, quotes.ravel(), batch.integrate(values).reshape(6, -1))
    for row, grid in enumerate(grids):
        alone = back_up(grid, quotes[:, row].copy(), grid.integrate(values[:, row]))
        assert np.array_equal(together[row::3], alone)
    assert batch.marginal_values(batch.integrate(values)) == pytest.approx(values)


def test_a_curved_cost_is_traced_by_chords_whose_error_falls_with_their_square():
    tables = tabulate(load_scenario("default"))
    battery, quote = tables.scenario.battery, tables.quotes[7, 10:11]
    errors = []
    for segments in (6, 24):
        grid = battery_grid(tables, 60)._replace(segments=segments)
        space = curve_space(grid)
        moves, costs = space[: trace_step_cost(grid, 0, quote[0], space)].T
        tried = np.linspace(moves[0], moves[-1], 999)
        ratios = np.where(tried > 0, 1 / battery.charge_efficiency, battery.discharge_efficiency)
        exact = tables.step_costs(quote, [-tried * grid.widths * ratios])[0] - quote["idle_cost"]
        above = np.interp(tried, moves, costs) - exact
        assert above.min() > -1e-8
        errors.append(above.max())
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.2)
