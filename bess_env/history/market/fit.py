"""The short form of a market, fitted to a record."""

import numpy as np
import pandas as pd

from bess_env.arrays import Floats
from bess_env.history.calendar import slots
from bess_env.history.fit.shape import fit_shape, group_means
from bess_env.history.fit.short_form import ShortForm, rounded
from bess_env.history.market.settlement import (
    assume_spread,
    fit_forecast_error,
    require_bounded_trade,
)
from bess_env.scenarios import Battery

USUAL_STATES = 15


class MarketFit(ShortForm):
    """One factor ranks the forward price. Imbalance prices and demand move with it."""

    def __init__(
        self,
        table: pd.DataFrame,
        step_hours: float,
        states: int | None,
        battery: Battery,
        elasticity: float,
    ) -> None:
        super().__init__(table, step_hours)
        self._table = table
        self._hour = slots(self.hours, 24, max(step_hours, 1.0))
        self._parts = int(self._hour.max()) + 1
        self._forward = self._column("forward_price")
        self._size = float(np.abs(self._forward).mean())

        self.quantities["elasticity"] = elasticity
        self._factor = self.add_factor("price", self._forward, states or USUAL_STATES)
        self.add_quantity("forward_price", self._forward, "price")
        self._add_imbalance_prices(battery, elasticity)
        self._add_demand()

    def _column(self, name: str) -> Floats:
        return self._table[name].to_numpy(dtype=np.float64)

    def _by_hour(self, values: Floats) -> Floats:
        return group_means(values, self._hour, self._parts)

    def _add_imbalance_prices(self, battery: Battery, elasticity: float) -> None:
        sides = (("surplus", -1.0), ("shortfall", 1.0))
        if "surplus_price" not in self._table:
            spread, note = assume_spread(self._table, battery, elasticity, self._step_hours)
            self.notes.append(note)
            for side, sign in sides:
                formula = {"level": sign * spread, "plus": {"forward_price": 1.0}}
                self.quantities[f"{side}_price"] = formula
            return
        distances = [sign * (self._column(f"{side}_price") - self._forward) for side, sign in sides]
        spreads = [np.array(rounded(self._by_hour(d), self._size / 10)) for d in distances]
        require_bounded_trade(spreads[0], spreads[1], elasticity)
        for (side, sign), distance, by_hour in zip(sides, distances, spreads, strict=True):
            self.profiles[f"{side}_spread"] = {"daily": by_hour.tolist()}
            terms = {"forward_price": 1.0, f"{side}_spread": sign}
            if np.min(spreads) > 0:
                growth = _growth(distance, by_hour[self._hour], self._factor)
                terms[f"{side}_spread*price"] = rounded(sign * growth, 1.0)
            self.quantities[f"{side}_price"] = {"plus": terms}
        self.notes.append(
            f"Fitted: a surplus settles {spreads[0].mean():.3g} below the forward price on average "
            f"and a shortfall {spreads[1].mean():.3g} above it."
        )

    def _add_demand(self) -> None:
        if "demand" not in self._table:
            return
        demand = self._column("demand")
        size = float(np.abs(demand).mean())
        if "forecast_error" in self._table:
            errors = self._column("forecast_error")
            bias = self._by_hour(errors)[self._hour]
            demand = demand + bias
            error = fit_forecast_error(errors - bias)
            self.notes.append(
                f"Moved: the forecast's bias into demand, by hour of the day; on average actual "
                f"minus forecast is {errors.mean():+.3g} MWh a step."
            )
        shape = fit_shape(demand, self.hours, self._step_hours)
        slope = np.sum(shape.departures * self._factor) / (np.sum(self._factor**2) + 1e-12)
        self.profiles["load"] = {
            "daily": rounded(shape.daily, size),
            "weekly": rounded(shape.weekly, size),
        }
        self.quantities["demand"] = {
            "level": rounded(shape.level, size),
            "plus": {"load": 1.0, "price": rounded(slope, size)},
        }
        if "forecast_error" in self._table:
            self.quantities["forecast_error"] = error.to_document()
        if (lost := (shape.departures - slope * self._factor).std()) > 1e-3 * size:
            self.notes.append(
                f"Dropped: the part of demand that follows neither the clock nor the price "
                f"(standard deviation {lost:.3g} MWh a step)."
            )


def _growth(distance: Floats, usual: Floats, z: Floats) -> float:
    """How fast a spread grows with the price factor z: the k in `distance = usual * (1 + k * z)`.

    It is fitted by least squares, and clipped so that every state keeps a fifth of the usual.
    """
    change = usual * z
    fitted = np.sum((distance - usual) * change) / (np.sum(change**2) + 1e-12)
    return float(np.clip(fitted, -0.8 / (z.max() + 1e-6), 0.8 / (1e-6 - z.min())))
