"""The unit and the scale of a column's values, where the file gives them outside its header."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest

import pandas as pd

from bess_env.arrays import Mask
from bess_env.errors import InputError
from bess_env.reading.cells.numbers import is_missing, is_number, unit_of
from bess_env.reading.cells.units import flow_units, mentions_a_unit, price_units, respelled
from bess_env.reading.cells.words import says, words
from bess_env.reading.options import listing, quoted
from bess_env.reading.sources.sheet import Row
from bess_env.reading.tables.table import Table

_ONE_PRICE = re.compile(r"\d ?[^\s/]{0,5}(?: ?/ ?| per )[kM]", re.IGNORECASE)  # as 8 ct/kWh
_MULTIPLIER = re.compile(r"multipli(er|[ck]at)|wandlerfaktor|scal(e|ing) factor|\bct ratio")


def full_header(series: "pd.Series[float]") -> str:
    """The series' name, with any unit that its file states elsewhere."""
    unit = series.attrs.get("unit")
    return f"{series.name} [{unit}]" if unit else str(series.name)


def preamble_units(rows: Sequence[Row]) -> tuple[str, ...]:
    """The units of power, energy and price that the rows above a table's headers give for it.

    A cell that is beside or below the word "Unit" counts, and so does a title such as "Values in
    kWh". The name of a single figure does not, as in "Size (kW)" beside or above a number.
    """
    keyed: set[str] = set()
    titled: set[str] = set()
    for row, below in pairwise([*rows, ("",)]):
        for n, (cell, under) in enumerate(zip_longest(row, below, fillvalue="")):
            key, _, value = cell.partition(":")
            if says(key, "unit"):
                beside = set().union(*map(_unit_alone, row[n + 1 :]))
                keyed |= _unit_alone(value) or beside or _unit_alone(under)
        cells = list(filter(None, row))
        is_figure = any(map(is_number, cells)) or (len(cells) > 1 and any(map(is_number, below)))
        is_over_a_column = not row[0] and all(map(_unit_alone, cells))
        if len(cells) <= 2 and not is_figure and not is_over_a_column:
            titled |= _units_in(" ".join(cells))
    prices = {unit for unit in keyed | titled if price_units(unit)}
    flows = (keyed - prices) or (titled - prices)
    return (*(prices if len(prices) == 1 else ()), *sorted(flows))


def multiplier_notes(rows: Sequence[Row]) -> Iterator[str]:
    """A note for each multiplier in the preamble or the headers. `rows` end with the first of data.

    None is applied, because some meters' values already include it and others' do not.
    """
    for row, below in pairwise(rows):
        for n, cell in enumerate(row):
            name = " ".join(words(cell))
            if not _MULTIPLIER.search(name):
                continue
            nearby = (*re.findall(r"-?\d[\d.,]*", cell), *row[n + 1 : n + 2], *below[n : n + 1])
            factor = next(filter(is_number, nearby), None)
            neutral = "0" if "power" in name else "1"  # Green Button states a power of ten
            if factor and not re.fullmatch(rf"{neutral}([.,]0*)?", factor):
                yield (
                    f"Check: the file's {quoted(name)} of {factor} is not applied. If the values "
                    "do not include it already, scale them in the file."
                )


def unit_beside(table: Table, column: int, times: frozenset[int], valued: Mask) -> str:
    """The unit from the cells, a unit column or a row label, or else from the preamble.

    `times` are the columns about time, and `valued` marks the rows that have a value. Where the
    file gives two units, both are returned, so that whoever converts the values has to ask.
    """
    header = table.headers[column]
    others = [i for i in range(len(table.headers)) if i != column and i not in times]
    others = [i for i in others if not _describes_another(table, i, column)]
    unit_columns = [i for i in others if says(table.headers[i], "unit")]
    suffixed = (cell for cell in dict.fromkeys(table.cells(column)) if not _is_bare(cell))
    units = list(dict.fromkeys(filter(None, map(unit_of, suffixed))))
    _require_one_unit(header, units)

    if mentions_a_unit(header):
        # A unit column can contradict the header only if it cannot be meant for other numbers.
        cells = {cell for i in unit_columns for cell in table.sample(i)}
        stated = set().union(*map(_unit_alone, cells))
        own = flow_units(header)
        if own and stated - own and not any(map(table.has_numbers, others)):
            units += sorted(stated)
        return _as_text(units)

    for other in unit_columns:
        labels = [cell for cell in dict.fromkeys(table.grid[valued, other]) if not is_missing(cell)]
        _require_one_unit(header, labels)
        if len(labels) == 1 and not is_number(labels[0]):
            units += labels
    if not any(map(mentions_a_unit, units)):
        implied = [unit for i in others for unit in sorted(_label_units(table.sample(i)))]
        implied = implied or list(table.preamble_units)
        is_price = says(header, "price")
        units += [unit for unit in implied if price_units(unit) or not is_price]
    return _as_text(units)


def _as_text(units: list[str]) -> str:
    # After a mere space, a lone W would be read as part of a name.
    return (", " if "W" in units else " ").join(dict.fromkeys(units))


def _describes_another(table: Table, column: int, value_column: int) -> bool:
    """Whether it is the unit of other values, as "Usage unit" is of "Usage" and not of "Demand"."""
    header = table.headers[column]
    subject = [word for word in words(header) if not says(word, "unit")]
    owners = [i for i, other in enumerate(table.headers) if subject and words(other) == subject]
    return says(header, "unit") and bool(owners) and value_column not in owners


def _is_bare(number: str) -> bool:
    return number[:1].isdigit() and number[-1:].isdigit()


def _units_in(text: str) -> set[str]:
    prices = set() if _ONE_PRICE.search(text) else price_units(text)
    return prices | flow_units(text, is_prose=True)


def _unit_alone(cell: str) -> set[str]:
    """The unit in a cell that holds nothing else. Here even a lone W is one."""
    text = respelled(cell.strip("[]() "))
    return price_units(text) or (set() if re.search(r"[ \d]", text) else _units_in(f"({text})"))


def _label_units(cells: list[str]) -> set[str]:
    """The units in a column of labels such as "Active import (kWh)", if each label has one."""
    labels = {cell for cell in cells if not is_missing(cell)}
    return set().union(*map(_units_in, labels)) if all(map(_units_in, labels)) else set()


def _require_one_unit(header: str, labels: list[str]) -> None:
    """No flag can convert a column whose unit changes from row to row."""
    units = {" ".join(sorted(_unit_alone(label))).lower() for label in labels}
    if len(units - {""}) > 1:
        raise InputError(
            f"the values of {quoted(header)} come in several units: {listing(labels)}. Convert "
            "them to one."
        )
