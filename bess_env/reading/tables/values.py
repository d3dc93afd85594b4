"""The column of values: which it is, and its numbers."""

import re
from collections import Counter

import numpy as np

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.reading.cells.counts import PERIOD_LENGTHS
from bess_env.reading.cells.numbers import parse_numbers
from bess_env.reading.cells.stamps import parse_stamp
from bess_env.reading.cells.words import names_series
from bess_env.reading.options import COLUMN, listing, quoted
from bess_env.reading.tables.table import Table


def only_numeric_column(table: Table, taken: frozenset[int]) -> int:
    """The one column of numbers outside `taken`, for a user who has named none."""
    numeric = [i for i in range(len(table.headers)) if i not in taken and table.has_numbers(i)]
    if len(numeric) > 1:
        numeric = [i for i in numeric if not _numbers_the_rows(table, i)] or numeric
    if not numeric:
        raise InputError(f"none of the columns {listing(table.headers)} holds values to read.")
    forms = Counter(re.sub(r"\d+", "0", table.headers[i]) for i in numeric)
    form, count = forms.most_common(1)[0]
    if count in PERIOD_LENGTHS and not names_series(form) and _has_only_days(table, taken):
        raise InputError(  # to choose one would give a single value a day
            f"the columns {listing((table.headers[i] for i in numeric), 3)} seem to be a day's "
            "periods, but their headers cannot be read. Write them as 1, 2, 3 or as 13:00."
        )
    if len(numeric) > 1:
        raise InputError(
            f"several columns hold numbers: {listing(table.headers[i] for i in numeric)}. "
            f"Choose one with {COLUMN}."
        )
    return numeric[0]


def _has_only_days(table: Table, columns: frozenset[int]) -> bool:
    stamps = [parse_stamp(cell) for column in columns for cell in table.sample(column)]
    return all(stamp and not stamp.seconds for stamp in stamps)


def _numbers_the_rows(table: Table, column: int) -> bool:
    """The nameless first column that data frames write."""
    return table.headers[column] == "column 1" and all(map(str.isdigit, table.cells(column)))


def parse_values(table: Table, column: int, times: frozenset[int], decimal: str | None) -> Floats:
    """The numbers in `column`. `times` are the columns about time, which show no decimal mark."""
    header = quoted(table.headers[column])
    others = [i for i in range(len(table.headers)) if i not in times]
    values = parse_numbers(
        table.cells(column),
        decimal=decimal,
        neighbours=(cell for row in table.grid[:2000, others] for cell in row),
        separator=table.separator,
        place=lambda row: f"{table.place(row)}, column {header}",
    )
    if np.isnan(values).all():
        rest = [table.headers[i] for i in others if table.has_numbers(i)]
        advice = f"For {COLUMN} choose from {listing(rest)}" if rest else "Export another period"
        raise InputError(f"the column {header} has no values. {advice}.")
    return values
