"""The nights of a solar series, for which many inverters write nothing."""

import numpy as np
import pandas as pd

from bess_env.arrays import Integers, Mask
from bess_env.history.calendar import show
from bess_env.history.series.intervals import Intervals

_DAY = 86_400
_WINDOW_DAYS = 15
_SHORTEST_NIGHT = 1 / 8  # of a day


def zero_at_night(solar: Intervals, max_gap_hours: float) -> Intervals:
    """The series with 0 in its blanks at those times of day when it usually gives nothing.

    A gap that takes more than `max_gap_hours` of daylight stays whole, so that it is refused with
    its true dates. The series still runs only from its first value to its last.
    """
    length = int(np.median(solar.lengths))
    starts = np.arange(solar.starts[0], solar.end, length)
    source = np.searchsorted(solar.starts, starts + length) - 1
    is_blank = (solar.starts + solar.lengths)[source] <= starts
    if _DAY % length or not is_blank.any():
        return solar

    power = solar.known_means(starts[0], len(starts), length)
    is_dark = _is_dark(starts, np.abs(power) > 0, length)
    gap = np.cumsum(~is_blank)  # The blanks of one gap share a number.
    daylight_hours = np.bincount(gap, is_blank & ~is_dark)[gap] * length / 3600
    nights = starts[is_blank & is_dark & (daylight_hours <= max_gap_hours)]
    if not len(nights):
        return solar
    note = f"Assumed: solar is 0 in the {len(nights) * length / 3600:g} h that are blank at night."
    return solar.noting(note).with_values(
        np.append(solar.starts, nights),
        np.append(solar.lengths, np.full(len(nights), length)),
        np.append(solar.values, np.zeros(len(nights))),
    )


def zero_until_dawn(table: pd.DataFrame, step_hours: float) -> list[str]:
    """If the joined solar ends at dusk while other series go on, set that night's to 0.

    The record still ends at dusk, but a plan that is made in the night finds nothing missing.
    """
    solar = table["solar"].to_numpy(copy=True)
    end = np.flatnonzero(~np.isnan(solar))[-1] + 1
    if end == len(table):
        return []
    step = round(step_hours * 3600)
    is_dark = _is_dark(np.arange(len(table)) * step, np.abs(solar) > 0, step)
    dusks = np.flatnonzero(~is_dark[:-1] & is_dark[1:]) + 1
    near = dusks[np.abs(dusks - end) * step_hours <= 1]
    if not len(near):
        return []
    dawn = near[0] + is_dark[near[0] :].cumprod().sum()
    solar[end:dawn] = 0.0
    table["solar"] = solar
    return [
        f"Assumed: solar ends at dusk, at {show(table.index[end])}, so nothing later is traded or "
        "fitted. A plan takes that night's solar as 0."
    ]


def _is_dark(starts: Integers, has_output: Mask, length: int) -> Mask:
    """Whether each start's time of day has no output on most of the days around it.

    The size of the output is not used, so that no later day's weather reaches an earlier step.
    """
    days = (starts - starts[0]) // _DAY
    slots = (starts - starts[0]) % _DAY // length
    by_day = np.full((days[-1] + 1, _DAY // length), np.nan)
    by_day[days, slots] = has_output
    by_day[~(by_day == 1).any(axis=1)] = np.nan  # A day without output shows no daylight.
    window = pd.DataFrame(by_day).rolling(_WINDOW_DAYS, center=True, min_periods=1)
    lit_share = window.mean().ffill().bfill().to_numpy()
    has_night = (lit_share == 0).mean(axis=1, keepdims=True) >= _SHORTEST_NIGHT
    is_dark: Mask = (has_night & (lit_share < 0.5))[days, slots]
    return is_dark
