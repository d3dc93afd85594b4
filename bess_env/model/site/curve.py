"""A site's curve. With the best curtailment, the step's cost is piecewise linear in b.

The quote lists its corners in `discharges`, from the largest b to the least, and its slopes as
virtual prices in `prices`. Between two corners one price holds. At a corner, every price between
the slopes on either side gives the same b: following the load at g = 0, idling at b = 0, or holding
the peak. The prices rise along the list, except at a concave kink.
"""

from bess_env.compiled import scalar_kernel
from bess_env.model.records import MAX_CORNERS, Floats, Record
from bess_env.model.site.costs import (
    discharge_limits,
    exporting_curtailment,
    grid_cost,
    importing_curtailment,
    point_at_discharge,
)
from bess_env.model.storage import stored_price

# Corners nearer than this share of the flows differ by rounding alone.
_SAME_CORNER = 1e-15


@scalar_kernel
def _export_advantage(model: Record, quote: Record, discharge: float) -> float:
    """How much less the best curtailment for exporting costs than the best for importing."""
    exporting = exporting_curtailment(model, quote, discharge)
    importing = importing_curtailment(model, quote, discharge)
    return grid_cost(model, quote, importing, discharge) - grid_cost(
        model, quote, exporting, discharge
    )


@scalar_kernel
def _next_corner(model: Record, quote: Record, start: float, end: float) -> float:
    """The largest discharge from `start` down to `end` at which the cost may have a kink."""
    load = quote.load
    net = load - quote.solar
    rounding = _SAME_CORNER * (load + quote.solar + abs(start))
    corner = end
    limit = quote.import_limit
    peak = quote.peak_flow
    kinks = (
        net + quote.export_limit,
        net,
        net - limit,
        net - peak,
        load,
        load - limit,
        load - peak,
    )
    for kink in kinks:
        if corner + rounding < kink < start - rounding:
            corner = kink
    if quote.import_price < 0 < quote.export_price:  # Flows both ways earn, and the best one flips.
        before = _export_advantage(model, quote, start)
        after = _export_advantage(model, quote, corner)
        if before > 0 > after:
            flip = start + (corner - start) * before / (before - after)
            if corner + rounding < flip < start - rounding:
                corner = flip
    return corner


@scalar_kernel
def trace_curve(model: Record, knots: Floats, quote: Record) -> None:
    """Fill in the quote's `corners`, `discharges` and `prices`."""
    least, most = discharge_limits(model, quote)
    discharges, prices = quote.discharges, quote.prices
    discharges[0] = most
    last = 0
    while discharges[last] > least:
        start = discharges[last]
        corner = _next_corner(model, quote, start, 0.0 if start > 0 else least)
        meter = point_at_discharge(model, knots, quote, (start + corner) / 2)[1]
        price = stored_price(model, meter, start > 0)
        # Pieces with one price are merged, but b = 0 always stays a corner.
        if (last == 0 or start == 0 or price != prices[last]) and last < MAX_CORNERS - 1:
            last += 1
            prices[last] = price
        discharges[last] = corner
    quote.corners = last + 1
    # At both ends the range of prices extends to the tariff's own, so that a bid means the same
    # whether or not a limit binds or the peak is within reach.
    dearest = max(quote.export_price, quote.import_price) + model.peak_price / model.step_hours
    prices[0] = stored_price(model, min(quote.export_price, quote.import_price), True)
    prices[last + 1] = stored_price(model, dearest, False)
    prices[0] = min(prices[0], prices[1])
    prices[last + 1] = max(prices[last + 1], prices[last])


@scalar_kernel
def convex_piece_count(quote: Record) -> int:
    return int(quote.corners) - 1


@scalar_kernel
def convex_piece(model: Record, quote: Record, index: int) -> tuple[float, float]:
    return quote.discharges[index + 1], quote.discharges[index]


@scalar_kernel
def sharp_bends(model: Record, quote: Record) -> tuple[float, float]:
    """The cost is straight between its corners, so this names b = 0, which is always one."""
    return 0.0, 0.0
