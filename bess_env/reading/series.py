"""`read_series`, which runs the stages of reading in order."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from pathlib import Path

import pandas as pd

from bess_env.errors import InputError, require_choice
from bess_env.files import PathLike
from bess_env.reading.assembly import assemble, joined
from bess_env.reading.cells.zones import parse_zone
from bess_env.reading.options import COLUMN, INTERVAL_MINUTES, Options
from bess_env.reading.overlaps import one_resolution, require_one_series
from bess_env.reading.sources import find_files
from bess_env.reading.tables.choosing import find_tables
from bess_env.reading.tables.table import Table
from bess_env.reading.tables.values import only_numeric_column, parse_values
from bess_env.reading.times.columns import find_time_columns
from bess_env.reading.times.day_order import date_intervals
from bess_env.reading.times.records import parse_records


def read_series(
    path: PathLike | Sequence[PathLike],
    column: str | None = None,
    *,
    where: Mapping[str, object] | None = None,
    timezone: str | tzinfo | None = None,
    time_column: str | None = None,
    day_first: bool | None = None,
    stamps: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
) -> "pd.Series[float]":
    """Read one column of a CSV, workbook or Parquet file (up to 200 MB) as a time series.

    Options are needed only for what the file leaves open, and the error then names the one to give.

    Args:
        path: The file, which may be packed with gzip or zip. A pattern such as "prices_*.csv", or
            a list of files and patterns, is read as one series.
        column: A header or an unambiguous part of one; an exact match wins. May be left out if
            only one column holds numbers.
        where: Keep the rows with these labels, as in ``{"PriceArea": "SE3"}``.
        timezone: The zone of stamps that carry none, such as "Europe/Berlin" or "UTC+10". A zone
            in the stamps or their header goes first. The result is shown in `timezone`.
        time_column: The column with the time, or two joined as in "Date+Hour".
        day_first: Whether 01/02/2024 is the first of February.
        stamps: "start" or "end": which side of its interval a stamp marks.
        decimal: The decimal mark, "." or ",".
        sheet: One sheet of a workbook, or one file of a zip archive. By default they are joined.
        encoding: The code page of a text file that is neither Unicode nor Windows-1252.
        duplicates: "first", "last" or "mean": what to keep of rows that disagree on one interval.

    Returns:
        Floats named by the column's full header, sorted and indexed by each interval's start with
        a time zone. Missing values and missing intervals are NaN. Where the file changes its step
        length, each stretch keeps its own. ``attrs["notes"]`` lists what was assumed or passed
        over, ``attrs["headers"]`` has all the table's headers, and ``attrs["unit"]`` is there if
        the file gives a unit outside the header: in the cells, a unit column, a row label or the
        lines above the table. ``attrs["stamps"]`` is "end" if a meter's reading in a row would be
        that at its interval's end.

    Raises:
        InputError: The file cannot be read, or could be read in more than one way.
    """
    for name, text in {"column": column, "time_column": time_column, "sheet": sheet}.items():
        if text is not None and not isinstance(text, str):
            raise InputError(f"{name}: must be a name as text, not {text!r}.")
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where: must map headers to labels, as {{'Area': 'SE3'}}, not {where!r}.")
    if day_first not in (None, True, False):
        raise InputError(f"day_first: must be True or False, not {day_first!r}.")
    for name, choice, known in (
        ("stamps", stamps, ("start", "end")),
        ("decimal", decimal, (".", ",")),
        ("duplicates", duplicates, ("first", "last", "mean")),
    ):
        if choice is not None:
            require_choice(name, choice, known)
    zone = None if timezone is None else parse_zone(timezone)
    options = Options(
        column, where or {}, zone, time_column, day_first, stamps, decimal, duplicates
    )

    files = find_files(path)
    together = f"{files[0]} and {len(files) - 1} more" if len(files) > 1 else str(files[0])
    with _naming(together, files):
        tables = find_tables(files, column, sheet, encoding)
        parts = []
        for table in tables:
            with _naming(table.origins[0].file if len(tables) > 1 else "", files):
                parts.append((table, _read_table(table, options)))
        return parts[0][1] if len(parts) == 1 else joined(parts, options)


@contextmanager
def _naming(name: str, files: list[Path]) -> Iterator[None]:
    """Put `name` before an error that does not already begin with one of several files."""
    try:
        yield
    except InputError as error:
        is_named = len(files) > 1 and str(error).startswith(tuple(map(str, files)))
        raise InputError(f"{name}: {error}" if name and not is_named else str(error)) from None


def _read_table(table: Table, options: Options) -> "pd.Series[float]":
    """Choose the rows and the column, parse them, place them in time and build the series."""
    where = dict(options.where)
    minutes = None if table.matches(INTERVAL_MINUTES) else where.pop(INTERVAL_MINUTES, None)
    value = table.value_column if options.column is None else table.find(options.column, COLUMN)
    table = table.select(where)
    time_columns = find_time_columns(table, options.time_column, value)
    if value is None:
        labels = {table.matches(str(name))[0] for name in where}
        value = only_numeric_column(table, time_columns.every | labels)
    records = parse_records(table, time_columns, value)
    values = parse_values(records.table, value, time_columns.every, options.decimal)
    if options.duplicates is None and minutes is None:
        require_one_series(records, values, value)
    records, values = one_resolution(records, values, value, minutes)
    intervals = date_intervals(records, values, options)
    series = assemble(records, intervals, values, value, options)
    series.attrs["headers"] = tuple(table.headers)
    is_opening = re.search("start|begin|opening|prev", table.headers[value].lower())
    if side := options.stamps or ("end" if intervals.names_ends and not is_opening else None):
        series.attrs["stamps"] = side
    return series
