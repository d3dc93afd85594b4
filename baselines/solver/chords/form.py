"""Chords and cuts as a form of the recursion."""

import numpy as np

from baselines.solver.chords.functions import KnotValues, ValueFunctions
from baselines.solver.chords.knots import TOP, count_buckets
from baselines.solver.chords.minimisation import minimise_along_stairs
from baselines.solver.pace import Pace
from baselines.solver.polylines import EPSILON
from baselines.solver.problem import Problem, Stairs
from baselines.solver.threads import count_blocks, in_parallel
from baselines.solver.value_function import ValueFunction, is_large
from bess_env.model.records import Floats

# A cell may bend by this many budgets, which widens the mean gap by a little more than one.
_BEND = 5.5
# A step with fewer values than this takes no time to speak of, so it is given a finer budget.
_CHEAP = 6000
# Steps share blocks of this many numbers. Fresh memory for each would take a tenth of the time.
_ROOM = 2**21
# A product costs as much for this many states as the parabolas do for one.
_STATES_IN_WORK = 100


class Chords:
    def __init__(self, stairs: Stairs, visits: Floats, problem: Problem, pace: Pace) -> None:
        self._problem, self._visits, self._span = problem, visits, stairs.span
        self._stairs = *stairs.curves.functions, stairs.span, stairs.kept
        final, chances = stairs.final_prices * stairs.span, problem.probabilities
        self._rows = np.zeros((2, len(final), 2))  # the rises and the cuts
        self._rows[0, :, 1] = final
        self._last = KnotValues(np.array([0, TOP]), self._rows[0], -final)
        self._kept: list[KnotValues | ValueFunction] = [self._last]
        self._cells, self._room = np.zeros(2, np.int64), np.empty(0)
        self._gap = self._slack = 0.0
        self._rounding = float(chances[:-1].ravel().dot(stairs.curves.rounding))
        self._rounding += (2 * len(final) + 8) * EPSILON * float(chances[-1].dot(np.abs(final)))
        pace.set_aside(2 * self._rounding)

    def step_back(
        self, step: int, weights: Floats, budget: float, limit: int
    ) -> tuple[float, float] | None:
        problem, (knots, _, first_values) = self._problem, self._last
        if step == len(self._visits):
            return 0.0, 0.0
        moves, buckets = problem.transitions[step], count_buckets(len(knots))
        futures, first_values = _expectation(moves, self._rows), moves.dot(first_values)
        most = 2 * len(moves) * min(buckets + 2, limit + 1)
        if len(self._room) < most:
            self._room = np.empty(max(most, _ROOM))
        room, likely = self._room, (problem.probabilities[step], self._visits[step], weights)
        given = knots, self._cells, futures, first_values, self._stairs, step, *likely
        budget *= _BEND * min(self._rows[0].size / _CHEAP, 1)
        knots, cells, gap, rounding, slack = minimise_along_stairs(
            *given, budget, buckets, limit, room
        )
        if len(knots) > limit + 1:
            return None
        self._rows = room[: 2 * len(moves) * len(knots)].reshape(2, len(moves), -1)
        self._last, self._cells = KnotValues(knots, self._rows[0], first_values), cells
        if is_large(self._rows.nbytes, len(self._visits)):
            self._kept.append(self._last.function(self._span).for_keeping(len(self._visits)))
        else:
            self._kept.append(self._last)
            self._room = room[self._rows.size // 2 :]
        widened, self._gap = gap - self._gap - slack, gap
        self._rounding, self._slack = self._rounding + rounding, self._slack + slack
        return widened, 2 * rounding + slack

    def mean_value(self, chances: Floats, level: float) -> float:
        knots, rises, first_values = self._last
        rise = np.interp(level / self._span * TOP, knots, chances.dot(rises))
        return float(chances.dot(first_values) + rise)

    def distances(self, level: float) -> tuple[float, float, float]:
        """A mean of cuts is below the mean of the truth."""
        knots, tick = self._last.knots, level / self._span * TOP
        rises, cuts = self._problem.probabilities[0] @ self._rows
        lines = (np.diff(cuts) + np.diff(rises) * tick) / np.diff(knots)
        gap = max(float(np.interp(tick, knots, rises) - lines.max()), 0.0)
        return gap + self._rounding, self._rounding, 2 * self._rounding + self._slack

    def values(self) -> ValueFunctions:
        return ValueFunctions(self._kept[::-1], self._span)


def _expectation(moves: Floats, rows: Floats) -> Floats:
    """Equation (15)."""
    knots = rows.shape[2]
    blocks = count_blocks(moves.size // _STATES_IN_WORK, knots)
    if blocks == 1:
        return moves @ rows
    expected = np.empty_like(rows)

    def multiply(first: int, stop: int) -> list[Floats]:
        return [np.matmul(moves, rows[..., first:stop], out=expected[..., first:stop])]

    in_parallel(multiply, [knots * block // blocks for block in range(blocks + 1)])
    return expected
