"""A suite is data: its families can be changed without touching the tasks of the others."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bess_env import InputError
from bess_env.suite.envs import BatterySuiteEnv, BatterySuiteVectorEnv
from bess_env.suite.families import Family, Suite
from bess_env.suite.observations import read
from bess_env.suite.tasks import task_parameters, task_scenario
from bess_env.suite.v0 import V0
from tests.bess_env import paper

SUNNY = Family(
    name="sunny",
    question="Can it store a sure sun?",
    typical_value=1.0,
    ranges=V0.family("tariff").ranges._replace(solar=(0.1, 0.2)),
)


def make(suite, base, *arguments, **options):
    return type("Other", (base,), {"_suite": suite})(*arguments, **options)


def play(suite, family):
    """The tasks, the rewards, and the observations by the names of `BatterySuite-v0`'s entries."""
    envs = make(suite, BatterySuiteVectorEnv, 8, family=family)
    usual = [envs.observation_names.index(name) for name in BatterySuiteEnv().observation_names]
    envs.reset(seed=0)
    steps = [envs.step(np.full((8, 1), np.sin(step))) for step in range(48)]
    return envs.tasks, [(step[1].tolist(), step[0][:, usual].tolist()) for step in steps]


@pytest.mark.parametrize("family", V0.names)
def test_one_more_family_and_another_order_leave_the_tasks_alone(family):
    larger = Suite((SUNNY, *reversed(V0.families)))
    assert play(larger, family) == play(V0, family)
    pinned = make(larger, BatterySuiteEnv, family, "test", 7)
    assert pinned.scenario == BatterySuiteEnv(family, "test", 7).scenario


def test_a_new_familys_tasks_follow_from_its_name_wherever_it_stands():
    first = Suite((SUNNY, *V0.families))
    last = Suite((*V0.families, SUNNY))
    assert play(first, "sunny") == play(last, "sunny")
    starts = [
        task_parameters(family, index, split)["start"]
        for family in (SUNNY, replace(SUNNY, name="bright"), V0.family("tariff"))
        for split in ("train", "test")
        for index in (*range(100), 10**15)
    ]
    assert len(set(starts)) == len(starts)
    assert np.mean(starts) == approx(0.35, abs=0.02)


def test_a_suite_of_other_families_plays_their_scenarios():
    """Its warnings take more states than any task of `BatterySuite-v0` has."""
    slow = replace(SUNNY, name="slow", ranges=V0.family("memory").ranges._replace(delay=12))
    suite = Suite((SUNNY, slow))
    env, met = make(suite, BatterySuiteEnv, reward="cost"), set()
    assert env.observation_names[-3:] == ("task_delay", "family_sunny", "family_slow")
    assert "task_wind" not in env.observation_names
    for seed in range(8):
        observation = env.reset(seed=seed)[0]
        ((name, index),) = env.tasks
        met.add(name)
        solar = task_parameters(suite.family(name), index, "train")["solar"]
        is_slow = float(name == "slow")
        assert observation[env.observation_names.index("task_solar")] == approx(solar / 0.2)
        assert observation[-3:] == approx([is_slow, 1 - is_slow, is_slow])
        scenario = task_scenario(suite.family(name), index, "train")
        assert read(suite, observation).charges == approx([scenario.battery.initial_charge])
        plain = paper.make(scenario, "virtual_price", reward="cost")
        plain.reset(seed=seed)
        for action in paper.random_actions(env, 48, seed):
            assert env.step(action)[1] == approx(plain.step(action)[1], rel=1e-9, abs=1e-9)
    assert met == {"sunny", "slow"}


def test_a_wider_range_leaves_the_rewards_alone_and_the_observation_in_bounds():
    blazing = replace(SUNNY, ranges=SUNNY.ranges._replace(solar=(2, 3), feed_in=-40))
    larger = Suite((*V0.families, blazing))
    rewards = [[step[0] for step in play(suite, "clouds")[1]] for suite in (V0, larger)]
    assert rewards[0] == rewards[1]
    assert np.abs([step[1] for step in play(larger, "sunny")[1]]).max() <= 1


def test_two_families_of_one_name_are_refused():
    with pytest.raises(InputError, match="two are called 'wind'"):
        Suite((*V0.families, replace(SUNNY, name="wind")))
