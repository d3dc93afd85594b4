"""What a site's step costs, in money, and the best curtailment u for a discharge b.

The flow from the grid is `g = load - solar + u - b`. Its cost has kinks at 0, at the import
limit and at the peak so far, and curtailing moves it within an interval.
"""

import math

from bess_env.compiled import scalar_kernel
from bess_env.model.costs import wear_cost
from bess_env.model.records import Floats, Record


@scalar_kernel
def _import_room(model: Record, quote: Record) -> float:
    """The MWh that charging and curtailing may add to the flow. Negative if the load is past it."""
    if model.no_charge_while_importing:
        return float(quote.solar - quote.load)
    if model.hard_import_limit:
        return float(quote.solar - quote.load + quote.import_limit)
    return math.inf


@scalar_kernel
def discharge_limits(model: Record, quote: Record) -> tuple[float, float]:
    """The least and the largest b that the battery's power and the site's rules allow."""
    intake = min(model.charge_limit, max(_import_room(model, quote), 0.0))
    if not model.grid_charging:
        intake = min(intake, quote.solar)

    net_load = quote.load - quote.solar
    outlet = quote.load + quote.export_limit if model.battery_export else quote.load
    if model.no_curtailment:  # The battery may not push solar out of a full connection.
        outlet = min(outlet, max(net_load + quote.export_limit, 0.0))
    if model.no_discharge_while_exporting:
        outlet = min(outlet, max(net_load, 0.0))
    return -intake, min(model.discharge_limit, outlet)


@scalar_kernel
def curtailment_range(model: Record, quote: Record, discharge: float) -> tuple[float, float]:
    """The least and the largest u for a feasible discharge.

    What the export limit does not let through must be curtailed. The solar that the battery needs
    under the rules on charging must not be.
    """
    most = quote.solar if model.grid_charging else max(quote.solar + min(discharge, 0.0), 0.0)
    if model.no_charge_while_importing or model.hard_import_limit:
        most = min(most, max(_import_room(model, quote) + discharge, 0.0))
    overflow = quote.solar - quote.load + discharge - quote.export_limit
    least = min(max(overflow, 0.0), most)
    return least, least if model.no_curtailment else most


@scalar_kernel
def grid_flow(quote: Record, curtailment: float, discharge: float) -> float:
    return float(max(quote.load - quote.solar - discharge + curtailment, -quote.export_limit))


@scalar_kernel
def _bill(model: Record, quote: Record, flow: float) -> tuple[float, float, float]:
    return (
        quote.import_price * max(flow, 0.0),
        quote.export_price * max(-flow, 0.0),
        model.excess_price * max(flow - quote.import_limit, 0.0),
    )


@scalar_kernel
def peak_cost(quote: Record, flow: float) -> float:
    """The demand charge on the amount by which this flow raises the peak."""
    return float(quote.peak_surcharge * max(flow - quote.peak_flow, 0.0))


@scalar_kernel
def grid_cost(model: Record, quote: Record, curtailment: float, discharge: float) -> float:
    flow = grid_flow(quote, curtailment, discharge)
    imports, exports, excess = _bill(model, quote, flow)
    return imports - exports + excess + peak_cost(quote, flow)


@scalar_kernel
def expected_trading_cost(
    model: Record, knots: Floats, quote: Record, curtailment: float, discharge: float
) -> float:
    return grid_cost(model, quote, curtailment, discharge) + wear_cost(model, discharge)


@scalar_kernel
def itemise(
    model: Record, quote: Record, curtailment: float, discharge: float, error: float
) -> tuple[float, tuple[float, float, float], tuple[float, float, float]]:
    flow = grid_flow(quote, curtailment, discharge)
    bill = _bill(model, quote, flow)
    total = bill[0] - bill[1] + bill[2] + peak_cost(quote, flow)
    return total, bill, (flow, quote.load, quote.solar)


@scalar_kernel
def exporting_curtailment(model: Record, quote: Record, discharge: float) -> float:
    """The u nearest to the cheapest export. It is the best, unless importing earns money."""
    least, most = curtailment_range(model, quote, discharge)
    spare = quote.solar - quote.load + discharge
    wanted = 0.0 if quote.export_price >= 0 else spare
    return float(min(max(wanted, least), most))


@scalar_kernel
def importing_curtailment(model: Record, quote: Record, discharge: float) -> float:
    """The u nearest to the cheapest import, where the import price is negative."""
    least, most = curtailment_range(model, quote, discharge)
    flow = math.inf  # Importing earns up to the flow at which a surcharge outweighs the price.
    if quote.import_price + model.excess_price + quote.peak_surcharge >= 0:
        flow = max(quote.import_limit, quote.peak_flow)
    if quote.import_price + model.excess_price >= 0:
        flow = min(flow, quote.import_limit)
    if quote.import_price + quote.peak_surcharge >= 0:
        flow = min(flow, quote.peak_flow)
    return float(min(max(quote.solar - quote.load + discharge + flow, least), most))


@scalar_kernel
def point_at_discharge(
    model: Record, knots: Floats, quote: Record, discharge: float
) -> tuple[float, float]:
    """The best curtailment for a feasible b, and what one more MWh from the battery saves."""
    curtailment = exporting_curtailment(model, quote, discharge)
    if quote.import_price < 0:
        rival = importing_curtailment(model, quote, discharge)
        cost = grid_cost(model, quote, curtailment, discharge)
        if grid_cost(model, quote, rival, discharge) < cost:
            curtailment = rival
    # One more MWh from the battery reaches the meter, unless the curtailment makes up for it.
    pinned = curtailment == quote.solar and (model.grid_charging or discharge > 0)
    if curtailment > 0 and not pinned:
        return curtailment, 0.0
    flow = grid_flow(quote, curtailment, discharge)
    if flow < 0:
        return curtailment, quote.export_price
    price = quote.import_price + model.excess_price * (flow > quote.import_limit)
    return curtailment, price + quote.peak_surcharge * (flow > quote.peak_flow)
