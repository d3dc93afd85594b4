"""What is known when. Every policy of a backtest takes its limits from here."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from bess_env.errors import InputError, require_choice
from bess_env.model.records import Integers

TimingName = Literal["step", "published", "auction"]

PUBLISH_HOUR = 13.0
GATE_HOUR = 12.0
FORECAST_HOUR = 12.0


@dataclass(frozen=True)
class Timing:
    """`publish_hour` moves the hour of publication, or under `auction` that of the gate."""

    name: TimingName = "step"
    publish_hour: float | None = None

    def __post_init__(self) -> None:
        require_choice("timing", self.name, get_args(TimingName))
        hour = self.publish_hour
        if hour is not None and not (isinstance(hour, int | float) and 0 <= hour < 24):
            raise InputError(
                f"publish_hour: must be an hour from 0 to below 24, as 13 or 12.75, not {hour!r}."
            )

    @property
    def hour(self) -> float:
        if self.publish_hour is not None:
            return float(self.publish_hour)
        return GATE_HOUR if self.name == "auction" else PUBLISH_HOUR

    @property
    def settlement_days(self) -> int:
        """How many days before a step lies the last day whose imbalances its decision knows."""
        # An auction's volumes are fixed before the day before has been metered.
        return 2 if self.name == "auction" else 1

    @property
    def clock(self) -> str:
        minutes = int(self.hour * 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"

    def known_until(self, times: pd.DatetimeIndex, column: str = "forward_price") -> Integers:
        """For each step, the last step of a history's column that its decision may read.

        It never falls, and is -1 where nothing is known.
        """
        steps = np.arange(len(times))
        if column in ("load", "solar") or (self.name == "step" and column in _TRADED_PRICES):
            return steps
        if column == "demand" and self.name != "auction":
            return steps
        local = times.tz_localize(None)
        midnights = local.normalize()
        # Running maxima, because a clock that is put back must not make anything unknown again.
        days = np.maximum.accumulate((midnights - midnights[0]).days.to_numpy())
        hours = ((local - midnights) / pd.Timedelta(hours=1)).to_numpy()
        if column in ("surplus_price", "forecast_error"):
            last_days = days - self.settlement_days
        elif column == "demand":
            last_days = days
        elif self.name == "auction":
            forecast_in_time = column == "price_forecast" and self.hour >= FORECAST_HOUR
            last_days = days if forecast_in_time else days - 1
        else:
            hour = FORECAST_HOUR if column == "price_forecast" else self.hour
            last_days = np.maximum.accumulate(days + (hours >= hour))
        return np.searchsorted(days, last_days, side="right") - 1

    def describe(self) -> str:
        clock = self.clock
        meaning = {
            "step": "A decision knows prices up to its own step. This fits real-time markets; "
            "for a tariff give --timing published, and for a day-ahead auction --timing auction.",
            "published": f"A decision knows today's prices, and from {clock} tomorrow's. "
            "This fits dynamic and fixed tariffs.",
            "auction": f"At {clock} tomorrow's volumes are fixed, knowing today's prices and none "
            "of tomorrow's. This fits day-ahead auctions.",
        }
        return f"Timing: {self.name}. {meaning[self.name]}"


_TRADED_PRICES = ("forward_price", "export_price")
