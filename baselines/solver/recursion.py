"""The reduced recursion (14)-(16) for any one resource, with bounds on its error.

    v[T] = terminal cost
    v[t](e, z) = holding(e) + min over A of C(X(A)) + E[v[t + 1](e + E(X(A)), Z') | z]

A step raises or lowers its result by no more than its argument was raised or lowered, convex or
not. So a lower and an upper function pass through it as one function and two distances, and each
step adds its own largest errors to those, with its states' probabilities.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from baselines.solver.expectation import take_expectation
from baselines.solver.pace import Pace
from baselines.solver.polylines import Polylines
from baselines.solver.problem import Problem
from baselines.solver.threads import own_threads
from baselines.solver.value_function import ValueFunction
from bess_env.errors import InputError
from bess_env.model.records import Floats

MAX_CELLS = 16_384
MAX_SOLUTION_BYTES = 4 * 2**30
# A larger solution keeps its prices in single precision. The bounds never use the kept copy.
SINGLE_PRECISION_BYTES = 2**28

# Shares of a step's budget. These functions are made once, so their accuracy is cheap.
_HOLDING_SHARE, _TERMINAL_SHARE = 1 / 8, 1 / 4
# The share of the cells' accuracy that goes to all states alike, so that values and policies are
# good in unlikely ones too.
_EVEN_WEIGHT = 0.2
# If a budget of this many money scales needs too many cells, the holding cost alone has too many.
_HOPELESS = 1e24

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how much of it is done, and the total."""


@dataclass(frozen=True)
class Sweep:
    """The result of one backward pass."""

    values: list[ValueFunction]  # horizon + 1 of them
    cost: float
    lower: float
    upper: float
    rounding: float  # the part of `upper - lower` that no finer pass removes
    limited: bool  # whether a step ran out of cells


def sweep_backward(
    problem: Problem,
    allowance: float,
    on_step: Callable[[int], None] | None = None,
    tolerance: float | None = None,
) -> Sweep:
    """One pass that aims for bounds `allowance` apart, or else `tolerance` of the gain."""
    horizon, states = problem.transitions.shape[:2]
    limit, chances = cell_limit(horizon, states), problem.probabilities
    weights = (1 - _EVEN_WEIGHT) * chances + _EVEN_WEIGHT / states
    pace = Pace(allowance, tolerance, horizon, states)
    holding = problem.holding(_HOLDING_SHARE * pace.budget)
    levels = holding.functions.points[[0, -1], 0]
    over, under, rounding = (horizon * float(part[0]) for part in holding[1:])
    pace.set_aside(over + under + 2 * rounding)

    values: list[ValueFunction] = []
    found = problem.terminal(_TERMINAL_SHARE * pace.budget)
    nothing = Polylines(np.column_stack([levels, [0.0, 0.0]]), np.array([0, 2]), np.zeros(1))
    with own_threads():
        for step in range(horizon, -1, -1):
            # Before the first step, one state leads to the initial distribution.
            moves = problem.transitions[step - 1] if step else chances[:1]
            added, now = holding.functions if step < horizon else nothing, chances[step]
            given = found.functions, added, moves, weights[step]
            while not (expected := take_expectation(*given, pace.budget, levels, limit)):
                _relax(pace, problem)
            function, continuation, errors = expected
            values.append(_for_keeping(function, horizon))
            levels = function.levels

            high, low = (errors.dot(chances[step - 1]) if step else errors[:, 0]).tolist()
            high, low = high + float(now.dot(found.over)), low + float(now.dot(found.under))
            rounded = float(now.dot(found.rounding))
            over, under, rounding = over + high, under + low, rounding + rounded
            if step:
                if pace.wants_gain(step):
                    level, idle_cost = problem.idling(step)
                    pace.see_gain(step, idle_cost - _mean_value(function, now, level))
                pace.spend(high + low, 2 * rounded, step)
                found = problem.minimise(step - 1, continuation, pace.budget)
                if on_step:
                    on_step(horizon - step + 1)

    cost = _mean_value(function, chances[0], problem.initial_level)
    lower = math.nextafter(cost - (over + rounding), -math.inf)
    upper = math.nextafter(cost + (under + rounding), math.inf)
    if not math.isfinite(upper - lower):
        raise InputError("The costs overflow. State the problem in units that are nearer to 1.")
    return Sweep(values[::-1], cost, lower, upper, 2 * rounding, pace.least > 0)


def cell_limit(horizon: int, states: int) -> int:
    """A cell has two prices of four bytes for each state."""
    return min(MAX_CELLS, MAX_SOLUTION_BYTES // (8 * horizon * states))


def _mean_value(function: ValueFunction, chances: Floats, level: float) -> float:
    levels, prices, first_value = function.expectation(chances)
    cell = int(levels[1:-1].searchsorted(level))
    widths = levels[1 : cell + 2] - levels[: cell + 1]
    along, left, right = level - levels[cell], prices[2 * cell], prices[2 * cell + 1]
    before = widths[:-1].dot(prices[: 2 * cell : 2] + prices[1 : 2 * cell : 2]) / 2
    return float(first_value + (before + along * (left + (right - left) * along / widths[-1] / 2)))


def _relax(pace: Pace, problem: Problem) -> None:
    pace.relax()
    if not 0 < pace.budget < _HOPELESS * problem.money_scale:
        raise InputError(
            f"The solution would be past the limit of {MAX_SOLUTION_BYTES // 2**30} GiB or "
            f"{MAX_CELLS:,} cells a step. Use fewer steps, states or points in the penalty's table."
        )


def _for_keeping(function: ValueFunction, horizon: int) -> ValueFunction:
    if function.prices.nbytes * horizon <= SINGLE_PRECISION_BYTES:
        return function
    return function._replace(prices=function.prices.astype(np.float32))
