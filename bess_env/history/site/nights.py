"""The nights of a solar series, for which many inverters write nothing."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bess_env.history.resampling import Intervals
from bess_env.scenarios.chain import Floats

_DAY = 86_400
_WINDOW_DAYS = 15
_DARK_SHARE = 0.1  # of the usual output at the sunniest time of day


def zero_at_night(solar: Intervals, max_gap_hours: float) -> Intervals:
    """The series with 0 in its blanks at those times of day when it usually gives next to nothing.

    A gap that takes more than `max_gap_hours` of daylight stays whole, so that it is refused with
    its true dates.
    """
    length = int(np.median(solar.lengths))
    starts = np.arange(*solar.extent, length)
    power = solar.known_means(starts[0], len(starts), length)
    source = np.searchsorted(solar.starts, starts + length) - 1
    is_blank = (source < 0) | ((solar.starts + solar.lengths)[source] <= starts)
    if _DAY % length or not is_blank.any():
        return solar

    is_dark = _is_dark(starts, np.abs(power), length)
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


def _is_dark(starts: NDArray[np.int64], power: Floats, length: int) -> NDArray[np.bool_]:
    """Whether the output at each start's time of day is low on the days around it."""
    days = (starts - starts[0]) // _DAY
    slots = (starts - starts[0]) % _DAY // length
    by_day = np.zeros((days[-1] + 1, _DAY // length))
    by_day[days, slots] = np.nan_to_num(power)
    by_day[~by_day.any(axis=1)] = np.nan  # A day without output shows nothing of its daylight.
    window = pd.DataFrame(by_day).rolling(_WINDOW_DAYS, center=True, min_periods=1)
    usual = window.mean().ffill().bfill().to_numpy()
    is_dark: NDArray[np.bool_] = usual < _DARK_SHARE * usual.max(axis=1, keepdims=True)
    return is_dark[days, slots]
