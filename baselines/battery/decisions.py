"""The best discharge against a given cost of the future: equation (27) at single points."""

import numpy as np

from baselines.battery.problem import before_leakage
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import kernel
from bess_env.model.records import Floats, Integers, Record, Records
from bess_env.model.step import convex_piece, convex_piece_count, least_cost, point_at_discharge
from bess_env.model.storage import battery_range, discharge_for, energy_drawn, stored_price
from bess_env.model.tables import Tables

# A fall in the price smaller than this share of the largest price is rounding, not a dent.
_DENT = 1e-11


def best_discharges(
    tables: Tables, quotes: Records, charges: Floats, continuation: ValueFunction, rows: Integers
) -> tuple[Floats, Floats]:
    """The best discharge for each quote and charge, and what stored energy is then worth.

    `continuation` is the expected cost from the next step on, and `rows` says which of its
    states goes with each quote.
    """
    future = before_leakage(tables, continuation)
    values = future.knot_values()
    return _search(
        tables.model, tables.knots, quotes, charges, rows, future.levels, future.prices, values
    )


@kernel
def _convex_runs(prices: Floats) -> list[int]:
    """The rows at which a polyline's prices fall, with 0 first and their number last."""
    largest = 0.0
    for price in prices:
        largest = max(largest, abs(price))
    cuts = [0]
    for row in range(1, len(prices)):
        if prices[row] < prices[row - 1] - _DENT * largest:
            cuts.append(row)
    cuts.append(len(prices))
    return cuts


@kernel
def _future_at(levels: Floats, prices: Floats, values: Floats, level: float) -> tuple[float, float]:
    cell = np.searchsorted(levels[1:-1], level)
    along, left = level - levels[cell], prices[2 * cell]
    price = left + (prices[2 * cell + 1] - left) * along / (levels[cell + 1] - levels[cell])
    return values[cell] + along * (left + price) / 2, price


@kernel
def _fixed_point(
    model: Record,
    knots: Floats,
    quote: Record,
    level: float,
    future: tuple[Floats, Floats, Floats],
    low: float,
    high: float,
) -> float:
    """The next level in [low, high] at which the curve's price meets the future's, as in (66)."""
    discharging = high > level
    nudge = 1e-12 * model.capacity
    for attempt in range(42):
        # The ends come first, because limits bind often.
        trial = (low + nudge, high - nudge, (low + high) / 2)[min(attempt, 2)]
        meter = point_at_discharge(model, knots, quote, discharge_for(model, trial - level))[1]
        too_far = _future_at(*future, trial)[1] >= stored_price(model, meter, discharging)
        if attempt < 2 and too_far == (attempt == 0):
            return high if attempt else low
        if attempt >= 2:
            low, high = (low, trial) if too_far else (trial, high)
    return (low + high) / 2


@kernel
def _search(
    models: Records,
    knots: Floats,
    quotes: Records,
    charges: Floats,
    rows: Integers,
    levels: Floats,
    prices: Floats,
    values: Floats,
) -> tuple[Floats, Floats]:
    model = models[0]
    discharges, worths = np.zeros(len(quotes)), np.empty(len(quotes))
    runs = [_convex_runs(prices[row]) for row in range(len(prices))]
    for index in range(len(quotes)):
        quote, row, level = quotes[index], rows[index], model.capacity - charges[index]
        future, cuts = (levels, prices[row], values[row]), runs[row]
        best, worths[index] = _future_at(*future, level)
        best += quote.idle_cost
        least, most = battery_range(model, charges[index])
        for part in range(convex_piece_count(quote)):
            first, last = convex_piece(model, quote, part)
            first, last = max(first, least), min(last, most)
            for run in range(len(cuts) - 1):
                low = max(level + energy_drawn(model, first), levels[cuts[run] // 2])
                high = min(level + energy_drawn(model, last), levels[cuts[run + 1] // 2])
                if low >= high:
                    continue
                reached = _fixed_point(model, knots, quote, level, future, low, high)
                discharge = min(max(discharge_for(model, reached - level), first), last)
                cost, worth = _future_at(*future, reached)
                cost += least_cost(model, knots, quote, discharge)
                if cost < best - 1e-14 * abs(best):
                    best, discharges[index], worths[index] = cost, discharge, worth
    return discharges, worths
