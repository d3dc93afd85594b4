"""A site's actions in [-1, 1] and the decisions (curtailment, discharge, price) they stand for.

The scalar action is a distance along the curve, from full discharge (-0.8 and below) to full charge
(+0.8 and above). A linear piece is `bid_slope` long for each MWh. A corner is as long as the rise
in price across it, so that a wide band of actions lands exactly on it. A concave kink, where the
price falls, has no length. Thus every b has an action of its own.
"""

from bess_env.compiled import scalar_kernel
from bess_env.model.records import FULL_POWER_ACTION, Decision, Floats, Record
from bess_env.model.site.costs import curtailment_range, point_at_discharge
from bess_env.model.storage import energy_drawn, warranted_range

# Prices count in full up to about this many typical prices, and are compressed beyond. The value
# of lost load would otherwise take so much of a float32's range that none is left for the pieces.
_PRICE_SCALE = 3.0


@scalar_kernel
def _band_width(model: Record, quote: Record, corner: int) -> float:
    """The length of the band of actions that land on this corner."""
    scale = _PRICE_SCALE * model.typical_price
    low, high = quote.prices[corner], quote.prices[corner + 1]
    return float(max(scale * (high / (scale + abs(high)) - low / (scale + abs(low))), 0.0))


@scalar_kernel
def bid_span(model: Record, quote: Record) -> float:
    """The length of the whole curve."""
    corners = int(quote.corners)
    span = model.bid_slope * (quote.discharges[0] - quote.discharges[corners - 1])
    for corner in range(corners):
        span += _band_width(model, quote, corner)
    return float(span)


@scalar_kernel
def _corner_below(quote: Record, discharge: float) -> int:
    """The first corner at or below a discharge, or else the last."""
    corner = 0
    while corner < quote.corners - 1 and quote.discharges[corner] > discharge:
        corner += 1
    return corner


@scalar_kernel
def decision_at(model: Record, knots: Floats, quote: Record, discharge: float) -> Decision:
    corner = _corner_below(quote, discharge)
    price = quote.prices[corner]
    if discharge == quote.discharges[corner]:
        price = (price + quote.prices[corner + 1]) / 2
    return point_at_discharge(model, knots, quote, discharge)[0], discharge, price


@scalar_kernel
def decode_bid(
    model: Record, knots: Floats, quote: Record, charge: float, action: float
) -> Decision:
    discharges, prices = quote.discharges, quote.prices
    last = int(quote.corners) - 1
    # Walk from full discharge through each corner and piece, until this distance is used up.
    ahead = min(max(action / FULL_POWER_ACTION + 1, 0.0), 2.0) / 2 * quote.bid_span
    discharge, price = discharges[last], prices[last + 1]
    for corner in range(last + 1 if action < FULL_POWER_ACTION else 0):
        band = _band_width(model, quote, corner)
        if ahead <= band:
            part = ahead / band if band else 0.0
            discharge = discharges[corner]
            price = prices[corner] + part * (prices[corner + 1] - prices[corner])
            break
        along = (ahead - band) / model.bid_slope
        if corner < last and along < discharges[corner] - discharges[corner + 1]:
            discharge, price = discharges[corner] - along, prices[corner + 1]
            break
        if corner < last:
            ahead -= band + model.bid_slope * (discharges[corner] - discharges[corner + 1])
    least, most = warranted_range(model, quote, charge)
    if not least <= discharge <= most:
        return decision_at(model, knots, quote, min(max(discharge, least), most))
    return point_at_discharge(model, knots, quote, discharge)[0], discharge, price


@scalar_kernel
def encode_bid(
    model: Record, knots: Floats, quote: Record, charge: float, discharge: float, price: float
) -> float:
    if quote.bid_span == 0:
        return 0.0
    # A discharge that misses a corner by rounding is meant to be in its band.
    rounding = 1e-9 * (model.charge_limit + model.discharge_limit)
    corner = _corner_below(quote, discharge + rounding)
    if abs(discharge - quote.discharges[corner]) <= rounding:
        discharge = quote.discharges[corner]
    position = model.bid_slope * (quote.discharges[0] - discharge)
    for passed in range(corner):
        position += _band_width(model, quote, passed)
    low, high = quote.prices[corner], quote.prices[corner + 1]
    if discharge == quote.discharges[corner] and high > low:
        # Keep off the band's edges, where rounding to float32 could leave it.
        position += _band_width(model, quote, corner) * min(
            max((price - low) / (high - low), 0.01), 0.99
        )
    return float((2 * position / quote.bid_span - 1) * FULL_POWER_ACTION)


@scalar_kernel
def decode_recourse(model: Record, quote: Record, discharge: float, action: float) -> float:
    least, most = curtailment_range(model, quote, discharge)
    return float(min(max(action * quote.solar, least), most))


@scalar_kernel
def encode_recourse(model: Record, quote: Record, curtailment: float) -> float:
    return float(min(max(curtailment / quote.solar, 0.0), 1.0)) if quote.solar else 0.0


@scalar_kernel
def rule_of_thumb(model: Record, quote: Record, marginal_value: float) -> float:
    return float(quote.load - quote.solar)


@scalar_kernel
def discharge_at_price(
    model: Record, knots: Floats, quote: Record, charge: float, price: float
) -> float:
    least, most = warranted_range(model, quote, charge)
    best, best_gain = 0.0, 0.0
    idle = _corner_below(quote, 0.0)
    # The cost may not be convex, so every corner is tried, outwards from b = 0 in both directions.
    for direction, stop in ((-1, -1), (1, int(quote.corners))):
        gain = drawn = 0.0
        for corner in range(idle + direction, stop, direction):
            discharge = min(max(quote.discharges[corner], least), most)
            slope = quote.prices[corner + (direction < 0)]
            gain += (slope - price) * (energy_drawn(model, discharge) - drawn)
            drawn = energy_drawn(model, discharge)
            if gain > best_gain:
                best, best_gain = discharge, gain
    return best
