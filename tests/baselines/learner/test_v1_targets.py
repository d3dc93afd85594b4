"""Without noise, targets that are fed back as outputs become the exact values. The solver, which
shares no recursion with them and works in money, says what those are."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.learner import v1_values
from baselines.learner.recording import Recorder
from baselines.learner.v1_targets import V1Targets
from bess_env import Battery, InputError, Scenario, Site
from bess_env.suite import v1

HORIZON = 30


def certain_site(peak_price=0.0, throughput_limit=None):
    """Its prices grow so fast that the price unit differs at every step."""
    random = np.random.default_rng(0)
    prices = random.uniform(20, 60, HORIZON) * 1.08 ** np.arange(HORIZON)
    load = random.uniform(1, 5, HORIZON)
    site = Site(
        import_price=prices,
        export_price=prices / 2,
        load=load,
        peak_price=peak_price,
        final_price=9,
    )
    battery = Battery(
        capacity=10,
        min_charge=1,
        initial_charge=4,
        charge_power=3,
        discharge_power=3,
        charge_efficiency=0.9,
        wear_cost=5,
        self_discharge=0.01,
        throughput_limit=throughput_limit,
    )
    return Scenario(horizon=HORIZON, battery=battery, site=site)


def make_env(scenarios, count):
    options = {"context": False, "action_mode": "full", "reward": "cost"}
    return gym.make_vec("BatterySuite-v1", count, families=[scenarios], **options)


def test_fixed_points_of_the_targets_are_optimal_with_either_second_state_or_none():
    scenarios = [certain_site(), certain_site(peak_price=900), certain_site(throughput_limit=12)]
    env = make_env(scenarios, 9)
    observations = Recorder(env, 0).episodes(np.asarray)[:-1]
    tasks = [index for _, index in env.tasks]
    assert set(tasks) == {0, 1, 2}
    targets = V1Targets(observations.shape[-1], cells=32)
    outputs = np.zeros((HORIZON * len(tasks), targets.outputs), np.float32)
    for _ in range(HORIZON):
        outputs = targets.batch(observations, lambda _, known=outputs: known).targets

    costs, observation = 0, Recorder(env, 0).reset()
    for step_outputs in outputs.reshape(HORIZON, len(tasks), -1):
        seen = v1.read(observation)
        actions = seen.actions(v1_values.discharges(seen, step_outputs), 2)
        observation, rewards, *_ = env.step(actions)
        costs -= rewards
    for index, scenario in enumerate(scenarios):
        solution = baselines.solve(scenario, tolerance=3e-3)
        regret = costs[tasks.index(index)] - solution.cost
        assert abs(regret) < 0.015 * solution.battery_value


def test_two_second_states_at_once_are_refused():
    seen = v1.read(make_env([certain_site(900, 12)], 1).reset(seed=0)[0])
    with pytest.raises(InputError, match="both"):
        v1_values.discharges(seen, np.zeros((1, v1_values.output_count(4)), np.float32))
