"""Agents of Stable-Baselines3 keep their score in the callback, on disk and on the command line."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from baselines import RecordRegret, evaluate
from baselines.agents import BatteryVecEnv, ScoreCallback, load_agent, save_agent
from baselines.scoring.rollout import episode_keys
from bess_env import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TESTS = Path(__file__).parents[2]
TINY = TESTS / "reference" / "base-tiny.toml"
OTHER = TESTS / "reference" / "lossy-tiny.toml"


def make(scenario=TINY):
    return gym.make("BatteryStorage-v0", scenario=scenario)


def flipped(scenario=TINY):
    return gym.wrappers.TransformAction(make(scenario), np.negative, None)


def small_ppo(env, kind=PPO, policy="MlpPolicy", **settings):
    """Barely trained, but with actions that depend strongly on what it sees."""
    settings = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0, **settings}
    model = kind(policy, env, **settings)
    with torch.no_grad():
        model.policy.action_net.weight *= 100
    return model


def by_hand(model, env, purpose, see=lambda observation: observation):
    env, regrets = RecordRegret(env), []
    for key in episode_keys(purpose, 0, 5):
        observation, state, start, ended = env.reset(options={"key": key})[0], None, True, False
        while not ended:
            action, state = model.predict(see(observation), state, np.array([start]), True)
            observation, _, ended, _, info = env.step(action)
            start = False
        regrets.append(info["regret"])
    return pytest.approx(np.mean(regrets), rel=1e-4)


def test_recurrent_ppo_scores_as_in_a_loop_written_by_hand(tmp_path):
    net = {"lstm_hidden_size": 8, "net_arch": [8]}
    model = small_ppo(make(), RecurrentPPO, "MlpLstmPolicy", policy_kwargs=net)
    expected = by_hand(model, make(), "scoring")
    assert evaluate(model, episodes=5).gap == expected
    forgetful = evaluate(lambda o: model.predict(o, deterministic=True)[0], TINY, episodes=5)
    assert forgetful.gap != expected
    save_agent(model, tmp_path / "agent.zip")
    assert evaluate(load_agent(tmp_path / "agent.zip"), episodes=5).gap == expected


def test_statistics_and_scenario_travel_with_a_saved_agent(tmp_path, run_bess):
    env = VecNormalize(BatteryVecEnv(2, TINY))
    model = small_ppo(env).learn(16)
    expected = by_hand(model, make(), "scoring", env.normalize_obs)
    save_agent(model, "ours.zip")
    save_agent(load_agent("ours.zip"), "again.zip")
    model.save("plain.zip")
    env.save("statistics.pkl")
    assert evaluate(load_agent("again.zip"), episodes=5).gap == expected
    for fresh in (make(), VecNormalize(BatteryVecEnv(2, TINY))):
        assert evaluate(load_agent("ours.zip"), env=fresh, episodes=5).gap == expected
    for rest in ("ours.zip", f"plain.zip {TINY} --vec-normalize statistics.pkl"):
        assert run_bess(f"evaluate {rest} --episodes 5 --json")["gap"] == expected
    with pytest.warns(UserWarning, match="without the statistics"):
        evaluate(PPO.load("plain.zip"), TINY, episodes=5)
    with pytest.raises(InputError, match="holds no VecNormalize"):
        load_agent("plain.zip", vec_normalize="ours.zip")


def test_dqn_on_a_discretised_action_is_scored_through_its_environment(tmp_path, run_bess):
    (tmp_path / "three_levels.py").write_text(
        "import gymnasium as gym\n"
        "def make(scenario):\n"
        "    env = gym.make('BatteryStorage-v0', scenario=scenario)\n"
        "    return gym.wrappers.TransformAction(env, lambda a: [a - 1], gym.spaces.Discrete(3))\n"
    )
    env = gym.wrappers.TransformAction(make(), lambda a: [a - 1], gym.spaces.Discrete(3))
    save_agent(model := DQN("MlpPolicy", env, buffer_size=10, seed=0), "dqn.zip")
    result = run_bess("evaluate dqn.zip --env three_levels:make --episodes 5 --json")
    assert result["gap"] == by_hand(model, env, "scoring")
    assert "--env" in run_bess("evaluate dqn.zip", code=1)


def test_wrappers_that_leave_the_spaces_alone_are_not_forgotten(tmp_path):
    save_agent(model := small_ppo(flipped()), tmp_path / "agent.zip")
    for agent in (model, load_agent(tmp_path / "agent.zip")):
        for env in (None, make()):
            with pytest.warns(UserWarning, match="TransformAction"):
                evaluate(agent, episodes=2, env=env)


def test_the_callback_plays_each_scenario_through_the_wrappers_in_every_learn():
    model = small_ppo(DummyVecEnv([flipped, lambda: flipped(OTHER), flipped]))
    callback, elsewhere = ScoreCallback(every=9, episodes=5), ScoreCallback("spikes", episodes=5)
    model.learn(24, callback)
    model.learn(24, [callback, elsewhere])
    assert [point["steps"] for point in callback.history] == [9, 18, 24] * 2
    gaps = [each["gap"] for each in callback.history[-1]["scenarios"].values()]
    assert gaps == [by_hand(model, flipped(each), "monitoring") for each in (TINY, OTHER)]
    assert callback.history[-1]["gap"] == pytest.approx(np.mean(gaps))
    assert elsewhere.history[-1]["gap"] == by_hand(model, flipped("spikes"), "monitoring")
    with pytest.raises(InputError, match="several"):
        evaluate(model)


def test_the_episode_return_and_the_skill_reach_the_log(tmp_path):
    model = small_ppo(BatteryVecEnv(2, TINY))
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(16, ScoreCallback(episodes=2))
    header = (tmp_path / "progress.csv").read_text().splitlines()[0].split(",")
    assert {"rollout/ep_rew_mean", "optimum/score", "optimum/skill"} <= set(header)


def test_rates_and_ranges_survive_saving(tmp_path):
    constant = small_ppo(make(), learning_rate=0.01, clip_range=0.3, clip_range_vf=0.7)
    save_agent(constant, tmp_path / "constant.zip")
    for load in (load_agent, PPO.load):
        model = load(tmp_path / "constant.zip")
        assert (model.learning_rate, model.clip_range(1), model.clip_range_vf(1)) == (
            0.01,
            0.3,
            0.7,
        )
    save_agent(small_ppo(make(), learning_rate=lambda left: 0.01 * left), tmp_path / "falling.zip")
    assert load_agent(tmp_path / "falling.zip").lr_schedule(0.255) == pytest.approx(0.00255)


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot unpickle what NumPy 2 wrote")
def test_format_2_opens_with_its_scenario_and_statistics():
    assert evaluate(load_agent(TESTS / "fixtures" / "agent-2.zip"), episodes=100).score > 0.85


def test_a_file_that_lacks_its_scenario_asks_for_it():
    with pytest.raises(InputError, match="pass it"):
        evaluate(load_agent(TESTS / "fixtures" / "agent-1.zip"))
