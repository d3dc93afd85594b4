"""The best discharge against a given cost of the future: equation (27) at single points."""

import numpy as np

from baselines.battery.problem import before_leakage
from baselines.solver.bellman import convex_runs
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import kernel
from bess_env.model.costs import expected_trading_cost
from bess_env.model.curve import point_at_discharge, stored_price
from bess_env.model.records import Floats, Integers, Record, Records
from bess_env.model.storage import discharge_for, discharge_range, energy_drawn
from bess_env.model.tables import Tables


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
    runs = [convex_runs(prices[row]) for row in range(len(prices))]
    for index in range(len(quotes)):
        quote, row, level = quotes[index], rows[index], model.capacity - charges[index]
        future, cuts = (levels, prices[row], values[row]), runs[row]
        best, worths[index] = _future_at(*future, level)
        best += quote.idle_cost
        for limit in discharge_range(model, charges[index]):
            furthest = level + energy_drawn(model, limit)
            for run in range(len(cuts) - 1):
                low = max(min(level, furthest), levels[cuts[run] // 2])
                high = min(max(level, furthest), levels[cuts[run + 1] // 2])
                if low >= high:
                    continue
                reached = _fixed_point(model, knots, quote, level, future, low, high)
                discharge = discharge_for(model, reached - level)
                margin = point_at_discharge(model, knots, quote, discharge)[0]
                cost, worth = _future_at(*future, reached)
                cost += expected_trading_cost(model, knots, quote, margin, discharge)
                if cost < best - 1e-14 * abs(best):
                    best, discharges[index], worths[index] = cost, discharge, worth
    return discharges, worths
