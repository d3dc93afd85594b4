"""A market's actions in [-1, 1] and the decisions (margin, discharge, price) they stand for.

The scalar action is a bid, `A - bid_slope * b`, spread evenly from full discharge (-0.8 and
below) to full charge (+0.8 and above). The slope gives flat parts of the curve a share of the
range. Where the idle band is reversed, charging bids are lifted by the overlap, so that every b
keeps its own action.
"""

from bess_env.compiled import scalar_kernel
from bess_env.model.market.costs import expected_trading_cost
from bess_env.model.market.curve import idle_band, point_at_bid, point_at_discharge
from bess_env.model.records import FULL_POWER_ACTION, Decision, Floats, Record
from bess_env.model.storage import energy_drawn, stored_price, warranted_range


@scalar_kernel
def decision_at(model: Record, knots: Floats, quote: Record, discharge: float) -> Decision:
    """The curve's point for a discharge. At b = 0 its price is the middle of the idle band."""
    if discharge == 0:
        low, high = idle_band(model, quote)
        return quote.idle_margin, 0.0, (low + high) / 2
    margin, price = point_at_discharge(model, knots, quote, discharge)
    return margin, discharge, stored_price(model, price, discharge > 0)


@scalar_kernel
def _bid(model: Record, quote: Record, price: float, discharge: float, charging: bool) -> float:
    """The bid for a point of the curve, given by its meter price."""
    low, high = idle_band(model, quote)
    lift = max(low - high, 0.0) if charging else 0.0
    return float(stored_price(model, price, not charging) - model.bid_slope * discharge + lift)


@scalar_kernel
def _bid_range(model: Record, quote: Record, least: float, most: float) -> tuple[float, float]:
    """Bids that enclose the feasible ones. Along the curve the meter price moves by at most 2q
    a MWh, and stays between the imbalance prices, so this needs no equation solved."""
    cheapest = max(quote.idle_price - 2 * model.elasticity * most, quote.surplus)
    dearest = min(quote.idle_price - 2 * model.elasticity * least, quote.shortfall)
    lowest = _bid(model, quote, cheapest, most, False)
    highest = _bid(model, quote, dearest, least, True)
    spare = (highest - lowest) * (1 / FULL_POWER_ACTION - 1) / 2
    return lowest - spare, highest + spare


@scalar_kernel
def decode_bid(
    model: Record, knots: Floats, quote: Record, charge: float, action: float
) -> Decision:
    least, most = warranted_range(model, quote, charge)
    if abs(action) > FULL_POWER_ACTION + 1e-9:  # Past a limit for sure: no need to solve the bid.
        return decision_at(model, knots, quote, least if action > 0 else most)
    lowest, highest = _bid_range(model, quote, least, most)
    bid = lowest + (action + 1) / 2 * (highest - lowest)
    low, high = idle_band(model, quote)
    if low <= bid <= max(low, high):
        return quote.idle_margin, 0.0, bid
    if bid < low:
        meter_bid = bid / model.discharge_efficiency + model.wear_cost
        slope = model.bid_slope / model.discharge_efficiency
    else:
        meter_bid = (bid - max(low - high, 0.0)) * model.charge_efficiency
        slope = model.bid_slope * model.charge_efficiency
    position, discharge, price = point_at_bid(model, knots, quote, meter_bid, slope)
    if not least <= discharge <= most:
        return decision_at(model, knots, quote, min(max(discharge, least), most))
    return position - discharge, discharge, stored_price(model, price, bid < low)


@scalar_kernel
def encode_bid(
    model: Record, knots: Floats, quote: Record, charge: float, discharge: float, price: float
) -> float:
    """The scalar action for a discharge. `price` says where in the idle band b = 0 lies."""
    least, most = warranted_range(model, quote, charge)
    discharge = min(max(discharge, least), most)
    lowest, highest = _bid_range(model, quote, least, most)
    if highest <= lowest:
        return 0.0
    if discharge == 0:
        low, high = idle_band(model, quote)
        bid = max(min(price, high), low)
    elif least < discharge < most:
        meter = point_at_discharge(model, knots, quote, discharge)[1]
        bid = _bid(model, quote, meter, discharge, discharge < 0)
    else:
        bid = lowest if discharge > 0 else highest
    return min(max(2 * (bid - lowest) / (highest - lowest) - 1, -1.0), 1.0)


@scalar_kernel
def decode_recourse(model: Record, quote: Record, discharge: float, action: float) -> float:
    return float(min(max(action, -1.0), 1.0) * model.margin_limit)


@scalar_kernel
def encode_recourse(model: Record, quote: Record, margin: float) -> float:
    return float(min(max(margin / model.margin_limit, -1.0), 1.0))


@scalar_kernel
def rule_of_thumb(model: Record, quote: Record, marginal_value: float) -> float:
    sell, buy = idle_band(model, quote)
    edge = max(sell - marginal_value, 0.0) + min(buy - marginal_value, 0.0)
    return float(edge / (2 * model.elasticity + model.bid_slope))


@scalar_kernel
def discharge_at_price(
    model: Record, knots: Floats, quote: Record, charge: float, price: float
) -> float:
    """The feasible b that minimises (12) at a virtual price; of equal ones, the nearest to 0."""
    best, best_cost = 0.0, quote.idle_cost
    for limit in warranted_range(model, quote, charge):
        near, far = 0.0, limit
        for _ in range(60):
            middle = (near + far) / 2
            if middle * (decision_at(model, knots, quote, middle)[2] - price) > 0:
                near = middle
            else:
                far = middle
        margin = point_at_discharge(model, knots, quote, near)[0]
        cost = expected_trading_cost(model, knots, quote, margin, near)
        cost += price * energy_drawn(model, near)
        if cost < best_cost:
            best, best_cost = near, cost
    return best
