"""Day first or month first: settled by the file where it can be, and never guessed."""

import numpy as np

from bess_env.arrays import Floats, Integers
from bess_env.errors import InputError
from bess_env.reading.cells.stamps import date_readings
from bess_env.reading.options import DAY_FIRST, Options
from bess_env.reading.times.intervals import Intervals, find_intervals
from bess_env.reading.times.records import Records

_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def date_intervals(records: Records, values: Floats, options: Options) -> Intervals:
    """The intervals under the one order of day and month that the file allows."""
    written = [stamp.date for stamp in records.stamps]
    calendars = _calendars(records, written, options.day_first)

    def days(order: str) -> Integers:
        return np.array([calendars[order][text] for text in written], dtype=np.int64)

    def intervals(order: str) -> Intervals:
        return find_intervals(records, days(order), values, options)

    if len(calendars) == 1:
        (order,) = calendars
        _check_half_converted(records, written, calendars[order])
        return intervals(order)

    # Dates alone could be days or the firsts of months; hours run on only through days.
    if records.counts or any(stamp.seconds for stamp in records.stamps):
        ends = {stamp.end.date for stamp in records.stamps if stamp.end}
        running = [o for o in calendars if _are_consecutive(days(o), _days_of(ends, o))]
        if len(running) == 1:
            return intervals(running[0])

    fitting = []
    failures = []
    for order in calendars:
        try:
            if (found := intervals(order)).fits_a_clock_change(values):
                fitting.append(found)
        except InputError as error:
            failures.append(error)
    if len(fitting) == 1:
        return fitting[0]
    if len(failures) == len(calendars):
        raise failures[0]
    if "dmy" in calendars and all("." in text for text in set(written)):
        return intervals("dmy")  # no country puts the month first between dots
    row = next(
        n for n, text in enumerate(written) if len({c[text] for c in calendars.values()}) > 1
    )
    readings = " or ".join(str(np.datetime64(c[written[row]], "D")) for c in calendars.values())
    raise InputError(
        f"{records.describe(row)} may mean {readings}: nothing shows whether the day or the "
        f"month is first. Give {DAY_FIRST}."
    )


def _calendars(
    records: Records, written: list[str], day_first: bool | None
) -> dict[str, dict[str, int]]:
    """For each order that fits every date, the day of each. Orders that agree count once."""
    readings = {text: date_readings(text) for text in dict.fromkeys(written)}
    orders = list(_NAMES) if day_first is None else ["dmy" if day_first else "mdy"]
    calendars: dict[str, dict[str, int]] = {}
    misfits = {}
    for order in orders:
        days = {text: r[k] for text, r in readings.items() for k in ("any", order) if k in r}
        if len(days) < len(readings):
            misfits[order] = written.index(next(text for text in readings if text not in days))
        elif days not in calendars.values():
            calendars[order] = days
    if not calendars:
        problems = "; ".join(
            f"{records.describe(misfits[order])} is no date when read {_NAMES[order]}"
            for order in orders[:2]
        )
        advice = "Write all dates one way" if day_first is None else f"Check {DAY_FIRST}"
        raise InputError(f"{problems}. {advice}.")
    return calendars


def _days_of(texts: set[str], order: str) -> list[int]:
    return [date_readings(text)[order] for text in texts if order in date_readings(text)]


def _are_consecutive(days: Integers, more: list[int]) -> bool:
    distinct = np.unique(np.concatenate([days, np.array(more, dtype=np.int64)]))
    return len(distinct) > 1 and bool((np.diff(distinct) == 1).all())


def _check_half_converted(records: Records, written: list[str], calendar: dict[str, int]) -> None:
    """A spreadsheet in the wrong locale swaps day and month up to the 12th, and leaves the rest."""
    converted = [text for text in calendar if "any" in date_readings(text)]
    if not 0 < len(converted) < len(calendar):
        return
    days = np.array(list(calendar.values()), dtype=np.int64)
    swappable = all(np.datetime64(calendar[text], "D").item().day <= 12 for text in converted)
    if swappable and np.diff(np.sort(days)).max() > 12:
        raise InputError(
            f"{records.describe(written.index(converted[0]))} is written unlike other dates, and a "
            "spreadsheet may have swapped its day and month. Read the original download."
        )
