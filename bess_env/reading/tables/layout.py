"""Which layout each part of a sheet has."""

from dataclasses import replace

from bess_env.reading.cells.numeric_dates import may_be_numeric_date, numeric_date
from bess_env.reading.cells.stamps import is_stamp
from bess_env.reading.cells.words import normalized
from bess_env.reading.sources.sheet import PROBE_ROWS, NoTableError, Row, Sheet
from bess_env.reading.tables import reshaping
from bess_env.reading.tables.headers import HEADER_ROWS, first_dated_row, table_below
from bess_env.reading.tables.nem12 import is_nem12, nem12_table
from bess_env.reading.tables.sections import sections
from bess_env.reading.tables.table import Table
from bess_env.reading.tables.titles import title_lines
from bess_env.reading.tables.units import multiplier_notes, preamble_units


def tables_in(sheet: Sheet, column: str | None) -> list[Table | NoTableError]:
    """Each table, or why a part that looks like one cannot be read."""
    found: list[Table | NoTableError] = []
    with sheet.origin.naming():
        if is_nem12(sheet):
            return [nem12_table(sheet)]
        for start, stop in sections(sheet):
            top = sheet.rows[: min(start, HEADER_ROWS)]  # the sheet's title serves all its tables
            # A first table of one row is itself a preamble, such as a meter's particulars.
            main = next((each for each in found if isinstance(each, Table) and len(each) > 1), None)
            units = main.preamble_units if main else preamble_units(top)
            try:
                if table := _table(sheet.part(start, stop), column, top, units):
                    found.append(table)
            except NoTableError as error:
                found.append(NoTableError(f"{sheet.origin}: {error}".removeprefix(": ")))
    return found


def _table(
    sheet: Sheet, column: str | None, top: list[Row], units: tuple[str, ...]
) -> Table | None:
    """The table in one section of a sheet, whose first rows are `top` and give these `units`."""
    table = _reshaped(reshaping.with_days_of_the_month(sheet), column, top)
    if table is None:
        return None
    first = sheet.lines.index(int(table.lines.min()))
    above = [*top, *sheet.rows[:first]]
    preamble = [row for row in sheet.rows[:first] if not _is_in_headers(row, table)]
    table = table.noting(*multiplier_notes([*above, sheet.rows[first]]))
    return replace(
        table, title=title_lines(above), preamble_units=preamble_units(preamble) or units
    )


def _is_in_headers(row: Row, table: Table) -> bool:
    headers = normalized(" ".join(table.headers))
    return all(normalized(cell.lstrip("# ")) in headers for cell in row)


def _reshaped(sheet: Sheet, column: str | None, top: list[Row]) -> Table | None:
    """Recognise the layout, and give the table a row for each interval. None if it has no times.

    The layouts are tried in this order: a column for each day, dates written as numbers, a row for
    each series, one day dated by its title, and a date in each row.
    """
    probe = sheet.rows[:PROBE_ROWS]
    times = reshaping.times_down(probe)
    if times and (table := reshaping.with_days_stacked(sheet, *times, top)):
        return table
    dates = None if times else first_dated_row(probe, is_stamp)
    if not dates and (table := _with_numeric_dates(sheet)):
        return reshaping.with_hours_stacked(table, column)
    if table := reshaping.transposed(sheet, column, top):
        return table
    if times:
        return reshaping.with_title_date(sheet, *times, top)
    return reshaping.with_hours_stacked(_plain(sheet, *dates), column) if dates else None


def _plain(sheet: Sheet, start: int, date_column: int) -> Table:
    return table_below(sheet, sheet.rows[max(0, start - HEADER_ROWS) : start], start, date_column)


def _with_numeric_dates(sheet: Sheet) -> Table | None:
    """Unix times, spreadsheet serials, or year, month and day apart, are spelled out."""
    dates = first_dated_row(sheet.rows[:PROBE_ROWS], may_be_numeric_date)
    if dates is None:
        return None
    table = _plain(sheet, *dates)
    headed = dates[0] > 0 and table.headers[0] != "column 1"
    found = numeric_date(table.headers if headed else [""] * len(table.headers), table.grid[0])
    if found is None:
        return None
    parts, spell = found
    spelled = list(map(spell, table.grid))
    if len(parts) == 1:
        table.grid[:, parts[0]] = spelled
        return table
    if not headed:  # what follows a bare year, month and day is the period
        table.headers[3] = "period (column 4)"
    return replace(table.with_column("date", spelled), not_time=tuple(parts))
