"""Limits that keep a site's forecasts and paths to what its record shows to be possible.

A regression plus the errors of another day can give load at a solar farm, or solar at night. A
planner would then keep energy back for a load that never comes.
"""

import numpy as np
import pandas as pd

from baselines.backtesting.clock import Clock
from baselines.backtesting.forecast import PAST_DAYS
from bess_env.model.records import Floats


class FlowLimits:
    """The ranges of load, of solar and of their difference at each time of day, in recent days."""

    def __init__(self, load: Floats, solar: Floats, clock: Clock) -> None:
        self._clock = clock
        ranges = [_daily_range(each, clock) for each in (load - solar, load, solar)]
        self._ranges = np.stack(ranges)  # (3, 2, slots)

    def apply(
        self, net_load: Floats, solar: Floats, known: int, start: int
    ) -> tuple[Floats, Floats]:
        """The possible net load and solar that are nearest to those given, (steps, paths).

        The steps run from `start`, and lie after `known`, the last step that may be read.
        """
        clock = self._clock
        slots = clock.slots[start : start + len(net_load)]
        latest = clock.last_alike(slots, clock.reached[known])
        net_range, load_range, solar_range = self._ranges[:, :, latest, None]
        net_load = net_load.clip(*net_range)
        # The load is the net load plus the solar, so its range limits the solar too.
        solar = solar.clip(*(load_range - net_load)).clip(*solar_range)
        return net_load, solar


def _daily_range(values: Floats, clock: Clock) -> Floats:
    """The least and the largest value at each slot's time of day, up to that slot, (2, slots)."""
    by_slot = clock.arrange(values)
    by_slot[: clock.slots[0]] = np.nan  # A record that begins at noon says nothing of the night.
    recent = pd.DataFrame(by_slot.reshape(-1, clock.day)).rolling(PAST_DAYS, min_periods=1)
    least = recent.min().fillna(-np.inf).to_numpy().ravel()
    largest = recent.max().fillna(np.inf).to_numpy().ravel()
    return np.stack([least, largest])


class PriceOrder:
    """An export price that has never been above the import price stays so, and likewise below."""

    def __init__(self, import_price: Floats, export_price: Floats) -> None:
        self._has_been_above = np.logical_or.accumulate(export_price > import_price)
        self._has_been_below = np.logical_or.accumulate(export_price < import_price)

    def apply(self, import_price: Floats, export_price: Floats, known: int) -> Floats:
        """The possible export prices nearest to those given, by the record up to `known`."""
        if not self._has_been_above[known]:
            export_price = np.minimum(export_price, import_price)
        if not self._has_been_below[known]:
            export_price = np.maximum(export_price, import_price)
        return export_price
