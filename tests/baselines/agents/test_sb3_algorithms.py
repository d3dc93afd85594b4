"""An archive loads as the algorithm that wrote it, or is refused with the true cause."""

import sys

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3
from sb3_contrib.ppo_recurrent import MlpLstmPolicy

from baselines.agents import load_agent, save_agent
from bess_env import InputError

KINDS = [getattr(stable_baselines3, name) for name in ("A2C", "DDPG", "DQN", "PPO", "SAC", "TD3")]
KINDS += [getattr(sb3_contrib, name) for name in sb3_contrib.__all__ if name != "MaskablePPO"]
OBSERVATIONS = np.random.default_rng(0).uniform(-1, 1, (5, 12)).astype(np.float32)


def small(kind, policy=None):
    env, name = gym.make("BatteryStorage-v0"), kind.__name__
    if name in ("DQN", "QRDQN", "MaskablePPO"):
        env = gym.wrappers.TransformAction(env, lambda a: [a - 1], gym.spaces.Discrete(3))
    policy = policy or ("MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy")
    settings = {"zero_policy": False} if name == "ARS" else {}
    return kind(policy, env, policy_kwargs={"net_arch": [8]}, seed=0, **settings)


@pytest.mark.parametrize("kind", KINDS)
def test_each_algorithm_loads_as_itself_and_acts_the_same(kind, tmp_path):
    model = small(kind)
    expected = model.predict(OBSERVATIONS, deterministic=True)[0]
    model.save(tmp_path / "plain.zip")
    save_agent(model, tmp_path / "ours.zip")
    for name in ("plain.zip", "ours.zip"):
        loaded = load_agent(tmp_path / name, wrapped=True)
        assert type(loaded) is kind
        assert np.array_equal(loaded.predict(OBSERVATIONS, deterministic=True)[0], expected)


def test_a_users_own_policy_class_does_not_hide_the_algorithm(tmp_path):
    class Mine(MlpLstmPolicy):
        pass

    small(sb3_contrib.RecurrentPPO, Mine).save(tmp_path / "mine.zip")
    assert type(load_agent(tmp_path / "mine.zip")) is sb3_contrib.RecurrentPPO


def test_maskable_ppo_is_refused_by_name(tmp_path):
    small(sb3_contrib.MaskablePPO).save(tmp_path / "masked.zip")
    with pytest.raises(InputError, match=r"masked\.zip: holds MaskablePPO"):
        load_agent(tmp_path / "masked.zip", wrapped=True)


@pytest.mark.parametrize("kind", [sb3_contrib.TRPO, sb3_contrib.CrossQ])
def test_a_missing_library_is_named(kind, tmp_path, monkeypatch):
    small(kind).save(tmp_path / "plain.zip")
    for name in [name for name in sys.modules if name.startswith("sb3_contrib.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    with pytest.raises(InputError, match="pip install sb3-contrib"):
        load_agent(tmp_path / "plain.zip")
