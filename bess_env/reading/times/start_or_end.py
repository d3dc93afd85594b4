"""Whether a single stamp marks the start or the end of its interval."""

from contextlib import suppress
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from bess_env.arrays import Floats, Integers
from bess_env.errors import InputError
from bess_env.reading.cells.numbers import parse_numbers
from bess_env.reading.cells.stamps import DAY, HOUR
from bess_env.reading.cells.words import says
from bess_env.reading.options import STAMPS, quoted
from bess_env.reading.tables.table import Objects
from bess_env.reading.times.columns import is_end_header
from bess_env.reading.times.grid import local_steps
from bess_env.reading.times.records import Records

_ROWS_COMPARED = 600  # two days of five-minute steps


class Clues(NamedTuple):
    """What the rows show. Each array has an entry for each row."""

    wall: Integers  # the stamp, in seconds since 1970 on the file's clock
    moved: Integers  # the seconds that were added to put it on the grid
    offsets: Floats  # the seconds by which it says that it is ahead of UTC, or NaN
    zone: tzinfo
    has_24: bool  # whether any stamp is 24:00
    values: Floats


def with_closing_midnights(days: Integers, seconds: Integers) -> Integers:
    """A 00:00 that closes its date's rows stands for 24:00, as spreadsheets show it."""
    closing = np.where(seconds == 0, DAY, seconds)
    as_written, as_closing = (np.abs(np.diff(days * DAY + s)) > HOUR for s in (seconds, closing))
    is_orderly = len(days) > 2 and as_closing.mean() < 0.1
    return closing if is_orderly and as_closing.sum() < as_written.sum() else seconds


def marks_ends(records: Records, clues: Clues, stamps: str | None) -> bool:
    """Whether the stamps are ends, by the user's word, the header, the portal or the times."""
    header = records.header()
    if records.has_spans:
        return False
    if stamps is not None:
        return stamps == "end"
    if all(stamp.seconds is None for stamp in records.stamps):
        return False
    if says(header, "start", "end"):
        last = records.table.headers[records.columns.main[-1]]
        return is_end_header(header) or is_end_header(last)
    if records.dialect.stamps and records.dialect.certainty == "sure":
        return records.dialect.stamps == "end"
    return clues.has_24 or _times_show_ends(records, clues)


def _times_show_ends(records: Records, clues: Clues) -> bool:
    """Ends run from one step after midnight. Where the signs are weak, the user is asked."""
    times = np.unique(clues.wall)
    if len(times) < 2 or (step := int(local_steps(times)[0])) > HOUR:
        return False
    # If the stamps were ends, the file would open and close at these times of day.
    opens = int(times[0] - step) % DAY
    closes = int(times[-1]) % DAY
    is_whole_days = step < HOUR and opens == closes and opens % HOUR == 0
    is_from_midnight = times[0] % DAY == 0
    moved = clues.moved
    is_last_moment = bool((moved == moved[0]).all()) and moved[0] in (1, 60)  # as 00:29:59
    dialect = records.dialect
    portal_marks_ends = dialect.stamps == "end"
    is_in_region = portal_marks_ends and clues.zone == dialect.clock(clues.zone)

    if (is_in_region or is_last_moment) and not is_from_midnight:
        return True
    if is_whole_days and (opens == 0 or portal_marks_ends):
        return True  # as from 00:05 to 00:00

    # 01:00 to 00:00 may also be whole days of starts, seen from the next zone to the east.
    is_utc_day = clues.offsets[clues.wall.argmin()] == HOUR
    opens_like_ends = opens == 0 and (step < HOUR or (closes == 0 and not is_utc_day))
    if is_in_region or (
        portal_marks_ends and (dialect.certainty == "likely" or not is_from_midnight)
    ):
        reason = f" ({dialect.name} marks ends)"
    elif counter := _counter_up_to_each_stamp(records, clues):
        reason = (
            f". They are ends if {quoted(counter)} is the meter's reading at each stamp, since it "
            "already includes the value in its row"
        )
    elif opens_like_ends or is_whole_days or is_last_moment:
        reason = ""
    else:
        return False
    raise InputError(
        f"the stamps, which begin at {records.describe(int(clues.wall.argmin()))}, may mark each "
        f"interval's start or its end{reason}. Give {STAMPS}."
    )


def _counter_up_to_each_stamp(records: Records, clues: Clues) -> str | None:
    """The header of a counter that rises, up to each stamp, in proportion to that row's value.

    An inverter's counter does so when the stamps are ends. So does a spreadsheet's cumulative sum,
    whatever the stamps are, but that begins from nothing in the first row and never starts again.
    """
    table = records.table
    in_order = np.argsort(clues.wall, kind="stable")
    first = np.argmax(clues.values[in_order] > 0)  # solar may begin with a night of zeros
    compared = slice(first, first + _ROWS_COMPARED)
    rows = in_order[compared]
    values = clues.values[rows]
    cumulative_sum = np.nancumsum(clues.values[in_order])[compared]
    for column, header in enumerate(table.headers):
        # A glance at the first rows rules out most columns of a wide table.
        first_rises = np.diff(_numbers(table.grid[rows[:24], column]))
        if column in records.columns.every or (first_rises < 0).sum() > 1:
            continue
        totals = _numbers(table.grid[rows, column])
        rises = np.diff(totals)
        # Even a counter that starts again each day rises far more often than it falls.
        is_counter = (rises > 0).sum() >= max(8, 4 * (rises < 0).sum())
        if not is_counter or _misfit(totals, cumulative_sum) < 0.01:
            continue
        rises[rises < 0] = np.nan
        as_ends = _misfit(rises, values[1:])
        as_starts = _misfit(rises, values[:-1])
        if as_ends < 0.1 and as_ends < as_starts / 2 and as_starts > 0.001:
            return header
    return None


def _numbers(cells: Objects) -> Floats:
    """The numbers in a column, or none if it holds text. Their scale does not matter here."""
    for mark in ".,":
        with suppress(InputError):
            return parse_numbers(list(cells), decimal=mark, neighbours=(), separator="", place=str)
    return np.array([])


def _misfit(one: Floats, other: Floats) -> float:
    """How far the two are from being proportional: 0 if they are, and 1 if they share nothing."""
    known = ~np.isnan(one + other)
    shares = [each[known] / (np.abs(each[known]).sum() or 1) for each in (one, other)]
    return float(np.abs(shares[0] - shares[1]).sum() / 2)


def lengths_before(records: Records, ends: Integers) -> Integers:
    times, position = np.unique(ends, return_inverse=True)
    if len(times) < 2:
        if says(records.header(), "hour"):
            return np.full_like(ends, HOUR)
        raise InputError("one end stamp does not show when its interval starts. Export more rows.")
    return local_steps(times)[np.maximum(position - 1, 0)]
