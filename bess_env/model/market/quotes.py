"""A market in the form that kernels read."""

import math

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.kind import Draft, Kind, moments
from bess_env.model.market.costs import expected_trading_cost
from bess_env.model.market.curve import point_at_discharge
from bess_env.model.market.forecast_errors import describe_error, draw_error
from bess_env.model.randomness import error_uniforms
from bess_env.model.records import MARKET_QUOTE, Floats, Record
from bess_env.scenarios import Market


def _draft(market: Market, step_hours: float, probabilities: Floats) -> Draft:
    quotes, prices = np.zeros(market.demand.shape, MARKET_QUOTE), market.forward_price
    quotes["forward"], quotes["demand"] = prices[:-1], market.demand
    quotes["surplus"], quotes["shortfall"] = market.surplus_price, market.shortfall_price
    error_kind, error_std, knots = describe_error(market.forecast_error)
    constants = {"elasticity": market.elasticity, "error_kind": error_kind, "error_std": error_std}
    centre, deviation = moments(prices, probabilities)
    typical = math.hypot(centre, deviation) or float(np.abs(market.shortfall_price).max())
    return Draft(quotes, constants, knots, prices, prices, centre, deviation, typical)


@scalar_kernel
def complete_quote(model: Record, knots: Floats, quote: Record) -> float:
    margin, quote.idle_price = point_at_discharge(model, knots, quote, 0.0)
    quote.idle_margin = margin
    quote.idle_cost = expected_trading_cost(model, knots, quote, margin, 0.0)
    return max(
        abs(point_at_discharge(model, knots, quote, -model.charge_limit)[0]),
        abs(point_at_discharge(model, knots, quote, model.discharge_limit)[0]),
    )


@scalar_kernel
def draw_step_error(model: Record, knots: Floats, quote: Record, key: int, step: int) -> float:
    first, second = error_uniforms(key, step)
    return draw_error(model, knots, first, second)


MARKET = Kind(_draft, "margin", ("forward_cost", "imbalance_cost"), ())
