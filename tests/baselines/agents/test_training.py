import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from baselines import evaluate
from baselines.agents import BatteryVecEnv, ScoreCallback, load_agent, save_agent, train
from baselines.agents.action_bounds import hold_mean_in_bounds
from bess_env import InputError

TESTS = Path(__file__).parents[2]
TINY = TESTS / "reference" / "base-tiny.toml"
OBSERVATIONS = np.random.default_rng(0).uniform(-1, 1, (5, 12)).astype(np.float32)


def actions(agent):
    return agent.predict(OBSERVATIONS, deterministic=True)[0]


@pytest.mark.parametrize(("algorithm", "steps"), [("ppo", 16_000), ("sac", 10_000)])
def test_a_short_training_learns_and_the_callback_logs_it(algorithm, steps):
    callback = ScoreCallback(TINY, every=300, episodes=100)  # The first is before any update.
    agent = train(algorithm, TINY, steps=steps, callbacks=[callback])
    score = evaluate(agent, TINY, episodes=100).score
    assert callback.history[0]["score"] < 0.5
    assert score > 0.75
    assert callback.history[-1]["score"] == pytest.approx(score, abs=0.05)
    assert callback.history[-1]["steps"] == agent.num_timesteps <= steps


def test_the_seed_fixes_the_agent_and_the_callback_does_not_change_it():
    def trained(seed, callbacks=()):
        settings = {"envs": 4, "n_steps": 8, "batch_size": 32}
        return actions(
            train("ppo", TINY, steps=96, seed=seed, settings=settings, callbacks=callbacks)
        )

    assert np.array_equal(trained(1), trained(1, [ScoreCallback(TINY, every=20, episodes=5)]))
    assert not np.array_equal(trained(1), trained(2))


def test_a_normalising_agent_is_scored_through_its_normaliser_or_with_a_warning(tmp_path):
    env = VecNormalize(BatteryVecEnv(8, TINY))
    callback = ScoreCallback(episodes=500)
    model = PPO("MlpPolicy", env, n_steps=16, seed=0, learning_rate=3e-3).learn(512, callback)

    class Normalised:
        batched = True  # The network rounds a single row differently.

        def predict(self, observation):
            return model.predict(env.normalize_obs(observation), deterministic=True)

    by_hand = evaluate(Normalised(), TINY)
    assert evaluate(model, TINY).score == by_hand.score
    assert callback.history[-1]["score"] == pytest.approx(
        by_hand.score, abs=6 * by_hand.score_error
    )
    model.save(tmp_path / "agent.zip")
    with pytest.warns(UserWarning, match="normalised"):
        load_agent(tmp_path / "agent.zip")


def test_a_torch_module_is_a_policy():
    net = torch.nn.Linear(12, 1)
    weights, bias = (part.detach().numpy() for part in net.parameters())
    by_hand = evaluate(lambda observation: weights @ observation + bias, TINY, episodes=5)
    assert evaluate(net, TINY, episodes=5).score == pytest.approx(by_hand.score, abs=1e-5)


def test_the_bound_on_the_mean_acts_as_a_term_of_the_loss():
    held, plain = torch.nn.Identity(), torch.tensor([[-3.0], [0.5], [1.5]], requires_grad=True)
    hold_mean_in_bounds(held, 0.7)
    mean = plain.detach().requires_grad_()
    held(mean * 1).sum().backward()
    (plain.sum() + 0.7 * (plain.abs() - 1).relu().square().mean()).backward()
    assert torch.allclose(mean.grad, plain.grad)


def test_a_saved_agent_acts_the_same_through_either_loader(tmp_path):
    agent = PPO("MlpPolicy", gym.make("BatteryStorage-v0", action_mode="full"), seed=0)
    save_agent(agent, tmp_path / "ours.zip")
    agent.save(tmp_path / "theirs.zip")
    for loaded in (PPO.load(tmp_path / "ours.zip"), load_agent(tmp_path / "theirs.zip")):
        assert np.array_equal(actions(loaded), actions(agent))


def test_stock_ppo_learns_at_a_site_with_no_wrapper():
    site = TESTS / "reference" / "sites" / "export-above-import.toml"
    agent = PPO("MlpPolicy", gym.make("BatteryStorage-v0", scenario=site), seed=0)
    before = evaluate(agent, site, episodes=2).score
    assert evaluate(agent.learn(4096), site, episodes=2).score > before + 0.5


def test_format_1_opens_with_the_skill_it_was_saved_with():
    assert evaluate(load_agent(TESTS / "fixtures" / "agent-1.zip"), TINY, episodes=100).score > 0.85


def test_an_agent_of_another_environment_is_refused(tmp_path):
    PPO("MlpPolicy", "Pendulum-v1").save(tmp_path / "pendulum.zip")
    with pytest.raises(InputError, match=r"pendulum\.zip: its spaces do not fit"):
        load_agent(tmp_path / "pendulum.zip")


def test_a_newer_format_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.zip", "w") as archive:
        archive.writestr("bess-env.json", '{"format": 2}')
    with pytest.raises(InputError, match="newer"):
        load_agent(tmp_path / "new.zip")


@pytest.mark.parametrize("algorithm", ["ppo", "marginal"])
def test_settings_that_are_no_mapping_are_refused(algorithm):
    with pytest.raises(InputError, match="settings: must map"):
        train(algorithm, settings=[1])
