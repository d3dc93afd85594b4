"""The timetable, foresight, MPC and the rules under a demand charge or a throughput limit."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

import baselines
from baselines.policies.hand_rules import Rule, RulePolicy, savings_of_rules, tuning_keys
from baselines.report import plot_episode
from baselines.scoring import timetable_program
from baselines.scoring.battery_optimum import BatteryOptimum
from baselines.scoring.preparation import bare_simulator
from baselines.scoring.rollout import episode_keys, play
from baselines.scoring.timetable import best_timetable
from baselines.study import examine
from bess_env import Battery, InputError, Scenario, Site, load_scenario
from bess_env.model.tables import tabulate
from tests.baselines.battery.second_states import EXPECTED, REFERENCE, limited, random_second_state
from tests.baselines.battery.tree_milp import tree_cost


def score(name, scenario, episodes=2):
    return baselines.evaluate(baselines.reference_policy(name, scenario), episodes=episodes)


@pytest.mark.parametrize("seed", range(12))
def test_the_timetable_is_the_best_open_loop_plan_on_a_random_tree(seed):
    scenario = random_second_state(seed)
    assert best_timetable(tabulate(scenario)).cost == approx(tree_cost(scenario, open_loop=True))


def test_the_timetable_of_a_known_market_is_its_optimum():
    scenario = load_scenario(REFERENCE.parent / "lossy-tiny.toml")
    tables = {name: table[:, :1] for name, table in scenario.market.tables().items()}
    scenario = limited(scenario.with_exogenous(initial=[1], transition=[[1]], **tables), 1.0)
    result = score("timetable", scenario)
    assert result.score == approx(1, abs=1e-4) and result.skill is None


def test_a_timetable_from_sampled_paths_has_its_exact_cost_and_is_nearly_the_best(monkeypatch):
    scenario = load_scenario(REFERENCE / "peak-window.toml")
    monkeypatch.setattr(timetable_program, "MOST_PATHS", 3**7)
    best = best_timetable(tabulate(scenario)).cost
    monkeypatch.setattr(timetable_program, "MOST_PATHS", 200)
    tables = tabulate(scenario)
    discharges, cost = best_timetable(tables)
    assert best - 1e-6 <= cost < best + 0.02 * (tables.idle_cost() - best)

    site, steps = scenario.site, np.arange(7)
    paths = np.array(list(product(range(3), repeat=7)))
    weights = site.initial[paths[:, 0]] * site.transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    flows = (site.load - site.solar)[steps, paths] - discharges
    flows = flows.clip(min=-site.export_limit[steps, paths] * scenario.step_hours)
    prices = np.where(flows > 0, site.import_price[steps, paths], site.export_price[steps, paths])
    peaks = (flows * site.peak_window[steps, paths]).max(axis=1).clip(0) / scenario.step_hours
    battery = scenario.battery
    drawn = np.where(discharges > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency)
    sale = (battery.initial_charge - drawn @ discharges) * battery.discharge_efficiency
    bills = (prices * flows).sum(axis=1) + site.peak_price * peaks - sale * site.final_price
    assert cost == approx(weights @ bills)


@pytest.mark.parametrize("seed", [0, 1])
def test_foresight_costs_what_a_linear_program_on_each_path_does(seed):
    scenario = random_second_state(seed)
    bound = baselines.perfect_foresight(scenario, episodes=3)
    rollout = BatteryOptimum(baselines.solve(scenario)).play(episode_keys("scoring", 0, 3))
    paths = np.column_stack([step.before.exogenous for _, step in rollout])
    for path, cost in zip(paths, bound.costs, strict=True):
        known = {name: table[range(4), path] for name, table in scenario.site.tables().items()}
        certain = scenario.with_exogenous(initial=[1], transition=[[1]], **known)
        assert cost == approx(tree_cost(certain))


@pytest.mark.parametrize("name", ["peak-known", "throughput-known"])
def test_mpc_is_optimal_when_nothing_is_random_even_past_its_48_hours(name):
    result = score("mpc", REFERENCE / f"{name}.toml")
    value = EXPECTED[name]["idle_cost"] - EXPECTED[name]["cost"]
    assert result.cost == approx(EXPECTED[name]["cost"], abs=2e-3 * value)


def test_mpc_refills_at_once_where_its_plan_could_as_well_wait():
    site = Site(import_price=50, load=[0, 0, 0, 3], peak_price=100, initial_peak=2)
    scenario = Scenario(horizon=4, battery=Battery(capacity=1, wear_cost=1), site=site)
    policy = baselines.reference_policy("mpc", scenario)
    steps = play(policy, bare_simulator(policy, policy.tables, "virtual_price"), np.array([0]))
    assert [step.info["discharge"][0] for step in steps] == approx([-1, 0, 0, 1], abs=1e-3)


def test_mpc_plans_on_means_that_no_state_has_and_that_could_not_be_solved():
    states = {
        "import_price": [[-30, 20]] * 3,
        "export_price": [[-30, 0]] * 3,
        "solar": [[0, 1]] * 3,
    }
    chain = {"initial": [0.5, 0.5], "transition": [[0.5, 0.5]] * 2}
    site = Site(**states, **chain, load=2, peak_price=10)
    result = score("mpc", Scenario(horizon=3, battery=Battery(capacity=1), site=site), 100)
    assert 0 < result.score < 1 + 1e-3


def test_a_rule_sells_down_to_its_reserve_and_no_further():
    battery = Battery(capacity=4, initial_charge=4, charge_efficiency=0.8, discharge_efficiency=0.9)
    tables = tabulate(Scenario(horizon=1, battery=battery, site=Site(import_price=50, load=9)))
    policy = RulePolicy(tables, "full", Rule(np.full((1, 1), -9.0), np.full((1, 1), 9.0), 3.0))
    [step] = play(policy, bare_simulator(policy, tables, "full"), np.array([0]))
    assert step.after.resource == approx([3.0])


def test_a_peak_target_finds_the_one_level_that_the_battery_can_hold():
    site = Site(import_price=50, load=[1, 3, 4, 1], peak_price=100)
    battery = Battery(capacity=2, initial_charge=2, wear_cost=60)
    scenario = Scenario(horizon=4, battery=battery, site=site)
    # The 2 MWh hold both high steps at 2.5 MW.
    assert score("peak_target", scenario).cost == approx(7 * 50 + 2 * 60 + 2.5 * 100, abs=1.0)


def test_a_price_on_throughput_saves_the_warranty_for_the_larger_spread():
    site = Site(import_price=[10, 40, 10, 90], export_price=[10, 40, 10, 90])
    scenario = Scenario(horizon=4, battery=Battery(capacity=1, throughput_limit=1), site=site)
    assert 30 < baselines.reference_policy("throughput_price", scenario).price < 80
    assert score("throughput_price", scenario).cost == approx(-80)


@pytest.mark.parametrize("name", ["peak-window", "throughput-home"])
def test_rules_are_tuned_on_the_costs_that_the_environment_charges(name):
    tables = tabulate(load_scenario(REFERENCE / f"{name}.toml"))
    full = np.full(tables.quotes.shape, 9.0)
    rules = Rule(-full, 0 * full, 3.0, 1.5), Rule(full, full)
    keys = tuning_keys(tables.scenario, 0)
    earned = []
    for policy in (RulePolicy(tables, "full", rule) for rule in rules):
        steps = play(policy, bare_simulator(policy, tables, "full"), keys)
        earned.append(sum(step.info["savings"].sum() for step in steps))
    first, second = map(savings_of_rules(tables, 0), rules)
    assert first - second == approx(earned[0] - earned[1], rel=1e-5)


@pytest.mark.parametrize("name", ["peak_target", "throughput_price"])
def test_a_rule_for_a_second_state_is_refused_without_one(name):
    with pytest.raises(InputError, match=f"{name} needs"):
        baselines.reference_policy(name, "home")


def test_a_run_traces_the_peak_and_its_regret_map_adds_up():
    scenario = load_scenario(REFERENCE / "peak-window.toml")
    run = examine(baselines.reference_policy("idle", scenario), scenario, episodes=2000)
    assert run.result["score"] == approx(0, abs=4 * run.result["score_error"])
    regrets = np.array(run.diagnosis.regret_map, float)
    assert np.nansum(regrets) == approx(run.result["gap"], rel=1e-4)
    idle, best = run.diagnosis.agent.second_state, run.diagnosis.optimal.second_state
    assert idle[0] == best[0] == 0 and idle[-1] > best[-1] > 0
    assert plot_episode(run).axes[-1].get_ylabel() == "peak\n(MW)"
