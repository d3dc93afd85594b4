"""From a file's bytes to rows of text cells: encodings, separators and workbooks."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bess_env.errors import InputError
from bess_env.reading.numbers import StoredNumber
from bess_env.reading.numeric_dates import may_be_numeric_date
from bess_env.reading.options import ENCODING, SHEET, listing
from bess_env.reading.stamps import is_stamp

MAX_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_WORKBOOK_CELLS = 50_000_000
PROBE_ROWS = 200

_SEPARATORS = "\t;,|"
_BYTE_ORDER_MARKS = (  # UTF-32's mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_SPLIT_IT = "Export a shorter period or fewer columns."


@dataclass
class Sheet:
    """The non-blank rows of a worksheet, or of a text file (whose `name` is empty)."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str = ""
    ends_mid_line: bool = False


def load_sheets(path: Path, sheet: str | None, encoding: str | None) -> list[Sheet]:
    """The file's kind is told from its content: downloads often have the wrong suffix."""
    content = _load_bytes(path)
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return list(_worksheets(content, sheet))
    if content.startswith((b"7z\xbc\xaf", b"\xfd7zXZ", b"BZh9")):
        raise InputError("this is a compressed archive. Unpack it and read the file inside.")
    if content.startswith((b"%PDF", b"PAR1")):
        raise InputError("this is not a CSV, TSV or xlsx file. Export it as one of those.")
    text = _INVISIBLE.sub("", _decode(content, encoding))
    if re.match(r'\s*(<[?!a-zA-Z][^,;\t]*>|\[?\s*\{\s*")', text):
        raise InputError("this is HTML, XML or JSON. Export or save it as CSV or xlsx.")
    return [_split(text)]


def _load_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("this is a folder; give a file.")
        _check_size(path.stat().st_size)
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)  # a pipe reports no size
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}. Check the path.") from None
    _check_size(len(content))
    if not content.strip():
        raise InputError("the file is empty. Download it again.")
    return content


def _gunzip(packed: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(packed)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the archive is damaged. Download it again.") from None
    _check_size(len(content))
    return content


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"the data is larger than the limit of {MAX_BYTES / 1e6:g} MB. {_SPLIT_IT}"
        )


def _decode(content: bytes, encoding: str | None) -> str:
    marked = [name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)]
    head = content[:2000]
    if marked or encoding:
        candidates = marked[:1] or [str(encoding)]
    elif head.count(0) > len(head) // 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        # A wrong code page can garble a label, but never a digit.
        candidates = ["utf-8", "cp1252", "latin-1"]
    problem = f"this is not {candidates[0]} text"
    for name in candidates:
        try:
            text = content.decode(name)
        except LookupError:
            raise InputError(
                f"{name!r} is no text encoding. Try 'cp1250' for {ENCODING}."
            ) from None
        except UnicodeError:
            continue
        if "\0" not in text:
            return text
        line = text.count("\n", 0, text.index("\0")) + 1
        problem = f"line {line} has a NUL byte, so the file is damaged or is not text"
    raise InputError(f"{problem}. Save it as CSV or xlsx, or give its {ENCODING}.")


def _reader(text: str, separator: str) -> Any:  # the csv module does not name the type
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _probe(text: str, separator: str) -> list[list[str]]:
    try:
        return list(islice(filter(any, _reader(text[:500_000], separator)), PROBE_ROWS))
    except csv.Error:
        return []


def _find_separator(text: str) -> str | None:
    """The separator that most often leaves a date alone in its cell."""
    probes = {separator: _probe(text, separator) for separator in _SEPARATORS}
    for is_date in (is_stamp, may_be_numeric_date):
        dated = {
            separator: sum(any(row[1:]) and any(map(is_date, row)) for row in rows)
            for separator, rows in probes.items()
        }
        if any(dated.values()):
            return max(dated, key=dated.__getitem__)
    return None


def _likely_separator(head: str) -> str:
    """Decimal commas can outnumber the separator, but not by much."""
    most = max(map(head.count, _SEPARATORS))
    return next(separator for separator in _SEPARATORS if 2 * head.count(separator) >= most)


def _split(text: str) -> Sheet:
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise InputError(f"the file has more than the limit of {MAX_ROWS:,} lines. {_SPLIT_IT}")
    separator = _find_separator(text)
    sheet = _records(text, separator or _likely_separator(text[:5000]))
    sheet.ends_mid_line = not text.endswith(("\n", "\r"))
    return sheet if separator else _unwrapped(sheet)


def _records(text: str, separator: str) -> Sheet:
    sheet = Sheet("", [], [], separator)
    reader = _reader(text, separator)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            if "".join(row).strip():
                sheet.rows.append(row)
                sheet.lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line} opens a quotation mark that is not closed, or has a huge cell. Mend it."
        ) from None
    return sheet


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = [line for cell in row for line in cell.split("\n")[1:] if separator in line]
    return any(is_stamp(part) for line in inner for part in line.split(separator))


def _unwrapped(sheet: Sheet) -> Sheet:
    """A spreadsheet that expects another separator leaves each whole line in one cell."""
    if any(any(row[1:]) for row in sheet.rows[:PROBE_ROWS]):
        return sheet
    text = "\n".join(row[0].replace("\n", " ") for row in sheet.rows)
    separator = _find_separator(text)
    if separator is None:
        return sheet
    inner = _records(text, separator)
    return Sheet(sheet.name, inner.rows, [sheet.lines[n - 1] for n in inner.lines], separator)


def _worksheets(content: bytes, wanted: str | None) -> Iterator[Sheet]:
    try:
        if content.startswith(b"PK"):
            _check_archive(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        if wanted is not None:
            names = [name for name in book.sheet_names if name.lower() == wanted.lower()]
            if not names:
                raise InputError(
                    f"there is no sheet {wanted!r}. For {SHEET} choose from "
                    f"{listing(book.sheet_names)}."
                )
        for name in names:
            sheet = Sheet(name, [], [])
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for line, values in enumerate(cells, start=1):
                row = [_cell_text(value) for value in values]
                if "".join(row).strip():
                    sheet.rows.append(row)
                    sheet.lines.append(line)
            yield _unwrapped(sheet)
    except (CalamineError, zipfile.BadZipFile, OSError, EOFError, RuntimeError):
        raise InputError(
            "the workbook is damaged or locked by a password. Download or save it again."
        ) from None


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            raise InputError("this is a zip archive. Unpack it and read the file inside.")
        _check_size(sum(member.file_size for member in archive.infolist()))
        for name in names:
            with archive.open(name) as member:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', member.read(4096))
            # A sheet is loaded as a full rectangle, so one stray cell can fill the memory.
            if corner and _column_number(corner[1]) * int(corner[2]) > MAX_WORKBOOK_CELLS:
                raise InputError(
                    f"a sheet spans more than the limit of {MAX_WORKBOOK_CELLS:,} cells. "
                    "Copy the table to a new workbook."
                )


def _column_number(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))))


def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return StoredNumber(int(value) if value.is_integer() else value)
    if isinstance(value, date) and value.year <= 1900:  # how a spreadsheet stores 24:00
        moment = value if isinstance(value, datetime) else datetime.fromordinal(value.toordinal())
        value = moment - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return str(value)
