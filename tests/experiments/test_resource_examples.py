import pandas as pd
import pytest

import baselines
from experiments import abatement, mine, pension


def test_the_mine_follows_hotellings_rule():
    years = 5
    solution = baselines.solve(mine.mine(years, [70]), 1e-3)
    rent, plan = mine.hotelling(years, 70)
    assert plan.sum(axis=1).max() < mine.MILL_LIMIT
    level = 0.0
    for year, dug in enumerate(plan):
        assert solution.virtual_price(year, 0, level) == pytest.approx(rent, abs=0.03)
        assert solution.activity(year, 0, level) == pytest.approx(dug, abs=0.02)
        level += dug.sum()
    cost = sum(solution.problem.cost(dug, year, 0) for year, dug in enumerate(plan))
    assert solution.certified
    assert solution.lower <= cost <= solution.upper


def test_the_mill_limits_the_mine_at_a_high_price():
    solution = baselines.solve(mine.mine(2, [45, 95]), 1e-2)
    assert solution.activity(0, 1, 0) == pytest.approx([6, 6.5, 5.5], abs=1e-3)


def test_abatement_matches_one_convex_program():
    firm = abatement.Firm(20, 3)
    solution, cost = baselines.solve(firm.problem()), abatement.cost_on_tree(firm)
    assert solution.certified
    assert solution.lower <= cost <= solution.upper
    assert solution.cost == pytest.approx(cost, rel=3e-5)


def test_the_timed_methods_solve_the_same_problem(tmp_path):
    table = abatement.time_methods([[2]] * 3, years=1)
    abatement.write_timing(tmp_path, table)
    grid, by_scipy, closed_form = pd.read_csv(tmp_path / "abatement.csv")["cost"]
    assert by_scipy == pytest.approx(closed_form, rel=1e-4)
    assert closed_form < grid < 1.1 * closed_form
    assert (tmp_path / "abatement.png").read_bytes().startswith(b"\x89PNG")


def test_the_pension_matches_its_closed_form():
    solution = baselines.solve(pension.pension(3), 3e-4)
    utilities, shares = pension.closed_form(3)
    assert solution.certified
    assert solution.lower <= -utilities.mean() <= solution.upper
    assert solution.value(0, [0, 1], -100) == pytest.approx(
        -utilities, abs=solution.upper - solution.lower
    )
    assert solution.activity(0, [0, 1], -100).ravel() == pytest.approx(100 * shares, rel=2e-3)
    for action_mode in ("virtual_price", "full"):
        policy = solution.policy(action_mode)
        result = baselines.evaluate(policy, solution.problem, solution=solution)
        assert result.score == pytest.approx(1, abs=1e-3)
