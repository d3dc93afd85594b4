"""The chords' bounds, against a MILP and against the parabolas, with which they share no step."""

from functools import partial

import numpy as np
import pytest

from baselines import ToleranceWarning, solve
from baselines.battery.problem import BatteryProblem
from baselines.solver import error_budget, refinement
from baselines.solver.chords.coarse_plan import coarse_plan
from baselines.solver.chords.expectation import expected_rows
from baselines.solver.chords.knots import TOP
from baselines.solver.chords.representation import Chords
from baselines.solver.error_budget import Accuracy, ErrorBudget
from baselines.solver.recursion import backward_induction
from baselines.solver.refinement import single_sweep
from bess_env import load_scenario
from bess_env.model.tables import tabulate
from tests.baselines.battery.tree_milp import tree_cost
from tests.bess_env.sites import random_site


def convex_site(seed, horizon, states, energy=1.0, money=1.0):
    """With leaks up to the fastest that chords take, and powers from none to more than needed."""
    scenario, random = (
        random_site(seed, horizon, states, energy, money),
        np.random.default_rng(seed),
    )
    bought, battery = np.abs(scenario.site.import_price), scenario.battery
    battery = battery.replace(
        deep_discharge=None,
        self_discharge=[0, 0, 1e-9, 0.02, 0.5][seed % 5],
        initial_charge=random.choice([battery.min_charge, 2 * energy, battery.capacity]),
        charge_power=random.choice([0.01, 0.5, 3, 3, 50]) * energy,
    )
    sold = bought * random.choice([0, 0.3, 1], bought.shape)
    return scenario.replace(battery=battery).with_exogenous(import_price=bought, export_price=sold)


def problem_of(scenario):
    return BatteryProblem(tabulate(scenario))


def chords_of(problem):
    costs = problem.piecewise_linear_costs()
    return partial(Chords, costs, coarse_plan(problem, costs).occupancy)


def sweep_chords(problem, allowance):
    return backward_induction(problem, chords_of(problem), ErrorBudget(problem, allowance))


@pytest.mark.parametrize("seed", range(15))
def test_bounds_enclose_a_milp(seed):
    scenario = convex_site(seed, horizon=5, states=2)
    problem, optimum = problem_of(scenario), tree_cost(scenario)
    for share in (1, 1e-2, 1e-8):
        found = sweep_chords(problem, share * problem.money_scale)
        assert found.lower - 1e-7 <= optimum <= found.upper + 1e-7
    assert found.upper - found.lower <= 1e-6 * problem.money_scale
    plan = coarse_plan(problem, problem.piecewise_linear_costs())
    assert plan.gain <= problem.idle_cost - optimum + 1e-7


@pytest.mark.parametrize("seed", range(20))
def test_every_chord_is_above_the_truth_and_every_cut_below_it_at_every_level(seed):
    energy, money = [(1, 1), (1e-11, 1e-9), (1e9, 10), (1e-3, 1)][seed % 4]
    problem = problem_of(convex_site(seed, 8, 3, energy, money))
    scale, span = problem.money_scale, problem.piecewise_linear_costs().span
    truth = single_sweep(problem, 1e-10 * scale).values
    chords = chords_of(problem)(problem, ErrorBudget(problem, 1))
    shares = np.linspace(0, 1, 99)
    for step in reversed(range(8)):
        chords.step_back(step, Accuracy(10.0 ** -(seed % 3) * scale, np.full(3, 1 / 3), 1000))
        knots, rows, first_values = chords._knots, chords._rows, chords._first_values
        for state, (rises, cuts) in enumerate(rows.swapaxes(0, 1)):
            true = truth[step].value(np.full(99, state), shares * span) - first_values[state]
            lines = (np.diff(cuts) + np.outer(shares * TOP, np.diff(rises))) / np.diff(knots)
            upper, lower = np.interp(shares * TOP, knots, rises), lines.max(axis=1)
            assert (upper >= true - 1e-9 * scale).all()
            assert (lower <= true + 1e-9 * scale).all()
            assert (upper - true).max() <= chords.value_error() + 1e-9 * scale


@pytest.mark.parametrize("name", ["home", "backup"])
def test_a_bundled_site_takes_one_pass_of_chords_and_agrees_with_the_parabolas(monkeypatch, name):
    problem, titles = problem_of(load_scenario(name)), set()
    parabolas = single_sweep(problem, 1e-7 * problem.money_scale)
    monkeypatch.delattr(BatteryProblem, "minimise")
    found = solve(name, progress=lambda title, *_: titles.add(title))
    assert titles == {"Solving, pass 1"}
    assert found.lower < parabolas.lower < parabolas.upper < found.upper
    assert found.cost == pytest.approx(parabolas.cost, abs=2e-7 * found.battery_value)
    states, levels = np.indices((len(problem.probabilities[0]), 50))
    levels = levels / 49 * found.scenario.battery.capacity
    for step in (0, 20, 47):
        values = found.value(step, states, found.scenario.battery.capacity - levels)
        errors = values - parabolas.values[step].value(states, levels)
        assert np.abs(errors).max() < 5e-5 * found.battery_value


def test_parabolas_take_over_where_chords_fall_short(monkeypatch):
    usual, titles = solve("backup"), set()
    monkeypatch.setattr(refinement, "_MAX_CHORD_SWEEPS", 1)
    monkeypatch.setattr("baselines.solver.chords.representation._BEND", 1e9)
    found = solve("backup", progress=lambda title, *_: titles.add(title))
    assert len(titles) > 1
    assert found.upper - found.lower <= 1e-6 * found.battery_value
    assert max(found.lower, usual.lower) <= min(found.upper, usual.upper)


def test_chords_that_run_out_of_cells_keep_valid_bounds(monkeypatch):
    usual, problem = solve("home"), problem_of(load_scenario("home"))
    monkeypatch.setattr(error_budget, "MAX_CELLS", 20)
    coarse = sweep_chords(problem, 1e-6)
    assert coarse.ran_out_of_cells
    assert max(len(function.levels) for function in coarse.values) <= 21
    assert coarse.lower < usual.lower < usual.upper < coarse.upper
    with pytest.warns(ToleranceWarning, match="limit on cells"):
        solve("home")


@pytest.mark.parametrize("knots", [2, 7, 101])
def test_an_expectation_in_blocks_is_the_matrix_product(monkeypatch, knots):
    monkeypatch.setattr("baselines.solver.threads._BLOCK", 10)
    random = np.random.default_rng(knots)
    transition, rows = random.random((21, 21)), random.random((2, 21, knots))
    assert np.allclose(expected_rows(transition, rows), transition @ rows, rtol=1e-13, atol=0)
