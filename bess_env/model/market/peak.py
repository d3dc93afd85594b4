"""A market has no demand charge, so its peak changes nothing. See `site/peak.py`."""

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Record


@scalar_kernel
def apply_peak(model: Record, knots: Floats, quote: Record, peak: float) -> None:
    pass


@scalar_kernel
def raise_peak(
    model: Record, quote: Record, peak: float, margin: float, discharge: float
) -> tuple[float, float]:
    return peak, 0.0


@scalar_kernel
def idle_at_peak(model: Record, knots: Floats, quote: Record, peak: float) -> tuple[float, float]:
    return peak, quote.idle_cost
