import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from bess_env.grid.batches import back_up
from bess_env.grid.charge_grid import SEGMENT_PER_CELL, battery_grid, make_grid
from bess_env.grid.second_batches import back_up_levels, best_level_discharges
from bess_env.model.tables import tabulate
from tests.bess_env.sites import ruled_site, step_cost

CELLS, STATES, LEVELS = 8, 4, 5
LIMIT = 4.0


def with_second_state(seed, kind):
    """A site of one step, and uneven levels. Some peaks lie above the last level."""
    scenario = ruled_site(seed, horizon=1, states=STATES)
    shares = np.random.default_rng(seed).uniform(0.3, 1, LEVELS).cumsum()
    shares = (shares - shares[0]) / (shares[-1] - shares[0])
    if kind == "throughput":
        battery = scenario.battery.replace(throughput_limit=LIMIT)
        return scenario.replace(battery=battery), LIMIT * shares
    window = np.array([[1, 1, 1, 0]])
    price = 20 if seed % 3 == 0 else 200  # The first is less than some imports earn.
    scenario = scenario.with_exogenous(peak_price=price, peak_window=window)
    return scenario, 3 * shares / scenario.step_hours


def total_cost(scenario, state, levels, continuation, charge, second, discharge):
    """A step's cost and the continuation after it, from the definitions. Arguments broadcast."""
    site, battery, hours = scenario.site, scenario.battery, scenario.step_hours
    charge, second, discharge = np.broadcast_arrays(charge, second, discharge)
    solar = site.solar[0, state]
    unmet = site.load[0, state] - solar - discharge
    price = site.peak_price * site.peak_window[0, state] if site.peak_price else 0

    # The cost is piecewise linear in the curtailment, so its least is at a kink or a limit.
    flows = [0 * unmet, second * hours]
    for sign, limit in ((1, site.import_limit), (-1, site.export_limit)):
        flows += [] if limit is None else [0 * unmet + sign * limit[0, state] * hours]
    curtailments = np.array([0 * unmet, 0 * unmet + solar, solar + discharge, *(flows - unmet)])
    costs = step_cost(scenario, 0, state, curtailments, discharge, 1e-9)
    cost = (costs + price * np.maximum((unmet + curtailments) / hours - second, 0)).min(axis=0)

    if site.peak_price:
        after = np.maximum(second, unmet / hours) if price else second
    else:
        after = second + np.maximum(discharge, 0)
        cost = np.where(after <= LIMIT + 1e-9, cost, np.inf)
    drawn = discharge * np.where(
        discharge > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency
    )
    nodes = np.linspace(battery.min_charge, 5, CELLS + 1)
    future = RegularGridInterpolator((levels, nodes), continuation, "linear", False, np.inf)
    return cost + future((after.clip(max=levels[-1]), (charge - drawn).round(12)))


@pytest.mark.parametrize("kind", ["peak", "throughput"])
@pytest.mark.parametrize("seed", range(16))
def test_steps_and_decisions_are_the_least_that_a_search_finds(seed, kind):
    scenario, levels = with_second_state(seed, kind)
    battery, hours, tables = scenario.battery, scenario.step_hours, tabulate(scenario)
    grid, quotes, random = (
        battery_grid(tables, CELLS),
        tables.quotes[0],
        np.random.default_rng(seed),
    )
    by_charge = random.normal(-20, 30, (STATES, 1, CELLS + 1)).cumsum(axis=2)
    by_level = random.normal(-30 if kind == "peak" else 30, 40, (STATES, LEVELS, 1)).cumsum(axis=1)
    # Without a bilinear term the minimum is exact. Half of the seeds have one.
    twisted = random.normal(0, 3 * (seed % 2), (STATES, LEVELS, CELLS + 1))
    continuations = by_charge + by_level + twisted
    slack = 1e-4 + np.abs(np.diff(np.diff(twisted), axis=1)).max() / 4
    powers = -(battery.charge_power or 9) * hours, (battery.discharge_power or 9) * hours
    searched = np.append(np.linspace(*powers, 400), 0)

    # Every node on every level comes first, and then points between them.
    on_levels, on_nodes = np.meshgrid(levels, grid.charges, indexing="ij")
    seconds = np.append(on_levels, random.uniform(0, levels[-1], 20))
    charges = np.append(on_nodes, random.uniform(battery.min_charge, 5, 20))
    earlier = back_up_levels(grid, levels[None], quotes, continuations)
    for state in range(STATES):
        rows = np.full(len(charges), state)
        chosen = best_level_discharges(
            grid, levels[None], quotes, continuations, charges, seconds, rows
        )
        known = scenario, state, levels, continuations[state]
        costs = total_cost(*known, charges, seconds, chosen)
        least = total_cost(*known, charges[:, None], seconds[:, None], searched).min(axis=1)
        assert (costs <= least + slack).all() and np.isfinite(costs).all()
        assert chosen == pytest.approx(chosen.clip(*powers))

        values = costs[: on_nodes.size].reshape(on_nodes.shape) - quotes["idle_cost"][state]
        values += grid.penalties[0]
        leaked = [np.interp(grid.leaked[0], np.arange(CELLS + 1), line) for line in values]
        assert earlier[state] == pytest.approx(np.array(leaked), abs=1e-3)


def test_a_peak_between_levels_is_held_exactly():
    scenario = ruled_site(0, horizon=1, states=1).replace(step_hours=1.0)
    terms = {"load": 3.0, "solar": 0.0, "import_price": 50.0, "peak_price": 1000.0}
    tables = tabulate(scenario.with_exogenous(**terms, import_limit=None, excess_price=None))
    grid, levels = battery_grid(tables, CELLS), np.array([[0.0, 2.0, 4.0]])
    continuations = np.tile(grid.costs_at_price(100.0), (1, 3, 1))
    peaks, rows = np.array([2.345, 3.21]), np.zeros(2, np.int64)
    chosen = best_level_discharges(
        grid, levels, tables.quotes[0], continuations, np.full(2, 3.0), peaks, rows
    )
    assert chosen == pytest.approx(3 - peaks, abs=1e-12)


def test_each_row_has_its_own_battery_and_levels_and_may_have_no_second_state():
    cases = [with_second_state(1, "peak"), with_second_state(2, "throughput")]
    cases.append((ruled_site(3, horizon=1, states=STATES), np.arange(LEVELS) / 2))
    tables = [tabulate(scenario) for scenario, _ in cases]
    levels = np.array([own for _, own in cases])
    grids = [battery_grid(each, CELLS) for each in tables]
    joined = {
        name: np.concatenate([getattr(grid, name) for grid in grids])
        for name in ("models", "lows", "widths")
    }
    empty = {"knots": tables[0].knots, "penalty_table": tables[0].penalty}
    batch = make_grid(**joined, **empty, cells=CELLS, segments=SEGMENT_PER_CELL)
    quotes = np.vstack([each.quotes for each in tables]).T.ravel()
    continuations = np.random.default_rng(0).normal(0, 50, (len(quotes), LEVELS, CELLS + 1))
    together = back_up_levels(batch, levels, quotes, continuations)
    for row, grid in enumerate(grids):
        own = quotes[row::3].copy(), continuations[row::3].copy()
        assert np.array_equal(together[row::3], back_up_levels(grid, levels[[row]], *own))
    lines = continuations[2::3].reshape(-1, CELLS + 1)
    plain = back_up(grids[2], quotes[2::3].repeat(LEVELS), lines)
    assert together[2::3].reshape(plain.shape) == pytest.approx(plain)
