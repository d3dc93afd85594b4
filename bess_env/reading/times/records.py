"""The data rows with their time cells parsed; notes and totals are left behind."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from bess_env.arrays import Integers, Mask
from bess_env.errors import InputError
from bess_env.reading.cells.counts import Count, is_time_label, parse_count
from bess_env.reading.cells.numbers import is_missing, is_number
from bess_env.reading.cells.stamps import DAY, HOUR, Stamp, parse_clock, parse_column, parse_stamp
from bess_env.reading.cells.words import is_summary
from bess_env.reading.dialects import Dialect, find_dialect
from bess_env.reading.options import quoted
from bess_env.reading.tables.table import Table, carry_forward
from bess_env.reading.times.columns import TimeColumns


@dataclass(frozen=True)
class Records:
    """The data rows of a table, each with its parsed time."""

    table: Table
    columns: TimeColumns
    stamps: list[Stamp]
    counts: list[Count]  # empty unless hours or periods are numbered

    @property
    def has_spans(self) -> bool:
        """Whether rows give both sides of their interval, in two columns or in one cell."""
        return self.columns.end is not None or any(stamp.end for stamp in self.stamps)

    def header(self) -> str:
        return " ".join(self.table.headers[i] for i in self.columns.main)

    def describe(self, row: int) -> str:
        cells = " ".join(self.table.grid[row, self.columns.main])
        return f"{self.table.place(row)}: {quoted(cells.strip())}"

    def take(self, kept: Mask) -> Self:
        stamps = list(compress(self.stamps, kept))
        counts = list(compress(self.counts, kept))
        return replace(self, table=self.table.take(kept), stamps=stamps, counts=counts)

    @cached_property
    def dialect(self) -> Dialect:
        return self.table.dialect or find_dialect(self.header(), self.table.headers)

    @cached_property
    def seconds(self) -> Integers:
        """Each row's time of day as written. A number stands for that many hours."""
        if not self.counts:
            return np.array([stamp.seconds or 0 for stamp in self.stamps], dtype=np.int64)
        numbers = np.array([count.number for count in self.counts], dtype=np.int64)
        parts = np.array([max(count.part - 1, 0) for count in self.counts], dtype=np.int64)
        return numbers * HOUR + parts * self.lengths

    @cached_property
    def lengths(self) -> Integers:
        """Each interval's length where the file states it, and else 0."""
        if self.counts:
            distinct = set(self.counts)
            most = max((count.part for count in distinct if not count.is_half), default=0)
            if not any(count.part for count in distinct):
                return np.zeros(len(self.counts), dtype=np.int64)
            parts = [2 if c.is_half or most == 2 else 4 for c in self.counts]
            return HOUR // np.where([count.part for count in self.counts], parts, 1)
        ends = [(stamp.end or stamp).seconds or 0 for stamp in self.stamps]
        spans = (np.array(ends, dtype=np.int64) - self.seconds) % DAY
        # An end may be the last minute or second, as 00:14, and a clock change may spoil it.
        spans = np.where(np.isin(spans % 300, (240, 299)), spans // 300 * 300 + 300, spans)
        return np.where(HOUR % np.maximum(spans, 1) == 0, spans, 0)


def parse_records(table: Table, columns: TimeColumns, value: int) -> Records:
    """Parse the time of each row. One that has none must be a note or a total, and is dropped."""
    if columns.count is not None and columns.end is not None:
        table = _without_blocks(table, columns.count, columns.end)
        columns = replace(columns, end=None)
    dates = table.cells(columns.date)
    if len(columns.main) > 1:  # a date may stand only in its day's first row
        dates = carry_forward(dates)
    stamps = parse_column(dates, parse_stamp)
    counts: list[Count | None] = []
    if columns.clock is not None:
        clocks = parse_column(table.cells(columns.clock), parse_clock)
        stamps = [
            day and clock and Stamp(day.date, *clock[1:])
            for day, clock in zip(stamps, clocks, strict=True)
        ]
    elif columns.count is not None:
        counts = list(map(parse_count, table.cells(columns.count)))
        stamps = [count and day for day, count in zip(stamps, counts, strict=True)]
    if columns.end is not None:
        parse = parse_stamp if columns.clock is None else parse_clock
        ends = parse_column(table.cells(columns.end), parse)
        stamps = [
            start and Stamp(*start[:4], end or start.end)
            for start, end in zip(stamps, ends, strict=True)
        ]

    kept = np.array([stamp is not None for stamp in stamps])
    last = np.flatnonzero(kept).max(initial=-1)
    describe = Records(table, columns, [], []).describe
    undated = []
    for row in np.flatnonzero(~kept).tolist():
        cells = list(table.grid[row])
        if last < 0 or not _is_note(cells, columns, value, is_footer=row > last):
            raise InputError(
                f"{describe(row)} is not a date and time that can be read. Write it as "
                "2024-01-31 13:00, or remove the row."
            )
        if is_number(cells[value]) and not any(map(is_summary, cells)):
            undated.append(row)
    if undated:
        table = table.noting(f"Passed over: values with no time, first at {describe(undated[0])}.")
    return Records(
        table if kept.all() else table.take(kept),
        columns,
        [stamp for stamp in stamps if stamp],
        [count for stamp, count in zip(stamps, counts, strict=False) if stamp and count],
    )


def _without_blocks(table: Table, first: int, last: int) -> Table:
    """Where most rows go from an hour to the same hour, the others are blocks such as 9 to 20."""
    single = (table.grid[:, first] == table.grid[:, last]) | (table.grid[:, last] == "")
    return table.take(single) if single.mean() > 0.5 else table


def _is_note(cells: list[str], columns: TimeColumns, value: int, *, is_footer: bool) -> bool:
    """Whether a row with no readable time is a remark or a total, and not faulty data."""
    times = [cells[i] for i in columns.main]
    if any(is_summary(text) for text in (cells[0], *times) if not is_missing(text)):
        return True
    if not is_number(cells[value]):
        is_remark = is_footer and re.search(r"[^\W\d]{4}", times[-1]) is not None
        return is_remark or not times[-1][:1].isdigit()
    if not is_footer or is_time_label(times[-1]):
        return False
    if all(map(is_missing, times)):
        return any(is_summary(cell) for cell in cells if not is_missing(cell)) or not any(times)
    # A summary has a name where the time should be, as "Block 9-20". A malformed date has a year.
    return not re.search(r"^\W*\d|\d{4}|\d\d \d\d?:", times[-1] or times[0])
