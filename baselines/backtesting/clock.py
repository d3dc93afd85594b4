"""The market's clock, on which every day has the same length and habits keep their hour."""

import numpy as np
import pandas as pd

from bess_env.history import History
from bess_env.history.calendar import hour_of_week, slots
from bess_env.model.records import Floats, Integers


class Clock:
    """Converts between steps, which count elapsed time, and *slots*, which count local time.

    Both have the same length. They drift apart when the clocks change, and slots count from the
    midnight before the first step.

    Attributes:
        slots_per_hour: It is 1 for steps of over an hour, which then stand in for hours.
        slots: Each step's slot.
        latest_slot: The latest slot reached by each step. It stands still in a repeated hour.
    """

    def __init__(self, times: pd.DatetimeIndex, step_hours: float) -> None:
        self.slots_per_day = round(24 / step_hours)
        self.slots_per_hour = max(1, round(1 / step_hours))
        self.first_weekday = times[0].day_of_week
        slot_of_day = slots(hour_of_week(times), 24, step_hours)
        self.slots: Integers = day_numbers(times) * self.slots_per_day + slot_of_day
        self.latest_slot: Integers = np.maximum.accumulate(self.slots)

    def by_slot(self, values: Floats) -> Floats:
        """Rearrange the values of the leading steps by slot, and pad them to whole days.

        A repeated hour keeps its first values, and a skipped one takes the value before it. So no
        slot up to `latest_slot[step]` holds a value from after that step.
        """
        seen, steps = np.unique(self.latest_slot[: len(values)], return_index=True)
        days = seen[-1] // self.slots_per_day + 1
        last_seen = np.searchsorted(seen, np.arange(days * self.slots_per_day), side="right") - 1
        return values[steps[np.maximum(last_seen, 0)]]

    def on_last_known_day(self, indices: Integers, last_known: int) -> Integers:
        """Move each step or slot back by as many whole days as it takes to be a known one."""
        days = np.minimum((last_known - indices) // self.slots_per_day, 0)
        return np.asarray(indices + days * self.slots_per_day)


def day_numbers(times: pd.DatetimeIndex) -> Integers:
    """The local date of each time, in days since that of the first."""
    midnights = times.tz_localize(None).normalize()
    return np.asarray((midnights - midnights[0]).days, np.int64)


def step_length(history: History) -> pd.Timedelta:
    return pd.Timedelta(minutes=round(60 * history.step_hours))


def step_times(history: History, count: int) -> pd.DatetimeIndex:
    """The starts of a history's first `count` steps, which may go on past its end."""
    return pd.date_range(history.times[0], periods=count, freq=step_length(history), name="time")
