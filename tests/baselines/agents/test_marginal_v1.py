from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import evaluate
from baselines.agents import load_agent, save_agent, train
from baselines.agents.agent_files import describe_agent
from baselines.scoring.suite_source import SuiteSource
from bess_env import InputError
from bess_env.suite.envs import BatterySuiteV1VectorEnv

SUITE = "BatterySuite-v1"
SAVED = Path(__file__).parents[2] / "fixtures" / "marginal-suite-3.zip"
SMALL = {"width": 16, "depth": 1, "passes": 1}


def score(agent, family, mode="virtual_price"):
    options = {"family": family, "index": 0, "context": agent.trained_on.context}
    env = gym.make_vec(SUITE, 20, action_mode=mode, **options)
    return evaluate(agent, env=env, episodes=20).score


def test_a_short_training_learns_a_task_that_it_never_saw():
    settings = {"width": 32, "depth": 2, "passes": 1}
    options = {"families": ["volatile"], "settings": settings}
    untrained, agent = (train("marginal", "suite-v1", steps=n, **options) for n in (48, 20_000))
    assert score(untrained, "volatile") < 0.75 and score(agent, "volatile") > 0.9


def test_it_draws_only_the_tasks_it_is_given_and_counts_each_step_once(monkeypatch, tmp_path):
    drawn, reset = [], BatterySuiteV1VectorEnv.reset

    def spying(self, **options):
        result = reset(self, **options)
        drawn.extend(self.tasks)
        return result

    monkeypatch.setattr(BatterySuiteV1VectorEnv, "reset", spying)
    options = {"context": False, "families": ["peak", "wind"], "num_tasks": 2}
    agent = train("marginal", "suite-v1", steps=1440, settings=SMALL | {"passes": 2}, **options)
    assert set(drawn) == {(family, index) for family in ("peak", "wind") for index in (0, 1)}
    assert agent.num_timesteps == 48 * len(drawn) == 1440
    save_agent(agent, tmp_path / "agent.zip")
    source = SuiteSource(SUITE, False, ("peak", "wind"), 2)
    assert load_agent(tmp_path / "agent.zip").trained_on == source


def test_format_3_opens_with_its_skill_in_either_mode_and_is_saved_again(tmp_path):
    agent = load_agent(SAVED)
    save_agent(agent.with_action_mode("full"), tmp_path / "again.zip")
    assert describe_agent(tmp_path / "again.zip")["format"] == 3
    expected = score(agent, "clouds")
    assert expected > 0.85
    again = load_agent(tmp_path / "again.zip")
    assert score(again, "clouds", "full") == pytest.approx(expected, abs=1e-4)


def mean_charges(family):
    """The saved agent's mean share of the capacity over a day, on four tasks."""
    envs = gym.make_vec(SUITE, 4, families=[family], context=False)
    agent, observations = load_agent(SAVED), envs.reset(seed=0)[0]
    shares = []
    for _ in range(24):
        observations = envs.step(agent.predict(observations)[0])[0]
        shares.append((observations[:, 0] + 1) / 2)
    return float(np.mean(shares))


def test_a_file_of_format_3_keeps_its_meaning():
    """A change to the features or the levels keeps every shape, and would misread saved agents."""
    pinned = {"peak": 0.5274, "warranty": 0.6052, "forecasts": 0.3697, "regime": 0.2652}
    assert {family: mean_charges(family) for family in pinned} == pytest.approx(pinned, abs=2e-3)


def test_one_observation_gets_the_action_that_it_gets_in_a_batch_and_the_other_track_is_refused():
    agent = load_agent(SAVED)
    blind, context = (gym.make_vec(SUITE, 40, context=c).reset(seed=0)[0] for c in (False, True))
    alone = [agent.predict(observation)[0] for observation in blind]
    assert agent.predict(blind)[0] == pytest.approx(np.array(alone), abs=1e-4)
    with pytest.raises(InputError, match="observation"):
        agent.predict(context)
