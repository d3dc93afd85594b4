import numpy as np
import pytest

from baselines import ToleranceWarning, solve
from bess_env import InputError, Scenario, load_scenario
from tests.baselines.battery.brute_force import grid_cost, milp_cost

ERRORS = [
    {"distribution": "normal", "std": 2.0},
    {"distribution": "laplace", "std": 1.0},
    {"distribution": "uniform", "std": 3.0},
    {"distribution": "empirical", "samples": [-3.0, -1.0, 0.5, 3.5]},
    {"distribution": "none"},
]


def random_battery(random, lossy):
    capacity = random.uniform(5, 50)
    battery = {"capacity": capacity, "initial_charge": capacity * random.integers(5) / 4}
    if lossy:
        battery |= {
            "charge_power": capacity * random.uniform(0.2, 1),
            "discharge_power": capacity * random.uniform(0.2, 1),
            "charge_efficiency": random.uniform(0.75, 1),
            "discharge_efficiency": random.uniform(0.75, 1),
            "wear_cost": random.uniform(0, 3),
            "self_discharge": random.choice([0, 0.03]),
        }
    return battery


def random_scenario(seed, lowest_price=30):
    random = np.random.default_rng(seed)
    horizon, states = 4, 2
    forward = random.uniform(lowest_price, 150, (horizon + 1, states))
    battery = random_battery(random, lossy=seed % 3)
    if seed % 2:
        battery["deep_discharge"] = {
            "weight": random.uniform(10, 200),
            "threshold": random.uniform(0, 0.7),
            "exponent": random.choice([1, 1.5, 2, 3.5]),
        }
    market = {
        "elasticity": 0 if seed % 7 == 6 else random.uniform(0.05, 1),
        "initial": random.dirichlet(np.ones(states)),
        "transition": random.dirichlet(np.ones(states), (horizon, states)),
        "forward_price": forward,
        "surplus_price": forward[:-1] - random.uniform(1, 25, (horizon, states)),
        "shortfall_price": forward[:-1] + random.uniform(1, 40, (horizon, states)),
        "demand": random.uniform(-10, 20, (horizon, states)),
        "forecast_error": ERRORS[seed % 5],
    }
    step_hours = random.choice([0.25, 1, 2])
    return Scenario(horizon=horizon, step_hours=step_hours, battery=battery, market=market)


@pytest.mark.parametrize("seed", range(15))
def test_bounds_enclose_brute_force_at_every_tolerance(seed):
    scenario = random_scenario(seed)
    coarse, fine = grid_cost(scenario, 60), grid_cost(scenario, 480)
    for tolerance in (0.5, 1e-2, 1e-4, 1e-6):
        solution = solve(scenario, tolerance)
        assert solution.converged
        assert solution.lower <= fine + 1e-7
        # The grid's remaining error is less than its gain from an eightfold refinement.
        assert solution.upper >= fine - (coarse - fine) - 1e-6
        assert solution.upper - solution.lower <= tolerance * solution.battery_value


@pytest.mark.parametrize("seed", range(100, 140))
def test_coarse_bounds_enclose_a_tight_solution(seed):
    scenario = random_scenario(seed, lowest_price=30 if seed % 4 else -80)
    tight = solve(scenario, 1e-8)
    for tolerance in (1, 1e-2, 1e-4):
        coarse = solve(scenario, tolerance)
        assert coarse.lower <= tight.upper
        assert coarse.upper >= tight.lower


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 8])
def test_losses_at_negative_prices_match_brute_force(seed):
    scenario = random_scenario(seed, lowest_price=-300)
    solution = solve(scenario)
    assert solution.converged
    assert solution.cost == pytest.approx(
        grid_cost(scenario, 480), abs=1e-3 * solution.battery_value
    )


@pytest.mark.parametrize("seed", range(12))
def test_known_prices_match_a_milp(seed):
    random = np.random.default_rng(seed)
    prices = random.uniform(-100 if seed % 2 else 10, 150, 25)
    spreads = {"surplus_price": prices[:-1] - 1000, "shortfall_price": prices[:-1] + 1000}
    scenario = Scenario(
        horizon=24,
        step_hours=random.choice([0.25, 1]),
        battery=random_battery(random, lossy=True),
        market={"forward_price": prices, **spreads},
    )
    optimum = milp_cost(scenario)
    for tolerance in (1e-1, 1e-6):
        solution = solve(scenario, tolerance)
        assert solution.lower - 1e-6 <= optimum <= solution.upper + 1e-6
        assert solution.upper - solution.lower <= tolerance * solution.battery_value


def test_a_tolerance_out_of_reach_warns_and_keeps_valid_bounds():
    scenario = random_scenario(0)
    with pytest.warns(ToleranceWarning, match="out of reach"):
        reached = solve(scenario, 1e-16)
    usual = solve(scenario)
    assert usual.lower <= reached.lower < reached.upper <= usual.upper


@pytest.mark.parametrize("tolerance", [0, -1e-3, 2, float("nan"), "fine"])
def test_a_senseless_tolerance_is_refused(tolerance):
    with pytest.raises(InputError, match="tolerance"):
        solve(load_scenario("default"), tolerance)
