"""The bounds under a demand charge or a throughput limit, against independent optima."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

from baselines import ToleranceWarning, evaluate, solve
from baselines.solver.surfaces import refinement
from bess_env import Battery, InputError, Scenario, Site, load_scenario
from tests.baselines.battery.second_states import (
    EXPECTED,
    REFERENCE,
    convex_site,
    limited,
    limited_market,
    random_second_state,
    ruled_second_state,
)
from tests.baselines.battery.tree_milp import tree_cost
from tests.bess_env import paper

MARKETS = REFERENCE.parent


def assert_holds(solution, cost, accuracy=1e-6):
    assert solution.lower - accuracy <= cost <= solution.upper + accuracy


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_scenarios(name):
    solution, expected = solve(REFERENCE / f"{name}.toml", 1e-3), EXPECTED[name]
    assert_holds(solution, expected["cost"], expected["accuracy"])
    assert solution.certified and solution.converged
    assert solution.upper - solution.lower <= 1e-3 * solution.battery_value


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("tree", [random_second_state, ruled_second_state, limited_market])
def test_the_bounds_hold_a_linear_program_on_random_trees(tree, seed):
    scenario = tree(seed)
    best = tree_cost(scenario)
    for tolerance in (1, 1e-3):
        solution = solve(scenario, tolerance)
        assert_holds(solution, best)
        assert solution.upper - solution.lower <= tolerance * solution.battery_value + 1e-6


def test_a_small_scenario_is_refined_past_the_default_and_a_finer_tolerance_goes_on():
    scenario = REFERENCE / "throughput-tree.toml"
    for tolerance, reached in ((None, 1e-4), (1e-6, 1e-6)):
        solution = solve(scenario, tolerance)
        assert solution.upper - solution.lower <= reached * solution.battery_value
        assert_holds(solution, EXPECTED["throughput-tree"]["cost"], 1e-5)


@pytest.mark.parametrize("name", ["base-tiny", "lossy-tiny", "laplace-error", "uniform-error"])
def test_a_limit_that_never_binds_changes_no_markets_optimum(name):
    scenario = load_scenario(MARKETS / f"{name}.toml")
    assert_holds(solve(limited(scenario, 1e9), 1e-3), solve(scenario, 1e-8).cost)


@pytest.mark.parametrize("seed", range(4))
def test_a_peak_that_is_paid_for_already_changes_no_sites_optimum(seed):
    scenario = convex_site(seed, horizon=8, states=3)
    paid = scenario.with_exogenous(peak_price=500, initial_peak=100)
    assert_holds(solve(paid, 1e-3), solve(scenario, 1e-8).cost)


def test_a_limit_at_known_prices_costs_what_its_best_lagrange_multiplier_says():
    """The market's cost is curved, and its penalty a power law, so no linear program applies."""
    scenario = load_scenario(MARKETS / "lossy-tiny.toml")
    tables = {name: table[:, :1] for name, table in scenario.market.tables().items()}
    scenario = scenario.with_exogenous(initial=[1], transition=[[1]], **tables)
    battery = scenario.battery.replace(deep_discharge={"weight": 3.0})
    scenario, limit = scenario.replace(battery=battery), 0.1 * battery.capacity

    def minus_dual(price):
        priced = scenario.replace(battery=battery.replace(wear_cost=battery.wear_cost + price))
        return price * limit - solve(priced, 1e-8).cost

    dual = minimize_scalar(minus_dual, bounds=(0, 200))
    assert dual.x > 1  # So the limit binds.
    solution = solve(limited(scenario, limit), 1e-4)
    assert_holds(solution, -dual.fun, 1e-5)
    price = solution.second_marginal_value(0, 0, battery.initial_charge)
    assert price == approx(dual.x, rel=0.02)


def test_both_virtual_prices_of_a_single_surge():
    """Each MWh in store cuts the peak by 2 MW and the bill by its own price, until the peak that is
    paid for is reached."""
    site = Site(import_price=[50, 50], load=[3, 0], peak_price=100, initial_peak=1)
    battery = Battery(capacity=2, initial_charge=1)
    solution = solve(Scenario(horizon=2, step_hours=0.5, battery=battery, site=site))
    assert solution.cost == approx(2 * 50 + (4 - 1) * 100)
    assert solution.value(0, 0, 1.0) == approx(solution.cost)
    assert solution.value(0, 0, 1.0, [2.0, 5.0]) == approx([300, 100])
    assert solution.marginal_value(0, 0, 1.0, [2.0, 5.0]) == approx([250, 50])
    assert solution.second_marginal_value(0, 0, 1.0, [2.0, 5.0]) == approx([100, 0])
    assert solution.value(2, 0, 0.0, 4.0) == approx(0)
    with pytest.raises(InputError, match="second_state: the peak must be from 0 to 10"):
        solution.value(0, 0, 1.0, -1)
    with pytest.raises(InputError, match="second_state: this scenario has none"):
        solve("default").value(0, 0, 1.0, 1.0)


@pytest.mark.parametrize("energy", [1e-6, 1e6])
def test_the_bounds_hold_in_any_unit(energy):
    scenario = load_scenario(REFERENCE / "peak-window.toml")
    names = ("capacity", "initial_charge", "charge_power", "discharge_power")
    battery = scenario.battery.replace(**{n: getattr(scenario.battery, n) * energy for n in names})
    site = scenario.site
    scaled = scenario.with_exogenous(
        **{n: getattr(site, n) * energy for n in ("load", "solar", "export_limit")}
    )
    solution = solve(scaled.replace(battery=battery), 1e-3)
    assert_holds(solution, EXPECTED["peak-window"]["cost"] * energy, 1e-3 * energy)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_battery_that_cannot_move_is_worth_nothing(seed):
    scenario = random_second_state(seed)
    stuck = scenario.battery.replace(charge_power=0, discharge_power=0)
    solution = solve(scenario.replace(battery=stuck))
    assert solution.converged and "worth nothing" in solution.note
    assert solution.cost == approx(tree_cost(solution.scenario))


def test_a_limit_of_zero_leaves_only_charging():
    scenario = limited(convex_site(1), 0)
    assert_holds(solve(scenario), tree_cost(scenario))


@pytest.mark.parametrize("mode", paper.MODES)
@pytest.mark.parametrize("name", ["peak-window", "throughput-home"])
def test_the_optimal_policy_earns_the_optimum_in_the_environment(name, mode):
    solution = solve(REFERENCE / f"{name}.toml")
    result = evaluate(solution.policy(mode), solution.scenario, mode, 4000, solution=solution)
    assert result.score == approx(1, abs=2e-4)
    assert result.cost == approx(EXPECTED[name]["cost"], abs=4 * result.cost_error)
    assert 0 < result.score_solver_error < 1e-4


def test_a_tolerance_out_of_reach_warns_and_keeps_valid_bounds(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_SOLUTION_BYTES", 2**21)
    with pytest.warns(ToleranceWarning):
        solution = solve(REFERENCE / "peak-tree.toml", 1e-9)
    assert not solution.converged
    assert_holds(solution, EXPECTED["peak-tree"]["cost"])


def one_site(horizon=2, limit=None, efficiency=0.9, **site):
    battery = Battery(capacity=1, charge_efficiency=efficiency, throughput_limit=limit)
    return Scenario(horizon=horizon, battery=battery, site=Site(**{"import_price": 50} | site))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"limit": 1, "peak_price": 9}, "peak_price and battery.throughput_limit.*one of the two"),
        ({"peak_price": 9, "export_price": 60}, "peak_price.*not convex"),
        ({"limit": 1, "import_price": -5, "export_price": -5}, "throughput_limit.*not convex"),
        (
            {"peak_price": 9, "efficiency": 1, "import_price": [5, -5], "export_price": -5}
            | {"load": 9, "solar": 1},
            "at step 1, a negative import_price",
        ),
        (
            {"horizon": 8760, "limit": 1, "initial": np.eye(20)[0], "transition": np.eye(20)},
            "at most 116,508 steps times states",
        ),
    ],
)
def test_what_cannot_be_proven_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(one_site(**arguments))
