"""A site in the form that kernels read."""

import math

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.kind import Draft, Kind, moments
from bess_env.model.records import SITE_QUOTE, Floats, Record, Records
from bess_env.model.site.bids import bid_span
from bess_env.model.site.costs import expected_trading_cost, point_at_discharge
from bess_env.model.site.curve import trace_curve
from bess_env.scenarios.site import NO_LIMIT, Site


def _draft(site: Site, step_hours: float, probabilities: Floats) -> Draft:
    quotes = np.zeros(site.load.shape, SITE_QUOTE)
    quotes["export_limit"] = quotes["import_limit"] = quotes["peak_flow"] = np.inf
    tables = site.tables()
    quotes["peak_surcharge"] = tables.pop("peak_window", 1.0) * (site.peak_price / step_hours)
    for name, table in tables.items():
        is_power = name.endswith("limit")
        quotes[name] = np.where(table < NO_LIMIT, table * step_hours, np.inf) if is_power else table
    constants = {
        "excess_price": site.excess_price or 0.0,
        "peak_price": site.peak_price,
        "peak_mark": _mean_counted_flow(quotes, probabilities) / step_hours,
        "grid_charging": site.grid_charging,
        "battery_export": site.battery_export,
        "no_discharge_while_exporting": not site.discharge_while_exporting,
        "no_charge_while_importing": not site.charge_while_importing,
        "no_curtailment": not site.curtailment,
        "hard_import_limit": site.hard_import_limit,
    }
    final = np.full(site.states, site.final_price)
    buying = moments(site.import_price, probabilities)
    selling = moments(site.export_price, probabilities)
    # Both prices as one population, since the gap between them is what a site's battery earns on.
    spread = (buying[0] - selling[0]) / 2
    deviation = math.sqrt((buying[1] ** 2 + selling[1] ** 2) / 2 + spread**2)
    typical = max(math.hypot(*buying), math.hypot(*selling))
    return Draft(
        quotes,
        constants,
        np.empty((0, 3)),
        np.vstack([site.import_price, final]),
        np.vstack([meter_values(quotes), final]),
        buying[0] - spread,
        deviation,
        typical or constants["excess_price"] or site.peak_price / step_hours,
    )


def _mean_counted_flow(quotes: Records, probabilities: Floats) -> float:
    """The mean net load over the steps that count for the peak, in MWh a step."""
    weights = probabilities[:-1] * (quotes["peak_surcharge"] > 0)
    return float(np.sum(weights * (quotes["load"] - quotes["solar"])) / (weights.sum() or 1.0))


def meter_values(quotes: Records) -> Floats:
    """Roughly the marginal value of energy at the meter: the price of the flow while idle."""
    is_buying = quotes["load"] >= quotes["solar"]
    return np.where(is_buying, quotes["import_price"], quotes["export_price"].clip(min=0))


@scalar_kernel
def complete_quote(model: Record, knots: Floats, quote: Record) -> float:
    curtailment, quote.idle_price = point_at_discharge(model, knots, quote, 0.0)
    quote.idle_cost = expected_trading_cost(model, knots, quote, curtailment, 0.0)
    trace_curve(model, knots, quote)
    quote.bid_span = bid_span(model, quote)
    return 0.0


@scalar_kernel
def draw_step_error(model: Record, knots: Floats, quote: Record, key: int, step: int) -> float:
    """None: load and solar are seen before the decision."""
    return 0.0


SITE = Kind(
    _draft,
    "curtailment",
    ("import_cost", "export_revenue", "excess_cost"),
    ("grid", "load", "solar"),
)
