"""The bounds hold without convexity, at any scale, and every solve ends."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import laplace, norm

from baselines import ToleranceWarning, solve
from baselines.battery.error_polylines import error_polyline
from baselines.battery.problem import BatteryProblem
from bess_env import Scenario, load_scenario
from bess_env.model.market.forecast_errors import LAPLACE, NORMAL
from tests.baselines.battery.test_bounds import ERRORS, random_battery, random_scenario
from tests.baselines.battery.tree_milp import tree_cost
from tests.bess_env.sites import random_site


def solve_quietly(scenario, tolerance=1e-6):
    with warnings.catch_warnings(action="ignore", category=ToleranceWarning):
        return solve(scenario, tolerance)


def arbitrage_tree(seed):
    random = np.random.default_rng(seed)
    prices = random.uniform(-150, 60, (5, 2))
    market = {
        "initial": random.dirichlet(np.ones(2)),
        "transition": random.dirichlet(np.ones(2), (4, 2)),
        "forward_price": prices,
        "surplus_price": prices[:-1] - 10,
        "shortfall_price": prices[:-1] + 10,
    }
    return Scenario(horizon=4, battery=random_battery(random, lossy=True), market=market)


def site_tree(seed):
    scenario = random_site(seed, horizon=4, states=2)
    return scenario.replace(battery=scenario.battery.replace(deep_discharge=None))


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 7, 8, 9])
@pytest.mark.parametrize("tree", [arbitrage_tree, site_tree])
def test_bounds_enclose_a_milp_on_trees_that_are_not_convex(tree, seed):
    scenario = tree(seed)
    optimum = tree_cost(scenario)
    for tolerance in (1, 1e-3, 1e-6):
        solution = solve(scenario, tolerance)
        assert solution.converged
        assert solution.lower - 1e-7 <= optimum <= solution.upper + 1e-7
        assert solution.upper - solution.lower <= tolerance * solution.battery_value
    assert not BatteryProblem(solution.tables).is_convex()


@pytest.mark.parametrize("name", ["germany", "denmark", "home", "backup"])
def test_bundled_scenarios_converge_at_the_default_tolerance(name):
    solution = solve(name)
    assert solution.converged
    assert solution.upper - solution.lower <= 1e-6 * solution.battery_value
    if name != "denmark":
        assert BatteryProblem(solution.tables).is_convex() == (name != "germany")


def exact_optimum(capacity, elasticity, forward, final, surplus, shortfall, demand):
    """One step from empty, with no forecast error. The best point is at a vertex or a limit."""
    costs = []
    for charged in (0, capacity, (final - forward) / (2 * elasticity) - demand):
        charged = min(max(charged, 0), capacity)
        need = demand + charged
        for bought in (need, *((p - forward) / (2 * elasticity) for p in (surplus, shortfall))):
            settled = (need - bought) * (shortfall if need > bought else surplus)
            costs.append(bought * (forward + elasticity * bought) + settled - final * charged)
    return min(costs)


def assert_encloses_exact_optimum(*numbers):
    capacity, elasticity, forward, final, surplus, shortfall, demand = numbers
    market = {
        "elasticity": elasticity,
        "forward_price": [forward, final],
        "surplus_price": surplus,
        "shortfall_price": shortfall,
        "demand": demand,
    }
    solution = solve_quietly(Scenario(horizon=1, battery={"capacity": capacity}, market=market))
    assert solution.lower <= exact_optimum(*map(Fraction, numbers)) <= solution.upper
    return solution


def test_rounding_of_a_huge_position_is_in_the_bounds():
    solution = assert_encloses_exact_optimum(1.0, 1e-12, 45.0, 70.0, 45.001, 45.001, 0.0)
    assert solution.battery_value == pytest.approx(24.999, abs=1e-9)
    assert solution.upper - solution.lower < 1e-3


def test_bounds_enclose_exact_optima_with_sizes_from_1e_minus_12_to_1e12():
    random = np.random.default_rng(0)
    for _ in range(300):
        capacity, elasticity, demand = 10 ** random.uniform(-12, 12, 3)
        forward = 10 ** random.uniform(-12, 11) * random.choice([-1, 1])
        final, *imbalance = forward * (
            1 + random.uniform(-1, 1, 3) * 10 ** random.uniform(-9, 0, 3)
        )
        surplus, shortfall = sorted(imbalance) if random.random() < 0.7 else [imbalance[0]] * 2
        demand *= random.choice([-1, 0, 1])
        assert_encloses_exact_optimum(
            capacity, elasticity, forward, final, surplus, shortfall, demand
        )


def in_other_units(scenario, energy, money):
    document = scenario.to_document()
    battery, market = document["battery"], document["market"]
    factors = [
        (battery, ("capacity", "initial_charge", "charge_power", "discharge_power"), energy),
        (battery, ("wear_cost",), money),
        (battery.get("deep_discharge", {}), ("weight",), money * energy),
        (market, ("forward_price", "surplus_price", "shortfall_price"), money),
        (market, ("demand",), energy),
        (market, ("elasticity",), money / energy),
        (market.get("forecast_error", {}), ("std", "samples"), energy),
    ]
    for table, names, factor in factors:
        table.update({name: np.multiply(table[name], factor) for name in table.keys() & names})
    return Scenario(**document)


@pytest.mark.parametrize("seed", range(12))
def test_units_do_not_change_the_bounds(seed):
    energy, money = [(1e-11, 1), (1e9, 1), (1, 1e-10), (1, 1e9), (1e-11, 1e-12), (1e4, 1e4)][
        seed % 6
    ]
    market, site = random_scenario(seed, -80), random_site(seed)
    others = (
        in_other_units(market, energy, money),
        random_site(seed, energy=energy, money=money / 10),
    )
    for usual, other, unit in zip((market, site), others, (1, 0.1), strict=True):
        tight, scaled, unit = solve(usual, 1e-8), solve(other), unit * energy * money
        assert scaled.lower <= tight.upper * unit
        assert scaled.upper >= tight.lower * unit
        assert scaled.upper - scaled.lower <= 1e-6 * scaled.battery_value


@pytest.mark.parametrize("seed", range(30))
def test_bounds_agree_and_solves_end_when_sizes_are_far_apart(seed):
    random, scenario = np.random.default_rng(seed), random_scenario(seed, -80)
    std, elasticity, demand, weight = 10 ** random.uniform(-12, [12, 12, 10, 12])
    error = {"distribution": ERRORS[seed % 3]["distribution"], "std": std}
    penalty = {
        "weight": weight,
        "threshold": 1 - 10 ** random.uniform(-15, 0),
        "exponent": random.choice([1, 1 + 1e-9, 1.5, 2, 50]),
    }
    scenario = scenario.with_exogenous(
        elasticity=elasticity, forecast_error=error, demand=demand * scenario.market.demand
    ).replace(battery=scenario.battery.replace(deep_discharge=penalty))
    coarse, tight = solve_quietly(scenario, 1e-2), solve_quietly(scenario, 1e-12)
    assert max(coarse.lower, tight.lower) <= min(coarse.upper, tight.upper)


def test_a_tiny_error_and_a_penalty_at_the_very_end_are_as_none():
    usual = load_scenario("default")
    scenario = usual.with_exogenous(elasticity=1e-6, forecast_error={"distribution": "none"})
    noisy = scenario.with_exogenous(forecast_error={"distribution": "normal", "std": 1e-9})
    assert solve_quietly(noisy, 1e-12).cost == pytest.approx(solve(scenario).cost, abs=0.02)

    free = usual.replace(battery=usual.battery.replace(deep_discharge=None))
    last = free.battery.replace(deep_discharge={"weight": 120, "threshold": 1 - 1e-9})
    assert solve_quietly(free.replace(battery=last)).cost == pytest.approx(
        solve(free).cost, abs=0.02
    )


def test_a_gain_that_rounding_hides_is_not_called_nothing():
    prices = {"forward_price": [40, 70], "surplus_price": 30, "shortfall_price": 50}
    scenario = Scenario(horizon=1, battery={"capacity": 1}, market=prices | {"demand": 1e12})
    with pytest.warns(ToleranceWarning):
        solution = solve(scenario)
    assert (solution.note, solution.battery_value) == ("", pytest.approx(30, abs=0.1))
    assert not solution.converged


@pytest.mark.parametrize("resolution", [0, 3, 12, 24])
@pytest.mark.parametrize(("kind", "law"), [(NORMAL, norm()), (LAPLACE, laplace(scale=0.5**0.5))])
def test_a_polyline_errs_by_no_more_than_it_says(kind, law, resolution):
    knots, cdf_error, surplus_error = error_polyline(kind, resolution)
    positions = np.union1d(np.linspace(-30, 30, 60_001), knots[:, 0])
    shares = np.interp(positions, *knots.T)
    areas = np.append(0, (np.diff(positions) * (shares[1:] + shares[:-1]) / 2).cumsum())
    beyond = law.pdf(positions) * (1 if kind == NORMAL else 0.5)
    true = positions * law.cdf(positions) + beyond if kind == NORMAL else positions.clip(0) + beyond
    assert (np.diff(knots, axis=0) >= 0).all()
    assert cdf_error / 2 < np.abs(shares - law.cdf(positions)).max() <= cdf_error
    assert surplus_error / 2 < np.ptp(areas - true) <= surplus_error + 1e-12
