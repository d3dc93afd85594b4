"""Workbooks: xlsx, xls, xlsb and ods."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import lru_cache

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bess_env.errors import InputError
from bess_env.reading.cells.numbers import StoredNumber
from bess_env.reading.sources.sheet import Origin, Sheet, check_size
from bess_env.reading.sources.text import unwrapped
from bess_env.reading.sources.xlsx_repair import repaired

_DAMAGE = (
    *(CalamineError, zipfile.BadZipFile, zlib.error),
    *(OSError, EOFError, RuntimeError, OverflowError, ValueError),
)


class Workbook:
    def __init__(self, content: bytes, origin: Origin) -> None:
        self._origin = origin
        self.unpacked_size = len(content)
        self._rows: dict[int, int] = {}
        with _refusing_damage():
            if content.startswith(b"PK"):
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    self.unpacked_size = sum(member.file_size for member in archive.infolist())
                    check_size(size=self.unpacked_size)
                    content, self._rows = repaired(archive) or (content, {})
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = self._book.sheet_names

    def sheets(self, wanted: str | None) -> list[Sheet]:
        """The sheet of that name, or else all that are visible."""
        names = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        if wanted is not None:
            names = [name for name in self.names if name.lower() == wanted.lower()]
        with _refusing_damage():
            return [unwrapped(self._sheet(name)) for name in names]

    def _sheet(self, name: str) -> Sheet:
        values = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = (
            (self._rows.get(line, line), tuple(map(_cell_text, row)))
            for line, row in enumerate(values, start=1)
            if row.count("") < len(row)
        )
        return Sheet.of(rows, replace(self._origin, sheet=name))


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # The reader is written in Rust, and the class of its panics cannot be imported.
        is_damage = isinstance(error, _DAMAGE) or type(error).__name__ == "PanicException"
        if isinstance(error, InputError) or not is_damage:
            raise
        raise InputError(
            "the workbook is damaged or locked by a password. Download or save it again."
        ) from None


@lru_cache(maxsize=4096, typed=True)
def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return StoredNumber(int(value) if value.is_integer() and abs(value) < 1e20 else value)
    if isinstance(value, date) and value.year <= 1900:  # how a spreadsheet stores 24:00
        moment = value if isinstance(value, datetime) else datetime.fromordinal(value.toordinal())
        value = moment - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return str(value)
