"""The paper's statements, on the solver's results."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import solve, solve_on_grid
from bess_env import ActionConverter, InputError, load_scenario

REFERENCE = Path(__file__).parents[2] / "reference"


@pytest.fixture(scope="module")
def solution():
    return solve("default")


@pytest.mark.parametrize("name", ["base-tiny", "lossy-tiny", "far-tail"])
def test_theorem_1_the_full_recursion_converges_to_the_reduced_one(name):
    scenario = load_scenario(REFERENCE / f"{name}.toml")
    reduced = solve(scenario)
    errors = [
        (solve_on_grid(scenario, levels, 4 * levels + 1) - reduced.cost) / reduced.battery_value
        for levels in (6, 31, 151)
    ]
    assert errors[0] > 3 * errors[1] > 9 * errors[2] > 0
    assert errors[2] < 1e-3


def test_lemma_1_values_are_convex_and_fall_with_the_charge(solution):
    states, charges = np.arange(21)[:, None], np.linspace(0, 60, 301)
    for step in range(49):
        values = solution.value(step, states, charges)
        assert np.diff(values).max() < 0
        assert np.diff(values, 2).min() > -1e-8


def test_marginal_values_are_the_slopes_of_the_values(solution):
    charges = np.linspace(1, 59, 31)
    slopes = (solution.value(7, 12, charges + 1e-4) - solution.value(7, 12, charges - 1e-4)) / 2e-4
    assert solution.marginal_value(7, 12, charges) == pytest.approx(-slopes, abs=1e-2)


def test_equation_66_the_virtual_price_is_the_expected_marginal_value(solution):
    env, converter = gym.make("BatteryStorage-v0"), ActionConverter("default")
    policy, interior = solution.policy(), 0
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        for step in range(48):
            state = int((observation[2] + 1) / 2 * 21)
            action = policy.predict(observation)[0]
            price = converter.to_decision(observation, action).virtual_price
            observation, *_, info = env.step(action)
            marginal = solution.marginal_value(step + 1, np.arange(21), info["charge"])
            expected = solution.scenario.market.transition[state] @ marginal
            if info["charge"] < 1e-4:
                assert price >= expected - 0.01
            elif info["charge"] > 60 - 1e-4:
                assert price <= expected + 0.01
            else:
                assert price == pytest.approx(expected, abs=0.01)
                interior += 1
    assert interior > 50


@pytest.mark.parametrize("name", ["base-tiny", "lossy-tiny"])
@pytest.mark.parametrize("mode", ["virtual_price", "full"])
def test_the_mean_cost_through_step_is_the_solvers_cost(name, mode):
    solution = solve(REFERENCE / f"{name}.toml")
    envs = gym.make_vec("BatteryStorage-v0", 1000, scenario=solution.scenario, action_mode=mode)
    policy, costs = solution.policy(mode), np.zeros((20, 1000))
    envs.reset(seed=0)
    for batch in costs:
        observations, _ = envs.reset()
        for _ in range(solution.scenario.horizon):
            observations, *_, info = envs.step(policy.predict(observations)[0])
            batch += info["cost"]
    error = costs.std() / np.sqrt(costs.size)
    assert costs.mean() == pytest.approx(solution.cost, abs=3.5 * error)
    assert 3.5 * error < 0.15 * solution.battery_value


@pytest.mark.parametrize(
    ("where", "field"), [((49, 0, 0), "step"), ((0, 21, 0), "state"), ((0, 0, 61), "charge")]
)
def test_a_point_outside_the_problem_is_refused(solution, where, field):
    with pytest.raises(InputError, match=field):
        solution.value(*where)
