"""Convex functions of one variable, as segments that can be read without adding up areas.

A *curve* is an array with a row for each segment. Along a segment the price is linear.
"""

from typing import NamedTuple

import numpy as np

from baselines.solver.polylines import get
from baselines.solver.problem import Approximation
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers

# A segment's two ends, its cost and its price at the start, and the slope of its price.
START, END, COST, PRICE, BEND = range(5)


class Curves(NamedTuple):
    """Several curves, packed into one array."""

    segments: Floats  # (rows, 5)
    starts: Integers  # (curves + 1,) each curve's first row
    over: Floats  # (curves,) the most by which each is too high, with its rounding
    under: Floats  # (curves,) and too low


def convex_curves(given: Approximation) -> Curves:
    """The approximation of a convex function may have a price that falls by a hair. The cuts need
    prices that never fall, so those are raised, and the area that this adds is an error."""
    points, starts, first_values = given.functions
    segments = np.empty((starts[-1], 5))
    first_segments = np.empty_like(starts)
    raised = np.empty(len(first_values))
    _fill_segments(points, starts, first_values, segments, first_segments, raised)
    over = given.over + given.rounding + raised
    return Curves(segments, first_segments, over, given.under + given.rounding)


def sample(curves: Curves, points: Floats) -> tuple[Floats, Floats]:
    """Each curve's values at some points, and a tangent's slope at each; both (curves, points)."""
    values, prices = np.empty((2, len(curves.over), len(points)))
    for index, curve in enumerate(np.split(curves.segments, curves.starts[1:])[:-1]):
        segments = curve[curve[1:, START].searchsorted(points, "right")].T
        along = points - segments[START]
        prices[index] = segments[PRICE] + along * segments[BEND]
        values[index] = segments[COST] + along * (segments[PRICE] + prices[index]) / 2
    return values, prices


@scalar_kernel
def price_at(curve: Floats, segment: int, point: float) -> float:
    row = np.uintp(segment)
    return float(curve[row, PRICE] + (point - curve[row, START]) * curve[row, BEND])


@scalar_kernel
def cost_at(curve: Floats, segment: int, point: float) -> float:
    row = np.uintp(segment)
    mean_price = (curve[row, PRICE] + price_at(curve, segment, point)) / 2
    return float(curve[row, COST] + (point - curve[row, START]) * mean_price)


@scalar_kernel
def _fill_segments(
    points: Floats,
    starts: Integers,
    first_values: Floats,
    segments: Floats,
    first_segments: Integers,
    raised: Floats,
) -> None:
    count = 0
    for function in range(len(first_values)):
        first_segments[function] = count
        raised[function] = 0.0
        cost = first_values[function]
        highest_price = -np.inf
        last_row = starts[function + 1] - 1
        for row in range(starts[function], last_row):
            start, given_price = get(points, row)
            end, given_end_price = get(points, row + 1)
            # A kink needs no segment, but a function of a single point needs one.
            if end > start or (row + 1 == last_row and count == first_segments[function]):
                price = max(given_price, highest_price)
                highest_price = max(given_end_price, price)
                bend = (highest_price - price) / (end - start) if end > start else 0.0
                for column, number in enumerate((start, end, cost, price, bend)):
                    segments[count, column] = number
                count += 1
                cost += (end - start) * (price + highest_price) / 2
                rise = (price - given_price) + (highest_price - given_end_price)
                raised[function] += (end - start) * rise / 2
    first_segments[len(first_values)] = count
