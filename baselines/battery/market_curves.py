"""A market's price curve (62)-(63) as polylines for the recursion, with a proven error."""

import numpy as np

from baselines.battery.error_polylines import RESOLUTIONS, error_polyline
from baselines.solver.polylines import EPSILON, Polylines, area, get, put
from baselines.solver.problem import Approximation
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import scalar_kernel
from bess_env.model.market.curve import discharge_at_point, meter_price
from bess_env.model.market.forecast_errors import POLYLINE
from bess_env.model.records import Floats, Integers, Record, Records
from bess_env.model.storage import energy_drawn, stored_price
from bess_env.model.tables import Tables

# Beyond this many standard deviations, the model's own tails are zero or below rounding.
_TAIL = 10
# The continuation's extreme prices are found for this many even bins of levels.
_BINS = 16


class MarketCurves:
    """Each step's cost as a function of y, the energy that it adds to the store.

    A curve has the true cost at y = 0. Its prices are exact for a forecast error whose distribution
    function F is a polyline. Any other F is replaced by a polyline that is fine enough.
    """

    def __init__(self, tables: Tables) -> None:
        model = tables.model[0]
        self._tables = tables
        self._kind = float(model["error_kind"])
        self._std = float(model["error_std"])
        self._largest_move = float(max(model["charge_limit"], model["discharge_limit"]))
        self._spreads = tables.quotes["shortfall"] - tables.quotes["surplus"]
        self._mean_spreads = (tables.probabilities[:-1] * self._spreads).sum(axis=1).tolist()
        # The volumes that forecast errors put into a cost's sums, which its rounding grows with.
        self._volume = _TAIL * self._std + len(tables.knots) * np.abs(tables.knots[:, 0]).max() / 4

        # The polyline for F has these knots, with their positions multiplied by the scale.
        is_polyline = self._kind == POLYLINE
        self._knots = tables.knots if is_polyline else error_polyline(self._kind, 0).knots
        self._scale = 1.0 if is_polyline else self._std
        # Without elasticity the price is the forward price, whatever F is.
        self._exact = is_polyline or model["elasticity"] == 0
        self._resolution = 0
        self._errors = [] if self._exact else [self._error(0)]  # for each resolution tried

        self._points = np.empty((64 * self._spreads.shape[1], 2))
        self._price_limits = np.empty((2, _BINS + 1))

    def are_convex(self) -> bool:
        """They are not where charging and discharging at once would pay."""
        model = self._tables.model[0]
        price = self._tables.quotes["idle_price"].min()
        one_way = model["charge_limit"] == 0 or model["discharge_limit"] == 0
        return bool(
            one_way or stored_price(model, price, True) <= stored_price(model, price, False)
        )

    def convex_piecewise_linear(self) -> None:
        """A market's values are smooth as a rule, which parabolas fit better than chords."""

    def trace(self, step: int, future: ValueFunction, budget: float) -> Approximation:
        """Each state's curve, as far out as an optimum can lie against this continuation.

        The next call overwrites the result's points.
        """
        error = 0.0 if self._exact else self._choose_resolution(step, budget)
        states = len(future.prices)
        starts = np.empty(states + 1, np.int64)
        costs = np.empty(states)
        roundings = np.empty(states)
        while not _trace(
            self._tables.model,
            self._tables.quotes[step],
            self._knots,
            self._scale,
            self._volume,
            future.levels,
            future.prices,
            self._price_limits,
            self._points,
            starts,
            costs,
            roundings,
        ):
            self._points = np.empty((4 * len(self._points), 2))
        errors = self._spreads[step] * error
        return Approximation(Polylines(self._points, starts, costs), errors, errors, roundings)

    def _choose_resolution(self, step: int, budget: float) -> float:
        """Take the coarsest polyline within the budget. Returns its error for a spread of 1."""
        spread = 2 * self._mean_spreads[step]  # The error widens both bounds.
        errors = self._errors
        resolution = self._resolution
        while resolution > 0 and spread * errors[resolution - 1] <= budget:
            resolution -= 1
        while resolution < RESOLUTIONS - 1 and spread * errors[resolution] > budget:
            resolution += 1
            if resolution == len(errors):
                errors.append(self._error(resolution))
        self._resolution = resolution
        self._knots = error_polyline(self._kind, resolution).knots
        return errors[resolution]

    def _error(self, resolution: int) -> float:
        """The most by which a polyline for F moves a curve, for each unit of the imbalance spread.

        The cost of every margin moves by the error of the expected surplus at most, and so does the
        least of them. Also, every price moves by the error of F at most, which is the tighter bound
        for a small battery.
        """
        _, cdf_error, surplus_error = error_polyline(self._kind, resolution)
        return min(self._std * surplus_error, self._largest_move * cdf_error)


@scalar_kernel
def _locate(
    model: Record, quote: Record, knots: Floats, scale: float, discharge: float
) -> tuple[int, float, float]:
    """Find a discharge on the curve, by solving `impact * u + spread * F(u) = target` for u.

    Returns the number of knots at smaller discharges, the position u, and the meter price.
    """
    impact = 2 * model.elasticity
    spread = quote.shortfall - quote.surplus
    target = impact * (discharge - quote.demand) + (quote.shortfall - quote.forward)
    low, high = -1, len(knots)
    low_excess = high_excess = 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        excess = impact * (scale * knots[middle, 0]) + spread * knots[middle, 1] - target
        if excess <= 0:
            low, low_excess = middle, excess
        else:
            high, high_excess = middle, excess
    if low < 0 or high == len(knots):
        cdf = 0.0 if low < 0 else 1.0
        position = (target - spread * cdf) / impact if impact > 0 else 0.0
        return high, position, meter_price(quote, cdf)
    share = low_excess / (low_excess - high_excess)
    position = scale * (knots[low, 0] + share * (knots[high, 0] - knots[low, 0]))
    cdf = knots[low, 1] + share * (knots[high, 1] - knots[low, 1])
    return high, position, meter_price(quote, cdf)


@scalar_kernel
def _limit_prices(levels: Floats, prices: Floats, bins_per_level: float, limits: Floats) -> None:
    """Write the continuation's extreme prices after moves of k bins or more.

    `limits[0, k]` is the lowest after a discharge, and `limits[1, k]` is minus the highest after a
    charge.
    """
    cells = len(levels) - 1
    lowest, highest = np.inf, -np.inf
    bottom, top = 0, cells
    for bins in range(_BINS, -1, -1):
        while top > 0 and levels[top] * bins_per_level >= bins:
            top -= 1
            lowest = min(lowest, min(prices[2 * top], prices[2 * top + 1]))
        while bottom < cells and levels[bottom] * bins_per_level <= _BINS - bins:
            highest = max(highest, max(prices[2 * bottom], prices[2 * bottom + 1]))
            bottom += 1
        limits[0, bins], limits[1, bins] = lowest, -highest


@scalar_kernel
def _reverse(points: Floats, first: int, last: int) -> None:
    while first < last:
        level, price = get(points, first)
        put(points, first, *get(points, last))
        put(points, last, level, price)
        first += 1
        last -= 1


@scalar_kernel
def _trace(
    models: Records,
    quotes: Records,
    knots: Floats,
    scale: float,
    error_volume: float,
    future_levels: Floats,
    future_prices: Floats,
    limits: Floats,
    points: Floats,
    starts: Integers,
    costs: Floats,
    roundings: Floats,
) -> bool:
    """Write each quote's curve to the last four arguments. Returns whether there was room.

    A curve is followed outwards from b = 0, first discharging and then charging, with a row for
    each knot of F. It ends once its price has passed the continuation's at all levels that it could
    still reach, since going further can then only cost more.
    """
    model = models[0]
    bins_per_level = _BINS / (model.capacity - model.min_charge)
    row = 0
    for state in range(len(quotes)):
        quote = quotes[state]
        starts[state] = row
        _limit_prices(future_levels, future_prices[state], bins_per_level, limits)
        idle_knot, position, idle_price = _locate(model, quote, knots, scale, 0.0)
        for half in range(2):
            discharging = half == 0
            direction = 1 - 2 * half  # the sign of b
            limit = model.discharge_limit if discharging else model.charge_limit
            stored_per_size = -energy_drawn(model, float(direction))
            knot = idle_knot - half
            size = 0.0  # |b|
            meter = idle_price
            while True:
                if row == len(points):
                    return False
                price = stored_price(model, meter, discharging)
                row = put(points, row, size * stored_per_size, price)
                bins = min(int(abs(size * stored_per_size) * bins_per_level), _BINS)
                if size == limit or direction * price <= limits[half, bins]:
                    break
                next_size = np.inf
                if 0 <= knot < len(knots) and model.elasticity > 0:
                    meter = meter_price(quote, knots[knot, 1])
                    knot_position = scale * knots[knot, 0]
                    next_size = direction * discharge_at_point(model, quote, knot_position, meter)
                knot += direction
                size = max(size, next_size)
                if size >= limit:
                    size = limit
                    meter = _locate(model, quote, knots, scale, direction * limit)[2]
            if discharging:
                _reverse(points, starts[state], row - 1)  # A polyline's levels must rise.
                costs[state] = quote.idle_cost - area(points, starts[state], row - 1)

        # A cost is a difference of terms that can be far larger than it is.
        volume = abs(quote.demand) + abs(position) + error_volume
        volume += model.charge_limit + model.discharge_limit
        price = abs(quote.forward) + abs(quote.surplus) + abs(quote.shortfall) + model.wear_cost
        roundings[state] = 4 * EPSILON * volume * (price + model.elasticity * volume)
    starts[len(quotes)] = row
    return True
