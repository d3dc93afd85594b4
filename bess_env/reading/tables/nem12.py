"""NEM12, Australia's standard for meter data, whose records have numbers in place of headers."""

from dataclasses import replace

from bess_env.errors import InputError
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.sources.sheet import Sheet, check_size
from bess_env.reading.tables.table import Table

_HEADERS = ["NMI", "suffix", "unit", "date", "period", "value"]


def is_nem12(sheet: Sheet) -> bool:
    return [row[0] for row in sheet.rows[:3]] in (["100", "200", "300"], ["200", "300", "300"])


def nem12_table(sheet: Sheet) -> Table:
    """A 200 record names a meter's channel, and each 300 record below it is one of its days."""
    rows: list[tuple[str, ...]] = []
    lines: list[int] = []
    channel, periods = ("", "", ""), ["1"]
    for row, line in zip(sheet.rows, sheet.lines, strict=True):
        if row[0] == "200":
            if len(row) < 9 or row[8] not in ("5", "10", "15", "30", "60"):
                raise InputError(f"line {line} gives no interval length, as NEM12 must. Mend it.")
            channel = row[1], row[4], row[7]
            periods = [str(n + 1) for n in range(1440 // int(row[8]))]
        elif row[0] == "300":
            values, after = row[2 : 2 + len(periods)], row[2 + len(periods) :]
            if len(values) < len(periods) or any(map(is_number, after[:1])):
                raise InputError(
                    f"line {line} does not have the {len(periods)} values of a day. Download the "
                    "file again."
                )
            rows += [(*channel, row[1], *each) for each in zip(periods, values, strict=True)]
            lines += [line] * len(periods)
            check_size(rows=len(rows))
    return replace(Table.of(_HEADERS, rows, lines, sheet), value_column=len(_HEADERS) - 1)
