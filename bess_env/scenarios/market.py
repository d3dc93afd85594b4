"""The market: a finite Markov chain with prices and demand for each step and state."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bess_env.errors import InputError
from bess_env.scenarios.exogenous import Exogenous
from bess_env.scenarios.validation import Array, Number, Validated, to_array

QUANTITIES = ("forward_price", "surplus_price", "shortfall_price", "demand")
MAX_ERROR_SAMPLES = 10_000
# Samples rounded by hand miss zero a little. The model uses them exactly as given.
_MEAN_TOLERANCE = 0.05


class ForecastError(Validated):
    """Actual minus forecast demand in MWh per step: mean zero, independent from step to step."""

    distribution: Literal["normal", "laplace", "uniform", "empirical", "none"] = "none"
    std: Number | None = Field(default=None, ge=0)
    samples: Array | None = None

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        needed = {"empirical": "samples", "none": None}.get(self.distribution, "std")
        for name in ("std", "samples"):
            if (getattr(self, name) is not None) != (name == needed):
                verb = "is required" if name == needed else "is not allowed"
                raise InputError(f"{name} {verb} with distribution = {self.distribution!r}")
        if self.samples is not None:
            if self.samples.ndim != 1 or not 1 <= self.samples.size <= MAX_ERROR_SAMPLES:
                raise InputError(f"samples must be a list of 1 to {MAX_ERROR_SAMPLES:,} numbers")
            if abs(mean := self.samples.mean()) > _MEAN_TOLERANCE * self.samples.std():
                raise InputError(
                    f"samples must have mean zero, not {mean:g}; subtract it and add it to demand"
                )
        return self


class Market(Exogenous):
    """Tables are (steps, states). `forward_price` has `horizon + 1` rows, the others `horizon`.

    A list stands for one value a step in every state, and a number for a constant. Leave out
    `initial` and `transition` for known prices.
    """

    section = "market"
    quantities = QUANTITIES
    final_quantities = ("forward_price",)

    elasticity: Number = Field(default=0.0, ge=0)
    initial: Array = Field(default=to_array([1.0]))
    transition: Array = Field(default=to_array([[1.0]]))
    forward_price: Array
    surplus_price: Array
    shortfall_price: Array
    demand: Array = Field(default=to_array(0.0))
    forecast_error: ForecastError = ForecastError()

    def _check_tables(self) -> None:
        forward = self.forward_price[:-1]
        low = self.surplus_price
        high = self.shortfall_price
        wrong = low > high
        rule = "market.surplus_price must be at most shortfall_price"
        if self.elasticity == 0 and not wrong.any():
            wrong = (low >= forward) | (forward >= high)
            rule = (
                "market.elasticity = 0 needs surplus_price < forward_price < shortfall_price, "
                "or trading between the markets has no limit"
            )
        if wrong.any():
            step, state = np.argwhere(wrong)[0]
            raise InputError(
                f"{rule}; at step {step}, state {state} surplus is {low[step, state]:g}, "
                f"forward {forward[step, state]:g} and shortfall {high[step, state]:g}"
            )
