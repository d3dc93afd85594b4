"""A market's price curve (62)-(63) as polylines for the recursion, with a proven error."""

import numpy as np

from baselines.battery.error_polylines import RUNGS, error_polyline
from baselines.solver.polylines import EPSILON, Polylines, area, put
from baselines.solver.problem import Approximation
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import scalar_kernel
from bess_env.model.market.curve import discharge_at_point, meter_price
from bess_env.model.market.forecast_errors import POLYLINE
from bess_env.model.records import Floats, Integers, Record, Records
from bess_env.model.storage import energy_drawn, stored_price
from bess_env.model.tables import Tables

# The curves' error, as a share of the cells' budget. Their rows are cheaper than cells are.
_SHARE = 1.0
# Beyond this many standard deviations, the model's own tails are zero or below rounding.
_TAIL = 10
# The future's prices are summed up in this many even bins of levels.
_BINS = 16


class MarketCurves:
    """Each curve has the true cost at b = 0, and the prices of a polyline for F from there."""

    def __init__(self, tables: Tables) -> None:
        model = tables.model[0]
        self._tables, self._kind = tables, float(model["error_kind"])
        self._std = float(model["error_std"])
        self._reach = float(max(model["charge_limit"], model["discharge_limit"]))
        # Without elasticity the price is the forward price, whatever F is.
        self._exact = self._kind == POLYLINE or model["elasticity"] == 0
        self._spreads = tables.quotes["shortfall"] - tables.quotes["surplus"]
        self._mean_spreads = (tables.probabilities[:-1] * self._spreads).sum(axis=1).tolist()
        self._rung, self._errors = 0, [self._error(0)] if not self._exact else []
        states = self._spreads.shape[1]
        self._points, self._limits = np.empty((64 * states, 2)), np.empty((2, _BINS + 1))
        self._knots = (
            tables.knots if self._kind == POLYLINE else error_polyline(self._kind, 0).knots
        )
        self._scale = 1.0 if self._kind == POLYLINE else self._std
        # The volumes that forecast errors put into a cost's sums.
        self._volume = _TAIL * self._std + len(tables.knots) * np.abs(tables.knots[:, 0]).max() / 4

    def are_convex(self) -> bool:
        """They are not where charging and discharging at once would pay."""
        model, price = self._tables.model[0], self._tables.quotes["idle_price"].min()
        one_way = model["charge_limit"] == 0 or model["discharge_limit"] == 0
        return bool(
            one_way or stored_price(model, price, True) <= stored_price(model, price, False)
        )

    def convex_piecewise_linear(self) -> None:
        """A market's values are smooth as a rule, which parabolas fit better."""

    def trace(self, step: int, future: ValueFunction, budget: float) -> Approximation:
        """As far as the optimum can lie against this future. The next call reuses the rows."""
        error = 0.0 if self._exact else self._choose_knots(step, _SHARE * budget)
        states = len(future.prices)
        market = (
            self._tables.model,
            self._tables.quotes[step],
            self._knots,
            self._scale,
            self._volume,
        )
        ahead = future.levels, future.prices, self._limits
        starts, costs, roundings = (
            np.empty(states + 1, np.int64),
            np.empty(states),
            np.empty(states),
        )
        while not _trace(*market, *ahead, self._points, starts, costs, roundings):
            self._points = np.empty((4 * len(self._points), 2))
        errors = self._spreads[step] * error
        return Approximation(Polylines(self._points, starts, costs), errors, errors, roundings)

    def _choose_knots(self, step: int, budget: float) -> float:
        """Take the coarsest polyline within the budget. Returns its error for a spread of 1."""
        spread, rung, errors = 2 * self._mean_spreads[step], self._rung, self._errors
        while rung > 0 and spread * errors[rung - 1] <= budget:
            rung -= 1
        while rung < RUNGS - 1 and spread * errors[rung] > budget:
            rung += 1
            if rung == len(errors):
                errors.append(self._error(rung))
        self._rung, self._knots = rung, error_polyline(self._kind, rung).knots
        return errors[rung]

    def _error(self, rung: int) -> float:
        """Every margin's cost moves by the error of the expected surplus, and so the least does.
        Every price moves by that of F at most, which says more for a small battery."""
        _, share_error, surplus_error = error_polyline(self._kind, rung)
        return min(self._std * surplus_error, self._reach * share_error)


@scalar_kernel
def _locate(
    model: Record, quote: Record, knots: Floats, scale: float, discharge: float
) -> tuple[int, float, float]:
    """The number of knots at smaller discharges, the position u, and the meter price."""
    impact, spread = 2 * model.elasticity, quote.shortfall - quote.surplus
    target = impact * (discharge - quote.demand) + (quote.shortfall - quote.forward)
    low, high, before, after = -1, len(knots), 0.0, 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        miss = impact * (scale * knots[middle, 0]) + spread * knots[middle, 1] - target
        if miss <= 0:
            low, before = middle, miss
        else:
            high, after = middle, miss
    if low < 0 or high == len(knots):
        share = 0.0 if low < 0 else 1.0
        position = (target - spread * share) / impact if impact > 0 else 0.0
        return high, position, meter_price(quote, share)
    part = before / (before - after)
    position = scale * (knots[low, 0] + part * (knots[high, 0] - knots[low, 0]))
    share = knots[low, 1] + part * (knots[high, 1] - knots[low, 1])
    return high, position, meter_price(quote, share)


@scalar_kernel
def _limit_prices(levels: Floats, prices: Floats, per_level: float, limits: Floats) -> None:
    """For moves of at least k bins, `limits[0, k]` is the lowest price of the future that a
    discharge can end at, and `limits[1, k]` is minus the highest that a charge can."""
    cells = len(levels) - 1
    lowest, highest, top, bottom = np.inf, -np.inf, cells, 0
    for index in range(_BINS, -1, -1):
        while top > 0 and levels[top] * per_level >= index:
            top -= 1
            lowest = min(lowest, min(prices[2 * top], prices[2 * top + 1]))
        while bottom < cells and levels[bottom] * per_level <= _BINS - index:
            highest = max(highest, max(prices[2 * bottom], prices[2 * bottom + 1]))
            bottom += 1
        limits[0, index], limits[1, index] = lowest, -highest


@scalar_kernel
def _trace(
    models: Records,
    quotes: Records,
    knots: Floats,
    scale: float,
    error_volume: float,
    levels: Floats,
    prices: Floats,
    limits: Floats,
    points: Floats,
    starts: Integers,
    costs: Floats,
    roundings: Floats,
) -> bool:
    """Write each quote's curve if there is room, outwards from b = 0 on each side.

    A side ends once its price has passed the future's at all levels that it could still reach,
    since going further can then only cost more.
    """
    model, row = models[0], 0
    per_level = _BINS / (model.capacity - model.min_charge)
    for state in range(len(quotes)):
        quote, first = quotes[state], row
        _limit_prices(levels, prices[state], per_level, limits)
        idle_index, position, idle_price = _locate(model, quote, knots, scale, 0.0)
        for side in range(2):
            discharging, outwards = side == 0, 1 - 2 * side
            limit = model.discharge_limit if discharging else model.charge_limit
            per_size = -energy_drawn(model, float(outwards))
            knot, meter, size = idle_index - side, idle_price, 0.0
            while True:
                if row == len(points):
                    return False
                price = stored_price(model, meter, discharging)
                row = put(points, row, size * per_size, price)
                bins = min(int(abs(size * per_size) * per_level), _BINS)
                if size == limit or outwards * price <= limits[side, bins]:
                    break
                further = np.inf
                if 0 <= knot < len(knots) and model.elasticity > 0:
                    meter = meter_price(quote, knots[knot, 1])
                    at = scale * knots[knot, 0]
                    further = outwards * discharge_at_point(model, quote, at, meter)
                knot, size = knot + outwards, max(size, further)
                if size >= limit:
                    size, meter = limit, _locate(model, quote, knots, scale, outwards * limit)[2]
            if discharging:  # Levels must rise.
                for swap in range((row - first) // 2):
                    one, two = first + swap, row - 1 - swap
                    level, price = points[one, 0], points[one, 1]
                    put(points, one, points[two, 0], points[two, 1])
                    put(points, two, level, price)
                starts[state], costs[state] = first, quote.idle_cost - area(points, first, row - 1)

        # A cost is a difference of terms that can be far larger than it is.
        volume = abs(quote.demand) + abs(position) + error_volume
        volume += model.charge_limit + model.discharge_limit
        price = abs(quote.forward) + abs(quote.surplus) + abs(quote.shortfall) + model.wear_cost
        roundings[state] = 4 * EPSILON * volume * (price + model.elasticity * volume)
    starts[len(quotes)] = row
    return True
