"""`BatterySuite-v1` plays its tasks' own scenarios, and draws the tasks that it is asked for."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

import baselines
from bess_env import InputError
from bess_env.suite import v1
from bess_env.suite.ranges import spelled_out
from tests.bess_env.suite.playing import SUITE, assert_plays_as, drawn_tasks, play


@pytest.mark.parametrize("family", v1.FAMILIES)
def test_a_pinned_task_plays_as_its_scenario_does(family):
    split = "shifted" if len(family) % 2 else "test"
    envs = gym.make_vec(SUITE, 6, family=family, index=3, split=split, action_mode="full")
    assert_plays_as(envs, v1.task(family, 3, split))


@pytest.mark.parametrize(
    ("family", "option", "value"), [("peak", "peak", 0.05), ("warranty", "throughput_left", 1.0)]
)
def test_a_second_state_can_be_set_at_the_start(family, option, value):
    envs = gym.make_vec(SUITE, 6, family=family, index=0, split="test", action_mode="full")
    assert envs.reset(options={option: value})[1][option] == approx(value)
    assert_plays_as(envs, v1.task(family, 0), **{option: value})


def test_rewards_add_up_to_the_gain_over_idling_in_every_episode():
    envs = gym.make_vec(SUITE, 150, action_mode="full")
    keys = np.arange(150)
    _, rewards, busy = play(envs, keys)
    assert {family for family, _ in envs.tasks} == set(v1.FAMILIES)
    idle = 0.0
    observations = envs.reset(options={"key": keys})[0]
    for _ in range(48):
        observations, *_, info = envs.step(v1.read(observations).actions(np.zeros(150), 2))
        idle += info["cost"]
    scales = envs.episodes.reward_scales
    assert rewards.sum(axis=0) == approx((idle - busy["cost"].sum(axis=0)) / scales, abs=1e-3)


def test_raising_a_peak_that_the_load_would_set_anyway_is_not_punished():
    """An idle battery pays for the peak, but saves nothing and loses nothing at any step."""
    envs = gym.make_vec(SUITE, 8, family="peak", action_mode="full")
    envs.reset(seed=0)
    steps = [envs.step(np.zeros((8, 2))) for _ in range(48)]
    assert steps[0][4]["peak_cost"].min() > 0
    assert np.array([step[1] for step in steps]) == approx(0, abs=1e-9)


def test_neighbouring_seeds_share_no_task_and_the_first_copy_plays_the_single_seed():
    envs, env = gym.make_vec(SUITE, 64), gym.make(SUITE)
    check_env(gym.make(SUITE, context=False).unwrapped, skip_render_check=True)
    assert not drawn_tasks(envs, 0) & drawn_tasks(envs, 1)
    assert drawn_tasks(envs, 1) == drawn_tasks(envs, 1)
    assert (envs.reset(seed=5)[0][0] == env.reset(seed=5)[0]).all()


def test_families_and_num_tasks_fix_a_finite_set_and_a_held_out_task_can_be_pinned():
    envs = gym.make_vec(SUITE, 200, families=["wind", "peak"], num_tasks=3, action_mode="full")
    assert drawn_tasks(envs, 0) == {(name, at) for name in ("wind", "peak") for at in range(3)}
    charges = [v1.task(*task, "train").battery.initial_charge for task in envs.tasks]
    assert envs.episodes.charges.tolist() == charges
    envs.pin("homes", "shifted", 7)
    assert drawn_tasks(envs, 0) == {("homes", 7)}
    assert envs.scenario == v1.task("homes", 7, "shifted")


@pytest.mark.parametrize("name", v1.FAMILIES)
def test_shifted_tasks_lie_outside_the_train_ranges_and_no_split_repeats_another(name):
    splits = {
        split: [v1.parameters(name, index, split) for index in range(20)]
        for split in ("train", "test", "shifted")
    }
    assert len({task["start"] for tasks in splits.values() for task in tasks}) == 60
    ranges = {key: spelled_out(each) for key, each in v1.family(name).ranges._asdict().items()}

    def outside(task):
        return [
            key for key, at in task.items() if at and not ranges[key].low <= at <= ranges[key].high
        ]

    assert not any(map(outside, splits["train"] + splits["test"]))
    assert all(map(outside, splits["shifted"]))


def test_a_reference_policy_is_scored_right_in_the_suites_environment():
    """The scalar action is laid out otherwise than in the task's own scenario."""
    env = gym.make(SUITE, family="forecasts", index=0, split="test", context=False)
    policy = baselines.reference_policy("optimal", env.unwrapped.scenario)
    assert baselines.evaluate(policy, env=env, episodes=5).score == approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"families": ["home"]}, "families: .*Did you mean 'homes'"),
        ({"families": "homes"}, "families: must be a list"),
        ({"families": []}, "families: must be a list"),
        ({"families": ["wind", "wind"]}, "two are called 'wind'"),
        ({"num_tasks": 0}, "num_tasks: must be a whole number"),
        ({"context": "no"}, "context: must be True or False"),
        ({"split": "valid"}, "split: 'valid' is unknown"),
        ({"index": 0}, "index: needs a family"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(SUITE, **arguments)
