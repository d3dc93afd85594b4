"""How a market's joined series become its demand, its forecast errors and its imbalance prices."""

import numpy as np
import pandas as pd

from bess_env.errors import InputError


def to_market_columns(
    table: pd.DataFrame, step_hours: float, steps: int, mean_demand: float | None
) -> list[str]:
    """Replace the demands in MW by `demand` and `forecast_error` in MWh per step, with notes.

    `mean_demand` is the mean over the first `steps`, which all series cover.
    """
    notes = _order_imbalance_prices(table)
    names = [name for name in ("demand_forecast", "demand_actual") if name in table]
    if not names:
        return notes
    power = [table.pop(name) for name in names]
    scale = 1.0
    if mean_demand is not None:
        mean = float(power[-1].iloc[:steps].mean())
        if not 0 < mean_demand * mean < np.inf:
            raise InputError(
                f"mean_demand: must have the sign of the recorded mean, {mean:g} MW, "
                f"not be {mean_demand:g}."
            )
        scale = mean_demand / mean
        notes.append(
            f"Assumed: demand and its errors scale from a mean of {mean:,.6g} MW to "
            f"{mean_demand:g} MW. A small portfolio's errors are usually larger than that."
        )
    table["demand"] = power[0] * scale * step_hours
    if len(power) == 2:
        table["forecast_error"] = (power[1] - power[0]) * scale * step_hours
    else:
        notes.append(f"Assumed: demand is known in advance, as only {names[0]} was given.")
    return notes


def _order_imbalance_prices(table: pd.DataFrame) -> list[str]:
    """Make sure that no surplus earns more than a shortfall costs."""
    if "surplus_price" not in table:
        return []
    pair = ["surplus_price", "shortfall_price"]
    spread = table["shortfall_price"] - table["surplus_price"]
    crossed = spread < 0
    if crossed.sum() > (spread > 0).sum():
        raise InputError(
            f"surplus_price is above shortfall_price in {crossed.mean():.0%} of the steps. Are "
            "they swapped? A surplus earns the down-regulating price, a shortfall pays the up one."
        )
    if not crossed.any():
        return []
    middle = table.loc[crossed, pair].mean(axis=1)
    for name in pair:
        table.loc[crossed, name] = middle
    return [f"Changed: {crossed.sum():,} steps with crossed imbalance prices take their mean."]
