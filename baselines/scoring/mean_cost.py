"""A step's least cost of each discharge, averaged over its states, as a function of the energy
stored. It need not be convex. Kinks are found exactly, and smooth stretches to within a budget."""

import numpy as np

from baselines.solver.compression import bent_chord
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Record, Records
from bess_env.model.step import discharge_limits, expected_trading_cost, point_at_discharge
from bess_env.model.storage import discharge_for, energy_drawn, stored_price

# Slopes are read this share of the range to either side of a point, which may be a kink.
_NUDGE = 1e-10


@scalar_kernel
def _mean_at(
    model: Record, knots: Floats, quotes: Records, chances: Floats, stored: float
) -> tuple[float, float]:
    """The mean cost over idling, and its slope."""
    discharge, cost, meter = discharge_for(model, -stored), 0.0, 0.0
    for state in range(len(quotes)):
        if chances[state] > 0:
            quote = quotes[state]
            margin, price = point_at_discharge(model, knots, quote, discharge)
            paid = expected_trading_cost(model, knots, quote, margin, discharge)
            cost += chances[state] * (paid - quote.idle_cost)
            meter += chances[state] * price
    return cost, stored_price(model, meter, stored < 0)


@scalar_kernel
def _stored_range(model: Record, quotes: Records, chances: Floats) -> tuple[float, float]:
    """What every reachable state allows."""
    least, most = -np.inf, np.inf
    for state in range(len(quotes)):
        if chances[state] > 0:
            lowest, highest = discharge_limits(model, quotes[state])
            least, most = max(least, lowest), min(most, highest)
    return -energy_drawn(model, most), -energy_drawn(model, least)


@kernel
def trace_mean_cost(
    models: Records, knots: Floats, quotes: Records, chances: Floats, budget: float
) -> tuple[Floats, Floats, float]:
    """The cells' edges, the slopes at both ends of each cell, and the cost at the first edge.

    0 is an edge. A cell is split where its end tangents meet, which is at the kink if it has one.
    """
    model = models[0]
    low, high = _stored_range(model, quotes, chances)
    nudge = _NUDGE * (high - low)
    edges, slopes = [low], [0.0 for _ in range(0)]
    for start, end in ((low, 0.0), (0.0, high)):
        if end - start <= 4 * nudge:
            edges[-1] = end if start < 0 else edges[-1]
            continue
        # A point is its place, its cost, and the slopes to its left and right.
        cost, left_slope = _mean_at(model, knots, quotes, chances, start + nudge)
        left, left_cost = start, cost - nudge * left_slope
        cost, slope = _mean_at(model, knots, quotes, chances, end - nudge)
        pending = [(end, cost + nudge * slope, slope, slope)]
        while pending:
            right, right_cost, right_slope, next_slope = pending[-1]
            width = right - left
            mean = (right_cost - left_cost) / width
            share = (right_slope - mean) / (right_slope - left_slope)
            along = width * share if 2 * nudge < width * share < width - 2 * nudge else width / 2
            cost, before = _mean_at(model, knots, quotes, chances, left + along - nudge)
            cost += nudge * before
            error = abs(left_slope + right_slope - 2 * mean) * width / 4
            # Rounding must not dent a straight stretch.
            mean = min(max(mean, min(left_slope, right_slope)), max(left_slope, right_slope))
            first, last = bent_chord(left_slope, mean, right_slope)
            fitted = left_cost + along * (first + (last - first) * along / width / 2)
            if max(error, abs(cost - fitted)) > budget and width > 1e4 * nudge:
                after = _mean_at(model, knots, quotes, chances, left + along + nudge)[1]
                pending.append((left + along, cost, before, after))
            else:
                edges.append(right)
                slopes.extend([first, last])
                left, left_cost, left_slope = right, right_cost, next_slope
                pending.pop()
    return np.array(edges), np.array(slopes), _mean_at(model, knots, quotes, chances, edges[0])[0]


@scalar_kernel
def mean_cost(
    models: Records, knots: Floats, quotes: Records, chances: Floats, stored: float
) -> float:
    """The exact value of the function that `trace_mean_cost` follows."""
    return _mean_at(models[0], knots, quotes, chances, stored)[0]
