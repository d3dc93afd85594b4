import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from baselines import RecordRegret, VectorRecordRegret, evaluate
from baselines.scoring.rollout import episode_keys
from tests.baselines.scoring.test_as_trained import SCENARIO, make, make_vec, rule

ADDED = {"regret", "score", "skill", "_regret", "_score", "_skill"}


def finish(env, **how):
    observation, ended = env.reset(**how)[0], False
    while not ended:
        observation, _, ended, _, info = env.step(rule(observation))
    return info


def test_its_figures_are_those_of_evaluate_even_above_a_wrapper_that_hides_info():
    class Silent(gym.Wrapper):
        def step(self, action):
            return *self.env.step(action)[:4], {}

    result, env = evaluate(rule, SCENARIO, episodes=4), RecordRegret(Silent(make()))
    infos = [finish(env, options={"key": key}) for key in episode_keys("scoring", 0, 4)]
    assert [info["regret"] for info in infos] == pytest.approx(result.regrets)
    assert [info["score"] for info in infos] == pytest.approx(result.scores)
    assert np.mean([info["skill"] for info in infos]) == pytest.approx(result.skill)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {
            "vectorization_mode": "sync",
            "vector_kwargs": {"autoreset_mode": AutoresetMode.SAME_STEP},
        },
        {"vectorization_mode": "async", "vector_kwargs": {"context": "fork"}},
    ],
)
def test_a_vector_reports_what_single_environments_do_and_changes_nothing_else(options):
    measured, plain = VectorRecordRegret(make_vec(2, **options)), make_vec(2, **options)
    observations, scores = measured.reset(seed=5)[0], []
    plain.reset(seed=5)
    for _ in range(2 * SCENARIO.horizon + 2):
        *answer, info = measured.step(actions := rule(observations))
        *expected, expected_info = plain.step(actions)
        np.testing.assert_equal(answer, expected)
        assert info.keys() - expected_info.keys() == (ADDED if answer[2].all() else set())
        scores += [info["score"]] if "score" in info else []
        observations = answer[0]
    singles = [RecordRegret(make()) for _ in range(2)]
    first = [finish(env, seed=5 + index)["score"] for index, env in enumerate(singles)]
    second = [finish(env)["score"] for env in singles]
    np.testing.assert_allclose(scores, [first, second])
    for env in (measured, plain):
        env.close()


def test_nothing_of_it_reaches_the_observation_or_the_reward():
    measured, plain = RecordRegret(make()), make()
    np.testing.assert_equal(measured.reset(seed=1), plain.reset(seed=1))
    for action in np.linspace(-1, 1, SCENARIO.horizon, dtype=np.float32)[:, None]:
        np.testing.assert_equal(measured.step(action)[:4], plain.step(action)[:4])
    assert gym.make(measured.spec).spec == measured.spec


@pytest.mark.parametrize("scenario", ["default", "home"])
def test_minari_records_the_infos(scenario, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    minari = pytest.importorskip("minari")
    collector = minari.DataCollector(make(scenario), record_infos=True)
    observation, ended, costs = collector.reset(seed=0)[0], False, [0]
    while not ended:
        observation, _, ended, _, info = collector.step(rule(observation).astype(np.float32))
        costs.append(info["cost"])
    with pytest.warns(UserWarning):  # Of an author and the like that are not given.
        dataset = collector.create_dataset("battery/rule-v0")
    assert dataset[0].infos["cost"] == pytest.approx(costs)
