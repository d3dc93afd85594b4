from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

from baselines import evaluate
from baselines.agents import ScoreCallback, load_agent, save_agent, train
from baselines.learner import suite_features
from bess_env import InputError, suite

SUITE = "suite"
SAVED = Path(__file__).parents[2] / "fixtures" / "marginal-suite-1.zip"


def pinned(family, mode="virtual_price", episodes=30):
    return gym.make_vec("BatterySuite-v0", episodes, family=family, index=0, action_mode=mode)


def score(agent, family, mode="virtual_price"):
    return evaluate(agent, env=pinned(family, mode), episodes=30).score


def test_a_short_training_learns_tasks_that_it_never_saw_and_the_callback_logs_it():
    callback = ScoreCallback(env=pinned("volatile"), every=80_000, episodes=30)
    agent = train("marginal", SUITE, steps=100_000, callbacks=[callback])
    assert [point["steps"] // 10_000 for point in callback.history] == [8, 9]
    assert agent.num_timesteps == callback.history[-1]["steps"]
    assert min(callback.history[-1]["score"], score(agent, "wind"), score(agent, "days")) > 0.8


def test_the_seed_fixes_the_net_and_leaves_torchs_own_randomness_alone():
    def weights(seed):
        return train("marginal", SUITE, steps=200, seed=seed).network.layers[0][0]

    before = torch.random.get_rng_state()
    assert np.array_equal(weights(1), weights(1)) and not np.array_equal(weights(1), weights(2))
    assert torch.equal(before, torch.random.get_rng_state())


def test_format_1_opens_with_its_skill_in_either_mode_and_is_saved_again_unchanged(tmp_path):
    agent = load_agent(SAVED)
    save_agent(agent.with_action_mode("full"), tmp_path / "again.zip")
    expected = score(agent, "clouds")
    assert expected > 0.98
    again = load_agent(tmp_path / "again.zip")
    assert score(again, "clouds", "full") == pytest.approx(expected, abs=1e-4)


def test_it_needs_its_state_where_the_task_hides_something():
    agent = load_agent(SAVED)

    class Forgetful:
        batched = True

        def predict(self, observation):
            return agent.predict(observation)[0]

    assert score(agent, "memory") > 0.97
    assert score(Forgetful(), "memory") < 0.9
    with pytest.raises(InputError, match="state"):
        agent.predict(pinned("memory").reset(seed=0)[0], np.zeros(3))


def test_a_warning_is_not_carried_into_the_next_episode():
    first = pinned("memory", episodes=1).reset(seed=0)[0]
    first[:, suite.OBSERVATION_NAMES.index("warning")] = 0
    later = first.copy()
    later[:, suite.OBSERVATION_NAMES.index("time_left")] = 1 - 2 / 48
    assert suite_features.remember(first, np.array([2])) == suite_features.MEMORY
    assert suite_features.remember(later, np.array([2])) == 3


def test_settings_shape_the_network_and_its_file_keeps_them(tmp_path):
    agent = train("marginal", SUITE, steps=200, settings={"width": 8, "depth": 1, "cells": 5})
    assert [weights.shape[2] for weights, _ in agent.network.layers] == [8, 5]
    save_agent(agent, tmp_path / "small.zip")
    observations, loaded = pinned("wind").reset(seed=0)[0], load_agent(tmp_path / "small.zip")
    assert np.array_equal(loaded.predict(observations)[0], agent.predict(observations)[0])


@pytest.mark.parametrize(
    "wrong", [{"width": 0}, {"learning_rate": "fast"}, {"weight_decay": np.nan}, {"members": 2}]
)
def test_a_bad_setting_is_named(wrong):
    with pytest.raises(InputError, match=f"settings: '?{next(iter(wrong))}"):
        train("marginal", SUITE, steps=200, settings=wrong)


@pytest.mark.parametrize(("algorithm", "mode"), [("ppo", "virtual_price"), ("sac", "full")])
def test_ppo_and_sac_train_on_the_suite_and_their_files_play_its_tasks(run_bess, algorithm, mode):
    run_bess(f"train {SUITE} --algorithm {algorithm} --action-mode {mode} --steps 100")
    assert np.isfinite(score(load_agent("agent.zip"), "tariff", mode))
