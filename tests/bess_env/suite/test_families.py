"""A suite is data: its families can be changed without touching the tasks of the others."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from bess_env import InputError
from bess_env.suite.envs import BatterySuiteEnv, BatterySuiteVectorEnv
from bess_env.suite.families import Family, Suite, largest_magnitudes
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
    larger = replace(V0, families=(SUNNY, *reversed(V0.families)))
    assert play(larger, family) == play(V0, family)
    pinned = make(larger, BatterySuiteEnv, family, "test", 7)
    assert pinned.scenario == BatterySuiteEnv(family, "test", 7).scenario


def test_a_new_familys_tasks_follow_from_its_name_wherever_it_stands():
    first = replace(V0, families=(SUNNY, *V0.families))
    last = replace(V0, families=(*V0.families, SUNNY))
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
    suite = Suite((SUNNY, slow), largest_magnitudes([SUNNY, slow], ["solar", "delay"]))
    env, met = make(suite, BatterySuiteEnv, reward="cost"), set()
    assert env.observation_names[-4:] == ("task_solar", "task_delay", "family_sunny", "family_slow")
    for seed in range(8):
        observation = env.reset(seed=seed)[0]
        ((name, index),) = env.tasks
        met.add(name)
        solar = task_parameters(suite.family(name), index, "train")["solar"]
        is_slow = float(name == "slow")
        assert observation[-4:] == approx([solar / 0.2, is_slow, 1 - is_slow, is_slow])
        scenario = task_scenario(suite.family(name), index, "train")
        plain = paper.make(scenario, "virtual_price", reward="cost")
        plain.reset(seed=seed)
        for action in paper.random_actions(env, 48, seed):
            assert env.step(action)[1] == approx(plain.step(action)[1], rel=1e-9, abs=1e-9)
    assert met == {"sunny", "slow"}


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (replace(SUNNY, name="wind"), "two are called 'wind'"),
        (replace(SUNNY, ranges=SUNNY.ranges._replace(solar=3)), "sunny: solar reaches 3"),
    ],
)
def test_a_family_that_does_not_fit_is_refused(family, message):
    with pytest.raises(InputError, match=message):
        replace(V0, families=(*V0.families, family))
