"""The timetable's cost of a step, as a function of the energy that the step adds to the battery.

It is the least cost of that move less the cost of idling, averaged over the step's states, and need
not be convex. Its kinks are found exactly, and its smooth stretches to within an error budget.
"""

import numpy as np

from baselines.solver.compression import bent_chord
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Record, Records
from bess_env.model.step import discharge_limits, expected_trading_cost, point_at_discharge
from bess_env.model.storage import discharge_for, energy_drawn, stored_price

# A point may be a kink, so its slopes are read to either side of it, by this share of the range.
_NUDGE = 1e-10


@scalar_kernel
def _mean_at(
    model: Record, knots: Floats, quotes: Records, probabilities: Floats, stored: float
) -> tuple[float, float]:
    """The mean cost of storing this many MWh, and its slope."""
    discharge = discharge_for(model, -stored)
    cost = 0.0
    meter_price = 0.0
    for state in range(len(quotes)):
        if probabilities[state] > 0:
            quote = quotes[state]
            recourse, price = point_at_discharge(model, knots, quote, discharge)
            paid = expected_trading_cost(model, knots, quote, recourse, discharge)
            cost += probabilities[state] * (paid - quote.idle_cost)
            meter_price += probabilities[state] * price
    return cost, stored_price(model, meter_price, stored < 0)


@scalar_kernel
def _stored_range(model: Record, quotes: Records, probabilities: Floats) -> tuple[float, float]:
    """The least and the most energy that can be stored in every reachable state."""
    least, most = -np.inf, np.inf
    for state in range(len(quotes)):
        if probabilities[state] > 0:
            lowest, highest = discharge_limits(model, quotes[state])
            least = max(least, lowest)
            most = min(most, highest)
    return -energy_drawn(model, most), -energy_drawn(model, least)


@kernel
def trace_mean_cost(
    models: Records, knots: Floats, quotes: Records, probabilities: Floats, budget: float
) -> tuple[Floats, Floats, float]:
    """Approximate the mean cost by a parabola in each of some cells, to within `budget`.

    Returns the edges (cells + 1,), the slopes at both ends of each cell (2 * cells,), and the
    cost at the first edge. 0 is an edge. A cell that fits badly is split where the tangents at its
    ends meet, which is at the kink if it has one.
    """
    model = models[0]
    low, high = _stored_range(model, quotes, probabilities)
    nudge = _NUDGE * (high - low)
    edges = [low]
    slopes = [0.0 for _ in range(0)]  # Numba needs to know the type of an empty list.
    for start, end in ((low, 0.0), (0.0, high)):
        if end - start <= 4 * nudge:
            edges[-1] = end if start < 0 else edges[-1]
            continue
        cost, left_slope = _mean_at(model, knots, quotes, probabilities, start + nudge)
        left = start
        left_cost = cost - nudge * left_slope
        cost, slope = _mean_at(model, knots, quotes, probabilities, end - nudge)
        # The right ends of the cells still to fit: place, cost, and the slope on either side.
        pending = [(end, cost + nudge * slope, slope, slope)]
        while pending:
            right, right_cost, right_slope, next_slope = pending[-1]
            width = right - left
            mean = (right_cost - left_cost) / width
            share = (right_slope - mean) / (right_slope - left_slope)
            along = width * share if 2 * nudge < width * share < width - 2 * nudge else width / 2
            cost, before = _mean_at(model, knots, quotes, probabilities, left + along - nudge)
            cost += nudge * before
            error = abs(left_slope + right_slope - 2 * mean) * width / 4
            # Rounding must not put a concave kink into a straight stretch.
            mean = min(max(mean, min(left_slope, right_slope)), max(left_slope, right_slope))
            first, last = bent_chord(left_slope, mean, right_slope)
            fitted = left_cost + along * (first + (last - first) * along / width / 2)
            if max(error, abs(cost - fitted)) > budget and width > 1e4 * nudge:
                after = _mean_at(model, knots, quotes, probabilities, left + along + nudge)[1]
                pending.append((left + along, cost, before, after))
            else:
                edges.append(right)
                slopes.extend([first, last])
                left, left_cost, left_slope = right, right_cost, next_slope
                pending.pop()
    return (
        np.array(edges),
        np.array(slopes),
        _mean_at(model, knots, quotes, probabilities, edges[0])[0],
    )


@scalar_kernel
def mean_cost(
    models: Records, knots: Floats, quotes: Records, probabilities: Floats, stored: float
) -> float:
    """The exact value of the function that `trace_mean_cost` follows."""
    return _mean_at(models[0], knots, quotes, probabilities, stored)[0]
