"""Training runs with different seeds meet different episodes, and on the suite different tasks."""

import pytest
from stable_baselines3 import PPO

from baselines.agents import BatteryVecEnv, train
from bess_env.envs.episodes import Episodes
from bess_env.suite.episodes import SuiteEpisodes
from tests.bess_env import paper

TINY = paper.REFERENCE / "base-tiny.toml"
SETTINGS = {
    "ppo": {"envs": 8, "n_steps": 50, "batch_size": 400, "n_epochs": 1},
    "sac": {"envs": 8, "learning_starts": 1000, "buffer_size": 1000},
    "marginal": {},
}


@pytest.fixture
def met(monkeypatch):
    """Runs a function, and gives the keys of all episodes that it starts, and their tasks."""
    start = Episodes.start

    def watch(run):
        seen = set()

        def starting(self, keys, options=None):
            observations = start(self, keys, options)
            seen.update(keys.tolist())
            if isinstance(self, SuiteEpisodes):
                seen.update(map(tuple, self.identities.tolist()))
            return observations

        monkeypatch.setattr(Episodes, "start", starting)
        run()
        return seen

    return watch


@pytest.mark.parametrize(
    ("algorithm", "scenario", "mode"),
    [
        ("ppo", "suite", "virtual_price"),
        ("sac", "suite", "virtual_price"),
        ("ppo", TINY, "discharge"),
        ("sac", TINY, "full"),
        ("marginal", TINY, "virtual_price"),
        ("marginal", "suite", "virtual_price"),
    ],
)
def test_two_seeds_share_no_episode_and_no_task(met, algorithm, scenario, mode):
    def run(seed):
        settings = SETTINGS[algorithm]
        return met(
            lambda: train(algorithm, scenario, mode, steps=400, seed=seed, settings=settings)
        )

    first, second = run(0), run(1)
    assert len(first) == len(second) >= 16
    assert not first & second
    assert run(1) == second


def test_a_users_own_runs_are_independent_with_seeds_spaced_as_the_docstring_says(met):
    def run(seed):
        env = BatteryVecEnv(4, TINY)
        return met(lambda: PPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=seed).learn(1))

    assert not run(0) & run(4)
    assert run(0) & run(3)
