import numpy as np
import pytest

pytest.importorskip("stable_baselines3")

from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from baselines.agents.vec_env import BatteryVecEnv
from bess_env import InputError
from tests.bess_env import paper

TINY = paper.REFERENCE / "lossy-tiny.toml"


@pytest.mark.parametrize(
    ("mode", "reward", "options"),
    [("virtual_price", "savings", None), ("full", "cost", {"charge": 1.0, "state": 1})],
)
def test_it_equals_single_environments_step_for_step_over_70_episodes(mode, reward, options):
    native = BatteryVecEnv(3, TINY, mode, reward)
    singles = DummyVecEnv([lambda: Monitor(paper.make(TINY, mode, reward=reward))] * 3)
    actions = np.stack([paper.random_actions(native, 70 * 3 + 1, seed) for seed in range(3)], 1)
    records = []
    for env in (native, singles):
        env.seed(4)
        env.set_options(options)
        record = [env.reset(), list(env.reset_infos)]
        for row in actions:
            *outcome, infos = env.step(row)
            # DummyVecEnv says at every step that no time limit cut the episode.
            infos = [{"TimeLimit.truncated": False, **info} for info in infos]
            for info in filter(lambda info: "episode" in info, infos):
                info["episode"] = round(info["episode"]["r"], 3), info["episode"]["l"]
            record.append((*outcome, infos, list(env.reset_infos)))
        records.append([*record, env.reset(), env.step(actions[0])[:3]])
    assert paper.plain(records[0]) == paper.plain(records[1])


def test_a_monitor_counts_its_episodes():
    env = VecMonitor(BatteryVecEnv(2, TINY))
    env.reset()
    steps = [env.step(np.zeros((2, 1))) for _ in range(6)]
    episode = steps[-1][3][1]["episode"]
    assert episode["l"] == 3
    assert episode["r"] == pytest.approx(sum(step[1][1] for step in steps[3:]))


def test_options_that_differ_between_copies_are_refused():
    env = BatteryVecEnv(2, TINY)
    env.set_options([{"charge": 1.0}, {"charge": 2.0}])
    with pytest.raises(InputError, match="the same"):
        env.reset()


def test_each_copy_has_the_spaces_of_one_environment():
    env, single = BatteryVecEnv(2, TINY), paper.make(TINY)
    assert env.get_attr("action_space") == [single.action_space] * 2
    assert env.get_attr("observation_space", 1) == [single.observation_space]
