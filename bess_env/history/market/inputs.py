"""The series that only a market's record has, and how they become its demand and its errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from bess_env.errors import InputError
from bess_env.history.series.flows import single_flow
from bess_env.history.series.intervals import Intervals, Series


@dataclass(frozen=True)
class MarketInputs:
    """The arguments of `join_history` that belong to a market."""

    has_retail_prices: ClassVar[bool] = False

    surplus_price: "Series | None"
    shortfall_price: "Series | None"
    demand_forecast: "Series | None"
    demand_actual: "Series | None"
    demand_unit: str | None
    mean_demand: float | None

    def prices(self) -> dict[str, "Series | None"]:
        return {"surplus_price": self.surplus_price, "shortfall_price": self.shortfall_price}

    def flows(self, max_gap_hours: float) -> dict[str, Intervals]:
        """The demands that were given, in MW."""
        demands = {"demand_forecast": self.demand_forecast, "demand_actual": self.demand_actual}
        return {
            name: single_flow(name, series, self.demand_unit, "demand_unit", max_gap_hours)
            for name, series in demands.items()
            if series is not None
        }

    def averaging_notes(
        self, parts: Mapping[str, Intervals], times: pd.DatetimeIndex, step: int
    ) -> list[str]:
        """None, as a market has no limit that a mean could hide."""
        return []

    def finish(self, table: pd.DataFrame, step_hours: float, steps: int) -> list[str]:
        """Replace the demands in MW by `demand` and `forecast_error` in MWh per step.

        `mean_demand` is the mean over the first `steps`, which all series cover.
        """
        notes = _order_imbalance_prices(table)
        names = [name for name in ("demand_forecast", "demand_actual") if name in table]
        if not names:
            if self.mean_demand is not None or self.demand_unit is not None:
                raise InputError(
                    "mean_demand and demand_unit need demand_forecast or demand_actual."
                )
            return notes
        power = [table.pop(name) for name in names]
        scale = 1.0
        if self.mean_demand is not None:
            mean = float(power[-1].iloc[:steps].mean())
            if not 0 < self.mean_demand * mean < np.inf:
                raise InputError(
                    f"mean_demand: must have the sign of the recorded mean, {mean:g} MW, "
                    f"not be {self.mean_demand:g}."
                )
            scale = self.mean_demand / mean
            notes.append(
                f"Assumed: demand and its errors scale from a mean of {mean:,.6g} MW to "
                f"{self.mean_demand:g} MW. A small portfolio's errors are usually larger than that."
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
