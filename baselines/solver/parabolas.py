"""The form that suits any problem: a parabola in each cell, and two distances to the truth.

A step raises or lowers its result by no more than its argument was raised or lowered. So each step
adds its own largest errors to the distances, with its states' probabilities.
"""

import numpy as np

from baselines.solver.expectation import take_expectation
from baselines.solver.pace import Pace
from baselines.solver.polylines import Polylines
from baselines.solver.problem import Problem
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats

# Shares of a step's budget. These functions are made once, so their accuracy is cheap.
_HOLDING_SHARE, _TERMINAL_SHARE = 1 / 8, 1 / 4


class Parabolas:
    value_error: float | None = None
    _function: ValueFunction
    _continuation: ValueFunction

    def __init__(self, problem: Problem, pace: Pace) -> None:
        self._problem, self._horizon = problem, len(problem.transitions)
        self._holding, *errors = problem.holding(_HOLDING_SHARE * pace.budget)
        self._over, self._under, self._rounding = (self._horizon * float(e[0]) for e in errors)
        pace.set_aside(self._over + self._under + 2 * self._rounding)
        self._kept: list[ValueFunction] = []

    def step_back(
        self, step: int, weights: Floats, budget: float, limit: int
    ) -> tuple[float, float] | None:
        problem, chances = self._problem, self._problem.probabilities
        if step < self._horizon:
            found, added = problem.minimise(step, self._continuation, budget), self._holding
            levels = self._function.levels
        else:
            found = problem.terminal(_TERMINAL_SHARE * budget)
            levels = self._holding.points[[0, -1], 0]
            added = Polylines(np.column_stack([levels, [0.0, 0.0]]), np.array([0, 2]), np.zeros(1))
        # Before the first step, one state leads to the initial distribution.
        moves = problem.transitions[step - 1] if step else chances[:1]
        expected = take_expectation(found.functions, added, moves, weights, budget, levels, limit)
        if not expected:
            return None
        self._function, self._continuation, errors = expected
        self._kept.append(self._function.for_keeping(self._horizon))

        now = chances[step]
        high, low = (errors.dot(chances[step - 1]) if step else errors[:, 0]).tolist()
        high, low = high + float(now.dot(found.over)), low + float(now.dot(found.under))
        rounded = float(now.dot(found.rounding))
        self._over, self._under = self._over + high, self._under + low
        self._rounding += rounded
        return high + low, 2 * rounded

    def mean_value(self, chances: Floats, level: float) -> float:
        levels, prices, first_value = self._function.expectation(chances)
        cell = int(levels[1:-1].searchsorted(level))
        widths = levels[1 : cell + 2] - levels[: cell + 1]
        along, left, right = level - levels[cell], prices[2 * cell], prices[2 * cell + 1]
        before = widths[:-1].dot(prices[: 2 * cell : 2] + prices[1 : 2 * cell : 2]) / 2
        within = along * (left + (right - left) * along / widths[-1] / 2)
        return float(first_value + (before + within))

    def distances(self, level: float) -> tuple[float, float, float]:
        return self._over + self._rounding, self._under + self._rounding, 2 * self._rounding

    def values(self) -> list[ValueFunction]:
        return self._kept[::-1]
