"""Which of the tables in the files belong to the series. Those with the same headers are one."""

from pathlib import Path

from bess_env.errors import InputError
from bess_env.reading.cells.words import is_summary
from bess_env.reading.options import SHEET, listing
from bess_env.reading.sources import load_sheets
from bess_env.reading.sources.sheet import NoTableError, Origin, Sheet, check_size
from bess_env.reading.tables.layout import tables_in
from bess_env.reading.tables.table import NO_MATCH, Table, concatenated
from bess_env.reading.tables.titles import zone_text


def find_tables(
    files: list[Path], column: str | None, sheet: str | None, encoding: str | None
) -> list[Table]:
    """Load the tables of all files, and concatenate those with the same headers and preamble."""
    groups: dict[object, list[Table]] = {}
    rows = cells = 0
    for path in files:
        origin = Origin(str(path) if len(files) > 1 else "")
        for table in _tables_of_file(path, origin, column, sheet, encoding):
            rows += len(table)
            cells += table.grid.size
            check_size(rows=rows, cells=cells)
            preamble = zone_text(table.title), table.preamble_units
            form = frozenset(table.headers), table.separator, preamble
            groups.setdefault(form, []).append(table)
    return [concatenated(tables) for tables in groups.values()]


def _tables_of_file(
    path: Path, origin: Origin, column: str | None, wanted: str | None, encoding: str | None
) -> list[Table]:
    """The tables of one file that belong to the series. The first notes what was passed over."""
    tables: list[Table] = []
    problems: list[NoTableError] = []
    rows = 0
    for sheet in load_sheets(path, origin, wanted, encoding):
        found = tables_in(sheet, column) if isinstance(sheet, Sheet) else [sheet]
        problems += [each for each in found if isinstance(each, NoTableError)]
        main = _main_tables([each for each in found if isinstance(each, Table)], column)
        tables += main
        rows += sum(map(len, main))
        check_size(rows=rows)
    if not tables and problems:
        raise problems[0]
    with origin.naming():
        if not tables:
            raise InputError(
                "found no rows with a date and a value. Each row needs a date such as 2024-01-31 "
                "and a number, separated by commas, semicolons, tabs or bars."
            )
        if column is not None:
            tables = [table for table in tables if table.matches(column)] or [max(tables, key=len)]
        if _differ(tables):
            tables = [table for table in tables if not table.is_dated_by_title] or tables
        names = dict.fromkeys(table.origins[0].sheet or table.origins[0].member for table in tables)
        are_files = column is not None and not any(table.origins[0].sheet for table in tables)
        if _differ(tables) and len(names) > 1 and not are_files:
            raise InputError(
                f"the sheets {listing(names)} have different columns. Choose one with {SHEET}."
            )
    passed = [f"Passed over: {str(problem).split('. ')[0]}." for problem in problems[:3]]
    return [tables[0].noting(*passed), *tables[1:]]


def _main_tables(tables: list[Table], column: str | None) -> list[Table]:
    """Of one sheet's tables, those that fit `column` best, or else those like the largest."""
    if len(tables) < 2:
        return tables
    largest = max(tables, key=len)
    tables = [table for table in tables if table is largest or not _holds_totals(table)]
    ranks = [table.ranked_matches(column or "")[0] for table in tables]
    best = [table for table, rank in zip(tables, ranks, strict=True) if rank == min(ranks)]
    model = max(best, key=len)
    main = []
    passed = []
    for table, rank in zip(tables, ranks, strict=True):
        is_as_wide = len(table.headers) == len(model.headers)  # perhaps it only has other names
        fits = rank < NO_MATCH and (rank == min(ranks) or is_as_wide)
        if not _differ([table, model]) or (fits and (len(table) > 1 or is_as_wide)):
            main.append(table)
        elif len(table) > 1 and (column is None or is_as_wide):
            passed.append(f"Passed over: a table with other columns at {table.place(0)}.")
    return [main[0].noting(*passed[:3]), *main[1:]]


def _holds_totals(table: Table) -> bool:
    return len(table) < 20 and all(any(map(is_summary, row)) for row in table.grid[:2])


def _differ(tables: list[Table]) -> bool:
    return len({frozenset(table.headers) for table in tables}) > 1
