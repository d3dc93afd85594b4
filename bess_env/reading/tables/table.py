"""A table of text cells, and how its columns and rows are picked by name."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bess_env.arrays import Integers, Mask
from bess_env.errors import InputError
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.cells.words import normalized
from bess_env.reading.dialects import Dialect
from bess_env.reading.options import COLUMN, ENCODING, WHERE, listing, quoted
from bess_env.reading.sources.sheet import Sheet, check_size

Objects = NDArray[np.object_]
NO_MATCH = 4
_SAMPLED = 60  # cells from a column's top, and about as many from the rest


@dataclass(frozen=True)
class Table:
    """Text cells with a row for each interval and a distinct header for each column."""

    headers: list[str]
    grid: Objects  # a text for each row and header
    origins: Objects  # each row's `Origin`
    lines: Integers
    separator: str
    title: tuple[str, ...] = ()  # the short lines above the data
    preamble_units: tuple[str, ...] = ()  # the units that the lines above the headers give
    not_time: tuple[int, ...] = ()  # columns that only look like the time
    value_column: int | None = None  # known where the layout leaves only one
    dialect: Dialect | None = None  # known where the layout is that of one portal
    is_dated_by_title: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, headers: list[str], rows: Sequence[Sequence[str]], lines: ArrayLike, sheet: Sheet
    ) -> Self:
        """Rows are cut or padded to the headers, and each header gets a name of its own."""
        width = len(headers)
        check_size(rows=len(rows), cells=len(rows) * width)
        even = [row if len(row) == width else (*row, *[""] * width)[:width] for row in rows]
        seen = Counter(headers)
        names = [
            name if name and seen[name] == 1 else f"{name} (column {n})" if name else f"column {n}"
            for n, name in enumerate(headers, start=1)
        ]
        grid = np.array(even, dtype=object).reshape(len(rows), width)
        origins = np.full(len(rows), sheet.origin, dtype=object)
        return cls(names, grid, origins, np.asarray(lines, dtype=np.int64), sheet.separator)

    def __len__(self) -> int:
        return len(self.grid)

    def cells(self, column: int) -> list[str]:
        return list(self.grid[:, column])

    def sample(self, column: int) -> list[str]:
        """Filled cells from the top and from all along the column."""
        cells = self.grid[:, column]
        stride = len(self) // _SAMPLED + 1
        return list(filter(None, (*cells[:_SAMPLED], *cells[_SAMPLED::stride])))

    def has_numbers(self, column: int) -> bool:
        return any(map(is_number, dict.fromkeys(self.cells(column))))

    def place(self, row: int) -> str:
        return str(self.origins[row].place(self.lines[row]))

    def take(self, rows: Integers | Mask) -> Self:
        return replace(
            self, grid=self.grid[rows], origins=self.origins[rows], lines=self.lines[rows]
        )

    def with_column(self, header: str, cells: ArrayLike) -> Self:
        added = np.broadcast_to(np.array(cells, dtype=object), len(self))
        name = f"{header} (column {len(self.headers) + 1})" if header in self.headers else header
        return replace(
            self, headers=[*self.headers, name], grid=np.column_stack([self.grid, added])
        )

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def matches(self, name: str) -> list[int]:
        return self.ranked_matches(name)[1]

    def ranked_matches(self, name: str) -> tuple[int, list[int]]:
        """The rank of the best match for `name`, and the columns that reach it.

        Rank 0 is an exact match, 1 ignores case, 2 ignores the unit too, and 3 is a part of a
        header.
        """
        wanted = normalized(name)
        tests: list[Callable[[str], bool]] = [
            lambda header: header == name,
            lambda header: normalized(header) == wanted,
            lambda header: _stem(normalized(header)) == wanted,
            lambda header: wanted in normalized(header),
        ]
        for rank, test in enumerate(tests if wanted else ()):
            if found := [i for i, header in enumerate(self.headers) if test(header)]:
                return rank, found
        return NO_MATCH, []

    def find(self, name: str, option: str) -> int:
        """The one column that `name` matches. An error advises on `option`, which gave the name."""
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{quoted(name)} fits several columns: {listing(self.headers[i] for i in found)}. "
                f"Give more of the header in {option}."
            )
        choices = self.headers
        if option == WHERE and self.is_dated_by_title and self.not_time:
            # The table was transposed, so the labels of its rows have become headers.
            choices = [choices[i] for i in self.not_time]
            option = COLUMN
        elif option == COLUMN and self.value_column is not None:
            choices = [self.headers[self.value_column]]
        elif option == COLUMN:
            choices = [name for i, name in enumerate(choices) if self.has_numbers(i)] or choices
        stems = {_stem(header): header for header in choices}
        close = get_close_matches(name, stems, n=1)
        hint = f" Did you mean {quoted(stems[close[0]])}?" if close else ""
        hint += _encoding_hint("headers", name, *self.headers)
        raise InputError(
            f"no column matches {quoted(name)}.{hint} For {option} choose from {listing(choices)}."
        )

    def select(self, where: Mapping[str, object]) -> Self:
        """The rows that have all the labels in `where`."""
        table = self
        for name, value in where.items():
            column = table.find(str(name), WHERE)
            cells = table.cells(column)
            labels = dict.fromkeys(cells)
            wanted = str(value).strip()
            same = {wanted} if wanted in labels else {c for c in labels if _alike(c, wanted)}
            if not same:
                raise InputError(
                    f"no row has {quoted(wanted)} in {quoted(table.headers[column])}."
                    f"{_encoding_hint('labels', wanted, *labels)} "
                    f"For {WHERE} choose from {listing(labels)}."
                )
            table = table.take(np.array([cell in same for cell in cells]))
        return table


def concatenated(tables: list[Table]) -> Table:
    """Tables with the same headers, in any order, as one."""
    first = tables[0]
    if len(tables) == 1:
        return first
    grids = [table.grid[:, list(map(table.headers.index, first.headers))] for table in tables]
    return replace(
        first,
        grid=np.concatenate(grids),
        origins=np.concatenate([table.origins for table in tables]),
        lines=np.concatenate([table.lines for table in tables]),
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
    )


def carry_forward(cells: Iterable[str]) -> list[str]:
    """Fill each blank from the cell before it, as merged cells mean."""
    last = ""
    return [last := cell or last for cell in cells]


def _stem(header: str) -> str:
    return re.split(r" ?[\[(]", header)[0]


def _encoding_hint(kind: str, *texts: str) -> str:
    return "" if "".join(texts).isascii() else f" If the {kind} look garbled, give {ENCODING}."


def _alike(cell: str, wanted: str) -> bool:
    return normalized(cell).removesuffix(".0") == normalized(wanted).removesuffix(".0")
