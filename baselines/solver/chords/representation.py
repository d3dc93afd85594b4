"""Value functions as chords and cuts, for the recursion."""

import numpy as np

from baselines.solver.chords.expectation import expected_rows
from baselines.solver.chords.functions import CHORDS
from baselines.solver.chords.knots import TOP, count_buckets, one_cell
from baselines.solver.chords.minimisation import minimise_chords
from baselines.solver.chords.storage import KnotValues, ValueFunctions, value_function
from baselines.solver.error_budget import Accuracy, ErrorBudget, StepError
from baselines.solver.polylines import EPSILON
from baselines.solver.problem import PiecewiseLinearCosts, Problem
from baselines.solver.recursion import ErrorBounds
from baselines.solver.value_function import ValueFunction, is_large
from bess_env.model.records import Floats

# `place_knots` lets a function bend away from its tangent by this many step budgets within a cell.
# That widens the expected gap between chords and cuts by a little more than one budget.
_BEND = 5.5
# A step with fewer values than this takes no time to speak of, so it is given a finer budget.
_CHEAP_VALUES = 6000
# Fresh memory for each step is slow, so the steps share buffers with up to this many spare numbers.
_MOST_SPARE = 2**21


class Chords:
    """The chords are the upper bound and the cuts the lower, in every state and at every level.

    The truth is about halfway between them. So the values that are reported are the chords, less
    half of the expected gap.
    """

    def __init__(
        self,
        costs: PiecewiseLinearCosts,
        occupancy: Floats,
        problem: Problem,
        budget: ErrorBudget,
    ) -> None:
        """`occupancy` is that of the `coarse_plan`."""
        self._costs = *costs.curves.functions, costs.span, costs.retention
        self._span = costs.span
        self._occupancy = occupancy
        self._problem = problem
        self._horizon = len(problem.transitions)

        # The terminal cost is linear, so one cell holds it exactly.
        final_rises = costs.final_prices * costs.span
        states = len(final_rises)
        self._knots, self._offsets = one_cell()
        self._rows = np.zeros((2, states, 2))  # the current step's chords and cuts
        self._rows[CHORDS, :, 1] = final_rises
        self._first_values = -final_rises  # its upper bounds at the first knot
        self._stored: list[KnotValues | ValueFunction] = [
            KnotValues(self._knots, self._rows[CHORDS], self._first_values)
        ]
        self._buffer = np.empty(0)

        self._expected_gap = 0.0  # between the current step's chords and cuts
        self._margins = 0.0  # the part of that gap which allows for rounding
        self._widest_gap = 0.0  # in any step so far
        self._rounding = float(problem.probabilities[:-1].ravel().dot(costs.curves.rounding))
        final_size = float(problem.probabilities[-1].dot(abs(final_rises)))
        self._rounding += (2 * states + 8) * EPSILON * final_size
        budget.set_aside(2 * self._rounding)

    def step_back(self, step: int, accuracy: Accuracy) -> StepError | None:
        """One Bellman step: take the expectation (15), and then the minimum (16) on new knots."""
        if step == self._horizon:
            return StepError(approximation=0.0, rounding=0.0)
        states, later_knots = self._rows.shape[1:]

        # 1. The continuation (15), on the next step's knots.
        transition = self._problem.transitions[step]
        first_values = transition.dot(self._first_values)
        rows = expected_rows(transition, self._rows)

        # 2. The minimum (16), on new knots. It overwrites `first_values`, and the buffer's start.
        bend = _BEND * accuracy.budget * min(states * later_knots / _CHEAP_VALUES, 1.0)
        buckets = count_buckets(later_knots)
        self._reserve(2 * states * (buckets + 2), step)
        estimates = np.empty(states)
        knots, offsets, gaps = minimise_chords(
            step,
            self._costs,
            (self._knots, self._offsets, rows, first_values),
            (self._problem.probabilities, self._occupancy, accuracy.state_weights),
            bend,
            buckets,
            accuracy.max_cells,
            self._widest_gap,
            (self._buffer, estimates),
        )
        if len(knots) > accuracy.max_cells + 1:
            return None
        self._knots, self._offsets = knots, offsets
        self._rows = self._buffer[: 2 * states * len(knots)].reshape(2, states, -1)
        self._first_values = first_values
        self._store(KnotValues(knots, self._rows[CHORDS], estimates))

        # 3. The step's error is the growth of the expected gap, of which the margin is rounding.
        gap, self._widest_gap, rounding, margin = gaps
        growth = gap - self._expected_gap
        self._expected_gap = gap
        self._margins += margin
        self._rounding += rounding
        return StepError(approximation=growth - margin, rounding=2 * rounding + margin)

    def expected_value(self, step: int, level: float) -> float:
        probabilities = self._problem.probabilities[step]
        rise = np.interp(self._ticks(level), self._knots, probabilities.dot(self._rows[CHORDS]))
        return float(probabilities.dot(self._first_values) + rise) - self._expected_gap / 2

    def error_bounds(self, level: float) -> ErrorBounds:
        """The optimum is between the expected chord and the highest of the expected cuts."""
        knots = self._knots
        ticks = self._ticks(level)
        chords, cuts = self._problem.probabilities[0] @ self._rows
        cuts_at_level = (np.diff(cuts) + np.diff(chords) * ticks) / np.diff(knots)
        gap = float(np.interp(ticks, knots, chords) - cuts_at_level.max())
        return ErrorBounds(
            over=max(gap - self._expected_gap / 2, 0.0) + self._rounding,
            under=max(self._expected_gap / 2, 0.0) + self._rounding,
            rounding=2 * self._rounding + self._margins,
        )

    def value_error(self) -> float:
        """A value and the truth both lie within the widest gap below a chord."""
        return self._widest_gap

    def value_functions(self) -> ValueFunctions:
        return ValueFunctions(self._stored[::-1], self._span)

    def _ticks(self, level: float) -> float:
        return level / self._span * TOP

    def _reserve(self, size: int, steps_left: int) -> None:
        """Make the buffer hold this many numbers. A step seldom keeps over an eighth of that."""
        if len(self._buffer) < size:
            self._buffer = np.empty(size + min(steps_left * size // 8, _MOST_SPARE))

    def _store(self, values: KnotValues) -> None:
        if is_large(self._rows.nbytes, self._horizon):
            self._stored.append(value_function(values, self._span, np.float32))
        else:
            # The chords stay where they are. The next step writes after them, over the cuts.
            self._stored.append(values)
            self._buffer = self._buffer[values.chords.size :]
