"""Dates as users give them, and the place of a step in its day and week."""

from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bess_env.arrays import Floats
from bess_env.errors import InputError

Moment = str | date


def parse_moment(
    name: str, given: Moment, zone: tzinfo | None, *, end: bool = False
) -> pd.Timestamp:
    """An ISO date or time on the market's clock. A bare date as an `end` includes that day."""
    moment = given
    if isinstance(given, str):
        try:
            text = given.strip()
            moment = (date if len(text) <= len("2025-01-31") else datetime).fromisoformat(text)
        except ValueError:
            pass
    if not isinstance(moment, date) or not 1900 <= moment.year <= 2200:
        raise InputError(f"{name}: write a date as 2025-01-31 or 2025-01-31T18:00, not {given!r}.")
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment + timedelta(days=end), time())
    stamp = pd.Timestamp(moment)
    if stamp.tzinfo is None:
        return stamp.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return stamp.tz_convert(zone)


def hour_of_week(times: pd.DatetimeIndex) -> Floats:
    """Hours since midnight on Monday, by the local clock."""
    return np.asarray(times.day_of_week * 24 + times.hour + times.minute / 60, dtype=np.float64)


def slots(hours: Floats, period: int, step_hours: float) -> NDArray[np.intp]:
    """The number of each step within a period of so many hours."""
    return np.floor(hours % period / step_hours + 1e-9).astype(np.intp)


def show(moment: pd.Timestamp) -> str:
    return f"{moment:%Y-%m-%d %H:%M}"
