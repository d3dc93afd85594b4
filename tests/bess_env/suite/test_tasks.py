"""The suite's tasks never change, and have a certified optimum that is worth finding."""

import hashlib

import gymnasium as gym
import numpy as np
import pytest

import baselines
from bess_env import suite

# A change to any of these numbers needs a BatterySuite-v1.
FINGERPRINTS = {
    "tariff": "ff34492b00335de6",
    "volatile": "ff2c697039e270b6",
    "spikes": "6d22585647f2d927",
    "clouds": "54e5cc4f5b42f43d",
    "wind": "3c79e8bf14a3d519",
    "outages": "6d76608833706d47",
    "negative": "f3c2e62bd12bfb69",
    "days": "3952feedb0d4cbf1",
    "memory": "6c0e36966a750adc",
}


def test_tasks_and_a_seeded_batch_are_pinned():
    found = {family: suite.task(family, 7, "test").fingerprint() for family in suite.FAMILIES}
    assert found == FINGERPRINTS
    envs = gym.make_vec("BatterySuite-v0", 32)
    envs.reset(seed=2020)
    steps = [envs.step(np.full((32, 1), np.sin(step))) for step in range(48)]
    assert sum(step[1].sum() for step in steps) == pytest.approx(-745.087247)
    assert sum((step[0] @ np.arange(49.0)).sum() for step in steps) == pytest.approx(375232.88)


def digest(rows, dtype):
    return hashlib.sha256(np.array(rows, dtype).tobytes()).hexdigest()[:16]


def test_parameters_and_observations_are_those_of_release_0_2_0_to_the_bit():
    drawn = [
        list(suite.parameters(family, index, split).values())
        for family in suite.FAMILIES
        for split in ("train", "test")
        for index in (*range(100), 10**15)
    ]
    envs, env = gym.make_vec("BatterySuite-v0", 64), gym.make("BatterySuite-v0", split="test")
    batch, single = [envs.reset(seed=1)[0]], [env.reset(seed=seed)[0] for seed in range(50)]
    batch += [envs.step(np.full((64, 1), step % 5 / 2 - 1))[0] for step in range(97)]
    single += [env.step([step % 5 / 2 - 1])[0] for step in range(48)]
    found = [digest(drawn, "<f8"), digest(batch, "<f4"), digest(single, "<f4")]
    assert found == ["3aab1e613fe73174", "8c2b0092b6aa5932", "d696f0658de0670d"]


@pytest.mark.parametrize("family", suite.FAMILIES)
def test_a_sample_converges_and_is_worth_something(family):
    assert suite.describe(family).endswith("?")
    for index in (0, 333, 999):
        solution, given = (
            baselines.solve(suite.task(family, index, "test")),
            suite.parameters(family, index, "test"),
        )
        assert (
            solution.converged and solution.upper - solution.lower <= 1e-6 * solution.battery_value
        )
        assert solution.battery_value > 0.1 * given["capacity"] * given["price_level"]
