"""The market's clock, on which every day has the same steps and habits keep their hour."""

import numpy as np
import pandas as pd

from bess_env.history.calendar import hour_of_week, slots
from bess_env.model.records import Floats, Integers


class Clock:
    """Slots count from the midnight before the first step. A block is an hour's slots, or one."""

    def __init__(self, times: pd.DatetimeIndex, step_hours: float) -> None:
        self.day = round(24 / step_hours)
        self.block = max(1, round(1 / step_hours))
        self.first_weekday = times[0].day_of_week
        midnights = times.tz_localize(None).normalize()
        days = (midnights - midnights[0]).days.to_numpy()
        shown = days * self.day + slots(hour_of_week(times), 24, step_hours)
        self.slots: Integers = shown.astype(np.int64)
        # The last slot that has passed by each step. It stands still while an hour is repeated.
        self.reached: Integers = np.maximum.accumulate(self.slots)

    def arrange(self, values: Floats) -> Floats:
        """The leading steps' values by slot, in whole days.

        A repeated hour keeps its first values, and a skipped one takes the value before it. So no
        slot up to `reached[step]` holds a value from after that step.
        """
        seen, steps = np.unique(self.reached[: len(values)], return_index=True)
        wanted = np.arange((seen[-1] // self.day + 1) * self.day)
        return values[steps[np.maximum(np.searchsorted(seen, wanted, side="right") - 1, 0)]]

    def last_alike(self, places: Integers, last: int) -> Integers:
        """Move each slot or step past `last` back by whole days, until it is no longer past it."""
        return places + np.minimum((last - places) // self.day, 0) * self.day
