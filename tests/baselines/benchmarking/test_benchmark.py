"""`bess benchmark` and `baselines.benchmark`, on one task of each family."""

import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import baselines
from baselines.benchmarking.playing import task_arena
from bess_env import InputError, suite

FIXTURE = Path(__file__).parents[2] / "fixtures" / "benchmark-1.json"
SMALL = {"tasks": 1, "episodes": 4}
OWN_CODE = """
import gymnasium as gym
import numpy as np

def rule(observation):
    return -observation[7:8]

def train(make_env, steps, seed):
    env = make_env()
    assert env.unwrapped.split == "train"
    env.reset(seed=seed)
    for _ in range(steps):
        env.step(env.action_space.sample())
    negated = gym.wrappers.TransformAction(env, np.negative, env.action_space)
    return (lambda observation: observation[7:8]), negated

def broken(observation):
    return 1 / 0
"""


def rule(observation):
    return -observation[7:8]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("benchmark")


@pytest.fixture(scope="module")
def results(folder):
    return baselines.benchmark(rule, **SMALL, out=folder, workers=1)


@pytest.mark.xdist_group("benchmark")
class TestOnOneFolder:
    def test_scores_are_those_of_evaluate_on_each_pinned_task(self, results):
        ours, *references = results.contenders
        assert not results.failures and len(references) == 5
        for split, family in [("test", "memory"), ("train", "wind")]:
            env = gym.make("BatterySuite-v0", family=family, split=split, index=0)
            env = gym.wrappers.TransformObservation(env, np.copy, env.observation_space)
            seed = suite.FAMILIES.index(family)
            alone = baselines.evaluate(rule, env=env, episodes=4, seed=seed)
            assert getattr(ours.entries[0], split)[family] == [approx(alone.score)]
        mpc = next(c for c in references if c.name == "mpc")
        scenario = suite.task("wind", 0, "test")
        alone = baselines.evaluate(
            baselines.reference_policy("mpc", scenario), episodes=4, seed=seed
        )
        assert (mpc.entries[0].test["wind"], mpc.entries[0].skill["wind"]) == (
            [approx(alone.score)],
            [approx(alone.skill)],
        )

    def test_the_command_trains_resumes_merges_and_keeps_names_as_text(
        self, results, folder, run_bess
    ):
        Path("mine.py").write_text(OWN_CODE)
        command = f"benchmark --tasks 1 --episodes 4 --workers 1 --out {folder}"
        training = f"{command} --train mine:train --steps 5 --seeds 1 --name '<b>$x$'"
        trained = run_bess(f"{training} --json")
        row = trained["summary"][0]
        assert (row["agent"], row["steps"]) == ("<b>$x$, virtual price", 5)
        assert row["families"] == approx(results.summary()[0]["families"])
        assert "<b>" not in Path(trained["files"]["report"]).read_text()
        kept = {path: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}
        assert "Fewer than 3 seeds" in run_bess(training)
        assert kept == {path: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}

        results.save("other.json")
        merged = run_bess(f"benchmark other.json {trained['files']['results']} --json")
        assert len(merged["summary"]) == 7
        pair = next(
            p for p in merged["chances"] if (p["agent"], p["over"]) == ("rule", row["agent"])
        )
        assert pair["value"] == 0.5
        assert "ZeroDivisionError" in run_bess(f"{command} mine:broken", code=1)


def test_results_of_version_1_open_and_merge_only_with_their_like():
    results = baselines.load_benchmark(FIXTURE)
    results.summary()[0].clear()
    assert results.summary() == baselines.load_benchmark(FIXTURE).summary()
    assert results.merge(results) == results and results.entries[0].versions["bess-env"] == "0.2.0"
    other = results.replace(entries=[results.entries[0].replace(identity="another")])
    assert "rule (2)" in [contender.name for contender in results.merge(other).contenders]
    with pytest.raises(InputError, match="do not merge"):
        results.merge(results.replace(episodes=5))
    with pytest.raises(InputError, match="rule must have 2 scores"):
        results.replace(tasks=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": "ppo"}, "give --train ppo"),
        ({"train": "pp0"}, "Did you mean 'ppo'"),
        ({"policy": rule, "tasks": 0}, "tasks: must be a whole number"),
        ({"policy": rule, "steps": 10}, "steps: is the budget of a training"),
        ({"policy": rule, "env": gym.make("bess_env:BatteryStorage-v0")}, "must be BatterySuite"),
        ({"policy": baselines.reference_policy("idle", "home")}, "made for one scenario"),
    ],
)
def test_mistakes_are_named(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        baselines.benchmark(**arguments, out=tmp_path)


def test_our_agents_train_on_the_train_split():
    from baselines import agents

    agent = agents.train("sac", "suite", "full", steps=64)
    assert agent.get_env().get_attr("split")[0] == "train"
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # It was trained under no wrapper.
        assert task_arena(agent, "full", None, "wind", "test", 0).action_space.shape == (2,)
