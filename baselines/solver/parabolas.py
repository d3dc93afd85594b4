"""Value functions as a parabola in each cell. This representation suits any problem."""

import numpy as np

from baselines.solver.error_budget import Accuracy, ErrorBudget, StepError
from baselines.solver.expectation import compress_and_average
from baselines.solver.polylines import Polylines
from baselines.solver.problem import Problem
from baselines.solver.recursion import ErrorBounds
from baselines.solver.value_function import ValueFunction

# The errors allowed in the holding and the terminal cost, as shares of a step's budget. They are
# small because these functions are made only once.
_HOLDING_SHARE = 1 / 8
_TERMINAL_SHARE = 1 / 4


class Parabolas:
    """The bounds are the computed values, moved down and up by a constant.

    If a continuation is too high by at most x at every level, then so is the minimum over it, and
    likewise too low. So errors never grow on their way back. Each step only adds its own largest
    errors to the two constants, weighted by the probabilities of its states.
    """

    _value: ValueFunction  # of the current step
    _continuation: ValueFunction  # its expectation, for each state of the step before

    def __init__(self, problem: Problem, budget: ErrorBudget) -> None:
        self._problem = problem
        self._horizon = len(problem.transitions)
        self._stored: list[ValueFunction] = []
        holding = problem.holding(_HOLDING_SHARE * budget.step_budget)
        self._holding = holding.functions
        # The holding cost, and so its error, is part of every step.
        self._over = self._horizon * float(holding.over[0])
        self._under = self._horizon * float(holding.under[0])
        self._rounding = self._horizon * float(holding.rounding[0])
        budget.set_aside(self._over + self._under + 2 * self._rounding)

    def step_back(self, step: int, accuracy: Accuracy) -> StepError | None:
        """One Bellman step: minimise, compress, and take the expectation for the step before."""
        problem = self._problem
        probabilities = problem.probabilities

        # 1. The minimum (16) for each state, with as many pieces as it takes.
        # At the horizon it is the terminal cost, to which no holding cost is added.
        if step < self._horizon:
            minima = problem.minimise(step, self._continuation, accuracy.budget)
            holding = self._holding
            guessed_levels = self._value.levels
        else:
            minima = problem.terminal(_TERMINAL_SHARE * accuracy.budget)
            guessed_levels = self._holding.points[[0, -1], 0]
            zero = np.column_stack([guessed_levels, [0.0, 0.0]])
            holding = Polylines(zero, starts=np.array([0, 2]), first_values=np.zeros(1))

        # 2. The values on a few shared cells, and their expectation (15). Step 0 is treated as if a
        # single state came before it, and led to the initial distribution.
        transition = problem.transitions[step - 1] if step else probabilities[:1]
        result = compress_and_average(
            minima.functions, holding, transition, accuracy, guessed_levels
        )
        if result is None:
            return None
        self._value = result.value
        self._continuation = result.continuation
        self._stored.append(result.value.for_storage(self._horizon))

        # 3. The errors of both parts move the bounds outwards.
        errors = result.errors.dot(probabilities[step - 1]) if step else result.errors[:, 0]
        compression_over, compression_under = errors.tolist()
        over = compression_over + float(probabilities[step].dot(minima.over))
        under = compression_under + float(probabilities[step].dot(minima.under))
        rounding = float(probabilities[step].dot(minima.rounding))
        self._over += over
        self._under += under
        self._rounding += rounding
        return StepError(approximation=over + under, rounding=2 * rounding)

    def expected_value(self, step: int, level: float) -> float:
        # `ValueFunction.value` gives the same, but would add a twentieth to a small solve's time.
        levels, prices, first_value = self._value.expectation(self._problem.probabilities[step])
        cell = int(levels[1:-1].searchsorted(level))
        widths = levels[1 : cell + 2] - levels[: cell + 1]
        before = widths[:-1].dot(prices[: 2 * cell : 2] + prices[1 : 2 * cell : 2]) / 2
        along = level - levels[cell]
        left, right = prices[2 * cell], prices[2 * cell + 1]
        within = along * (left + (right - left) * along / widths[-1] / 2)
        return float(first_value + (before + within))

    def error_bounds(self, level: float) -> ErrorBounds:
        return ErrorBounds(
            over=self._over + self._rounding,
            under=self._under + self._rounding,
            rounding=2 * self._rounding,
        )

    def value_error(self) -> None:
        """Only the errors' expectation over the states is kept."""

    def value_functions(self) -> list[ValueFunction]:
        return self._stored[::-1]
