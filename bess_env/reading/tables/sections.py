"""A sheet may hold several tables, one below the other. A new header begins each."""

from collections.abc import Iterator

from bess_env.reading.cells.counts import parse_count
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.cells.stamps import is_stamp
from bess_env.reading.cells.words import says
from bess_env.reading.sources.sheet import Row, Sheet
from bess_env.reading.tables.headers import filled
from bess_env.reading.tables.reshaping import times_across
from bess_env.reading.tables.titles import title_dates

_FEW_ROWS = 5  # with no dates, so few rows of numbers are a part of the title


def sections(sheet: Sheet) -> Iterator[tuple[int, int]]:
    """The index of the first row of each table, title included, and of the row after its last."""
    rows = sheet.rows
    start = 0
    headers: list[Row] = []
    data: list[int] = []  # rows with numbers below `headers`; only the first if they have dates
    dates: int | None = None
    for n, row in enumerate(rows):
        if dates is not None and not (len(row) > dates and row[dates][:1].isalpha()):
            continue
        if not _is_header(row, headers):
            if headers and dates is None and filled(row) > 1 and _has_a_number(row):
                dates = None if data else next((i for i, c in enumerate(row) if is_stamp(c)), None)
                data.append(n)
            continue
        if data and dates is not None:
            if row in headers:
                continue
            yield start, n
            start = n
            headers = []
        elif len(data) > _FEW_ROWS or (data and times_across(headers[-1])):
            if row in headers and not title_dates(rows[data[-1] + 1 : n]):
                continue
            yield start, data[-1] + 1
            start = data[-1] + 1
            headers = []
        headers.append(row)
        data = []
        dates = None
    yield start, len(rows)


def _has_a_number(row: Row) -> bool:
    return any(map(is_number, reversed(row)))


def _is_header(row: Row, earlier: list[Row]) -> bool:
    """Whether the row looks like headers: it names a time and has hardly any figures."""
    if labels := times_across(row):  # values may count up by chance, but not as the header does
        known = next(filter(None, map(times_across, earlier)), labels)
        return list(known.values())[:2] == list(labels.values())[:2]
    figures = sum(cell[:1].isdigit() or cell[:1] == "-" or bool(parse_count(cell)) for cell in row)
    return (
        figures <= (filled(row) > 5)  # a wide header may carry its version
        and filled(row) > 1
        and any(says(cell, "time", "hour", "period") for cell in row)
        and not any(map(is_stamp, row))
    )
