"""A step's cost and its curve, for a market and for a site alike.

Kernels take a `model`, which holds the scenario's constants, and a `quote`, which holds the prices
and quantities of one step in one state (see `records.py`). `knots` describe a market's forecast
error. A decision has two parts:

- The discharge b, in MWh at the meter. It is negative when charging, and alone moves the charge.
- The recourse, which affects only this step's cost: a market's margin f or a site's curtailment u.

With the best recourse the cost depends on b alone. The *curve* pairs each b with the virtual price
at which it is optimal, which is the slope of that cost per MWh drawn from the store.

`market/` and `site/` each implement the kernels named here, and all else is written on these.
"""

from typing import Any, TypeVar, cast

from bess_env.compiled import choose_kernel, scalar_kernel
from bess_env.model.market import bids as market_bids
from bess_env.model.market import costs as market_costs
from bess_env.model.market import curve as market_curve
from bess_env.model.market import peak as market_peak
from bess_env.model.market import quotes as market_quotes
from bess_env.model.records import SITE_QUOTE, Decision, Floats, Record
from bess_env.model.site import bids as site_bids
from bess_env.model.site import costs as site_costs
from bess_env.model.site import curve as site_curve
from bess_env.model.site import peak as site_peak
from bess_env.model.site import quotes as site_quotes
from bess_env.model.storage import warranted_range

_Kernel = TypeVar("_Kernel")


def _either(market: _Kernel, site: Any) -> _Kernel:
    return cast(_Kernel, choose_kernel(market, SITE_QUOTE, site, __name__))


# All that a decision changes in the step's own expected cost.
expected_trading_cost = _either(
    market_costs.expected_trading_cost, site_costs.expected_trading_cost
)
# The realised cost without wear, its parts, and the flows of energy.
itemise = _either(market_costs.itemise, site_costs.itemise)
# The step's forecast error, from its episode's key.
draw_step_error = _either(market_quotes.draw_step_error, site_quotes.draw_step_error)
# Fills in what follows from a quote's prices and quantities. Returns the largest margin it needs.
complete_quote = _either(market_quotes.complete_quote, site_quotes.complete_quote)

# The demand charge's part in `second_state.py`.
apply_peak = _either(market_peak.apply_peak, site_peak.apply_peak)
raise_peak = _either(market_peak.raise_peak, site_peak.raise_peak)
idle_at_peak = _either(market_peak.idle_at_peak, site_peak.idle_at_peak)

# The least and the largest discharge, whatever the charge.
discharge_limits = _either(market_curve.discharge_limits, site_costs.discharge_limits)
# The best recourse for a feasible discharge, and what one more MWh at the meter then saves.
point_at_discharge = _either(market_curve.point_at_discharge, site_costs.point_at_discharge)
# Ranges (low, high) of b that cover the limits, lie on one side of 0, and have a convex cost.
convex_piece_count = _either(market_curve.convex_piece_count, site_curve.convex_piece_count)
convex_piece = _either(market_curve.convex_piece, site_curve.convex_piece)
# Two discharges at which a curved cost may bend sharply inside such a piece.
sharp_bends = _either(market_curve.sharp_bends, site_curve.sharp_bends)

# The curve's point for a feasible discharge. Where a range of prices gives that b, the middle one.
decision_at = _either(market_bids.decision_at, site_bids.decision_at)
# The feasible b that minimises (12) at a virtual price; of equal ones, the nearest to 0.
discharge_at_price = _either(market_bids.discharge_at_price, site_bids.discharge_at_price)
# The b that a simple rule asks for, given the marginal value of stored energy.
rule_of_thumb = _either(market_bids.rule_of_thumb, site_bids.rule_of_thumb)
# Between the scalar action and a feasible decision.
decode_bid = _either(market_bids.decode_bid, site_bids.decode_bid)
encode_bid = _either(market_bids.encode_bid, site_bids.encode_bid)
# Between the full action's first entry and the recourse.
decode_recourse = _either(market_bids.decode_recourse, site_bids.decode_recourse)
encode_recourse = _either(market_bids.encode_recourse, site_bids.encode_recourse)


@scalar_kernel
def discharge_range(model: Record, quote: Record, charge: float) -> tuple[float, float]:
    """The lowest and the highest feasible discharge."""
    least, most = warranted_range(model, quote, charge)
    lowest, highest = discharge_limits(model, quote)
    return max(least, lowest), min(most, highest)


@scalar_kernel
def feasible_discharge(model: Record, quote: Record, charge: float, requested: float) -> float:
    least, most = discharge_range(model, quote, charge)
    return min(max(requested, least), most)


@scalar_kernel
def least_cost(model: Record, knots: Floats, quote: Record, discharge: float) -> float:
    """The expected trading cost of a feasible discharge, with the best recourse."""
    recourse = point_at_discharge(model, knots, quote, discharge)[0]
    return expected_trading_cost(model, knots, quote, recourse, discharge)


@scalar_kernel
def decode_full(
    model: Record, knots: Floats, quote: Record, charge: float, first: float, second: float
) -> Decision:
    """The feasible decision for a full action, whose entries set the recourse and then b."""
    requested = second * (model.discharge_limit if second > 0 else model.charge_limit)
    feasible = feasible_discharge(model, quote, charge, requested)
    _, discharge, price = decision_at(model, knots, quote, feasible)
    return decode_recourse(model, quote, discharge, first), discharge, price


@scalar_kernel
def encode_full(
    model: Record, quote: Record, recourse: float, discharge: float
) -> tuple[float, float]:
    limit = model.discharge_limit if discharge > 0 else model.charge_limit
    second = min(max(discharge / limit, -1.0), 1.0) if limit else 0.0
    return encode_recourse(model, quote, recourse), second


@scalar_kernel
def decode(model: Record, knots: Floats, quote: Record, charge: float, action: Floats) -> Decision:
    """The decision for an action of either mode, told apart by its length."""
    if len(action) == 1:
        return decode_bid(model, knots, quote, charge, action[0])
    return decode_full(model, knots, quote, charge, action[0], action[1])
