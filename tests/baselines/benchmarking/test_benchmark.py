"""`bess benchmark` and `baselines.benchmark`, on one task of each family."""

import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import baselines
from baselines import report
from baselines.runs.tasks import SuiteTask
from bess_env import InputError, suite

FIXTURE = Path(__file__).parents[2] / "fixtures" / "benchmark-1.json"
COMMITTED = Path(__file__).parents[3] / "experiments/results/benchmark-results.json"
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

    def test_the_timetable_has_its_exact_score_whichever_tie_it_takes(self, results):
        timetable = next(entry for entry in results.entries if entry.name == "timetable")
        scenario = suite.task("spikes", 0, "test")
        played = baselines.evaluate(
            baselines.reference_policy("timetable", scenario), episodes=4000
        )
        assert timetable.test["spikes"] == [approx(played.score, abs=3 * played.score_error)]
        # Four episodes would be off by about 0.4, and the committed results played a hundred.
        committed = baselines.load_benchmark(COMMITTED)
        stored = next(entry for entry in committed.entries if entry.name == "timetable")
        assert timetable.scores()[:, 0] == approx(stored.scores()[:, 0], abs=1e-4)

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


def scoring(name, by_family, elsewhere):
    """The fixture's agent under another name, with one score for each family."""
    scores = {family: [by_family.get(family, elsewhere)] for family in suite.FAMILIES}
    entry = baselines.load_benchmark(FIXTURE).entries[0]
    return entry.replace(name=name, test=scores, skill=scores, train=scores)


def test_an_agent_that_wrecks_two_families_does_not_lead(run_bess):
    wrecker = scoring("wrecker", {"memory": -1.0, "outages": -0.5}, 1.0)
    steady = scoring("steady", {"wind": 0.7}, 0.8)
    rival = scoring("rival", {}, 0.75).replace(kind="reference", train={})
    baselines.Benchmark(tasks=1, episodes=4, entries=[wrecker, rival, steady]).save("three.json")

    answer = run_bess("benchmark three.json --json")
    first, second, _ = answer["summary"]
    assert (first["agent"], first["worst_family_name"]) == ("steady", "wind")
    assert (second["mean"], second["worst_family"], second["score"]) == (approx(5.5 / 9), -1, 1)
    assert second["worst_family_name"] == "memory"

    text = run_bess("benchmark three.json")
    page = Path(answer["files"]["report"]).read_text("utf-8")
    assert text.split()[:6] == ["agent", "mean", "95%", "worst", "family", "IQM"]
    for shown in (text, page):
        assert shown.index("steady") < shown.index("rival") < shown.index("wrecker")
        assert "-1.00 memory" in shown
        assert shown.count("(tasks only)") == 2
    for shown in (text, page, " ".join(answer["notes"])):
        assert "training never drew" in shown
        assert "over tasks alone" in shown
    means = report.plot_benchmark(baselines.load_benchmark("three.json")).axes[0]
    names = [label.get_text() for label in means.get_yticklabels()]
    assert names == ["steady†", "rival", "wrecker†"] and "† one seed" in means.get_xlabel()
    assert [line.get_xdata()[0] for line in means.lines[6:9]] == approx([5.5 / 9, -1, 1])


@pytest.mark.parametrize(("kind", "identity"), [("reference", "0.3.0"), ("trained", "same")])
def test_a_merge_names_a_clash(kind, identity):
    def results(score, identity):
        entry = scoring("mpc", {"wind": score}, 0.5).replace(kind=kind, identity=identity)
        return baselines.Benchmark(tasks=1, episodes=4, entries=[entry])

    first = results(0.8, "same")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert first.merge(results(0.8001, identity)) == first
    with pytest.warns(UserWarning, match=r"mpc: .* clash.* 0\.035, on test task 0 of wind"):
        [row] = first.merge(results(0.835, identity)).summary()
    assert row["family_means"]["wind"] == 0.8
    assert "clash" in row["warnings"][0]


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
        assert SuiteTask("wind", "test", 0).simulator(agent, "full", None).action_space.shape == (
            2,
        )
