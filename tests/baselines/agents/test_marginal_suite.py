from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

from baselines import evaluate
from baselines.agents import ScoreCallback, load_agent, save_agent, train
from baselines.agents.marginal import suite_view
from baselines.agents.marginal.soap import Soap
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
        return train("marginal", SUITE, steps=200, seed=seed).net[0].weight

    before = torch.random.get_rng_state()
    assert torch.equal(weights(1), weights(1)) and not torch.equal(weights(1), weights(2))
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
    assert suite_view.remember(first, np.array([2])) == suite_view.MEMORY
    assert suite_view.remember(later, np.array([2])) == 3


def test_soap_solves_least_squares_with_nearly_dependent_inputs():
    random = torch.Generator().manual_seed(0)
    inputs = torch.randn(200, 1, generator=random) + 0.01 * torch.randn(200, 6, generator=random)
    truth, weights = torch.randn(6, 3, generator=random), torch.zeros(6, 3, requires_grad=True)
    optimiser = Soap([weights])
    for step in range(500):
        (inputs @ (weights - truth)).square().mean().backward()
        optimiser.step(0.05 * (1 - step / 500))
    assert torch.allclose(weights, truth, atol=0.02)


@pytest.mark.parametrize(("algorithm", "mode"), [("ppo", "virtual_price"), ("sac", "full")])
def test_ppo_and_sac_train_on_the_suite_and_their_files_play_its_tasks(run_bess, algorithm, mode):
    run_bess(f"train {SUITE} --algorithm {algorithm} --action-mode {mode} --steps 100")
    assert np.isfinite(score(load_agent("agent.zip"), "tariff", mode))
