"""The suite's environment plays its tasks' own scenarios, and shows all that it should."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

from bess_env import InputError, suite
from bess_env.envs.conversion import actions_for
from bess_env.model.tables import tabulate
from bess_env.suite.observations import read
from bess_env.suite.v0 import V0
from tests.bess_env import paper

SUITE = "BatterySuite-v0"


def play(env, seed, actions):
    first = env.reset(seed=seed)[0]
    return first, [env.step(action) for action in actions]


@pytest.mark.parametrize("mode", paper.MODES)
@pytest.mark.parametrize("family", suite.FAMILIES)
def test_a_drawn_task_plays_as_its_scenario_does(family, mode):
    env = gym.make(SUITE, family=family, split="test", action_mode=mode, reward="cost")
    for seed in range(3):
        actions = paper.random_actions(env, 48, seed)
        _, steps = play(env, seed, actions)
        ((drawn, index),) = env.unwrapped.tasks
        scenario = suite.task(drawn, index, "test")
        _, expected = play(paper.make(scenario, mode), seed, actions)
        for (observation, reward, *flags, info), (*_, ended, cut, theirs) in zip(
            steps, expected, strict=True
        ):
            assert observation in env.observation_space and flags == [ended, cut]
            # The marks differ, and rounding decides which price goes with an empty battery.
            unlike = dict.fromkeys(
                ["savings"] + ["virtual_price"] * (abs(info["discharge"]) < 1e-9), 0
            )
            assert info | unlike == approx(theirs | unlike, rel=1e-9, abs=1e-9)
            assert reward == -info["cost"]
    assert drawn == family


def test_savings_add_up_to_the_gain_over_idling():
    env = gym.make(SUITE, action_mode="full")
    for seed in range(20):
        busy = play(env, seed, paper.random_actions(env, 48, seed))[1]
        seen, idle = read(V0, env.reset(seed=seed)[0]), 0.0
        for _ in range(48):
            action = actions_for(seen.models, 2, seen.quotes, seen.charges, np.zeros(1))[0]
            observation, *_, info = env.step(action)
            seen, idle = read(V0, observation), idle + info["cost"]
        cost, savings = (sum(step[4][name] for step in busy) for name in ("cost", "savings"))
        assert savings == approx(idle - cost, rel=1e-4)


def test_copies_play_single_episodes_of_every_family_and_new_tasks_after_each():
    envs, env = gym.make_vec(SUITE, 64), gym.make(SUITE)
    check_env(gym.make(SUITE).unwrapped, skip_render_check=True)
    envs.reset(seed=10), env.reset(seed=15)
    before = envs.unwrapped.tasks
    assert {family for family, _ in before} == set(suite.FAMILIES)
    for action in paper.random_actions(env, 48):
        batch, single = envs.step(np.tile(action, (64, 1))), env.step(action)
        assert (batch[0][5] == single[0]).all() and batch[1][5] == single[1]
    assert (envs.step(np.zeros((64, 1)))[0][5] == env.reset()[0]).all()
    assert not set(before) & set(envs.unwrapped.tasks)


@pytest.mark.parametrize("size", [1, 2])
def test_an_observation_tells_the_battery_and_the_cost(size):
    envs = gym.make_vec(SUITE, 200, action_mode=paper.MODES[size - 1])
    observations, random = envs.reset(seed=0)[0], np.random.default_rng(0)
    for step in range(48):
        seen = read(V0, observations)
        capacity = seen.models["capacity"]
        requested = np.clip(0.02 * random.normal(size=200) * capacity, None, 0)
        requested[seen.charges > 0.8 * capacity] = 0
        observations, *_, info = envs.step(
            actions_for(seen.models, size, seen.quotes, seen.charges, requested)
        )
        assert info["discharge"] / capacity == approx(requested / capacity, abs=1e-4)
        assert info["load"] == approx(seen.quotes["load"], rel=1e-5) and (seen.steps == step).all()


def test_memory_hides_a_state_that_the_warnings_give_away():
    env = gym.make(SUITE, family="memory", split="test", index=1)
    delay, names = suite.parameters("memory", 1, "test")["delay"], suite.OBSERVATION_NAMES
    looks = {env.reset(seed=0, options={"state": state})[0].tobytes() for state in (2, 17, 22)}
    assert len(looks) == 1
    phases = set()
    for seed in range(10):
        observation, since = env.reset(seed=seed)[0], np.inf
        for _ in range(48):
            since = 0 if observation[names.index("warning")] else since + 1
            phase = 2 + since if since < delay else observation[names.index("event")]
            assert env.unwrapped.episodes.states[0] // 5 == phase
            phases.add(phase)
            observation = env.step(np.zeros(1, np.float32))[0]
    assert len(phases) == delay + 2


def test_splits_and_indices_share_no_task():
    drawn = [
        suite.parameters(family, index, split)["capacity"]
        for family in suite.FAMILIES
        for split in ("train", "test")
        for index in (*range(100), 10**15)
    ]
    assert len(set(drawn)) == len(drawn)
    pinned = gym.make(SUITE, family="wind", split="test", index=10**15, render_mode="ansi")
    pinned.reset()
    assert pinned.unwrapped.scenario == suite.task("wind", 10**15, "test") and pinned.render()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: suite.task("spike", 0), "family: .*Did you mean 'spikes'"),
        (lambda: suite.task("wind", -1), "index: must be a whole number"),
        (lambda: suite.task("wind", 0, "valid"), "split: 'valid' is unknown"),
        (lambda: gym.make(SUITE, index=0), "index: needs a family"),
        (lambda: gym.make(SUITE).reset(options={"charge": 0.0}), "pinned by family= and index="),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_task_has_the_constants_of_its_scenario():
    """The suite has its own scale for rewards, and neither a margin nor a penalty."""
    envs = gym.make_vec(SUITE, 40)
    models = read(V0, envs.reset(seed=0)[0]).models
    own = {"reward_scale", "throughput_mark", "margin_limit", "penalty_exponent"}
    names = set(models.dtype.names) - own
    for model, (family, index) in zip(models, envs.unwrapped.tasks, strict=True):
        (expected,) = tabulate(suite.task(family, index)).model
        for name in names:
            assert model[name] == approx(expected[name], rel=1e-5), name
