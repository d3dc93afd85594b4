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
    """One function as a polyline, and the most by which it is too high and too low."""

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
    curve: Curve, prices: Floats, feasible: tuple[float, float], budget: float
) -> Enclosure:
    """The least cost of consuming -y, as a function of y. Each point's price is a tangent's slope.

    Args:
        curve: Points are added to it as needed.
        prices: The continuation's slopes. No optimum has a price outside their range.
        feasible: The least and the most that can be consumed.
        budget: The error to aim for.
    """
    curve.idle()
    least = max(min(curve.at(float(prices.max())).consumption, 0.0), feasible[0])
    most = min(max(curve.at(float(prices.min())).consumption, 0.0), feasible[1])
    curve.trace(least, most, budget)

    rows = [(p.price, p.cost, p.consumption, p.suboptimality) for p in curve.points]
    tangents, costs, consumptions, suboptimalities = np.array(rows).T
    saved = np.maximum.accumulate(-consumptions)  # y, which only a search's noise could make fall
    last = min(int(np.searchsorted(saved, -least)), len(saved) - 1)
    first = min(max(int(np.searchsorted(saved, -most, side="right")) - 1, 0), last)
    starts = first + np.flatnonzero(np.diff(saved[first : last + 1]) > 0)  # of cells with a width
    if not len(starts):
        single_point = np.array([[0.0, tangents[first]]] * 2)
        return Enclosure(single_point, costs[first], suboptimalities[first], 0.0)
    ends = starts + 1
    knots = np.append(saved[starts], saved[last])
    left, right = tangents[starts], tangents[ends]
    chords = ((costs[ends] - costs[starts]) / np.diff(knots)).clip(left, right)
    # Idling must be feasible, which rounding could otherwise prevent.
    knots[0], knots[-1] = min(knots[0], 0.0), max(knots[-1], 0.0)
    fit = _parabolas(knots, costs[first], chords, (left, right), (chords - left, right - chords))

    # A chord whose slope had to be clipped to its tangents leads away from the costs found.
    drift = costs[first] + (chords * np.diff(knots)).cumsum() - costs[ends]
    suboptimality = max(suboptimalities[starts].max(), suboptimalities[ends].max())
    return fit._replace(
        over=fit.over + suboptimality + max(drift.max(), 0.0),
        under=fit.under + max(-drift.min(), 0.0),
    )


def enclose_function(
    function: Callable[[float], tuple[float, float]], low: float, high: float, budget: float
) -> tuple[Enclosure, float | None]:
    """Enclose a convex function on [low, high] from its values alone, halving cells as needed.

    Without tangents, the lines that support a cell are the chords of its two neighbours, extended.
    `function(level)` returns the value, and the most by which that may be too high.

    Returns the enclosure, and a level at which the function is not convex, if one was found.
    """
    known = {level: function(level) for level in np.linspace(low, high, _FIRST_LEVELS).tolist()}
    while True:
        levels = np.array(sorted(known))
        values, errors = np.array([known[level] for level in levels.tolist()]).T
        widths = np.diff(levels)
        chords = np.diff(values) / widths
        noise = (np.maximum(errors[1:], errors[:-1]) + 1e-15 * np.abs(values).max()) / widths
        coarse = _heights(widths, *_slope_gaps(chords, noise)) > budget + 8 * noise * widths
        coarse &= widths > 1e-11 * max(high - low, abs(low), abs(high))
        if not coarse.any() or len(known) + coarse.sum() > MAX_POINTS:
            break
        for level in (levels[:-1] + widths / 2)[coarse].tolist():
            known[level] = function(level)

    concavity = -(np.diff(chords) + noise[:-1] + noise[1:]) * np.minimum(widths[:-1], widths[1:])
    concave_at = None
    if concavity.max() > 1e-7 * np.ptp(values):
        concave_at = float(levels[concavity.argmax() + 1])
    else:
        # Values that are a little too high make small concave kinks. Their convex hull is nearer
        # the truth.
        chords = isotonic_regression(chords, weights=widths).x
    # These estimates of the slopes at the levels are exact for a parabola.
    inner = chords[:-1] + np.diff(chords) * widths[:-1] / (widths[:-1] + widths[1:])
    slopes = np.r_[2 * chords[0] - inner[0], inner, 2 * chords[-1] - inner[-1]]
    fit = _parabolas(
        levels, values[0], chords, (slopes[:-1], slopes[1:]), _slope_gaps(chords, noise)
    )
    return fit._replace(over=fit.over + errors.max()), concave_at


def _slope_gaps(chords: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """How far each chord's slope can be from its left and its right neighbour's, given `noise`."""
    changes = np.abs(np.diff(chords))
    return np.append(np.inf, changes + noise[:-1]), np.append(changes + noise[1:], np.inf)


def _heights(widths: Floats, left_gaps: Floats, right_gaps: Floats) -> Floats:
    """The heights of triangles whose two sides differ in slope from their bases by these gaps."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(widths / (1 / left_gaps + 1 / right_gaps))


def _parabolas(
    knots: Floats,
    first_value: float,
    chords: Floats,
    slopes: tuple[Floats, Floats],
    slope_gaps: tuple[Floats, Floats],
) -> Enclosure:
    """A parabola through the end values of each cell, with its distances to the cell's triangle.

    `chords` are the cells' mean slopes. The pairs are for their left and right ends: the `slopes`
    to aim for, and how far the slopes of the supporting lines are from the chord's.
    """
    left, right = slopes
    prices = np.array([bent_chord(*cell) for cell in zip(left, chords, right, strict=True)])
    widths = np.diff(knots)
    bends = prices[:, 1] - chords
    total_gaps = np.maximum(slope_gaps[0] + slope_gaps[1], np.finfo(np.float64).tiny)
    over = _heights(widths, *slope_gaps) * (1 - bends / total_gaps)
    points = np.column_stack([knots.repeat(2)[1:-1], prices.ravel()])
    return Enclosure(points, first_value, float(over.max()), float((bends * widths).max() / 4))
