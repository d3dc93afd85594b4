"""Finding a meter's registers in its file, where each is a column or the label of some rows."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bess_env.errors import InputError
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.cells.stamps import parse_stamp
from bess_env.reading.cells.words import normalized
from bess_env.reading.options import listing, quoted
from bess_env.reading.sources import find_files
from bess_env.reading.tables.choosing import find_tables

_MOST_LABELS = 40  # A column with more different texts holds values.


@dataclass(frozen=True)
class Label:
    header: str
    text: str


@dataclass(frozen=True)
class MeterLayout:
    """The headers of a file's columns of numbers, and the labels in its other columns."""

    headers: tuple[str, ...]
    labels: tuple[Label, ...]
    values: str | None  # the header of the only numbers that vary, unlike a meter's serial number

    @classmethod
    def of(cls, paths: list[Path], sheet: str | None, encoding: str | None) -> Self:
        headers: dict[str, bool] = {}  # and whether each column varies
        labels = []
        for table in find_tables(find_files(paths), None, sheet, encoding):
            for column, header in enumerate(table.headers):
                texts = dict.fromkeys(filter(None, table.cells(column)))
                if any(map(is_number, texts)):
                    headers[header] = len(texts) > 1
                if len(texts) <= min(_MOST_LABELS, len(table) // 2):
                    labels += [Label(header, text) for text in texts if not parse_stamp(text)]
        varying = [header for header, varies in headers.items() if varies]
        values = varying[0] if len(varying) == 1 else None
        return cls(tuple(headers), tuple(dict.fromkeys(labels)), values)

    def find_label(self, flag: str, text: str) -> Label | None:
        """The label that the text names, or None if it names a header.

        A whole header goes first, then a whole label, a part of a header, and a part of a label.
        """
        wanted = normalized(text)
        headers = [normalized(header) for header in self.headers]
        whole = [label for label in self.labels if normalized(label.text) == wanted]
        if wanted in headers or (not whole and any(wanted in header for header in headers)):
            return None
        worded = [label for label in self.labels if not is_number(label.text)]
        fitting = whole[:1] or [label for label in worded if wanted in normalized(label.text)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise InputError(
                f"{flag}: {quoted(text)} fits several labels: "
                f"{listing(label.text for label in fitting)}. Give the flag once for each."
            )
        labels = f", or the labels {listing(label.text for label in worded)}" if worded else ""
        raise InputError(
            f"{flag}: no header or row label matches {quoted(text)}. Choose from the headers "
            f"{listing(self.headers)}{labels}."
        )

    def labels_beside(self, used: list[Label]) -> list[str]:
        """The other labels in the columns of those used."""
        headers = {label.header for label in used}
        return [each.text for each in self.labels if each.header in headers and each not in used]
