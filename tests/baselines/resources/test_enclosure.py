import numpy as np
import pytest

from baselines.resources.enclosure import enclose_curve, enclose_function
from bess_env.resources.calls import Place
from bess_env.resources.convex_function import ConvexFunction
from bess_env.resources.curve import Curve
from bess_env.resources.model import ResourceModel
from tests.bess_env.resources.small import pits


def assert_encloses(enclosure, function, budget):
    fitted = ConvexFunction(*enclosure.points.T.tolist(), enclosure.first_value)
    levels = np.linspace(fitted.low, fitted.high, 2001)
    errors = np.array([fitted.value(level) for level in levels]) - function(levels)
    assert errors.max() <= enclosure.over + 1e-12
    assert -errors.min() <= enclosure.under + 1e-12
    assert enclosure.over + enclosure.under <= 2 * budget
    assert np.diff(enclosure.points[:, 1]).min() > -1e-6


@pytest.mark.parametrize("budget", [1e-1, 1e-4])
@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(
    "function", [np.exp, lambda x: abs(x - 0.7), lambda x: -np.sqrt(3 - x), lambda x: 2 * x]
)
def test_a_function_lies_within_the_stated_errors(function, noise, budget):
    generator, miss = np.random.default_rng(0), noise * budget
    enclosure, concave_at = enclose_function(
        lambda x: (function(x) + generator.uniform(0, miss), miss), 0.0, 3.0, budget
    )
    assert concave_at is None
    assert_encloses(enclosure, function, budget)


def test_a_dent_is_located():
    _, concave_at = enclose_function(lambda x: (min(x, 1.3), 0.0), 0.0, 3.0, 1e-4)
    assert concave_at == pytest.approx(1.3, abs=0.2)


@pytest.mark.parametrize("budget", [1.0, 1e-3])
def test_a_curve_lies_within_the_stated_errors(budget):
    problem = pits(
        bounds=[(0, 9)],
        cost=lambda x: -2 * np.sqrt(x),
        minimiser=lambda price: min(price**-2, 9),
    )
    curve = Curve(ResourceModel(problem), Place(0, 0, 0.0))
    enclosure = enclose_curve(curve, np.array([0.0, 5.0]), (-12, 12), budget)
    assert enclosure.points[[0, -1], 0] == pytest.approx([-9, 0])
    assert_encloses(enclosure, lambda saved: -2 * np.sqrt(-saved), budget)
