"""Convex functions known at points only, as polylines with the most by which they can err.

Between two points such a function lies under their chord, and over the lines that support it at
either end. Each cell is a parabola inside that triangle.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from baselines.solver.compression import bent_chord
from baselines.solver.polylines import Polylines
from baselines.solver.problem import Approximation, approximation
from bess_env.model.records import Floats
from bess_env.resources.curve import MAX_POINTS, Curve

_FIRST_LEVELS = 9


class Enclosure(NamedTuple):
    points: Floats  # (rows, 2) of (level, price)
    first_value: float
    over: float
    under: float


def pack(enclosures: list[Enclosure]) -> Approximation:
    points, first_values, over, under = zip(*enclosures, strict=True)
    starts = np.cumsum([0, *map(len, points)], dtype=np.int64)
    functions = Polylines(np.concatenate(points), starts, np.array(first_values))
    return approximation(functions, np.array(over), np.array(under))


def enclose_curve(
    curve: Curve, prices: Floats, room: tuple[float, float], budget: float
) -> Enclosure:
    """The least cost of consuming -y, as far as it can be best against a continuation with these
    prices and consumption can lie in `room`. A point's price is a tangent there."""
    curve.idle()
    least = max(min(curve.at(float(prices.max())).consumption, 0.0), room[0])
    most = min(max(curve.at(float(prices.min())).consumption, 0.0), room[1])
    curve.trace(least, most, budget)

    rows = [(p.price, p.cost, p.consumption, p.miss) for p in curve.points]
    tangents, costs, amounts, misses = np.array(rows).T
    saved = np.maximum.accumulate(-amounts)
    last = min(int(np.searchsorted(saved, -least)), len(saved) - 1)
    first = min(max(int(np.searchsorted(saved, -most, side="right")) - 1, 0), last)
    kept = first + np.flatnonzero(np.diff(saved[first : last + 1]) > 0)
    if not len(kept):
        return Enclosure(np.array([[0.0, tangents[first]]] * 2), costs[first], misses[first], 0.0)
    knots = np.append(saved[kept], saved[last])
    left, right = tangents[kept], tangents[kept + 1]
    means = ((costs[kept + 1] - costs[kept]) / np.diff(knots)).clip(left, right)
    knots[0], knots[-1] = min(knots[0], 0.0), max(knots[-1], 0.0)  # Idle, but for rounding.
    found = _parabolas(knots, costs[first], means, (left, right), (means - left, right - means))
    # Where points disagree, a chord was cut to its tangents and has left the costs that were found.
    strayed = costs[first] + (means * np.diff(knots)).cumsum() - costs[kept + 1]
    missed = max(misses[kept].max(), misses[kept + 1].max())
    return found._replace(
        over=found.over + missed + max(strayed.max(), 0.0),
        under=found.under + max(-strayed.min(), 0.0),
    )


def enclose_function(
    function: Callable[[float], tuple[float, float]], low: float, high: float, budget: float
) -> tuple[Enclosure, float | None]:
    """A function that returns its value and how much too high that may be. The chords of the
    neighbouring cells support it. Also returns a level at which it is not convex, if any."""
    known = {level: function(level) for level in np.linspace(low, high, _FIRST_LEVELS).tolist()}
    while True:
        levels = np.array(sorted(known))
        values, misses = np.array([known[level] for level in levels.tolist()]).T
        widths = np.diff(levels)
        means = np.diff(values) / widths
        slack = (np.maximum(misses[1:], misses[:-1]) + 1e-15 * np.abs(values).max()) / widths
        coarse = _heights(widths, *_sides(means, slack)) > budget + 8 * slack * widths
        coarse &= widths > 1e-11 * max(high - low, abs(low), abs(high))
        if not coarse.any() or len(known) + coarse.sum() > MAX_POINTS:
            break
        for level in (levels[:-1] + widths / 2)[coarse].tolist():
            known[level] = function(level)

    dents = -(np.diff(means) + slack[:-1] + slack[1:]) * np.minimum(widths[:-1], widths[1:])
    dent = float(levels[dents.argmax() + 1]) if dents.max() > 1e-7 * np.ptp(values) else None
    if dent is None:
        # Values that are a little too high leave dents. Their convex hull is nearer the truth.
        means = isotonic_regression(means, weights=widths).x
    # Slopes at the levels, exact for a parabola.
    inner = means[:-1] + np.diff(means) * widths[:-1] / (widths[:-1] + widths[1:])
    slopes = np.r_[2 * means[0] - inner[0], inner, 2 * means[-1] - inner[-1]]
    enclosure = _parabolas(
        levels, values[0], means, (slopes[:-1], slopes[1:]), _sides(means, slack)
    )
    return enclosure._replace(over=enclosure.over + misses.max()), dent


def _sides(means: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """How far each chord's slope can be from those of its neighbours, each unsure by `slack`."""
    turns = np.abs(np.diff(means))
    return np.append(np.inf, turns + slack[:-1]), np.append(turns + slack[1:], np.inf)


def _heights(widths: Floats, to_left: Floats, to_right: Floats) -> Floats:
    """Of triangles whose sides' slopes differ this much from their chords'."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(widths / (1 / to_left + 1 / to_right))


def _parabolas(
    knots: Floats,
    first_value: float,
    means: Floats,
    slopes: tuple[Floats, Floats],
    sides: tuple[Floats, Floats],
) -> Enclosure:
    prices = np.array([bent_chord(*cell) for cell in zip(slopes[0], means, slopes[1], strict=True)])
    widths, bends = np.diff(knots), prices[:, 1] - means
    spread = np.maximum(sides[0] + sides[1], np.finfo(np.float64).tiny)
    over = _heights(widths, *sides) * (1 - bends / spread)
    points = np.column_stack([knots.repeat(2)[1:-1], prices.ravel()])
    return Enclosure(points, first_value, float(over.max()), float((bends * widths).max() / 4))
