"""Repairs to the XML of an xlsx file, for what the calamine library cannot load.

It loads a sheet as a full rectangle, so one stray cell can fill the memory. It fails on references
such as $A$1, and it panics on a hugely negative date or duration.
"""

import io
import re
import zipfile
from typing import NamedTuple

from bess_env.errors import InputError
from bess_env.reading.sources.sheet import MAX_CELLS

_SMALL_SPAN = 2_000_000  # cells, of 32 bytes each
_SPAN_PER_FILLED_CELL = 20
_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\br=["'])\$?([A-Z]{1,3})\$?(\d{1,9})([^>]*>)""")
_DOLLAR = re.compile(rb"""\sr=["'][A-Z]*\$""")
_DIMENSION = re.compile(rb"<(?:\w+:)?dimension\s[^>]*/>")
_HUGELY_NEGATIVE = re.compile(rb"v>(-(?:\d{12,}[\d.]*|[\d.]+[eE]\+?0*(?:1[1-9]|[2-9]\d|\d{3})))<")


class _Extent(NamedTuple):
    """The rows and columns that have a filled cell."""

    rows: list[int]
    columns: list[bytes]
    filled: int

    def is_scattered(self, height: int, width: int) -> bool:
        most = _SMALL_SPAN + _SPAN_PER_FILLED_CELL * self.filled
        return height * width > min(most, MAX_CELLS)


def repaired(archive: zipfile.ZipFile) -> tuple[bytes, dict[int, int]] | None:
    """A copy that is safe to load, and the original number of each of its rows.

    The result is None if the workbook needs no repair.
    """
    parts = {each.filename: archive.open(each).read(each.file_size) for each in archive.infolist()}
    extents = {name: _extent(xml) for name, xml in parts.items() if b"sheetData" in xml}
    scattered = [
        name
        for name, extent in extents.items()
        if extent.filled and extent.is_scattered(extent.rows[-1], _number(extent.columns[-1]))
    ]
    if not scattered and not any(_DOLLAR.search(parts[name]) for name in extents):
        return None
    # One numbering serves all sheets, since the reader does not say which part a sheet is.
    rows = sorted({row for extent in extents.values() for row in extent.rows})
    new_rows = {row: n if scattered else row for n, row in enumerate(rows, start=1)}
    for name, extent in extents.items():
        columns = {
            letters: _letters(n) if name in scattered else letters
            for n, letters in enumerate(extent.columns, start=1)
        }
        if name in scattered and extent.is_scattered(new_rows[extent.rows[-1]], len(columns)):
            raise InputError(
                "a sheet is nearly all empty between its cells, or spans more than the limit of "
                f"{MAX_CELLS:,} cells. Copy the table to a new workbook."
            )
        parts[name] = _moved(parts[name], new_rows, columns)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for name, content in parts.items():
            copy.writestr(name, content)
    return packed.getvalue(), {new: old for old, new in new_rows.items()}


def _extent(xml: bytes) -> _Extent:
    """Scan a sheet for its filled cells, and refuse a number that would make the reader panic."""
    for huge in _HUGELY_NEGATIVE.finditer(xml):
        before = xml[max(0, huge.start() - 300) : huge.start()]
        for _, letters, row, rest in _CELL.findall(before)[-1:]:
            if b" s=" in rest:  # it has a format, which may be that of a time
                raise InputError(
                    f"the cell {(letters + row).decode()} holds {float(huge[1]):g}, which is too "
                    "large for a time or a value. Correct it, or empty it."
                )
    rows = set()
    columns = set()
    filled = 0
    for cell in _CELL.finditer(xml):
        if not _is_empty(cell):
            rows.add(int(cell[3]))
            columns.add(cell[2])
            filled += 1
    return _Extent(sorted(rows), sorted(columns, key=_number), filled)


def _is_empty(cell: re.Match[bytes]) -> bool:
    return cell[4].endswith(b"/>")


def _moved(xml: bytes, rows: dict[int, int], columns: dict[bytes, bytes]) -> bytes:
    def move(cell: re.Match[bytes]) -> bytes:
        if _is_empty(cell):
            return b""
        return b"%s%s%d%s" % (cell[1], columns[cell[2]], rows[int(cell[3])], cell[4])

    return _CELL.sub(move, _DIMENSION.sub(b"", xml, count=1))


def _number(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))))


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""
