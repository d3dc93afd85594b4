"""The rules that are judged at the meter, and the hard import limit, against their definitions."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import baselines
from bess_env import (
    ActionConverter,
    Battery,
    InputError,
    Scenario,
    Site,
    load_scenario,
    save_scenario,
)
from tests.baselines.battery.test_sites import search_on_grid
from tests.bess_env import paper
from tests.bess_env.sites import least_step_cost, ruled_site, step_cost

FIXTURES = Path(__file__).parents[2] / "fixtures"


def test_no_action_breaks_a_rule():
    for seed in range(48):
        scenario = ruled_site(seed)
        env = paper.make(scenario, "full")
        env.reset(seed=seed)
        for step, action in enumerate(paper.random_actions(env, scenario.horizon, seed)):
            (state,) = paper.market_states(env)
            info = env.step(action)[4]
            cost = step_cost(scenario, step, state, info["curtailment"], info["discharge"], 1e-12)
            bill = info["import_cost"] - info["export_revenue"] + info["excess_cost"]
            assert bill + info["wear_cost"] == approx(cost), seed


def test_bids_reach_all_that_the_rules_allow_with_the_best_curtailment():
    actions = np.linspace(-1, 1, 401)[:, None]
    battery = Battery(capacity=100, initial_charge=50, charge_power=20, discharge_power=20)
    for seed in range(64):
        scenario = ruled_site(seed, horizon=1).replace(battery=battery)
        env, converter = paper.make(scenario), ActionConverter(scenario)
        for state in range(3):
            observation, _ = env.reset(seed=0, options={"state": state})
            u, b, _ = converter.to_decision(np.tile(observation, (len(actions), 1)), actions)
            best = least_step_cost(scenario, 0, state, b)
            assert np.isfinite(best).all()
            assert step_cost(scenario, 0, state, u, b, 1e-12) == approx(best, abs=1e-8)
            beyond = np.array([b[0] + 1e-6, b[-1] - 1e-6])
            beyond = beyond[abs(beyond) < 20 * scenario.step_hours]
            assert np.isinf(least_step_cost(scenario, 0, state, beyond)).all()


@pytest.mark.parametrize("seed", range(1, 16))
def test_the_optimum_matches_a_search(seed):
    scenario = ruled_site(seed, horizon=4, states=2)
    solution = baselines.solve(scenario)
    shortfall = (search_on_grid(scenario) - solution.cost) / solution.battery_value
    assert -1e-3 < shortfall < 0.02
    result = baselines.evaluate(solution.policy(), scenario, episodes=20, solution=solution)
    assert result.score == approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("rule", "bought", "sold"),
    [
        ({}, 2, 2),
        ({"battery_export": False}, 1, 1),  # It covers the load, and the solar is exported.
        ({"discharge_while_exporting": False}, 0, 0),
        ({"grid_charging": False}, 1, 1),  # It takes all the solar, and the load is bought.
        ({"charge_while_importing": False}, 0, 0),
        ({"import_limit": 0.5, "hard_import_limit": True}, 0.5, 0.5),
    ],
)
def test_what_each_rule_lets_through_the_meter(rule, bought, sold):
    site = Site(import_price=[40, 300], export_price=[10, 200], load=[1, 2], solar=[2, 1], **rule)
    scenario = Scenario(horizon=2, battery=Battery(capacity=3, initial_charge=0), site=site)
    assert baselines.solve(scenario).cost == approx(40 * bought - 200 * sold, abs=1e-3)


@pytest.mark.parametrize(("curtailment", "exported"), [(True, 0), (False, 0.5)])
def test_without_curtailment_exports_go_on_at_a_loss_up_to_the_limit(curtailment, exported):
    site = Site(import_price=40, export_price=-50, load=1, solar=2, export_limit=0.5)
    battery = Battery(capacity=1, initial_charge=1)
    scenario = Scenario(horizon=1, battery=battery, site=site.replace(curtailment=curtailment))
    assert baselines.solve(scenario).cost == approx(50 * exported, abs=1e-3)


def test_a_hard_limit_needs_a_limit():
    with pytest.raises(InputError, match="hard_import_limit applies only to an import_limit"):
        Site(import_price=1, hard_import_limit=True)


def test_files_of_version_3_open_and_are_saved_as_such(tmp_path):
    scenario = load_scenario(FIXTURES / "scenario-3.toml")
    assert scenario.site.hard_import_limit and not scenario.site.curtailment
    save_scenario(scenario, tmp_path / "saved.toml")
    assert (tmp_path / "saved.toml").read_text().startswith("format = 3")
    assert load_scenario(tmp_path / "saved.toml") == scenario
    solution = baselines.load_solution(FIXTURES / "solution-3.npz")
    assert solution.scenario == scenario
    assert solution.cost == approx(baselines.solve(scenario).cost)
