"""A market's price curve as polylines for the recursion, with a proven error."""

import numpy as np

from baselines.solver.compression import bent_chord
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.costs import wear_cost
from bess_env.model.market.costs import expected_trading_cost, forward_cost, imbalance_cost
from bess_env.model.market.curve import (
    discharge_at_point,
    idle_band,
    meter_price,
    point_at_discharge,
)
from bess_env.model.market.forecast_errors import POLYLINE, imbalance_volumes
from bess_env.model.records import Floats, Integers, Record, Records
from bess_env.model.storage import discharge_for, energy_drawn, stored_price

Rows = list[tuple[float, float]]


@scalar_kernel
def _is_convex(model: Record, quote: Record) -> bool:
    low, high = idle_band(model, quote)
    return bool(low <= high or model.charge_limit == 0 or model.discharge_limit == 0)


@kernel
def count_nonconvex(models: Records, quotes: Records) -> int:
    """The quotes at which charging and discharging at once would pay."""
    count = 0
    for index in range(len(quotes)):
        count += not _is_convex(models[0], quotes[index])
    return count


@scalar_kernel
def _useful_discharge(
    model: Record, knots: Floats, quote: Record, limit: float, levels: Floats, prices: Floats
) -> float:
    """A discharge between 0 and `limit` beyond which no level's optimum lies.

    Going further moves the battery to levels at least that far from the opposite end. Once the
    curve's price has passed the future's on all of those, going further can only cost more.
    """
    near, far = 0.0, energy_drawn(model, limit)
    useful = limit
    for _ in range(5):
        drawn = (near + far) / 2
        discharge = discharge_for(model, drawn)
        price = stored_price(
            model, point_at_discharge(model, knots, quote, discharge)[1], limit > 0
        )
        passed = True
        for cell in range(len(levels) - 1):
            left, right = prices[2 * cell], prices[2 * cell + 1]
            if limit > 0:
                passed &= (levels[cell + 1] <= drawn) | (price <= min(left, right))
            else:
                passed &= (levels[cell] >= model.capacity - model.min_charge + drawn) | (
                    price >= max(left, right)
                )
        near, far, useful = (near, drawn, discharge) if passed else (drawn, far, useful)
    return useful


@kernel
def _trace_side(
    model: Record, knots: Floats, quote: Record, start: float, end: float, budget: float, rows: Rows
) -> float:
    """Append the curve from one discharge down to another on the same side of zero.
    Returns the most by which its cost is too high; it is never too low."""
    discharging = start > 0
    margin, price = point_at_discharge(model, knots, quote, start)
    end_margin, end_price = point_at_discharge(model, knots, quote, end)
    level, price = -energy_drawn(model, start), stored_price(model, price, discharging)
    end_price = max(stored_price(model, end_price, discharging), price)
    flat = end_price == price or model.elasticity == 0
    if flat or model.error_kind == POLYLINE:
        rows.append((level, price))
        for index in range(-1 if flat else len(knots) - 1, -1, -1):
            corner = meter_price(quote, knots[index, 1])
            discharge = discharge_at_point(model, quote, knots[index, 0], corner)
            if end < discharge < start:
                corner = stored_price(model, corner, discharging)
                rows.append((-energy_drawn(model, discharge), corner))
        rows.append((-energy_drawn(model, end), end_price))
        return 0.0

    # On either side of u = 0 the price is convex or concave in b. The cost then lies between
    # the two parabolas that share a cell's end values and one of its tangents.
    position, end_position = margin + start, end_margin + end
    discharge, cost = start, expected_trading_cost(model, knots, quote, margin, start)
    stride, worst = model.error_std / 2, 0.0
    while discharge > end:
        to = max(position - stride, 0.0) if position > 0 else position - stride
        to = max(to, end_position)
        share, surplus, shortfall = imbalance_volumes(model, knots, to)
        meter = meter_price(quote, share)
        to_discharge = min(max(discharge_at_point(model, quote, to, meter), end), discharge)
        to_discharge = end if to == end_position else to_discharge
        to_cost = forward_cost(model, quote, to - to_discharge) + wear_cost(model, to_discharge)
        to_cost += imbalance_cost(quote, surplus, shortfall)
        to_level = -energy_drawn(model, to_discharge)
        to_price = max(stored_price(model, meter, discharging), price)
        width = to_level - level
        mean = min(max((to_cost - cost) / width, price), to_price) if width > 0 else price
        error = abs(price + to_price - 2 * mean) * width / 4
        allowed = max(budget, 1e-14 * abs(cost))
        stride = (position - to) * min(max(0.92 * np.sqrt(np.sqrt(allowed / error)), 0.05), 4.0)
        stride = max(stride, 1e-9 * (model.error_std + abs(position)))
        if error <= allowed or position - to <= stride:
            low, high = bent_chord(price, mean, to_price)
            rows.append((level, low))
            rows.append((to_level, high))
            position, discharge, level = to, to_discharge, to_level
            cost, price, worst = to_cost, to_price, max(worst, error)
    return worst


@kernel
def trace_curves(
    models: Records, knots: Floats, quotes: Records, levels: Floats, prices: Floats, budget: float
) -> tuple[Floats, Integers, Floats, Integers, Floats]:
    """Each quote's convex pieces as packed polylines, its first piece, and its error.

    `levels` and `prices` are the future's. Stretches that it rules out are not traced.
    """
    model = models[0]
    rows = [(0.0, 0.0) for _ in range(0)]
    starts, costs = [0], [0.0 for _ in range(0)]
    pieces, errors = np.zeros(len(quotes) + 1, np.int64), np.zeros(len(quotes))
    for state in range(len(quotes)):
        quote = quotes[state]
        least = _useful_discharge(model, knots, quote, -model.charge_limit, levels, prices[state])
        most = _useful_discharge(model, knots, quote, model.discharge_limit, levels, prices[state])
        margin = point_at_discharge(model, knots, quote, most)[0]
        costs.append(expected_trading_cost(model, knots, quote, margin, most))
        if most > 0:
            errors[state] = _trace_side(model, knots, quote, most, 0.0, budget, rows)
        if not _is_convex(model, quote):
            starts.append(len(rows))
            costs.append(quote.idle_cost)
        if least < 0 or most == 0:
            error = _trace_side(model, knots, quote, 0.0, least, budget, rows)
            errors[state] = max(errors[state], error)
        starts.append(len(rows))
        pieces[state + 1] = len(costs)
    points = np.empty((len(rows), 2))
    for row in range(len(rows)):
        points[row, 0], points[row, 1] = rows[row]
    return points, np.array(starts), np.array(costs), pieces, errors
