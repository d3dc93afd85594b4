import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import baselines
from baselines.runs.record import Problem, runs_in
from baselines.study import Results, examine, load_results
from baselines.study.results import summary_row
from bess_env import InputError, load_scenario

TESTS = Path(__file__).parents[2]
RESULTS = TESTS / "fixtures" / "results-1.json"
TINY = TESTS / "reference" / "base-tiny.toml"


def load_run(path):
    [run] = runs_in(json.loads(path.read_text()))
    return run


@pytest.fixture
def run():
    return load_run(TESTS / "fixtures" / "run-1.json")


def test_files_of_format_1_are_read(run):
    results = load_results(RESULTS)
    assert results.run("ppo", "full", "tiny", seed=0) == run
    assert list(results.summary()["seeds"]) == [2, 1]


def test_files_of_format_2_are_read():
    run = load_run(TESTS / "fixtures" / "run-2.json")
    assert load_results(TESTS / "fixtures" / "results-2.json").runs == [run]
    assert (run.problem.kind, run.knows_step_cost) == ("site", True)


def test_files_of_format_3_are_read():
    run = load_run(TESTS / "fixtures" / "run-3.json")
    assert load_results(TESTS / "fixtures" / "results-3.json").runs == [run]
    assert 0 <= run.training_seconds < run.cpu_seconds
    assert (run.kind, run.action_mode, run.problem.horizon) == ("reference", "virtual_price", 3)
    assert run.result["score"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "truncated"),
        (lambda text: text.replace('"format": 1', '"format": 4', 1), "newer"),
    ],
)
def test_unreadable_results_are_refused(tmp_path, damage, message):
    (path := tmp_path / "results.json").write_text(damage(RESULTS.read_text()))
    with pytest.raises(InputError, match=message):
        load_results(path)


def test_the_interval_is_students_over_seeds(run):
    scores = [0.9, 0.95, 0.97, 0.8]
    exact = {**run.result, "score_error": 0.0}
    runs = [run.replace(seed=i, result={**exact, "score": s}) for i, s in enumerate(scores)]
    [row] = Results(runs=runs).summary().to_dict("records")
    expected = stats.ttest_1samp(scores, 0).confidence_interval(0.95)
    assert (row["score_low"], row["score_high"]) == pytest.approx(expected)
    assert row["interval_over"] == "seeds"


@pytest.mark.parametrize("seeds", [2, 3, 5])
def test_the_interval_holds_the_true_score_although_seeds_share_their_episodes(run, seeds):
    random = np.random.default_rng(0)
    for seed_deviation in (0.0, 0.01, 0.05):
        hits = []
        for _ in range(300):
            luck = random.normal(0, 0.05, run.result["episodes"])
            error = stats.sem(luck)
            scores = 0.8 + luck.mean() + random.normal(0, seed_deviation, seeds)
            figures = [{**run.result, "score": score, "score_error": error} for score in scores]
            row = summary_row([run.model_copy(update={"result": each}) for each in figures])
            hits.append(row["score_low"] <= 0.8 <= row["score_high"])
        assert np.mean(hits) >= 0.93


def test_a_seed_that_never_gets_there_counts_against_the_steps_needed(run):
    def scoring(*scores):
        points = [{"steps": 10 * (i + 1), "score": s, "gap": 1 - s} for i, s in enumerate(scores)]
        return run.replace(curve=points)

    runs = [scoring(0.91, 0.5, 0.995), scoring(0.1, 0.2, 0.9), scoring(0.1, 0.2, 0.3)]
    [row] = Results(runs=runs).summary().to_dict("records")
    assert (row["steps_to_0.9"], row["seeds_at_0.9"]) == (30, 2)
    assert (row["steps_to_0.99"], row["seeds_at_0.99"]) == (None, 1)


def test_the_optimal_policy_shows_no_difference_from_itself():
    solution = baselines.solve(TINY)
    seen = examine(solution.policy("full"), TINY, episodes=20).diagnosis
    assert seen.agent_prices == pytest.approx(seen.optimal_prices, rel=1e-4)
    assert seen.agent.charge == pytest.approx(seen.optimal.charge, abs=1e-3)
    assert seen.agent.charge[0] == 22
    assert -np.diff(seen.agent.charge) == pytest.approx(seen.agent.discharge, abs=1e-3)


def test_a_run_says_if_its_optimum_missed_the_tolerance():
    solution = baselines.solve(TINY)
    assert not Problem.of(solution).note
    rough = replace(solution, converged=False, lower=solution.upper - 0.25)
    assert "0.25 apart" in Problem.of(rough).note


def test_a_constant_bid_shows_as_that_price():
    from bess_env import ActionConverter

    converter = ActionConverter(TINY)
    seen = examine(lambda o: converter.from_price(o, 85.0), TINY, episodes=5).diagnosis
    assert seen.price_slices[-1].step == 0
    assert seen.price_slices[-1].agent[12] == pytest.approx(85, abs=1e-2)
    assert seen.price_slices[-1].optimal[12] != pytest.approx(85, abs=1)


def test_a_long_horizon_keeps_the_record_small_and_the_map_whole():
    tiny = load_scenario(TINY)
    flat = {"forward_price": 80.0, "surplus_price": 50.0, "shortfall_price": 120.0, "demand": 0.0}
    long = tiny.replace(horizon=401, market=tiny.market.replace(**flat))
    run = examine(baselines.reference_policy("random", long), long, episodes=3)
    regrets = np.array(run.diagnosis.regret_map, dtype=float)
    assert (len(regrets), len(run.diagnosis.forward_price)) == (201, 336)
    assert np.nansum(regrets) == pytest.approx(run.result["gap"], rel=1e-5)
