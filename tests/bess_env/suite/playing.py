"""Playing a vector environment of the suite, and comparing it with a scenario's own."""

import gymnasium as gym
import numpy as np
from pytest import approx

SUITE = "BatterySuite-v1"


def play(envs, keys, **options):
    """The observations, rewards and infos of random actions, each by step and then by copy."""
    observations = [envs.reset(options={"key": keys, **options})[0]]
    shape = envs.episodes.horizon, *envs.action_space.shape
    steps = [envs.step(action) for action in np.random.default_rng(0).uniform(-1, 1, shape)]
    assert steps[-1][2].all() and not steps[-2][2].any()
    observations = np.array(observations + [step[0] for step in steps])
    assert np.abs(observations).max() <= 1
    infos = {name: np.array([step[4][name] for step in steps]) for name in envs.episodes.info_names}
    return observations, np.array([step[1] for step in steps]), infos


def assert_plays_as(envs, scenario, rows=slice(None), **options):
    """With full actions. The marks and the layout of the bids differ, and nothing else may."""
    keys = np.arange(envs.num_envs)
    found = play(envs, keys, **options)[2]
    plain = gym.make_vec("BatteryStorage-v0", len(keys), scenario=scenario, action_mode="full")
    expected = play(plain, keys, **options)[2]
    for name in expected.keys() - {"savings", "virtual_price"}:
        assert np.allclose(found[name][:, rows], expected[name][:, rows], 1e-9, 1e-9), name
    total = expected["savings"][:, rows].sum(axis=0)
    if scenario.site.states == 1:  # Otherwise the marks cancel only in the mean.
        assert found["savings"][:, rows].sum(axis=0) == approx(total)


def drawn_tasks(envs, seed):
    envs.reset(seed=seed)
    return set(envs.tasks)
