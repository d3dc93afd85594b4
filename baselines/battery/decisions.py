"""The best discharge against a given cost of the future: equation (27) at single points."""

from typing import NamedTuple

import numpy as np

from baselines.battery.problem import before_leakage
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import kernel
from bess_env.model.records import Floats, Integers, Record, Records
from bess_env.model.step import convex_piece, convex_piece_count, least_cost, point_at_discharge
from bess_env.model.storage import discharge_for, energy_drawn, stored_price, warranted_range
from bess_env.model.tables import Tables

# A price that falls by less than this share of the largest price has only been rounded.
_ROUNDED_FALL = 1e-11
_BISECTIONS = 40


class _Future(NamedTuple):
    """One state's continuation, as in a `ValueFunction` but with its value at every level."""

    levels: Floats
    prices: Floats
    values: Floats


def best_discharges(
    tables: Tables, quotes: Records, charges: Floats, continuation: ValueFunction, rows: Integers
) -> tuple[Floats, Floats]:
    """For each of n situations, the discharge b that minimises

        cost(b, quote) + continuation(level after b and the leak, row)

    Neither term need be convex. Every pair of their convex pieces is searched, and the best is
    kept. The battery idles unless a move is strictly better.

    Args:
        tables: The scenario.
        quotes: The step's prices and quantities, of shape (n,).
        charges: The charges at the start of the step, (n,).
        continuation: The expected cost from the next step on, for some states.
        rows: Which of those states goes with each situation, (n,).

    Returns:
        The discharges, and the marginal value of stored energy after each; both (n,).
    """
    future = before_leakage(tables, continuation)
    values = future.knot_values()
    return _search(
        tables.model, tables.knots, quotes, charges, rows, future.levels, future.prices, values
    )


@kernel
def _convex_piece_edges(prices: Floats) -> list[int]:
    """The indices at which the prices fall, with 0 first and the number of prices last."""
    largest = 0.0
    for price in prices:
        largest = max(largest, abs(price))
    edges = [0]
    for index in range(1, len(prices)):
        if prices[index] < prices[index - 1] - _ROUNDED_FALL * largest:
            edges.append(index)
    edges.append(len(prices))
    return edges


@kernel
def _value_and_price(future: _Future, level: float) -> tuple[float, float]:
    levels, prices, values = future
    cell = np.searchsorted(levels[1:-1], level)
    along = level - levels[cell]
    left, right = prices[2 * cell], prices[2 * cell + 1]
    price = left + (right - left) * along / (levels[cell + 1] - levels[cell])
    return values[cell] + along * (left + price) / 2, price


@kernel
def _best_next_level(
    model: Record,
    knots: Floats,
    quote: Record,
    level: float,
    future: _Future,
    low: float,
    high: float,
) -> float:
    """The next level in [low, high] at which the curve's price meets the future's, as in (66)."""
    discharging = high > level

    def is_too_high(next_level: float) -> bool:
        """Whether the last MWh drawn on the way there is worth more later than it earns now."""
        discharge = discharge_for(model, next_level - level)
        meter_price = point_at_discharge(model, knots, quote, discharge)[1]
        future_price = _value_and_price(future, next_level)[1]
        return future_price >= stored_price(model, meter_price, discharging)

    # The ends come first, because limits bind often.
    nudge = 1e-12 * model.capacity
    if is_too_high(low + nudge):
        return low
    if not is_too_high(high - nudge):
        return high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_too_high(middle) else (middle, high)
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
    discharges = np.zeros(len(quotes))
    marginal_values = np.empty(len(quotes))
    all_edges = [_convex_piece_edges(prices[row]) for row in range(len(prices))]
    for index in range(len(quotes)):
        quote = quotes[index]
        level = model.capacity - charges[index]
        future = _Future(levels, prices[rows[index]], values[rows[index]])
        edges = all_edges[rows[index]]
        best_cost, marginal_values[index] = _value_and_price(future, level)
        best_cost += quote.idle_cost
        least, most = warranted_range(model, quote, charges[index])
        for cost_piece in range(convex_piece_count(quote)):
            first, last = convex_piece(model, quote, cost_piece)
            first, last = max(first, least), min(last, most)
            for future_piece in range(len(edges) - 1):
                low = max(level + energy_drawn(model, first), levels[edges[future_piece] // 2])
                high = min(level + energy_drawn(model, last), levels[edges[future_piece + 1] // 2])
                if low >= high:
                    continue
                reached = _best_next_level(model, knots, quote, level, future, low, high)
                discharge = min(max(discharge_for(model, reached - level), first), last)
                cost, marginal_value = _value_and_price(future, reached)
                cost += least_cost(model, knots, quote, discharge)
                if cost < best_cost - 1e-14 * abs(best_cost):
                    best_cost = cost
                    discharges[index] = discharge
                    marginal_values[index] = marginal_value
    return discharges, marginal_values
