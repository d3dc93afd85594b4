"""A site's paths as quotes, kept to what its record shows to be possible.

A regression plus the errors of another day can give load at a solar farm, or solar at night. A
planner would then keep energy back for a load that never comes.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from baselines.backtesting.clock import Clock
from baselines.backtesting.forecasting.hourly import PAST_DAYS
from bess_env.arrays import Mask
from bess_env.model.records import Floats, Integers, Records


class SitePaths:
    """A site forecasts its two prices, and under the name `load` its load less its solar."""

    def __init__(self, record: pd.DataFrame, clock: Clock) -> None:
        self._clock = clock
        buying = record["forward_price"].to_numpy()
        selling = record["export_price"].to_numpy()
        self._load = load = record["load"].to_numpy()
        self._solar = solar = record["solar"].to_numpy()
        self.series = {"forward_price": buying, "export_price": selling, "load": load - solar}
        self._ranges = np.stack([_daily_range(each, clock) for each in (load - solar, load, solar)])
        self._exports_have_paid_more = np.logical_or.accumulate(selling > buying)
        self._exports_have_paid_less = np.logical_or.accumulate(selling < buying)

    def fill(
        self,
        quotes: Records,
        paths: Mapping[str, Floats],
        steps: Integers,
        known: Mapping[str, int],
    ) -> None:
        """Write paths into quotes, (steps, paths). `known` has each column's last known step."""
        quotes["import_price"] = paths["forward_price"]
        quotes["export_price"] = paths["export_price"]
        unknown = steps > known["export_price"]
        self._keep_prices_in_order(quotes, unknown, known["export_price"])

        # Only the net load is forecast. It is split so that the solar is near the last day's.
        net_load = paths["load"].copy()
        solar = self._solar[self._clock.on_last_known_day(steps, known["load"]), None]
        solar = solar.repeat(net_load.shape[1], axis=1)
        unknown = steps > known["load"]
        net_load[unknown], solar[unknown] = self._nearest_possible(
            net_load[unknown], solar[unknown], steps[unknown], known["load"]
        )
        quotes["solar"] = solar
        quotes["load"] = np.maximum(net_load + solar, 0.0)

    def _keep_prices_in_order(self, quotes: Records, unknown: Mask, known: int) -> None:
        """Keep the export price off any side of the import price on which it has never been."""
        buying, selling = quotes["import_price"], quotes["export_price"]
        if not self._exports_have_paid_more[known]:
            np.minimum(selling, buying, out=selling, where=unknown[:, None])
        if not self._exports_have_paid_less[known]:
            np.maximum(selling, buying, out=selling, where=unknown[:, None])

    def _nearest_possible(
        self, net_load: Floats, solar: Floats, steps: Integers, known: int
    ) -> tuple[Floats, Floats]:
        """Keep net load, load and solar to their recent ranges at each step's time of day."""
        clock = self._clock
        present = clock.latest_slot[known]
        slots = clock.on_last_known_day(clock.slots[steps], present)
        net_range, load_range, solar_range = self._ranges[:, :, slots, None]
        # A load above any that came before at this time of day may have come to stay.
        if present >= clock.slots_per_day:
            _, (_, largest_before), _ = self._ranges[:, :, present - clock.slots_per_day]
            new_load = max(self._load[known] - largest_before, 0.0)
            net_range[1] += new_load
            load_range[1] += new_load
        net_load = net_load.clip(*net_range)
        # The load is the net load plus the solar, so its range limits the solar too.
        return net_load, solar.clip(*(load_range - net_load)).clip(*solar_range)


def _daily_range(values: Floats, clock: Clock) -> Floats:
    """The least and the largest value at each slot's time of day, up to that slot, (2, slots)."""
    by_slot = clock.by_slot(values)
    by_slot[: clock.slots[0]] = np.nan  # A record that begins at noon says nothing of the night.
    by_day = pd.DataFrame(by_slot.reshape(-1, clock.slots_per_day))
    recent = by_day.rolling(PAST_DAYS, min_periods=1)
    least = recent.min().fillna(-np.inf).to_numpy().ravel()
    largest = recent.max().fillna(np.inf).to_numpy().ravel()
    return np.stack([least, largest])
