"""A site's peak: the highest import that is paid for, in MW. It starts at `initial_peak`."""

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Record
from bess_env.model.site.costs import grid_cost, grid_flow, peak_cost, point_at_discharge
from bess_env.model.site.quotes import complete_quote


@scalar_kernel
def apply_peak(model: Record, knots: Floats, quote: Record, peak: float) -> None:
    """Make the quote charge for any rise above this peak, and trace its curve again."""
    if quote.peak_surcharge:
        quote.peak_flow = peak * model.step_hours
        complete_quote(model, knots, quote)


@scalar_kernel
def raise_peak(
    model: Record, quote: Record, peak: float, curtailment: float, discharge: float
) -> tuple[float, float]:
    """The peak after a decision, and what its rise costs. The quote must have this peak applied."""
    if not quote.peak_surcharge:
        return peak, 0.0
    flow = grid_flow(quote, curtailment, discharge)
    return max(peak, flow / model.step_hours), peak_cost(quote, flow)


@scalar_kernel
def idle_at_peak(model: Record, knots: Floats, quote: Record, peak: float) -> tuple[float, float]:
    """The peak after a step of idling from this one, and the step's whole cost. The quote may have
    any peak applied, and is left as it was."""
    applied = quote.peak_flow
    quote.peak_flow = peak * model.step_hours
    curtailment = point_at_discharge(model, knots, quote, 0.0)[0]
    after = raise_peak(model, quote, peak, curtailment, 0.0)[0]
    cost = grid_cost(model, quote, curtailment, 0.0)
    quote.peak_flow = applied
    return after, cost
