"""Chords and cuts as a form of the recursion."""

import numpy as np

from baselines.solver.chords.expectation import expected_rows
from baselines.solver.chords.functions import KnotValues, ValueFunctions, value_function, widest_gap
from baselines.solver.chords.knots import TOP, count_buckets, one_cell
from baselines.solver.chords.minimisation import minimise_along_stairs
from baselines.solver.pace import Pace
from baselines.solver.polylines import EPSILON
from baselines.solver.problem import Problem, Stairs
from baselines.solver.value_function import ValueFunction, is_large
from bess_env.model.records import Floats

# A cell may bend by this many budgets, which widens the mean gap by a little more than one.
_BEND = 5.5
# A step with fewer values than this takes no time to speak of, so it is given a finer budget.
_CHEAP = 6000
# Steps share blocks of up to this many numbers, since fresh memory for each is slow.
_ROOM = 2**21


class Chords:
    def __init__(self, stairs: Stairs, visits: Floats, problem: Problem, pace: Pace) -> None:
        self._transitions, self._chances = problem.transitions, problem.probabilities
        self._stairs = *stairs.curves.functions, stairs.span, stairs.kept
        self._visits, self._span, final = visits, stairs.span, stairs.final_prices * stairs.span
        (self._knots, self._offsets), self._first_values = one_cell(), -final
        self._rows = np.zeros((2, len(final), 2))  # the rises and the cuts
        self._rows[0, :, 1] = final
        self._kept: list[KnotValues | ValueFunction] = [(self._knots, self._rows[0], -final)]
        self._room = np.empty(0)
        self._gap = self._slack = self._widest = 0.0
        self._rounding = float(self._chances[:-1].ravel().dot(stairs.curves.rounding))
        self._rounding += (2 * len(final) + 8) * EPSILON * float(self._chances[-1].dot(abs(final)))
        pace.set_aside(2 * self._rounding)

    def step_back(
        self, step: int, weights: Floats, budget: float, limit: int
    ) -> tuple[float, float] | None:
        horizon, states = len(self._visits), len(weights)
        if step == horizon:
            return 0.0, 0.0
        moves, count = self._transitions[step], len(self._knots)
        buckets, first_values = count_buckets(count), moves.dot(self._first_values)
        if len(self._room) < (most := 2 * states * (buckets + 2)):
            self._room = np.empty(most + min(step * most // 8, _ROOM))
        knots, offsets, gap, rounding, slack = minimise_along_stairs(
            self._knots,
            self._offsets,
            expected_rows(moves, self._rows),
            first_values,
            self._stairs,
            step,
            self._chances,
            self._visits,
            weights,
            _BEND * budget * min(states * count / _CHEAP, 1.0),
            buckets,
            limit,
            self._room,
        )
        if len(knots) > limit + 1:
            return None
        self._knots, self._offsets, self._first_values = knots, offsets, first_values
        self._rows = rows = np.ndarray((2, states, len(knots)), buffer=self._room)
        self._widest = widest_gap(knots, rows, self._widest)
        # The truth lies about halfway down to the cuts.
        kept = knots, rows[0], first_values - gap / 2
        if is_large(rows.nbytes, horizon):
            self._kept.append(value_function(kept, self._span).for_keeping(horizon))
        else:
            self._kept.append(kept)
            self._room = self._room[states * len(knots) :]
        widened, self._gap = gap - self._gap - slack, gap
        self._rounding, self._slack = self._rounding + rounding, self._slack + slack
        return widened, 2 * rounding + slack

    @property
    def value_error(self) -> float:
        """A value and the truth both lie between a chord and its cut."""
        return self._widest

    def mean_value(self, chances: Floats, level: float) -> float:
        rise = np.interp(level / self._span * TOP, self._knots, chances.dot(self._rows[0]))
        return float(chances.dot(self._first_values) + rise) - self._gap / 2

    def distances(self, level: float) -> tuple[float, float, float]:
        """A mean of cuts is below the mean of the truth."""
        knots, tick = self._knots, level / self._span * TOP
        rises, cuts = self._chances[0] @ self._rows
        lines = (np.diff(cuts) + np.diff(rises) * tick) / np.diff(knots)
        gap = float(np.interp(tick, knots, rises) - lines.max())
        over, under = max(gap - self._gap / 2, 0.0), max(self._gap / 2, 0.0)
        return over + self._rounding, under + self._rounding, 2 * self._rounding + self._slack

    def values(self) -> ValueFunctions:
        return ValueFunctions(self._kept[::-1], self._span)
