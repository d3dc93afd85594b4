import numpy as np
import pytest

from baselines.solver.bellman import minimise_along_curves
from baselines.solver.polylines import Polylines
from baselines.solver.problem import approximation
from baselines.solver.value_function import ValueFunction


def dented(random, levels, ties):
    """Convex on each cell, with kinks of either sign. Whole prices make many ties."""
    prices = np.sort(random.normal(size=(len(levels) - 1, 2)) * 3, axis=1)
    if ties:
        prices = prices[:, :1].round().repeat(2, axis=1)
    return ValueFunction(levels, prices.reshape(1, -1), random.normal(size=1))


def values(function, levels):
    return function.value(np.zeros(len(levels), int), levels)


def least(curve, future, level):
    """The sum is a parabola between the knots of both, so its least is at a knot or a vertex."""
    low, high = max(curve.levels[0], level - 1), min(curve.levels[-1], level)
    knots = np.unique(np.r_[curve.levels, level - future.levels].clip(low, high))

    def total(moves):
        return values(curve, moves) + values(future, level - moves)

    middles, ends = (knots[1:] + knots[:-1]) / 2, total(knots)
    bends = np.maximum(ends[1:] + ends[:-1] - 2 * total(middles), 1e-30)
    vertices = middles + np.diff(knots) * (-np.diff(ends) / (4 * bends)).clip(-0.5, 0.5)
    return total(np.r_[knots, vertices]).min()


@pytest.mark.parametrize("seed", range(24))
def test_the_minimum_of_dented_functions_is_exact_but_for_its_stated_rounding(seed):
    random, ties = np.random.default_rng(seed), seed % 2

    def levels(low, high, count):
        inner = random.uniform(low, high, count)
        return np.unique(np.r_[low, high, inner.round(1).clip(low, high) if ties else inner])

    reach = random.choice([0.0, 0.2, 1.0]), random.choice([0.1, 1.0])
    curve = dented(random, levels(-reach[0], reach[1], random.integers(8)), ties)
    future = dented(random, levels(0.0, 1.0, random.integers(60)), ties)
    points = np.column_stack([curve.levels.repeat(2)[1:-1], curve.prices[0]])
    curves = approximation(Polylines(points, np.array([0, len(points)]), curve.first_values))

    (rows, _, first), _, _, rounding = minimise_along_curves(curves, future, 0.0, 1.0)
    wide = np.flatnonzero(np.diff(rows[:, 0]) > 0)
    prices = np.column_stack([rows[wide, 1], rows[wide + 1, 1]]).reshape(1, -1)
    found = ValueFunction(np.append(rows[wide, 0], 1.0), prices, first)
    tried = np.r_[0, 1, random.random(25)]
    expected = [least(curve, future, level) for level in tried]
    assert (np.diff(rows[:, 0]) >= 0).all()
    assert np.abs(values(found, tried) - expected).max() <= rounding[0] < 1e-9
