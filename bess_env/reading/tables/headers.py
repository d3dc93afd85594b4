"""Where the data begins, below titles and one or more rows of headers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from bess_env.errors import InputError
from bess_env.reading.cells.counts import is_time_label
from bess_env.reading.cells.numbers import is_missing, is_number
from bess_env.reading.cells.stamps import is_stamp
from bess_env.reading.cells.units import respelled
from bess_env.reading.cells.words import is_summary, says
from bess_env.reading.options import quoted
from bess_env.reading.sources.sheet import PROBE_ROWS, Row, Sheet
from bess_env.reading.tables.table import Table, carry_forward

_UNIT = re.compile(r"[\[(].*[\])]|.*(?:\b[kMG]Wh?\b|[€$£%]).*|EUR|USD|GBP|UTC|CES?T")
# What is left of a damaged date or time. A spreadsheet writes ### where its column is too narrow.
_BAD_DATE = re.compile(r"^\d|\d:\d\d|\d[-/.]\d+[-/.]\d|^#{3,}$")
HEADER_ROWS = 12


def filled(row: Sequence[str]) -> int:
    """How many cells of the row are not empty."""
    return len(row) - row.count("")


def first_dated_row(rows: list[Row], is_date: Callable[[str], bool]) -> tuple[int, int] | None:
    """The row at which the data begins, and the column of its dates."""
    dates = [[i for i, cell in enumerate(row) if is_date(cell)] for row in rows]
    counts = Counter(column for columns in dates for column in columns)
    if not counts:
        return None
    column = counts.most_common(1)[0][0]
    dated = [n for n, columns in enumerate(dates) if column in columns]
    # A title may hold a date too, but it is not as wide as the data, or has no number.
    width = Counter(filled(rows[n]) for n in dated).most_common(1)[0][0]
    numeric = [n for n in dated if any(is_number(c) for i, c in enumerate(rows[n]) if i != column)]
    full = [n for n in numeric if filled(rows[n]) >= width]
    if not numeric and len(dated) < 2:
        return None
    start = (full or numeric or dated)[0]
    while start > 0 and (
        start - 1 in dated or _is_data_with_a_bad_date(rows[start - 1], rows[start], column)
    ):
        start -= 1
    return start, column


def _is_data_with_a_bad_date(row: Row, below: Row, column: int) -> bool:
    """Whether `row` is data whose date is damaged. It must then be reported, not made a header."""
    return _is_like(row, below, column) and bool(
        _BAD_DATE.search(row[column]) or is_missing(row[column])
    )


def _is_like(row: Row, data: Row, time_column: int) -> bool:
    """Whether `row` has numbers wherever `data` has. Twenty or more may be a header of hours."""
    numbers = [i for i, cell in enumerate(data) if is_number(cell) and i != time_column]
    return (
        len(row) == len(data) and 0 < len(numbers) < 20 and all(is_number(row[i]) for i in numbers)
    )


def table_below(sheet: Sheet, above: list[Row], start: int, time_column: int) -> Table:
    """The rows from `start` on, under the headers that are found in `above`."""
    rows, lines = sheet.rows[start:], sheet.lines[start:]
    repeats = set(above)  # files pasted together repeat their headers
    if not repeats.isdisjoint(rows[1:]):
        kept = [n for n, row in enumerate(rows) if n == 0 or row not in repeats]
        rows, lines = [rows[n] for n in kept], [lines[n] for n in kept]
    is_short = len(rows) > 1 and len(rows[-1]) < min(map(len, rows[:-1]))
    if sheet.ends_mid_line and is_short and any(map(is_stamp, rows[-1])):
        raise InputError(
            f"line {lines[-1]} is cut short. Download the file again, or remove the line."
        )
    usual = Counter(map(len, rows[:PROBE_ROWS])).most_common(1)[0][0]
    headers = _headers(above, time_column, max(map(_extent, rows[:PROBE_ROWS])))
    if 2 * len(headers) < usual:  # so short a row is a title; decimal commas add fewer cells
        headers = [""] * usual
    headers += [""] * (time_column + 1 - len(headers))
    width = len(headers)
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width and any(row[width:]) and _has_a_time(row, time_column):
            raise InputError(
                f"line {line} has {len(row)} cells where the table has {width} columns. Put "
                f"quotation marks around cells that contain {sheet.separator!r}, or mend the line."
            )
    table = Table.of(headers, rows, lines, sheet)
    if above and _is_like(above[-1], rows[0], time_column):
        label = above[-1][time_column]
        if not is_summary(label) and not says(label, "time", "hour", "period"):
            place = sheet.origin.place(sheet.lines[start - 1])
            return table.noting(f"Assumed: {place} is a header, as {quoted(label)} is no time.")
    return table


def _extent(row: Sequence[str]) -> int:
    """The number of cells up to the last that is filled."""
    return max((n for n, cell in enumerate(row, start=1) if cell), default=0)


def _has_a_time(row: Row, column: int) -> bool:
    return any(map(is_stamp, row)) or is_time_label(row[column])


def _headers(above: list[Row], date_column: int, data_width: int) -> list[str]:
    """The row of `above` that best covers the data's columns, joined with any units below it.

    Rows above it are joined too, if they are upper levels that tell equal headers apart.
    """
    width = max(map(len, above), default=0)
    rows = [[" ".join(cell.split()) for cell in row] + [""] * (width - len(row)) for row in above]
    candidates = [n for n, row in enumerate(rows) if any(row[1:]) and row[:2] != ["sep=", ""]]
    if not candidates:
        return []

    def rank(n: int) -> tuple[int, ...]:
        """The tests that a header row passes, with the most telling first."""
        row = rows[n]
        label = row[date_column] if date_column < width else ""
        is_note = any(map(is_stamp, row)) or row[0].endswith(":")
        is_units = all(_is_unit(cell) and len(cell) < 12 for cell in row[1:] if cell)
        covered = filled(row[1 : max(data_width, 2)])
        names_time = says(label, "time", "hour", "start", "end", "year")
        fits = _extent(row) <= data_width  # a preamble may be a wider table of its own
        # Of equally full rows, wide ones are a header and its remarks; narrow ones may be titles.
        position = -n if names_time and covered > 2 else n
        return not is_note, not is_units, covered, names_time, fits, position

    main = max(candidates, key=rank)
    rows[main][0] = rows[main][0].lstrip("# ")
    headers = rows[main][: max(len(row) for row in above[main:])]
    for row in rows[main + 1 :]:
        if any(row[1:]) or not headers[0] or _is_unit(row[0]):
            headers = [_joined(top, below) for top, below in zip(headers, row, strict=False)]
    longer = headers
    for row in reversed(rows[:main]):
        if not _repeats(headers) or not any(row[1:]):
            break
        spread = carry_forward(row)  # an upper level's merged cells span several columns
        longer = [f"{top} {header}".strip() for top, header in zip(spread, longer, strict=False)]
        named = [new if old else "" for new, old in zip(longer, headers, strict=True)]
        if _repeats(named) < _repeats(headers):
            headers = longer
    return headers


def _repeats(headers: list[str]) -> int:
    named = list(filter(None, headers))
    return len(named) - len(set(named))


def _is_unit(cell: str) -> bool:
    return cell in ("W", "Wh") or _UNIT.fullmatch(respelled(cell)) is not None


def _joined(top: str, below: str) -> str:
    if not top or is_missing(below):
        return top or below
    return f"{top} {below}" if below[0] in "[(" else f"{top} [{below}]"
