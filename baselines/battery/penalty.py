"""The deep-discharge penalty (43) as a polyline for the recursion, with a proven error."""

import numpy as np

from baselines.solver.polylines import EPSILON, Polylines
from baselines.solver.problem import Approximation, approximation
from bess_env.model.records import Floats
from bess_env.model.tables import Tables

# Halving a cell more often than this would leave ends that floating point cannot tell apart.
_MAX_HALVINGS = 45
# As a share of the weight, an error below this is rounding.
_LEAST_ERROR = 64 * EPSILON


def trace_penalty(tables: Tables, budget: float, max_cells: int) -> Approximation:
    """The penalty as a function of the level. A table is exact, and a power law is approximated."""
    model = tables.model[0]
    weight = model["penalty_weight"]
    threshold = model["penalty_threshold"]
    exponent = model["penalty_exponent"]
    battery = tables.scenario.battery
    capacity, span = battery.capacity, battery.usable_capacity
    first_value = over = steepest = 0.0
    if len(tables.penalty):
        depths, values = tables.penalty.T
        levels = np.append(depths[depths * capacity < span] * capacity, span)
        slopes = (np.diff(values) / np.diff(depths))[: len(levels) - 1]
        prices = weight / capacity * slopes.repeat(2)
        first_value = weight * values[0]
    elif weight > 0 and threshold * capacity <= span * (1 + 4 * EPSILON):
        # The penalty is `weight * share ** exponent`. The share is 0 at `start`, and 1 when empty.
        start = threshold * capacity
        width = (1 - threshold) * capacity
        top = min(max(1 - battery.min_charge / width, EPSILON), 1.0)
        shares, slopes, error = _trace_power(exponent, top, budget / weight, max_cells)
        levels = np.r_[0.0, (start + width * shares[:-1]).clip(max=span), span]
        prices = np.r_[0.0, 0.0, weight / width * slopes]
        over = weight * error
        steepest = weight * exponent / (1 - threshold)
    else:
        levels = np.array([0.0, span])
        prices = np.zeros(2)
    points = np.column_stack([levels.repeat(2)[1:-1], prices])
    polyline = Polylines(points, np.array([0, len(points)]), np.array([first_value]))
    penalty = approximation(polyline, over)
    # Where the penalty begins is rounded too, which matters if it then rises steeply.
    return penalty._replace(rounding=penalty.rounding + 4 * EPSILON * steepest)


def _trace_power(
    exponent: float, top: float, budget: float, max_cells: int
) -> tuple[Floats, Floats, float]:
    """Parabolas for `share ** exponent` from 0 to `top`, on cells that are halved as needed.

    The slope is convex or concave, so the power lies between the two parabolas that share a
    cell's end values and one of its tangents. The upper one is used.

    Returns the cells' edges, the slopes at both ends of each, and the most by which they are too
    high.
    """
    shares = np.array([0.0, top])
    for halving in range(_MAX_HALVINGS + 1):
        widths = np.diff(shares)
        slopes = exponent * shares ** (exponent - 1)
        means = np.diff(shares**exponent) / widths
        errors = np.abs(slopes[:-1] + slopes[1:] - 2 * means) * widths / 4
        coarse = errors > max(budget, _LEAST_ERROR)
        if not 0 < coarse.sum() <= max_cells - len(widths) or halving == _MAX_HALVINGS:
            break
        shares = np.union1d(shares, (shares[:-1] + widths / 2)[coarse])
    bends = np.minimum(means - slopes[:-1], slopes[1:] - means).clip(min=0)
    return shares, np.column_stack([means - bends, means + bends]).ravel(), float(errors.max())
