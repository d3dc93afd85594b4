import csv
import json
import math
import sys
import tomllib

import numpy as np
import pytest
from pytest import approx

import baselines
from baselines.cli import main
from baselines.life.sweep import cheapest
from baselines.life.trial import Trial, with_weight
from bess_env import DeepDischarge, InputError, LifeCurve, load_scenario
from tests.bess_env import paper

# Full, sell x of the 10 MWh at 100, pay w * (x / 10) ** 2 for an hour, and buy back at 50:
# x = 2500 / w, which saves 50 x in one cycle of depth x / 10.
TWO_HOURS = """
horizon = 2
battery = { capacity = 10, initial_charge = 10 }
[market]
forward_price = [100, 50, 60]
surplus_price = { plus = { forward_price = 0.5 } }
shortfall_price = { plus = { forward_price = 2 } }
"""
CURVE = LifeCurve(table=[[1, 4383]])  # Life in years is 1 / depth.


@pytest.fixture
def two_hours(tmp_path):
    (tmp_path / "mine.toml").write_text(TWO_HOURS)
    return tmp_path / "mine.toml"


def bess(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["bess", *map(str, words)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code


def test_the_sweep_and_the_choice_match_a_closed_form(two_hours):
    sweep = baselines.sweep_life(two_hours, 3, life_curve=CURVE, episodes=1)
    for trial in sweep.trials:
        x = 2500 / max(trial.weight, 250)
        found = (trial.savings, trial.life_years, trial.cycles, trial.peak_discharge)
        assert found == approx((50 * x, 10 / x, x / 10, x), rel=1e-3)
        assert trial.deep_share == (0.5 if x > 8 else 0)
    assert 750 <= sweep.choice.weight <= 750 * 1.011 and sweep.choice.life_years >= 3
    assert sweep.scenario.battery.deep_discharge == DeepDischarge(weight=sweep.choice.weight)
    assert "has no penalty" in sweep.note


def test_a_table_keeps_its_shape_and_may_cap_the_life(two_hours):
    """Half the battery is free, and the rest costs 2 w / 10 a MWh against a gain of 50."""
    scenario, rule = load_scenario(two_hours), DeepDischarge(table=[[0, 0], [0.5, 0], [1, 1]])
    scenario = scenario.replace(battery=scenario.battery.replace(deep_discharge=rule))
    met, missed = (
        baselines.sweep_life(scenario, years, life_curve=CURVE, episodes=1) for years in (1.9, 2.1)
    )
    assert met.choice.weight == approx(250, rel=0.011) and met.choice.savings == approx(250)
    assert met.scenario.battery.deep_discharge == rule.replace(weight=met.choice.weight)
    assert missed.choice is None and missed.scenario is None
    assert "No weight tried gives 2.1 years: the longest life is 2.0" in missed.note


def test_the_first_crossing_is_chosen_where_life_rises_falls_and_rises():
    def attempt(weight):
        return Trial(weight, -weight, 0, 10 if 3 <= weight <= 7 or weight > 40 else 1, 0, 0, 0, 0)

    swept = [attempt(weight) for weight in (0, 1, 2, 5, 10, 20, 50, 100)]
    assert 3 <= cheapest(swept, 5, attempt).weight <= 3.04
    assert 3 <= cheapest(swept[::3], 5, attempt).weight <= 3.04
    assert cheapest(swept, 1, attempt).weight == 0
    assert cheapest(swept, 11, attempt) is None


def test_savings_are_the_optimums_cost_without_its_penalty_and_life_is_evaluates():
    """The slope of the optimal cost in the weight is the mean penalty per unit of weight."""
    scenario = paper.reference_scenario("lossy-tiny")
    (trial,) = baselines.sweep_life(scenario, weights=[900]).trials
    low, solution, high = (baselines.solve(with_weight(scenario, w)) for w in (895, 900, 905))
    unpenalised_cost = solution.cost - 900 * (high.cost - low.cost) / 10
    savings = baselines.solve(with_weight(scenario, 0)).idle_cost - unpenalised_cost
    assert trial.savings == approx(savings, abs=3 * trial.savings_error)
    assert trial.savings_error < 0.01 * savings
    result = baselines.evaluate(solution.policy(), solution.scenario)
    assert (result.cycles, result.life_years) == (trial.cycles, trial.life_years)


def test_a_battery_that_never_cycles_meets_any_target_and_is_drawn(tmp_path):
    scenario = paper.flat_scenario(initial_charge=10, wear_cost=5)
    sweep = baselines.sweep_life(scenario, 500, episodes=2)
    assert (sweep.choice.weight, sweep.choice.life_years) == (0, math.inf)
    assert np.isfinite(sweep.figure().axes[0].lines[0].get_xydata()).all()


def test_the_command_writes_the_table_the_figure_and_a_short_scenario(
    two_hours, monkeypatch, capsys
):
    out, curve = two_hours.parent / "out", two_hours.parent / "$cell^$.csv"
    curve.write_text("depth,cycles\n1,4383\n")
    shared = ["--life-curve", curve, "--episodes", 1, "--json"]
    words = ["life", two_hours, "--target-years", 3, "--weights", "0,1000", "--out", out, *shared]
    assert bess(monkeypatch, *words) == 0
    choice = json.loads(capsys.readouterr().out)["choice"]
    rows = csv.DictReader((out / "life.csv").read_text().splitlines())
    assert [float(row["weight"]) for row in rows] == [0, choice["weight"], 1000]
    assert (out / "life.png").read_bytes().startswith(b"\x89PNG")
    written = tomllib.loads((out / "scenario.toml").read_text())
    assert written["market"] == tomllib.loads(TWO_HOURS)["market"]

    assert bess(monkeypatch, "evaluate", "optimal", out / "scenario.toml", *shared) == 0
    assert json.loads(capsys.readouterr().out)["life_years"] == choice["life_years"] >= 3
    assert bess(monkeypatch, *words) == 1 and "--overwrite" in capsys.readouterr().err


def test_the_command_says_when_no_weight_is_enough(two_hours, monkeypatch, capsys):
    assert bess(monkeypatch, "life", two_hours, "--target-years", 50, "--weights", "0,9") == 0
    printed = capsys.readouterr().out
    assert "No weight tried gives 50 years" in printed and "illustrative" in printed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target_years": 0}, "target_years"),
        ({"target_years": math.nan}, "target_years"),
        ({"weights": []}, "weights"),
        ({"weights": [1, -1]}, "weights"),
        ({"episodes": 10**9}, "episodes"),
        ({"life_curve": "missing.csv"}, "missing.csv"),
        ({"scenario": paper.flat_scenario(deep_discharge={"table": [[0, 1], [1, 1]]})}, "is flat"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(InputError, match=words):
        baselines.sweep_life(**options)


def test_a_sites_least_charge_limits_the_swing_but_not_the_capacity_that_it_is_a_share_of(
    tmp_path, run_bess
):
    (path := tmp_path / "site.toml").write_text(
        "horizon = 2\nbattery = { capacity = 0.01, initial_charge = 0.01, min_charge = 0.002 }\n"
        "[site]\nimport_price = [300, 100]\nload = 0.02"
    )
    [trial] = baselines.sweep_life(path, weights=[0], life_curve=CURVE, episodes=2).trials
    assert (trial.cycles, trial.life_years, trial.savings) == approx((0.8, 1.25, 2.4), rel=1e-5)
    table = run_bess(f"life '{path}' --weights 0 --episodes 2").splitlines()
    assert (table[0].split()[-3], table[2].split()[-1]) == ("kW", "8")
