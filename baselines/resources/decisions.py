"""The minimisation (27) at one level."""

import numpy as np

from baselines.resources.enclosure import enclose_curve
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats
from bess_env.resources.convex_function import ConvexFunction
from bess_env.resources.curve import Curve, Point

# Shares of the cost scale.
_MOST_LEVELLING = 1e-7
_SEARCH_ERROR = 1e-5


class Continuation:
    """The expected value of the next step from one state, as a function of the next level."""

    def __init__(self, continuation: ValueFunction, state: int, cost_scale: float) -> None:
        self._levels = continuation.levels.repeat(2)[1:-1]
        self._prices = continuation.prices[state]
        self._first_value = float(continuation.first_values[state])
        # Rounding makes prices fall a little, above all in narrow cells. If levelling them changes
        # the value little, the levelled function is used. A real concave kink needs a global
        # search.
        from_left = np.maximum.accumulate(self._prices)
        from_right = np.minimum.accumulate(self._prices[::-1])[::-1]
        rising = min(from_left, from_right, key=self._distance_to)
        self._levelling_error = self._distance_to(rising)
        self._is_convex = self._levelling_error <= _MOST_LEVELLING * cost_scale
        levels = self._levels.tolist()
        self._levelled = ConvexFunction(levels, rising.tolist(), self._first_value)
        self._actual = ConvexFunction(levels, self._prices.tolist(), self._first_value)

    def value(self, level: float) -> float:
        return self._actual.value(level)

    def price(self, level: float) -> float:
        return float(np.interp(level, self._levels, self._prices))

    def best(self, curve: Curve, accuracy: float = 0.0) -> tuple[Point, float]:
        """The point that minimises cost + value, and the most by which it may be too high."""
        if self._is_convex:
            point, gap = curve.minimise_with(self._levelled, accuracy)
            return point, gap + self._levelling_error
        return self._search_globally(curve, max(accuracy, _SEARCH_ERROR * curve.model.cost_scale))

    def _distance_to(self, prices: Floats) -> float:
        """The most by which the value would change with these prices."""
        changes = abs(prices - self._prices)
        return float((np.diff(self._levels) * (changes[1:] + changes[:-1]) / 2).sum())

    def _search_globally(self, curve: Curve, budget: float) -> tuple[Point, float]:
        """Between the knots of the curve and of the continuation, their sum is a parabola.

        So the best next level is at a knot, or at the vertex of one of those parabolas.
        """
        level = curve.place.level
        low, high = self._levels[0], self._levels[-1]
        traced = enclose_curve(curve, self._prices, (low - level, high - level), budget)
        next_levels = level - traced.points[::-1, 0]
        curve_prices = traced.points[::-1, 1]
        knots = np.union1d(next_levels, self._levels)
        knots = np.unique(knots.clip(max(low, next_levels[0]), min(high, next_levels[-1])))
        widths = np.diff(knots)

        # The sum's slope may jump at a knot, so it is read inside each cell and extrapolated.
        early, late = (
            np.interp(at, self._levels, self._prices) - np.interp(at, next_levels, curve_prices)
            for at in (knots[:-1] + widths / 4, knots[1:] - widths / 4)
        )
        left, right = 1.5 * early - 0.5 * late, 1.5 * late - 0.5 * early
        at_knots = np.append(0, (widths * (left + right) / 2).cumsum())
        cells = np.flatnonzero((left < 0) & (right > 0))
        to_vertices = widths[cells] * left[cells] / (left[cells] - right[cells])
        at_vertices = at_knots[cells] + left[cells] * to_vertices / 2
        candidates = np.append(knots, knots[cells] + to_vertices)
        best = candidates[np.append(at_knots, at_vertices).argmin()]
        return curve.consuming(float(best) - level), traced.over + traced.under
