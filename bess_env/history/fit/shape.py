"""The usual course of a series through the day and the week."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bess_env.arrays import Floats
from bess_env.history.calendar import slots


@dataclass(frozen=True)
class Shape:
    """A mean, what each step of the day adds, and what each hour of the week adds to that."""

    level: float
    daily: Floats
    weekly: Floats
    departures: Floats  # of the record from all three


def group_means(values: Floats, groups: NDArray[np.intp], count: int) -> Floats:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, None, count), 1)


def fit_shape(values: Floats, hours: Floats, step_hours: float) -> Shape:
    level = float(values.mean())
    of_day = slots(hours, 24, step_hours)
    daily = group_means(values, of_day, round(24 / step_hours)) - level
    rest: Floats = values - level - daily[of_day]
    coarse = max(step_hours, 1.0)
    of_week = slots(hours, 168, coarse)
    weeks = len(values) * step_hours / 168
    # A spike on one Tuesday is chance, not a trait of Tuesdays.
    by_step = pd.Series(rest).groupby(of_day)
    low, high = (by_step.quantile(share).to_numpy()[of_day] for share in (0.02, 0.98))
    calm: Floats = rest.clip(low, high)
    calm -= group_means(calm, of_day, len(daily))[of_day]
    weekly = group_means(calm, of_week, round(168 / coarse))
    # Shrink away the share that is sampling noise, which a battery would take for sure profit.
    noise = np.var(calm - weekly[of_week]) / (weeks - 1)
    weekly *= max(0.0, 1 - float(noise / (np.var(weekly) + 1e-300)))
    return Shape(level, daily, weekly, rest - weekly[of_week])
