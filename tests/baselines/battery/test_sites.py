"""A site's optimum against reference values, a search on a grid, and its own policy."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import baselines
from bess_env import Battery, load_scenario
from tests.bess_env import paper
from tests.bess_env.sites import EXPECTED, REFERENCE, least_step_cost, random_site


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_sites(name):
    solution, expected = baselines.solve(REFERENCE / f"{name}.toml"), EXPECTED[name]
    allowed = expected["accuracy"] + 2e-6 * solution.battery_value
    assert solution.cost == approx(expected["cost"], abs=allowed)
    assert solution.idle_cost == approx(expected["idle_cost"], abs=allowed)


def search_on_grid(scenario, levels=301):
    battery, site, hours = scenario.battery, scenario.site, scenario.step_hours
    usable = np.linspace(0, battery.usable_capacity, levels)
    drawn = usable[:, None] - usable
    moves = np.where(
        drawn > 0, drawn * battery.discharge_efficiency, drawn / battery.charge_efficiency
    )
    within = moves <= (battery.discharge_power or np.inf) * hours
    within &= -moves <= (battery.charge_power or np.inf) * hours
    distinct, places = np.unique(moves.round(13), return_inverse=True)
    kept = usable * (1 - battery.self_discharge) ** hours
    penalty = np.array([paper.penalty(scenario, battery.min_charge + each) for each in usable])
    values = np.tile(-site.final_price * battery.discharge_efficiency * usable, (site.states, 1))
    for step in reversed(range(scenario.horizon)):
        for state, future in enumerate(site.transition @ values):
            costs = least_step_cost(scenario, step, state, distinct)[places].reshape(moves.shape)
            totals = np.where(within, costs, np.inf) + np.interp(kept, usable, future)
            values[state] = totals.min(axis=1) + penalty
    return np.interp(battery.initial_charge - battery.min_charge, usable, site.initial @ values)


@pytest.mark.parametrize("seed", range(16))
def test_random_sites_match_a_search_and_their_policy_earns_the_optimum(seed):
    scenario = random_site(seed, horizon=4, states=2)
    solution = baselines.solve(scenario)
    shortfall = (search_on_grid(scenario) - solution.cost) / solution.battery_value
    assert -1e-3 < shortfall < 0.02
    for mode in paper.MODES:
        result = baselines.evaluate(solution.policy(mode), scenario, mode, 50, solution=solution)
        assert result.score == approx(1, abs=1e-4)


@pytest.mark.parametrize("mode", paper.MODES)
@pytest.mark.parametrize("name", ["export-above-import", "solar-only", "small-tree-negative"])
def test_the_optimal_policy_costs_the_optimum_through_the_environment(name, mode):
    solution = baselines.solve(REFERENCE / f"{name}.toml")
    scenario, policy = solution.scenario, solution.policy(mode)
    count = 4000 if scenario.site.states > 1 else 2
    envs = gym.make_vec("BatteryStorage-v0", count, scenario=scenario, action_mode=mode)
    observations, costs = envs.reset(seed=0)[0], 0
    for _ in range(scenario.horizon):
        observations, *_, info = envs.step(policy.predict(observations)[0])
        costs += info["cost"]
    allowed = 4 * costs.std() / np.sqrt(count) + 1e-5 * solution.battery_value
    assert costs.mean() == approx(solution.cost, abs=allowed)


@pytest.mark.parametrize("name", ["spikes", "home"])
def test_a_least_charge_leaves_a_smaller_battery(name):
    scenario = load_scenario(name)
    small = scenario.battery.replace(self_discharge=0.01)
    floor = small.capacity / 4
    raised = {"capacity": small.capacity + floor, "initial_charge": small.initial_charge + floor}
    floored = scenario.replace(battery=small.replace(min_charge=floor, **raised))
    one, two = baselines.solve(scenario.replace(battery=small)), baselines.solve(floored)
    assert two.idle_cost == approx(one.idle_cost)
    assert two.cost == approx(one.cost, abs=2e-6 * one.battery_value)
    assert baselines.evaluate(two.policy(), floored, episodes=20).score == approx(1, abs=1e-4)


def test_the_full_grid_keeps_the_least_charge():
    scenario = paper.reference_scenario("base-tiny")
    battery = Battery(
        capacity=60, min_charge=20, self_discharge=0.01, deep_discharge={"weight": 90}
    )
    solution = baselines.solve(scenario.replace(battery=battery))
    rough = baselines.solve_on_grid(solution.scenario, 101, 401)
    assert rough == approx(solution.cost, abs=0.01 * solution.battery_value)


def test_while_it_follows_the_load_the_optimum_bids_what_stored_energy_is_worth():
    solution, env = baselines.solve("backup"), paper.make("backup")
    observation, followed = env.reset(seed=3)[0], 0
    for step in range(47):
        (state,) = paper.market_states(env)
        observation, *_, info = env.step(solution.policy().predict(observation)[0])
        if abs(info["grid"]) < 1e-9 and 1e-4 < info["charge"] < 0.0099:
            below, above = (
                solution.continuation(step, state, info["charge"] + d) for d in (-1e-6, 1e-6)
            )
            assert info["virtual_price"] == approx((below - above) / 2e-6, rel=0.05)
            followed += 1
    assert followed > 10
