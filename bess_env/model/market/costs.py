"""What trading in a market costs in a step, in money."""

from bess_env.compiled import scalar_kernel
from bess_env.model.costs import wear_cost
from bess_env.model.market.forecast_errors import imbalance_volumes
from bess_env.model.records import Floats, Record


@scalar_kernel
def forward_cost(model: Record, quote: Record, margin: float) -> float:
    """Equation (31)."""
    volume = quote.demand + margin
    return float(volume * (quote.forward + model.elasticity * volume))


@scalar_kernel
def imbalance_cost(quote: Record, surplus: float, shortfall: float) -> float:
    """The rest of (32) for realised volumes, or of (38) for expected ones."""
    return float(quote.shortfall * shortfall - quote.surplus * surplus)


@scalar_kernel
def expected_trading_cost(
    model: Record, knots: Floats, quote: Record, margin: float, discharge: float
) -> float:
    """Equation (38) plus wear: all that the action changes in the step's own cost."""
    _, surplus, shortfall = imbalance_volumes(model, knots, margin + discharge)
    return (
        forward_cost(model, quote, margin)
        + imbalance_cost(quote, surplus, shortfall)
        + wear_cost(model, discharge)
    )


@scalar_kernel
def itemise(
    model: Record, quote: Record, margin: float, discharge: float, error: float
) -> tuple[float, tuple[float, float], tuple[()]]:
    left_over = margin + discharge - error
    forward = forward_cost(model, quote, margin)
    imbalance = imbalance_cost(quote, max(left_over, 0.0), max(-left_over, 0.0))
    return forward + imbalance, (forward, imbalance), ()
