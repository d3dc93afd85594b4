import warnings

import numpy as np
import pytest
from scipy.optimize import brentq, linprog
from scipy.special import ndtr, ndtri

import baselines
import bess_env
from tests.bess_env.resources.small import ORE_PRICES, pits
from tests.conftest import REFERENCE


def brute_force(problem, points):
    """(9)-(11) for a one-entry activity whose consumption is that entry: every pair of levels."""
    levels = np.linspace(*problem.levels, points)
    here, moves = levels[:, None], levels - levels[:, None]
    allowed = (moves >= problem.bounds[0, 0] - 1e-9) & (moves <= problem.bounds[0, 1] + 1e-9)
    values = np.array([problem.terminal_cost(levels)] * problem.states)
    for _ in range(problem.horizon):
        totals = [
            problem.cost([moves], state, here) + future
            for state, future in enumerate(problem.transition @ values)
        ]
        values = np.where(allowed, totals, np.inf).min(axis=2)
    return levels, values


def deepening(cost, minimiser):
    return pits(
        horizon=3,
        bounds=[(0, 6)],
        cost=lambda x, state, level: cost(x[0], level) - ORE_PRICES[state] * x[0],
        minimiser=minimiser
        and (
            lambda price, state, level: np.clip(minimiser(ORE_PRICES[state] - price, level), 0, 6)
        ),
        terminal_cost=lambda level: level,
    )


@pytest.mark.parametrize(
    ("minimiser", "tolerance"), [(lambda net, level: (net - level / 2) / 2, 1e-4), (None, 1e-2)]
)
def test_costs_that_depend_on_the_level_match_brute_force(minimiser, tolerance):
    problem = deepening(lambda x, level: x**2 / 2 + (x + level / 2) ** 2 / 2, minimiser)
    solution = baselines.solve(problem, tolerance)
    levels, values = brute_force(problem, 1201)
    best = problem.initial @ values[:, 0]
    assert solution.certified
    assert solution.lower <= best <= solution.upper + 1e-4
    assert solution.upper - solution.lower <= tolerance * (solution.idle_cost - solution.cost)
    assert solution.value(0, [[0], [1]], levels) == pytest.approx(values, abs=10 * tolerance)


def test_a_value_that_is_not_convex_is_found_but_not_certified():
    problem = deepening(
        lambda x, level: x**2 / 2 + x * level / 2, lambda net, level: net - level / 2
    )
    with pytest.warns(UserWarning, match=r"Assumption \(24\) fails at step"):
        solution = baselines.solve(problem, 1e-2)
    levels, values = brute_force(problem, 601)
    assert np.diff(values, 2).min() < -1e-6
    assert not solution.certified
    assert solution.value(0, [[0], [1]], levels) == pytest.approx(
        values, abs=solution.upper - solution.lower
    )
    result = baselines.evaluate(solution.policy(), problem, episodes=8, solution=solution)
    assert result.score == pytest.approx(1, abs=3e-3)
    assert "(24)" in result.note


def test_linear_costs_are_solved_but_fail_assumption_23():
    profits = np.array([[3.0, 5.0], [4.0, 2.0]])
    problem = pits(
        initial=[1], transition=[[1]], cost=lambda x, step: -profits[step] @ x, minimiser=None
    )
    with pytest.warns(UserWarning, match=r"\(23\) fails at step \d, .* consumption jumps"):
        solution = baselines.solve(problem)
    program = linprog(-profits.ravel(), [[1] * 4], [12], bounds=[(0, 10), (0, 4)] * 2)
    assert not solution.certified
    assert solution.cost == pytest.approx(program.fun, rel=1e-4)
    assert solution.activity(0, 0, 0) == pytest.approx(program.x[:2], abs=0.02)


def test_a_battery_stated_as_a_general_problem_has_the_battery_solvers_cost():
    scenario = bess_env.load_scenario(REFERENCE / "base-tiny.toml")
    market, q, std = scenario.market, 0.5, 3.0

    def cost(x, step, state, level):
        volume, u = market.demand[step, state] + x[0], x.sum() / std
        surplus = std * (u * ndtr(u) + np.exp(-u * u / 2) / np.sqrt(2 * np.pi))
        return (
            volume * (market.forward_price[step, state] + q * volume)
            + market.shortfall_price[step, state] * (surplus - x.sum())
            - market.surplus_price[step, state] * surplus
            + 120 * max((level / 60 - 0.4) / 0.6, 0) ** 2
        )

    def minimiser(price, step, state):
        """Equations (62) and (63), with the best margin found anew where b is at its bound."""
        low, high = market.surplus_price[step, state], market.shortfall_price[step, state]

        def margin(meter):
            return (meter - market.forward_price[step, state]) / 2 / q - market.demand[step, state]

        def discharge(meter):
            return std * ndtri(np.clip((high - meter) / (high - low), 0, 1)) - margin(meter)

        b = np.clip(discharge(price), -60, 60)
        if b == discharge(price):
            return margin(price), b
        meter = brentq(
            lambda p: high - (high - low) * ndtr((margin(p) + b) / std) - p, low - 1, high + 1
        )
        return margin(meter), b

    problem = bess_env.ResourceProblem(
        horizon=3,
        levels=(0, 60),
        initial_level=38,
        initial=market.initial,
        transition=market.transition,
        bounds=[(-50, 50), (-60, 60)],
        cost=cost,
        consumption=lambda x: x[1],
        terminal_cost=lambda state, level: market.forward_price[3, state] * (level - 60),
        minimiser=minimiser,
    )
    battery = baselines.solve(scenario)
    with warnings.catch_warnings():
        # In floating point, the normal error's far tails look like jumps of the curve.
        warnings.filterwarnings("ignore", r"Assumption \(23\)")
        general = baselines.solve(problem)
    assert general.idle_cost == pytest.approx(battery.idle_cost, abs=1e-4)
    assert general.lower <= battery.cost <= general.upper
    assert general.cost == pytest.approx(battery.cost, abs=3e-5 * battery.battery_value)


@pytest.mark.parametrize(("money", "amount"), [(1e-6, 1e6), (1e9, 1e-4)])
def test_units_do_not_matter(money, amount):
    """Two like steps share the reserve: 3 a pit and step, at a price of 10 - 3."""
    problem = bess_env.ResourceProblem(
        horizon=2,
        levels=(0, 12 * amount),
        bounds=[(0, 10 * amount), (0, 4 * amount)],
        cost=lambda x: money * pits_cost(x / amount),
        consumption=np.sum,
    )
    solution = baselines.solve(problem, 1e-3)
    assert solution.certified
    assert solution.lower / money <= -102 <= solution.upper / money
    assert solution.activity(0, 0, 0) / amount == pytest.approx([3, 3], abs=0.02)
    assert solution.virtual_price(0, 0, 0) * amount / money == pytest.approx(7, abs=0.02)


def pits_cost(x):
    return x @ x / 2 - 10 * x.sum()


@pytest.mark.parametrize(
    ("bounds", "cost", "best"),
    [
        ([(0, 1e6), (0, 4)], pits_cost, -102),
        ([(0, 30)], lambda x: np.exp(x) - 50 * x, 100 - 100 * np.log(50)),
    ],
)
def test_generous_bounds_do_not_blunt_the_search(bounds, cost, best):
    solution = baselines.solve(pits(bounds=bounds, cost=cost, minimiser=None), 1e-3)
    assert solution.certified
    assert solution.lower <= best <= solution.upper


def test_consumption_may_be_convex_and_the_terminal_cost_curved():
    """min -x + (x²)² is at x³ = 1/4."""
    problem = bess_env.ResourceProblem(
        horizon=1,
        levels=(0, 2),
        bounds=[(0, 2)],
        cost=lambda x: -x,
        consumption=lambda x: x**2,
        terminal_cost=lambda level: level**2,
    )
    solution, best = baselines.solve(problem, 1e-3), 0.25 ** (1 / 3)
    assert solution.certified
    assert solution.lower <= best**4 - best <= solution.upper
    assert solution.activity(0, 0, 0) == pytest.approx([best], abs=1e-3)


def test_a_worthless_resource_has_no_score():
    problem = pits(terminal_cost=lambda level: 50 * level)
    solution = baselines.solve(problem)
    assert solution.cost == solution.idle_cost == 0
    assert "worth nothing" in solution.note
    assert baselines.evaluate(solution.policy(), problem, solution=solution).score is None


def test_questions_broadcast_and_are_checked():
    solution = baselines.solve(pits(), 1e-2)
    assert solution.activity(1, [[0], [1]], [0, 8, 12]) == pytest.approx(
        np.array([[[6, 4], [2, 2], [0, 0]], [[8, 4], [2, 2], [0, 0]]]), abs=1e-4
    )
    assert solution.virtual_price(1, [0, 1], 8) == pytest.approx([4, 8], abs=1e-3)
    for arguments, name in [((2, 0, 0), "step"), ((0, 2, 0), "state"), ((0, 0, np.nan), "level")]:
        with pytest.raises(bess_env.InputError, match=name):
            solution.activity(*arguments)


def test_a_tolerance_out_of_reach_is_certified_but_not_converged():
    problem = bess_env.ResourceProblem(
        horizon=1,
        levels=(0, 1),
        bounds=[(0, 1)],
        cost=lambda x: (x[0] - 0.5) ** 2,
        consumption=lambda x: x[0],
        minimiser=lambda price: [min(max(0.5 - price / 2, 0), 1)],
    )
    assert baselines.solve(problem).converged
    with pytest.warns(baselines.ToleranceWarning):
        solution = baselines.solve(problem, 1e-17)
    assert solution.certified and not solution.converged
