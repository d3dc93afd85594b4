"""Imbalance prices and forecast errors: what a record says, and what is assumed without one."""

import math

import numpy as np
import pandas as pd

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.scenarios import Battery, ForecastError

ASSUMED_SPREAD = 0.3  # of the mean size of the forward price


def assume_spread(
    table: pd.DataFrame, battery: Battery, elasticity: float, step_hours: float
) -> tuple[float, str]:
    """How far from the forward price imbalances settle when no record says, and a note."""
    spread = ASSUMED_SPREAD * float(table["forward_price"].abs().mean()) or 1.0
    if "forecast_error" in table:
        spread = float(f"{spread:.3g}")
        return spread, (
            f"Assumed: imbalances settle {spread:g} below and above the forward price "
            f"({ASSUMED_SPREAD:.0%} of its mean size), as no imbalance prices were given."
        )
    powers = (battery.charge_power, battery.discharge_power)
    flow = min(
        battery.capacity / battery.charge_efficiency,
        max(np.inf if power is None else power * step_hours for power in powers),
    )
    demand = float(table["demand"].abs().max()) if "demand" in table else 0.0
    # The marginal forward price moves by 2 * elasticity for each MWh traded.
    spread = float(f"{spread + 2.02 * elasticity * (flow + demand):.3g}")
    kind = "all trade is forward" if "demand" in table else "plain arbitrage, without demand"
    return spread, (
        f"Assumed: {kind}. Imbalances settle {spread:g} below and above the forward price, "
        "so that they never pay."
    )


def require_bounded_trade(below: Floats, above: Floats, elasticity: float) -> None:
    """`below` and `above` are the expected imbalance prices' distances from the forward price."""
    if elasticity == 0 and min(below.min(), above.min()) <= 0:
        raise InputError(
            "The imbalance prices do not lie on both sides of the forward price on average, so "
            "trading between the two markets would have no limit. Give --elasticity above 0 "
            "(elasticity in Python): how far each MWh bought raises the price."
        )


def fit_forecast_error(errors: Floats) -> ForecastError:
    """Normal or Laplace, whichever is likelier, with the errors' standard deviation."""
    std = float(errors.std())
    if std < 1e-12:
        return ForecastError()
    # The two maximised likelihoods are equal at this ratio of mean size to standard deviation.
    peaked = np.abs(errors - errors.mean()).mean() / std < math.sqrt(math.pi / (2 * math.e))
    return ForecastError(distribution="laplace" if peaked else "normal", std=float(f"{std:.4g}"))
