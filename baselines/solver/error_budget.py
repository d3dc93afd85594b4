"""Sharing out the error that a pass may make between its steps.

A smaller error needs more cells, so this decides a pass's time and memory. It never decides whether
the bounds hold, because each step measures the error that it really made.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from baselines.solver.problem import Problem
from bess_env.errors import InputError
from bess_env.model.records import Floats

MAX_CELLS = 2**18
MAX_SOLUTION_BYTES = 4 * 2**30
# A step may have `_USUAL_CELLS`, or more while all steps and states together stay within `_WORK`,
# which takes a few seconds. Short horizons need more, as their gain and allowance are small.
_USUAL_CELLS = 2**14
_WORK = 2**26

# This share of the weights goes to all states alike, so that values and policies are good in
# unlikely states too. The rest follows the states' probabilities.
_EVEN_WEIGHT = 0.2
# The budgets of this many steps are kept back, in case the last steps of a pass overspend.
_RESERVE_STEPS = 1
# Even after overspending, a step gets this share of an even split, or of its rounding if more.
_LEAST_SHARE = 0.1
# A step that runs out of cells tries again with this multiple of its budget. The error of a
# parabola grows with the cube of its width, so that halves the cells.
_RELAXATION = 8
# If a budget of this many money scales needs too many cells, the holding cost alone has too many.
_HOPELESS = 1e24

# The gain over idling is estimated afresh this many times in a pass.
_REVISIONS = 8
# An estimate that is too high costs a second pass, so it is cautious. It assumes that the remaining
# steps gain at `_GAIN_DISCOUNT` of the rate so far, except for `_GAINLESS_SHARE` of the horizon,
# which gains nothing, as a battery may in a night.
_GAIN_DISCOUNT = 0.8
_GAINLESS_SHARE = 0.1


class Accuracy(NamedTuple):
    """What one step aims for."""

    budget: float  # the error allowed, in money
    state_weights: Floats  # (states,) how much each state's error counts; they sum to 1
    max_cells: int


class StepError(NamedTuple):
    """How much one step has widened the gap between the bounds, in money."""

    approximation: float
    rounding: float


def cell_limit(horizon: int, states: int) -> int:
    """The most cells that a step may have. Each stores two prices of four bytes for each state."""
    by_time = max(_WORK // (horizon * states), _USUAL_CELLS)
    by_memory = MAX_SOLUTION_BYTES // (8 * horizon * states)
    return min(by_time, by_memory, MAX_CELLS)


class ErrorBudget:
    """Spreads what is left of the `allowance`, a pass's total error, over the steps that are left.

    The allowance that is wanted is `tolerance` times the gain over idling, which is known only
    after the pass. So with a `tolerance`, the allowance is taken as a first guess, and is revised
    as the gain shows. That saves a pass to find the gain.
    """

    def __init__(self, problem: Problem, allowance: float, tolerance: float | None = None) -> None:
        horizon, states = problem.transitions.shape[:2]
        self._problem = problem
        self._horizon = horizon
        self._tolerance = tolerance
        self._allowance = self._first_allowance = allowance
        self._spent = 0.0
        self._revision_interval = math.ceil(horizon / _REVISIONS)
        self._weights = (1 - _EVEN_WEIGHT) * problem.probabilities + _EVEN_WEIGHT / states
        self._max_cells = cell_limit(horizon, states)
        self._least_budget = 0.0
        # A budget limits the error in each cell. A step's error is larger, because its states have
        # their worst errors in different cells. The ratio is learnt from these two running sums,
        # which begin with a guess of one step.
        self._sum_of_errors = allowance / (horizon + 1 + _RESERVE_STEPS)
        self._sum_of_budgets = self._sum_of_errors / (1 + math.sqrt(states) / 4)
        self.step_budget = self._sum_of_budgets

    @property
    def ran_out_of_cells(self) -> bool:
        return self._least_budget > 0

    def accuracy(self, step: int) -> Accuracy:
        return Accuracy(self.step_budget, self._weights[step], self._max_cells)

    def set_aside(self, error: float) -> None:
        """Count an error that belongs to no single step."""
        self._spent += error

    def record(
        self, step: int, error: StepError, expected_value: Callable[[int, float], float]
    ) -> None:
        """Count a step's error, and set the budget of the step before it.

        `expected_value(step, level)` gives the values that the step has found.
        """
        if step == 0:
            return
        if self._tolerance and step < self._horizon and step % self._revision_interval == 0:
            level, idle_cost = self._problem.idling(step)
            gain = max(idle_cost - expected_value(step, level), 0.0)
            self._revise_allowance(step, self._tolerance * gain)
        self._spent += error.approximation + error.rounding
        self._sum_of_errors += error.approximation
        self._sum_of_budgets += self.step_budget

        even_split = (self._allowance - self._spent) / (step + _RESERVE_STEPS)
        least = _LEAST_SHARE * max(self._allowance / self._horizon, error.rounding)
        affordable_error = max(even_split - error.rounding, least)
        error_per_budget = max(self._sum_of_errors / self._sum_of_budgets, 1.0)
        self.step_budget = max(affordable_error / error_per_budget, self._least_budget)

    def relax(self) -> None:
        """Raise the budget for the rest of the pass, after a step has run out of cells."""
        self._least_budget = self.step_budget = _RELAXATION * self.step_budget
        if not 0 < self.step_budget < _HOPELESS * self._problem.money_scale:
            raise InputError(
                f"The solution would be past the limit of {MAX_SOLUTION_BYTES // 2**30} GiB or "
                f"{self._max_cells:,} cells a step. "
                "Use fewer steps, states or points in the penalty's table."
            )

    def _revise_allowance(self, step: int, earned: float) -> None:
        """Extrapolate from the allowance that the gain of the steps from `step` on has earned."""
        # The first guess counts as much as one interval of steps that were really solved.
        guessed = self._revision_interval * self._first_allowance / self._horizon
        rate = (earned + guessed) / (self._horizon - step + self._revision_interval)
        gainful_steps = max(step - _GAINLESS_SHARE * self._horizon, 0)
        self._allowance = earned + _GAIN_DISCOUNT * rate * gainful_steps
