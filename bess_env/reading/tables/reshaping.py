"""Tables that spread the time over both directions, or leave the date to a title.

Columns that are hours or days are *stacked* into one. A table with a row for each series is
*transposed*. Either way, the result has a row for each interval.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bess_env.reading.cells.counts import count_times, counted_periods, is_time_label, parse_count
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.cells.numeric_dates import names_date_part
from bess_env.reading.cells.stamps import is_stamp, parse_clock
from bess_env.reading.cells.units import flow_units, price_units
from bess_env.reading.cells.words import is_summary, normalized
from bess_env.reading.sources.sheet import PROBE_ROWS, NoTableError, Row, Sheet, check_size
from bess_env.reading.tables.headers import HEADER_ROWS, filled, table_below
from bess_env.reading.tables.table import Table, carry_forward
from bess_env.reading.tables.titles import in_year, title_date, title_dates, title_month, with_years

_HOURS = 23  # the fewest in a day
_AFTER_A_LABEL = re.compile(r" ?[\[(].*[\])]$")  # a unit, or the number of a repeated header
_BEFORE_A_LABEL = re.compile(r"^(?:[kM]Wh?|value|price|read(?:ing)?)[ _]?(?=\d|h)", re.IGNORECASE)
_WEEKDAY = re.compile(r"(mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?", re.IGNORECASE)


def times_across(row: Row | list[str]) -> dict[int, str]:
    """The columns whose headers are the hours or periods of a whole day, with their labels."""
    if len(row) < _HOURS:
        return {}
    labels = [_BEFORE_A_LABEL.sub("", _AFTER_A_LABEL.sub("", cell)) for cell in row]
    counts = {i: label for i, label in enumerate(labels) if parse_count(label)}
    if counted_periods(counts.values()) >= _HOURS:
        return counts
    clocks = {i: clock for i, label in enumerate(labels) if (clock := parse_clock(label))}
    gaps = Counter(np.diff(sorted({clock.seconds or 0 for clock in clocks.values()})))
    return {i: labels[i] for i in clocks} if max(gaps.values(), default=0) > 20 else {}


def times_down(rows: list[Row]) -> tuple[int, int] | None:
    """The first row and the column of times of day, in rows that have no date."""
    if all(any(map(is_stamp, row)) for row in rows[len(rows) // 2 :][:5]):
        return None
    for column in range(min(max(map(len, rows)), _HOURS - 1)):
        timed = [n for n, row in enumerate(rows) if _is_timed(row, column)]
        if count_times(rows[n][column] for n in timed) < 4:
            continue
        start = next((n for n, after in pairwise(timed) if after - n < 5), 0)
        dated = any(any(map(is_stamp, rows[n])) for n in timed if n >= start)
        return None if dated else (start, column)
    return None


def _is_timed(row: Row, column: int) -> bool:
    others = (*row[:column], *row[column + 1 :])
    return len(row) > column and is_time_label(row[column]) and any(map(is_number, others))


def with_days_of_the_month(sheet: Sheet) -> Sheet:
    """Replace the day numbers 1 to 31 by full dates, if the title names their month."""
    rows = sheet.rows
    top = next((n for n, row in enumerate(rows[:HEADER_ROWS]) if times_across(row)), 0)
    days = title_month(rows[:top])
    if days and days.keys() == {cell for cell in rows[top] if cell.isdigit()}:
        header = tuple(days.get(cell, cell) for cell in rows[top])
        return replace(sheet, rows=[*rows[:top], header, *rows[top + 1 :]])
    if days and days.keys() == {row[0] for row in rows[top + 1 :] if row[0].isdigit()}:
        below = [(days.get(row[0], row[0]), *row[1:]) for row in rows[top + 1 :]]
        return replace(sheet, rows=[*rows[: top + 1], *below])
    return sheet


def with_hours_stacked(table: Table, column: str | None) -> Table:
    """Stack a table that has a row for each day and a column for each hour or period.

    Any other table is returned as it is. So is this one, if `column` asks for something beside the
    hours, such as a daily mean.
    """
    labels = times_across(table.headers)
    if not labels:
        return table
    if column is not None and set(table.matches(column)) - set(labels):
        return replace(table, not_time=(*table.not_time, *labels))
    header = "hour" if len(labels) <= 26 else "period"
    stop = len(table)  # a total has no date, and must not take that of the row above it
    while stop > 1 and _is_total(
        [c for i, c in enumerate(table.grid[stop - 1]) if i not in labels]
    ):
        stop -= 1
    return _stacked(table.take(np.arange(stop)), list(labels), {header: list(labels.values())})


def _is_total(cells: list[str]) -> bool:
    return any(map(is_summary, cells)) and not any(map(is_stamp, cells))


def _stacked(table: Table, columns: list[int], labels: dict[str, list[str]]) -> Table:
    """Stack `columns` into one column of values, as `pandas.melt` does.

    Each entry of `labels` becomes a new column, and lists what each of the stacked columns stood
    for.
    """
    others = sorted(set(range(len(table.headers))) - set(columns))
    size = len(table) * len(columns)
    check_size(rows=size, cells=size * (len(others) + 2))
    narrow = replace(
        table,
        headers=[table.headers[i] for i in others],
        grid=table.grid[:, others],
        not_time=tuple(others.index(i) for i in table.not_time),
    )
    long = narrow.take(np.repeat(np.arange(len(table)), len(columns)))
    first = table.headers[columns[0]]
    unit = " ".join(sorted(price_units(first) or flow_units(first)))
    for header, cells in labels.items():
        long = long.with_column(header, cells * len(table))
    long = long.with_column(f"value [{unit}]" if unit else "value", table.grid[:, columns].ravel())
    return replace(long, value_column=len(long.headers) - 1)


def with_days_stacked(sheet: Sheet, start: int, time_column: int, top: list[Row]) -> Table | None:
    """Stack a table that has a column for each day, or return None for any other.

    The times of day run down `time_column` from the row `start`. A date may span several series.
    `top` has the first rows of the sheet, which may give the year.
    """
    for n in reversed(range(max(0, start - HEADER_ROWS), start)):
        row, below = sheet.rows[n : n + 2]
        below = () if n + 1 == start or any(map(is_number, below)) else below
        below += ("",) * (len(row) - len(below))
        dated = [i for i, cell in enumerate(row) if i != time_column and _is_day(cell)]
        series = {"" if _WEEKDAY.fullmatch(below[i]) else below[i] for i in dated}
        is_days = len(dated) > 1 and 2 * len(dated) >= filled(row[dated[0] :])
        if is_days and len(series) == 1 and len({row[i] for i in dated}) > 1:
            break
    else:
        return None
    spread = carry_forward(row + ("",) * (len(below) - len(row)))
    columns = [i for i, day in enumerate(spread) if i in dated or (below[i] and _is_day(day))]
    days = [spread[i] for i in columns]
    if not all(map(is_stamp, days)):
        days = with_years(days, [*top, *sheet.rows[:n]])
    headers = tuple(
        "-" if i in columns else " ".join(filter(None, (*row[i : i + 1], cell)))
        for i, cell in enumerate(below)
    )
    table = table_below(sheet, [headers], start, time_column)
    if not all(table.cells(time_column)):  # an hour may be merged over its price and volume
        table.grid[:, time_column] = carry_forward(table.cells(time_column))
    labels = {"date": days} | ({"series": [below[i] for i in columns]} if any(series) else {})
    long = _stacked(table, columns, labels)
    return long.take(np.arange(len(long)).reshape(len(table), -1).T.ravel())  # day by day


def _is_day(cell: str) -> bool:
    return is_stamp(cell) or (not is_number(cell.replace(".", "/")) and bool(in_year(cell, 2024)))


def with_title_date(sheet: Sheet, start: int, time_column: int, top: list[Row]) -> Table:
    """Date a table that has only times of day, by its title or its sheet's name.

    A date that stands between the rows applies to the rows below it.
    """
    above = sheet.rows[max(0, start - HEADER_ROWS) : start]
    for row in above:
        if all(any(names_date_part(cell, part) for cell in row) for part in ("month", "day")):
            raise NoTableError(
                "the rows have a month and a day but no year, as in a typical year. Add a column "
                "'Year' that has the year you want, such as 2023, in every row."
            )
    while any(any(map(is_number, row[1:])) for row in above[:-1]):  # a summary above the headers
        above = above[1:]
    day = title_date(sheet.rows[:start], [(sheet.origin.sheet,)], top)
    table = table_below(sheet, above, start, time_column)
    headings = [
        [] if is_time_label(row[time_column]) else title_dates([tuple(row)]) for row in table.grid
    ]
    days = carry_forward([day, *(dates[0] if len(dates) == 1 else "" for dates in headings)])
    kept = np.array([not dates for dates in headings])
    return _dated(table, days[1:]).take(kept)


def transposed(sheet: Sheet, column: str | None, top: list[Row]) -> Table | None:
    """Transpose a table that has a row for each series, or return None for any other.

    Its headers are the times of one day, or whole stamps.
    """
    rows = sheet.rows
    for n, row in enumerate(rows[:PROBE_ROWS]):
        if labels := times_across(row) or _stamps_across(row):
            break
        if n > 2 * HEADER_ROWS and any(map(is_stamp, row)):
            return None
    else:
        return None
    first = min(labels)
    is_stamped = is_stamp(labels[first])
    if any(any(map(is_stamp, below)) for below in rows[n + 1 : n + 3]):
        return None
    if not is_stamped and any(map(is_stamp, row)) and not _has_series_names(rows[n + 1 :], first):
        return None
    series = []
    names = []
    headings = []
    heading = ""
    for below in rows[n + 1 :]:
        name = " ".join(" ".join(below[:first]).split())
        if not any(below[first:]):
            heading = name
        elif below != row and any(map(is_number, below[first : max(labels) + 1])):
            series.append(below + ("",) * (len(row) - len(below)))
            names.append(name)
            headings.append(heading)
    wanted = normalized(column or "")
    if len(set(names)) < len(names) or not any(wanted in normalized(name) for name in names):
        names = [f"{heading} {name}".strip() for heading, name in zip(headings, names, strict=True)]
    header = "time" if is_stamped else "hour" if len(labels) <= 26 else "period"
    cells = [(label, *(values[i] for values in series)) for i, label in labels.items()]
    table = Table.of([header, *names], cells, [sheet.lines[n]] * len(cells), sheet)
    table = replace(table, not_time=tuple(range(1, 1 + len(names))))
    if is_stamped:
        return replace(table, headers=[" ".join(row[:first]).strip() or header, *table.headers[1:]])
    return _dated(table, title_date([row[:first]], rows[:n], [(sheet.origin.sheet,)], top))


def _stamps_across(row: Row) -> dict[int, str]:
    stamps = {i: cell for i, cell in enumerate(row) if is_stamp(cell)} if len(row) > 8 else {}
    return stamps if len(set(stamps.values())) >= max(8, filled(row) - 3) else {}


def _has_series_names(rows: list[Row], first: int) -> bool:
    """Whether a date beside the hours is the corner of a table, and not its only row of values."""
    return any(any(row[:first]) and any(row[first:]) for row in rows[:PROBE_ROWS])


def _dated(table: Table, days: str | list[str]) -> Table:
    return replace(table.with_column("date", days), is_dated_by_title=True)
