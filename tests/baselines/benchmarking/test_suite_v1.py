"""The benchmark and the learning curves on `BatterySuite-v1`."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import baselines
from baselines.benchmarking.entrants import trainee
from baselines.report import benchmark_page
from baselines.runs.tasks import SuiteTask
from baselines.scoring.suite_source import V1_ID, SuiteSource
from bess_env import Battery, InputError, Scenario, Site, save_scenario
from bess_env.suite import v1

FIXTURE = Path(__file__).parents[2] / "fixtures" / "benchmark-2.json"
SMALL = {"families": ["wind", "peak"], "tasks": 2, "episodes": 4}


def rule(observation):
    return -observation[:, 7:8]


rule.batched = True


def known_prices(dear):
    site = Site(import_price=[10, dear, 10, dear], export_price=[10, dear, 10, dear])
    return Scenario(horizon=4, battery=Battery(capacity=1), site=site)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    met = set()

    def train(make_env, steps, seed):
        envs = make_env(num_envs=50)
        envs.reset(seed=seed)
        envs.step(envs.action_space.sample())
        met.update(envs.unwrapped.tasks)
        assert envs.unwrapped.observation_names == v1.observation_names(context=False)
        return rule

    options = {"context": False, "hold_out": ["peak"], "num_tasks": 1, "knows": "nothing"}
    out = tmp_path_factory.mktemp("v1")
    found = baselines.benchmark(train=train, seeds=1, **options, **SMALL, out=out, workers=1)
    assert met == {("wind", 0)} and not found.failures
    return found


@pytest.mark.xdist_group("benchmark_v1")
class TestOnOneResult:
    @pytest.mark.parametrize(
        ("family", "split", "index"), [("wind", "train", 0), ("peak", "shifted", 1)]
    )
    def test_scores_are_those_of_evaluate_on_the_pinned_task(self, results, family, split, index):
        env = gym.make(V1_ID, family=family, split=split, index=index, context=False)
        seed = SuiteTask(family, split, index, SuiteSource(V1_ID)).seed
        solution = baselines.solve(
            v1.task(family, index, split), 1e-3 if family == "peak" else None
        )
        alone = baselines.evaluate(rule, env=env, episodes=4, seed=seed, solution=solution)
        assert getattr(results.entries[0], split)[family][index] == approx(alone.score)

    def test_the_train_column_has_the_very_tasks_and_the_rest_is_marked_as_held_out(self, results):
        row = results.summary()[0]
        assert row["agent"] == "train, virtual price, blind, num_tasks=1, without peak"
        assert [len(scores) for scores in results.entries[0].train.values()] == [1, 1]
        assert row["train_mean"] == approx(results.entries[0].train["wind"][0])
        assert row["held_out_mean"] == approx(np.mean(results.entries[0].test["peak"]))

    def test_the_best_rule_is_the_best_of_those_that_apply(self, results):
        task = SuiteTask("peak", "test", 0, SuiteSource(V1_ID))
        best = next(entry for entry in results.entries if entry.name == "best_rule").test["peak"][0]
        for name in ("peak_target", "self_consumption"):
            assert best >= task.score_reference(name, 4).score - 1e-9


def test_earlier_references_are_kept_and_tables_group_by_what_is_known(tmp_path):
    results = baselines.load_benchmark(FIXTURE)
    like_it = {"families": ["wind"], "tasks": 1, "episodes": 4}
    more = baselines.benchmark(rule, knows="model", **like_it, earlier=results, out=tmp_path)
    more = baselines.benchmark(rule, name="shy", **like_it, earlier=more, out=tmp_path)
    assert not list(tmp_path.rglob("*.json"))  # No reference was scored again.
    table = benchmark_page.overview(more)
    assert [row[0] for row in table[1:8]] == [
        *("Context track, knows the model", "rule"),
        *("Context track, does not declare what it knows", "shy"),
        *("Blind track, knows nothing", results.entries[0].name),
        "References, which know the model",
    ]
    assert any("upper bound" in note for note in benchmark_page.cautions(more))
    with pytest.raises(InputError, match="different families do not merge"):
        baselines.benchmark(rule, tasks=1, episodes=4, earlier=results, out=tmp_path)


def test_a_folder_of_scenarios_is_scored_whole_by_an_agent_that_knows_its_track(run_bess):
    Path("sites").mkdir()
    for dear in range(20, 31):
        save_scenario(known_prices(dear), f"sites/{dear}.toml")
    run_bess("train suite-v1 --blind --family sites --algorithm sac --steps 16 --out agent.zip")
    answer = run_bess("benchmark agent.zip --family sites --episodes 2 --workers 1 --json")
    saved = baselines.load_benchmark(answer["files"]["results"])
    assert (saved.suite, saved.tasks, saved.entries[0].track) == (V1_ID, 11, "blind")
    means = {row["agent"]: row["mean"] for row in answer["summary"]}
    assert [means[name] for name in ("mpc", "timetable", "self_consumption")] == approx([1, 1, 0])
    assert answer["summary"][0]["mean_skill"] is None  # Every timetable is optimal.
    assert any("test scenarios are the train scenarios" in note for note in answer["notes"])
    assert 'class="group"' in Path(answer["files"]["report"]).read_text("utf-8")


def test_results_of_format_2_open_and_merge_with_no_other_suite():
    results = baselines.load_benchmark(FIXTURE)
    assert results.summary()[0]["track"] == "blind" and results.merge(results) == results
    confessed = results.replace(entries=[results.entries[0].replace(knows="model")])
    assert results.merge(confessed).entries[0].knows == "model"
    assert confessed.merge(results).entries[0].knows == "model"
    with pytest.raises(InputError, match="-v1 do not merge with those of BatterySuite-v0"):
        results.merge(baselines.load_benchmark(FIXTURE.with_name("benchmark-1.json")))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": rule, "suite": "suite-v0", "context": False}, "need suite-v1"),
        ({"policy": rule, "num_tasks": 3}, "num_tasks: goes with a training"),
        ({"policy": rule, "knows": "everything"}, "knows"),
        ({"train": "ppo", "hold_out": ["wnid"]}, "hold_out.*Did you mean 'wind'"),
        ({"train": "ppo", "families": ["wind"], "hold_out": ["wind"]}, "no family to train on"),
        ({"policy": rule, "families": [[known_prices(20)]], "tasks": 2}, "tasks"),
        (
            {
                "policy": rule,
                "families": [[known_prices(10).with_exogenous(import_price=0, export_price=0)]],
            },
            "worth nothing",
        ),
        ({"policy": rule, "context": False, "env": gym.make(f"bess_env:{V1_ID}")}, "context=False"),
    ],
)
def test_mistakes_are_named(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        baselines.benchmark(**arguments, out=tmp_path)


def test_an_agent_that_was_trained_on_the_test_split_is_marked():
    from stable_baselines3 import PPO

    tasks = [[known_prices(20)]]
    model = PPO("MlpPolicy", gym.make(V1_ID, families=tasks, split="test"))
    fixture = baselines.load_benchmark(FIXTURE)
    results = baselines.benchmark(model, families=["wind"], tasks=1, episodes=4, earlier=fixture)
    assert "trained on the test split" in results.entries[-1].warnings[0]
    assert results.entries[-1].held_out == ["wind"]


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "marginal"])
def test_the_settings_that_a_benchmark_plans_are_ones_that_training_takes(algorithm):
    source = SuiteSource(V1_ID, context=False, families=("wind",))
    agent = trainee(algorithm, "agent", source, "virtual_price", 96, None)
    assert agent.train().num_timesteps > 0


def test_each_copy_of_an_unpinned_vector_is_scored_against_its_own_task():
    """An idle battery has a known regret: all of the battery's value."""
    tasks = [known_prices(20), known_prices(50)]
    envs = gym.make_vec(V1_ID, 18, families=[tasks], action_mode="full")
    envs = baselines.VectorRecordRegret(envs)
    for seed in (0, 1):
        envs.reset(seed=seed)
        values = np.array([20, 80])[[index for _, index in envs.unwrapped.tasks]]
        for _ in range(4):
            *_, info = envs.step(np.zeros((18, 2)))
        assert info["_score"].tolist() == [True] * 16 + [False] * 2 and "skill" not in info
        assert info["regret"][:16] == approx(values[:16]) and len(set(values)) == 2
        assert info["score"][:16] == approx(0, abs=1e-6)


def test_a_callback_draws_a_learning_curve_on_an_unpinned_suite():
    from baselines import agents

    callback = agents.ScoreCallback(every=64, episodes=3, tasks=1)
    options = {"families": ["wind", "volatile"], "context": False, "callbacks": [callback]}
    model = agents.train("sac", "suite-v1", steps=128, **options)
    assert [point["steps"] for point in callback.history] == [64, 128]
    last = callback.history[-1]
    assert last["score"] == approx(np.mean([each["score"] for each in last["scenarios"].values()]))
    env = gym.make(V1_ID, family="wind", index=0, context=False)
    alone = baselines.evaluate(model, env=env, episodes=300)
    noise = alone.score_error * 10
    assert last["scenarios"]["wind"]["score"] == approx(alone.score, abs=4 * noise)


def test_a_recurrent_ppo_trains_blind_and_comes_back_from_its_file(tmp_path):
    from baselines import agents
    from baselines.scoring.origin import origin_of

    settings = {"envs": 2, "n_epochs": 1}
    model = agents.train("recurrent_ppo", "suite-v1", steps=96, context=False, settings=settings)
    agents.save_agent(model, tmp_path / "agent.zip")
    loaded = agents.load_agent(tmp_path / "agent.zip")
    assert origin_of(loaded).suite.context is False
    task = SuiteTask("wind", "train", 0, origin_of(loaded).suite)
    assert (
        task.score(loaded, None, None, 3).score.score
        == task.score(model, None, None, 3).score.score
    )
