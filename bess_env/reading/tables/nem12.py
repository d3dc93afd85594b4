"""NEM12, Australia's standard for meter data, whose records have numbers in place of headers.

A 200 record names one channel of a meter, and each 300 record below it holds one of its days,
followed by a quality flag. Where the quality varies within a day, 400 records give it for ranges of
that day's intervals. The flag N means null: the meter gave no data, and the file has zeros there.
"""

from dataclasses import replace
from itertools import pairwise

from bess_env.errors import InputError
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.dialects import NEM12
from bess_env.reading.sources.sheet import Row, Sheet, check_size
from bess_env.reading.tables.headers import HEADER_ROWS
from bess_env.reading.tables.table import Table

_HEADERS = ["NMI", "suffix", "unit", "date", "period", "value"]
_MINUTES_A_DAY = 1440


def is_nem12(sheet: Sheet) -> bool:
    """Whether a channel and its first day come early. Retailers often drop the 100 record."""
    return any(
        channel[0] == "200" and day[0] == "300" and (len(day) > 24 or sheet.rows[0][0] == "100")
        for channel, day in pairwise(sheet.rows[:HEADER_ROWS])
    )


def nem12_table(sheet: Sheet) -> Table:
    """A row for each interval of each channel, with an empty value where the data is null."""
    rows: list[Row] = []
    lines: list[int] = []
    channel = ("", "", "")
    periods: list[str] = []
    day: list[Row] = []  # the rows of the latest 300 record, which are also the last of `rows`
    for record, line in zip(sheet.rows, sheet.lines, strict=True):
        if record[0] == "200":
            if len(record) < 9 or record[8] not in ("5", "10", "15", "30", "60"):
                raise InputError(f"line {line} gives no interval length, as NEM12 must. Mend it.")
            channel = record[1], record[4], record[7]
            periods = [str(n + 1) for n in range(_MINUTES_A_DAY // int(record[8]))]
            day = []
        elif record[0] == "300":
            values = _values(record, len(periods), line)
            day = [(*channel, record[1], *each) for each in zip(periods, values, strict=True)]
            rows += day
            lines += [line] * len(day)
            check_size(rows=len(rows))
        elif record[0] == "400" and _is_null(record[3:]):
            for n in _flagged_intervals(record, len(day), line):
                rows[n - len(day)] = (*day[n][:-1], "")
    table = Table.of(_HEADERS, rows, lines, sheet)
    return replace(table, value_column=_HEADERS.index("value"), dialect=NEM12)


def _values(record: Row, count: int, line: int) -> Row:
    values = record[2 : 2 + count]
    quality = record[2 + count :]
    if len(values) < count or any(map(is_number, quality[:1])):
        raise InputError(
            f"line {line} does not have the {count} values of a day. Download the file again."
        )
    return ("",) * count if _is_null(quality) else values


def _is_null(quality: Row) -> bool:
    return bool(quality) and quality[0].upper().startswith("N")


def _flagged_intervals(record: Row, count: int, line: int) -> range:
    """The positions in its day, from 0, of the intervals that a 400 record numbers from 1."""
    first, last = record[1:3]
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= count):
        raise InputError(
            f"line {line} flags intervals that the day above it does not have. Download the file "
            "again."
        )
    return range(int(first) - 1, int(last))
