"""The paper's curve (62)-(63), as a monotone set of points (price, discharge).

With p = shortfall - spread * F(u) the price at the meter and u = f + b, the curve is
`2q (u - b + demand) = p - forward`. It is never divided by q or by the spread, so that q = 0 and
a single imbalance price need no special case.
"""

from bess_env.compiled import scalar_kernel
from bess_env.model.market.forecast_errors import cross_distribution
from bess_env.model.records import Floats, Record
from bess_env.model.storage import stored_price


@scalar_kernel
def meter_price(quote: Record, share: float) -> float:
    """What one more MWh at the meter saves, where F(u) = share."""
    return float(quote.shortfall - (quote.shortfall - quote.surplus) * share)


@scalar_kernel
def point_at_discharge(
    model: Record, knots: Floats, quote: Record, discharge: float
) -> tuple[float, float]:
    """The best margin for this discharge, and the meter price there."""
    impact = 2 * model.elasticity
    target = impact * (discharge - quote.demand) + quote.shortfall - quote.forward
    spread = quote.shortfall - quote.surplus
    position, share = cross_distribution(model, knots, impact, spread, target)
    return position - discharge, meter_price(quote, share)


@scalar_kernel
def discharge_at_point(model: Record, quote: Record, position: float, price: float) -> float:
    """Equation (63), for q > 0."""
    return float(position - (price - quote.forward) / (2 * model.elasticity) + quote.demand)


@scalar_kernel
def point_at_bid(
    model: Record, knots: Floats, quote: Record, bid: float, slope: float
) -> tuple[float, float, float]:
    """The position, discharge and meter price where `price - slope * discharge = bid`."""
    impact = 2 * model.elasticity
    target = impact * (quote.shortfall - bid) + slope * (
        quote.shortfall - quote.forward - impact * quote.demand
    )
    spread = (impact + slope) * (quote.shortfall - quote.surplus)
    position, share = cross_distribution(model, knots, impact * slope, spread, target)
    price = meter_price(quote, share)
    return position, (price - bid) / slope, price


@scalar_kernel
def idle_band(model: Record, quote: Record) -> tuple[float, float]:
    """The virtual prices below which discharging pays, and above which charging does.

    With losses and a negative price the first exceeds the second: the cost is not convex.
    """
    return stored_price(model, quote.idle_price, True), stored_price(model, quote.idle_price, False)


@scalar_kernel
def discharge_limits(model: Record, quote: Record) -> tuple[float, float]:
    return -model.charge_limit, model.discharge_limit


@scalar_kernel
def convex_piece_count(quote: Record) -> int:
    return 2


@scalar_kernel
def convex_piece(model: Record, quote: Record, index: int) -> tuple[float, float]:
    return (0.0, model.discharge_limit) if index else (-model.charge_limit, 0.0)


@scalar_kernel
def sharp_bends(model: Record, quote: Record) -> tuple[float, float]:
    """The discharges at which the meter price reaches each imbalance price, for q > 0.

    The smaller the forecast errors are, the more sharply the cost bends there.
    """
    return (
        discharge_at_point(model, quote, 0.0, quote.shortfall),
        discharge_at_point(model, quote, 0.0, quote.surplus),
    )
