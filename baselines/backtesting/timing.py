"""What is known when. Every policy of a backtest takes its limits from here."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from baselines.backtesting.clock import day_numbers
from bess_env.errors import InputError, require_choice
from bess_env.model.records import Integers

TimingName = Literal["step", "published", "auction"]

PUBLISH_HOUR = 13.0
GATE_HOUR = 12.0
FORECAST_HOUR = 12.0  # of the day before, when the user's price forecast is known

# The columns of which a decision knows its own step, and no later one.
_KNOWN_STEP_BY_STEP = {
    "step": ("load", "solar", "demand", "forward_price", "export_price"),
    "published": ("load", "solar", "demand"),
    "auction": ("load", "solar"),
}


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
        """The hour at which tomorrow's prices are published, or an auction's gate closes."""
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
        """`hour` as text, such as 12:45."""
        minutes = int(self.hour * 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"

    def comes_daily(self, column: str) -> bool:
        """Whether a history's column becomes known a day at a time, and not step by step."""
        return column not in _KNOWN_STEP_BY_STEP[self.name]

    def known_until(self, times: pd.DatetimeIndex, column: str = "forward_price") -> Integers:
        """For each step, the last step of a history's column that its decision may read.

        It never falls, and is -1 where nothing is known.
        """
        if not self.comes_daily(column):
            return np.arange(len(times))
        # Running maxima, because a clock that is put back must not make anything unknown again.
        days = np.maximum.accumulate(day_numbers(times))
        last_known_days = np.maximum.accumulate(days + self._days_ahead(times, column))
        return np.searchsorted(days, last_known_days, side="right") - 1

    def _days_ahead(self, times: pd.DatetimeIndex, column: str) -> Integers | int:
        """The last known day of a column that comes in whole days, counted from each step's own."""
        if column in ("surplus_price", "forecast_error"):
            return -self.settlement_days
        if self.name == "auction":  # A step's decision is made at the gate of the day before.
            forecast_in_time = column == "price_forecast" and self.hour >= FORECAST_HOUR
            return 0 if column == "demand" or forecast_in_time else -1
        local = times.tz_localize(None)
        hours = ((local - local.normalize()) / pd.Timedelta(hours=1)).to_numpy()
        published_at = FORECAST_HOUR if column == "price_forecast" else self.hour
        return (hours >= published_at).astype(np.int64)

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
