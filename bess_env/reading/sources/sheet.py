"""Rows of text cells, where they came from, and the limits on their size."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Self

from bess_env.errors import InputError

MAX_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 50_000_000
PROBE_ROWS = 200

Row = tuple[str, ...]


class NoTableError(InputError):
    """A part with nothing to read, which is passed over if other parts of its file have a table."""


@dataclass(frozen=True)
class Origin:
    """Where a row came from, for messages."""

    file: str = ""  # named only where there are several
    member: str = ""  # of an archive
    sheet: str = ""

    def __str__(self) -> str:
        return ", ".join(
            filter(None, (self.file, self.member, self.sheet and f"sheet {self.sheet!r}"))
        )

    def place(self, line: int) -> str:
        return f"{self}, {'row' if self.sheet else 'line'} {line}".removeprefix(", ")

    @contextmanager
    def naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self}: {error}".removeprefix(": ")) from None


@dataclass(frozen=True)
class Sheet:
    """The non-blank rows of a worksheet or a text file, with their cells stripped."""

    rows: list[Row]
    lines: Sequence[int]
    origin: Origin = field(default_factory=Origin)
    separator: str = ""
    ends_mid_line: bool = False

    @classmethod
    def of(cls, numbered: Iterable[tuple[int, Row]], origin: Origin, separator: str = "") -> Self:
        rows, lines = [], []
        for line, row in numbered:
            if any(row):
                rows.append(row)
                lines.append(line)
        return cls(rows, lines, origin, separator)

    def part(self, start: int, stop: int) -> Self:
        cut_short = self.ends_mid_line and stop == len(self.rows)
        rows, lines = self.rows[start:stop], self.lines[start:stop]
        return replace(self, rows=rows, lines=lines, ends_mid_line=cut_short)


def check_size(*, size: int = 0, rows: int = 0, cells: int = 0) -> None:
    """Refuse data whose bytes, rows or cells pass the reader's limits."""
    for amount, most, limit in (
        (size, MAX_BYTES, f"{MAX_BYTES / 1e6:g} MB"),
        (rows, MAX_ROWS, f"{MAX_ROWS:,} rows"),
        (cells, MAX_CELLS, f"{MAX_CELLS:,} cells"),
    ):
        if amount > most:
            raise InputError(
                f"the data is larger than the limit of {limit}. Export a shorter period or fewer "
                "series."
            )
