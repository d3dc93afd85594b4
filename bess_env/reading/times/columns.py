"""Which columns tell the time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC

import numpy as np
import pandas as pd

from bess_env.errors import InputError
from bess_env.reading.cells.counts import PERIOD_LENGTHS, counted_periods, parse_count
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.cells.stamps import (
    DAY,
    HOUR,
    Stamp,
    date_readings,
    is_clock,
    parse_clock,
    parse_stamp,
)
from bess_env.reading.cells.words import names_series, says, words
from bess_env.reading.cells.zones import header_zone, is_zone_name, offset_seconds
from bess_env.reading.options import COLUMN, TIME_COLUMN, listing, quoted
from bess_env.reading.tables.table import Table, carry_forward

# "Hour" names a time, but "Price per hour" and "Hour 1 forecast" do not.
_NAMES_A_VALUE = re.compile(r"price|wh?\b|[€$£]|/\w?wh|\b\d [a-z]", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    """The indices of the columns that together give the time."""

    date: int  # a date, perhaps with a time
    clock: int | None = None  # a time of day beside the date
    count: int | None = None  # or a numbered hour or period
    subdivision: int | None = None  # minutes, or numbered parts of that hour
    end: int | None = None  # the interval's end, where the others give its start
    zone: int | None = None
    flag: int | None = None  # marks the repeated autumn hour
    every: frozenset[int] = frozenset()  # all columns about time, used or not

    @property
    def main(self) -> list[int]:
        return [i for i in (self.date, self.clock, self.count) if i is not None]


def find_time_columns(table: Table, named: str | None, value: int | None) -> TimeColumns:
    """Choose the columns that give the time, starting from any that the user has `named`.

    A whole stamp goes before a date with a time of day, and that before a date with a numbered hour
    or period. `value` is the column of values, if it is known yet.
    """
    kinds = {
        i: kind
        for i in range(len(table.headers))
        if i != value and i not in table.not_time and (kind := _kind(table, i))
    }
    chosen = list(_named_columns(table, named, kinds))

    def of_kind(*wanted: str) -> list[int]:
        picked = [i for i in chosen if kinds[i] in wanted]
        return picked or [i for i, kind in kinds.items() if kind in wanted]

    stamps = of_kind("stamp")
    dates = of_kind("date")
    if not stamps and not dates:
        raise InputError(f"no column beside the values holds dates. Check {COLUMN}.")
    is_unsaid = not stamps and not of_kind("clock", "hour", "period")
    if is_unsaid and (counting := _counting_column(table, dates[0], {value, *kinds})) is not None:
        kinds[counting] = "period"
    zone, flag = (next(iter(of_kind(kind)), None) for kind in ("zone", "flag"))
    every = frozenset([*kinds, *table.not_time])
    within_day = of_kind("clock", "hour", "period")
    if chosen:
        stamps = [i for i in stamps if i in chosen or not dates]
    elif dates:
        stamps = [i for i in stamps if _is_delivery(table, i) and not _is_constant(table, i, every)]
        stamps = [i for i in stamps if not within_day or _is_on_the_marks(table, i)]
    if stamps:
        start, end = _pick(table, stamps, "stamp")
        return TimeColumns(start, end=end, zone=zone, flag=flag, every=every)

    date, _ = _pick(table, dates, "date")
    if clocks := [i for i in within_day if kinds[i] == "clock"]:
        clock, end = _pick(table, clocks, "clock")
        return TimeColumns(date, clock, end=end, zone=zone, flag=flag, every=every)
    if not within_day:
        return TimeColumns(date, zone=zone, every=every)
    hours = [i for i in within_day if kinds[i] == "hour"]
    count, end = _pick(table, hours or within_day, "count")
    finer = [i for i in of_kind("minute", "period") if i != count] if hours else []
    finer = [i for i in finer if _largest_count(table, i) > 0]
    if finer and kinds[finer[0]] == "period" and _largest_count(table, finer[0]) > 12:
        count = finer[0]  # it numbers the periods of the whole day, not those of the hour
        finer = []
        end = None
    return TimeColumns(date, None, count, next(iter(finer), None), end, zone, flag, every)


def _counting_column(table: Table, date: int, taken: set[int | None]) -> int | None:
    """A column that counts a whole day's periods under one date, whatever its header says."""
    free = [i for i in range(len(table.headers)) if i not in taken and i not in table.not_time]
    dates = pd.factorize(np.array(carry_forward(table.cells(date)), dtype=object))[0]
    day = table.take(dates == np.bincount(dates).argmax())
    counts = {i: counted_periods(day.cells(i)) for i in free}
    counting = [
        i
        for i in free
        if counts[i] in PERIOD_LENGTHS
        and not names_series(table.headers[i])
        and not _NAMES_A_VALUE.search(table.headers[i])
    ]
    # Beside as many names, the numbers count series and not periods.
    names = [{cell for cell in day.cells(i) if not is_number(cell)} for i in free if not counts[i]]
    if not counting or any(len(each) >= counts[counting[0]] for each in names):
        return None
    return max(counting, key=counts.__getitem__)


def _named_columns(table: Table, named: str | None, kinds: dict[int, str]) -> Iterator[int]:
    """The columns in a name such as "Date+Hour". One of plain numbers is entered in `kinds`."""
    if named is None:
        return
    for name in [named] if table.matches(named) else named.split("+"):
        column = table.find(name.strip(), TIME_COLUMN)
        if column not in kinds:
            sample = table.sample(column)
            if not _mostly([parse_count(cell) is not None for cell in sample]):
                raise InputError(
                    f"the column {quoted(table.headers[column])} holds no dates or times that can "
                    f"be read. Write them as 2024-01-31 13:00, or check {TIME_COLUMN}."
                )
            kinds[column] = "period"
        yield column


def _mostly(tests: list[bool]) -> bool:
    return 2 * sum(tests) >= len(tests) > 0


def _kind(table: Table, column: int) -> str | None:
    """What the column says about time, or None if it says nothing.

    The kinds are "stamp", "date", "clock", "hour", "period", "minute", "zone" and "flag".
    """
    header = table.headers[column]
    sample = table.sample(column)
    stamps = [parse_stamp(cell) for cell in sample]
    if _mostly([stamp is not None for stamp in stamps]):
        if any(stamp and (stamp.seconds or stamp.end) for stamp in stamps):
            return "stamp"
        rest = map(parse_stamp, dict.fromkeys(table.cells(column)))
        return "stamp" if any(stamp and stamp.seconds for stamp in rest) else "date"
    may_name_time = len(words(header)) <= 4 and not _NAMES_A_VALUE.search(header)
    names_time = may_name_time and says(header, "time", "hour", "start", "end")
    numeric = re.compile(r"\d\.\d\d|^\d{4}$")  # 13.00 and 1300 are times only by their header
    if _mostly(
        [is_clock(c) or bool(names_time and numeric.search(c) and parse_clock(c)) for c in sample]
    ):
        return "clock"
    if says(header, "flag") and len(set(sample)) <= 3:
        return "flag"
    if says(header, "zone") or {"time", "zone"} <= set(words(header)):
        return "zone" if _mostly(list(map(is_zone_name, sample))) else None
    if may_name_time and _mostly([parse_count(cell) is not None for cell in sample]):
        for kind in ("minute", "period", "hour"):
            if says(header, kind):
                return kind
        if {"time", "zeit", "uhrzeit"} & set(words(header)):
            return "period"
    return None


def _largest_count(table: Table, column: int) -> int:
    return max(count.number for cell in set(table.cells(column)) if (count := parse_count(cell)))


def _is_delivery(table: Table, column: int) -> bool:
    return not says(table.headers[column], "bookkeeping")


def _is_on_the_marks(table: Table, column: int) -> bool:
    """Intervals begin on the five-minute marks, unlike the time of a last trade."""
    stamps = filter(None, map(parse_stamp, table.sample(column)))
    return _mostly([((stamp.seconds or 0) + 1) % 300 <= 2 for stamp in stamps])


def _is_constant(table: Table, column: int, others: frozenset[int]) -> bool:
    return len(set(table.sample(column))) == 1 and any(
        len(set(table.sample(other))) > 1 for other in others
    )


def is_end_header(header: str) -> bool:
    return says(header, "end") and not says(header, "start")


def _pick(table: Table, columns: list[int], kind: str) -> tuple[int, int | None]:
    """The column to go by, and its partner with the interval's end."""
    columns = [i for i in columns if _is_delivery(table, i)] or columns
    columns = [i for i in columns if not _is_constant(table, i, frozenset(columns))]
    ends = [i for i in columns if is_end_header(table.headers[i])]
    starts = [i for i in columns if i not in ends]
    if not any(says(table.headers[i], "start") for i in starts) and any(
        _certainty(table, end) > max((_certainty(table, i) for i in starts), default=0)
        for end in ends
    ):
        starts = []  # they may be the same ends in local time
    rivals = starts or ends
    best = max(rivals, key=lambda i: _certainty(table, i))
    for other in rivals:
        same = other == best or table.cells(other) == table.cells(best)
        if not same and not (kind == "stamp" and _same_moments(table, best, other)):
            raise InputError(
                f"several columns could give the time: {listing(table.headers[i] for i in rivals)}"
                f". Choose one with {TIME_COLUMN}."
            )
    partners = [i for i in ends if starts and _certainty(table, i) == _certainty(table, best)]
    return best, next(iter(partners), None)


def _certainty(table: Table, column: int) -> int:
    """How well a column fixes the moment: 2 by an offset or UTC, 1 by a zone's name."""
    zone = header_zone(table.headers[column], None)
    stamps = map(parse_stamp, table.sample(column))
    if zone is UTC or _mostly([bool(stamp and stamp.zone) for stamp in stamps]):
        return 2
    return int(zone is not None)


def _same_moments(table: Table, best: int, other: int) -> bool:
    """Whether `other` repeats `best` on another clock, or only gives its day."""
    if not _certainty(table, best):
        return False
    shifts = set()
    for row in table.grid[:: len(table) // 100 + 1]:
        one, two = parse_stamp(row[best]), parse_stamp(row[other])
        if one and two:
            gaps = [a - b for a in _moments(one) for b in _moments(two)]
            shifts.add(min(gaps, key=abs))
    if _certainty(table, other) == 2:
        return shifts <= {0}
    return len(shifts) <= 2 and all(abs(shift) <= 14 * HOUR for shift in shifts)


def _moments(stamp: Stamp) -> list[int]:
    seconds = (stamp.seconds or 0) - (offset_seconds(stamp.zone) or 0)
    return [day * DAY + seconds for day in date_readings(stamp.date).values()]
