"""Units and generous limits must not change an answer, and a doubtful one is never certified."""

import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, brentq

import baselines
from bess_env import InputError, ResourceEnv, ResourceProblem

MARGINS, DISCOUNTS = np.array([40.0, 25.0]), 0.9 ** np.arange(3)


def dug_at(rent):
    return np.maximum(MARGINS - rent / DISCOUNTS[:, None], 0) / 6


def optimum(reserve=20):
    """By Hotelling's rule."""
    rent = brentq(lambda rent: dug_at(rent).sum() - reserve, 0, 40) if reserve < 32.5 else 0
    return DISCOUNTS @ ((3 * dug_at(rent) - MARGINS) * dug_at(rent)).sum(axis=1)


def mine(top, money=1.0, units=(1.0, 1.0), amount=1.0, constant=0.0, **changes):
    fields = {
        "horizon": 3,
        "levels": (0, 20 * amount),
        "bounds": [(0, top * unit) for unit in units],
        "cost": lambda x, step: (
            money * 0.9**step * (3 * x / units - MARGINS) @ (x / units) + constant
        ),
        "consumption": lambda x: amount * (x / units).sum(),
    }
    return ResourceProblem(**fields | changes)


def assert_certified(problem, best, tolerance=1e-3):
    solution = baselines.solve(problem, tolerance)
    assert solution.certified
    assert solution.lower <= best <= solution.upper
    assert solution.upper - solution.lower <= tolerance * (solution.idle_cost - solution.cost)
    return solution


@pytest.mark.parametrize("top", [20, 1e8, 1e9, 1e12])
def test_every_generous_bound_gives_the_same_optimum(top):
    assert optimum() == pytest.approx(-432.426, abs=5e-4)
    solution = assert_certified(mine(top), optimum())
    assert solution.activity(2, 0, 0) == pytest.approx(MARGINS / 6, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_units_from_1e_minus_12_to_1e12_do_not_matter(seed):
    random = np.random.default_rng(seed)
    money, amount, *units = 10 ** random.uniform(-12, [12, 10, 10, 10])
    bounds = [(0, 10 ** random.uniform(np.log10(20 * unit), 12)) for unit in units]
    problem = mine(20, money, np.array(units), amount, bounds=bounds)
    assert_certified(problem, money * optimum(), 1e-2)


def test_generous_bounds_with_a_closed_form_or_a_constraint():
    def minimiser(price, step):
        return dug_at(price)[step].clip(0, 1e12)

    assert_certified(mine(1e12, minimiser=minimiser), optimum())
    # The mill binds in every step, where the pits' margins are equal: at 4.25 and 1.75.
    milled = mine(1e12, constraints=LinearConstraint([1, 1], ub=6))
    dug = np.array([4.25, 1.75])
    assert_certified(milled, DISCOUNTS.sum() * (3 * dug - MARGINS) @ dug, 0.05)


def test_generous_levels_do_not_hide_the_gain():
    assert_certified(mine(1e9, levels=(0, 1e9)), optimum(1e9))


def test_generous_bounds_do_not_hide_that_idling_is_best():
    solution = baselines.solve(mine(1e12, cost=lambda x: (3 * x + MARGINS) @ x))
    assert solution.cost == pytest.approx(0, abs=1e-9)
    assert "worth nothing" in solution.note


@pytest.mark.parametrize("utility", [np.sqrt, lambda x: np.log(x + 1e-3)])
def test_a_cost_that_is_steep_at_its_bound_is_certified(utility):
    problem = mine(20, horizon=2, bounds=[(0, 20)], cost=lambda x: -utility(x), consumption=np.sum)
    assert_certified(problem, -2 * utility(10), 1e-2)


def test_a_search_that_stalls_on_a_kink_is_not_certified():
    problem = mine(20, horizon=1, cost=lambda x: (3 * x - MARGINS) @ x + 50 * abs(x[0] - x[1]))
    with pytest.warns(UserWarning) as caught:
        assert not baselines.solve(problem, 1).certified
    assert "Assumption (21)" in str(caught[-1].message)


def test_a_gain_at_one_step_of_many_is_found():
    def cost(x, step):
        return (3 * x - MARGINS * (1 if step == 2 else -1)) @ x

    assert_certified(mine(1e12, horizon=9, cost=cost), -(MARGINS**2).sum() / 12)


@pytest.mark.parametrize("constant", [1e6, 1e14])
def test_a_search_that_rounding_blinds_is_not_certified(constant):
    with warnings.catch_warnings(action="ignore"):
        solution = baselines.solve(mine(20, constant=constant), 1e-2)
    assert solution.lower <= optimum() + 3 * constant <= solution.upper
    assert solution.certified == (constant < 1e12)
    assert solution.certified or "(21)" in solution.note


def test_the_scalar_action_reaches_a_take_or_pay_optimum():
    """Each tonne short of 12 costs 10, so both steps take 6 at a marginal loss of 4."""
    problem = ResourceProblem(
        horizon=2,
        levels=(0, 20),
        bounds=[(0, 10)],
        cost=lambda x: (x / 2 - 2) @ x,
        consumption=np.sum,
        terminal_cost=lambda level: 10 * max(12 - level, 0),
    )
    with pytest.warns(UserWarning, match="terminal_cost falls"):
        solution = baselines.solve(problem)
    assert solution.lower <= 12 <= solution.upper
    result = baselines.evaluate(solution.policy(), problem, episodes=2, solution=solution)
    assert result.score == pytest.approx(1, abs=1e-4)
    env = ResourceEnv(problem)
    info = env.step(solution.policy().predict(env.reset(seed=0)[0])[0])[4]
    assert (info["consumption"], info["virtual_price"]) == pytest.approx((6, -4), abs=0.05)


def test_a_policy_that_cannot_bid_the_optimum_says_so():
    problem = ResourceProblem(
        horizon=2,
        levels=(0, 20),
        bounds=[(0, 10)],
        cost=lambda x, level: x @ x / 2 - 3 * level,
        consumption=np.sum,
        minimiser=lambda price: np.clip([-price], 0, 10),
    )
    with pytest.warns(UserWarning, match=r"\(22\)"):
        solution = baselines.solve(problem, 1e-2)
    with pytest.warns(UserWarning, match="action_mode='full'"):
        solution.policy().predict(ResourceEnv(problem).reset(seed=0)[0])


def test_a_minimum_flow_above_the_inflow_is_named_and_the_advice_works():
    """Three steps share 6 above an inflow of 1 a step: each releases 3."""
    dam = ResourceProblem(
        horizon=3,
        levels=(0, 6),
        bounds=[(2, 8)],
        cost=lambda x: x[0] ** 2 / 2 - 10 * x[0],
        consumption=lambda x: x[0] - 1,
    )
    with pytest.raises(InputError, match=r"minimum flow is above the inflow.* buys the resource"):
        baselines.solve(dam)
    buying = dam.replace(
        bounds=[(2, 8), (0, 1)],
        cost=lambda x: x @ x / 2 - 10 * x[0] + 20 * x[1],
        consumption=lambda x: x[0] - x[1] - 1,
    )
    assert_certified(buying, 3 * (4.5 - 30))
