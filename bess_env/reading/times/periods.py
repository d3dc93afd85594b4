"""Numbered hours and settlement periods: 1 to 24, 0 to 23, 1 to 48, 1 to 96 and so on."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from bess_env.arrays import Integers, Mask
from bess_env.errors import InputError
from bess_env.reading.cells.counts import PERIOD_LENGTHS
from bess_env.reading.cells.stamps import DAY, HOUR
from bess_env.reading.cells.words import says
from bess_env.reading.options import STAMPS, quoted
from bess_env.reading.times.clock import both_passes, to_wall


def find_numbering(
    numbers: Integers, days: Integers, header: str, zone: tzinfo, stamps: str | None
) -> tuple[int, Integers]:
    """Whether the day's first period is 0 or 1, and how long each row's period lasts."""
    low, high = int(numbers.min()), int(numbers.max())
    is_hour = says(header, "hour") and not says(header, "period")
    if low == 0:
        first = 0
    elif high >= 24 or not is_hour:
        first = 1
    elif stamps or says(header, "start", "end"):
        first = int(stamps == "end" if stamps else says(header, "end"))
    elif (low, high) == (1, 23) and (_day_lengths(days, zone) < DAY).all():
        first = 1
    else:
        raise InputError(
            f"{quoted(header)} runs from {low} to {high}, which does not show whether hour 1 "
            f"starts or ends at 01:00. Give {STAMPS}."
        )
    if is_hour and high <= 25:
        return first, np.full_like(numbers, HOUR)
    if high + 1 - first not in PERIOD_LENGTHS:
        raise InputError(
            f"{quoted(header)} runs to {high}, which does not show how long a period is. "
            "Export at least one whole day, or add a column with the time."
        )
    return first, _period_lengths(numbers + 1 - first, days)


def _period_lengths(counted: Integers, days: Integers) -> Integers:
    """A market may change from 24 periods a day to 96, but a day may also be cut short at 24."""
    periods = pd.Series(counted).groupby(days).max()
    shown = periods.map(PERIOD_LENGTHS)
    is_sure = (shown == shown.shift(1)) | (shown == shown.shift(-1)) | (shown == shown.min())
    is_sure.iloc[0] = True
    sure = shown.where(is_sure)
    lengths = sure.ffill().bfill()
    for fallback in (sure.bfill(), shown.min()):
        lengths = lengths.where(periods * lengths <= DAY + HOUR, fallback)
    return np.asarray(lengths.reindex(days), dtype=np.int64)


def place_periods(
    days: Integers, elapsed: Integers, steps: Integers, zone: tzinfo, valued: Mask
) -> tuple[Integers, Mask, Mask]:
    """Each period's start on the wall clock, if it is a second pass, and if it overruns its day.

    When the clock changes, some files count on (1 to 23, 1 to 25) and others follow the clock
    (leaving out or repeating a number). The numbers of that day show which.
    """
    wall = days * DAY + elapsed
    midnight = both_passes(days * DAY, zone)[0]
    length = _day_lengths(days, zone)
    second = np.zeros(len(days), dtype=bool)
    overruns = elapsed >= DAY
    for day in np.unique(days[length != DAY]):
        rows = np.flatnonzero(days == day)
        used = rows[valued[rows]]
        early, late, skipped = both_passes(wall[used], zone)
        if length[rows[0]] < DAY:
            counts_on = skipped.any() and elapsed[used].max() < length[rows[0]]
        else:
            counts_on = overruns[rows].any() or (
                steps[rows[0]] < HOUR and len(np.unique(elapsed[rows])) == len(rows)
            )
            extra = rows[overruns[rows]]
            doubled = used[early != late]
            if len(extra) == len(doubled) == 1 and abs(extra[0] - doubled[0]) == 1:
                # "Hour 25" filed beside the repeated hour is that hour.
                wall[extra] = wall[doubled]
                second[extra] = True
                overruns[extra] = False
                continue
        if counts_on:
            utc = midnight[rows] + elapsed[rows]
            wall[rows] = to_wall(utc, zone)
            second[rows] = utc != both_passes(wall[rows], zone)[0]
            overruns[rows] = elapsed[rows] >= length[rows]
    return wall, second, overruns


def _day_lengths(days: Integers, zone: tzinfo) -> Integers:
    return both_passes((days + 1) * DAY, zone)[0] - both_passes(days * DAY, zone)[0]
