"""Text files: their encoding and their separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from bess_env.errors import InputError
from bess_env.reading.cells.counts import count_times
from bess_env.reading.cells.numeric_dates import may_be_numeric_date
from bess_env.reading.cells.stamps import is_stamp
from bess_env.reading.options import ENCODING
from bess_env.reading.sources.sheet import PROBE_ROWS, Origin, Row, Sheet, check_size

_SEPARATORS = "\t;,|"
_BYTE_ORDER_MARKS = (  # UTF-32's mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


def decode(content: bytes, encoding: str | None) -> str:
    """Decode by the byte-order mark, else by `encoding`, else by the likeliest encodings."""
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
                f"{name!r} is no text encoding. For {ENCODING} give the file's code page, as "
                "'cp1250' in central Europe or 'cp932' in Japan."
            ) from None
        except UnicodeError:
            continue
        if "\0" not in text:
            return _INVISIBLE.sub("", text)
        line = text.count("\n", 0, text.index("\0")) + 1
        problem = f"line {line} has a NUL byte, so the file is damaged or is not text"
    if marked or "NUL" in problem:
        raise InputError(f"{problem}. Download it again, or save it as CSV or xlsx.")
    raise InputError(f"{problem}. Give its true code page as {ENCODING}, or leave that out.")


def text_sheet(text: str, origin: Origin) -> Sheet:
    check_size(rows=max(text.count("\n"), text.count("\r")))
    found = _find_separator(text)
    separator = found or _likely_separator(text[:5000])
    check_size(cells=text.count(separator))
    sheet = Sheet.of(_rows(text, separator), origin, separator)
    sheet = replace(sheet, ends_mid_line=not text.endswith(("\n", "\r")))
    return sheet if found else unwrapped(sheet)


def unwrapped(sheet: Sheet) -> Sheet:
    """Split the rows again if each is one cell, as after a spreadsheet used another separator."""
    if any(any(row[1:]) for row in sheet.rows[:PROBE_ROWS]):
        return sheet
    text = "\n".join(row[0].replace("\n", " ") for row in sheet.rows)
    separator = _find_separator(text)
    if separator is None:
        return sheet
    rows = ((sheet.lines[n - 1], row) for n, row in _rows(text, separator))
    return Sheet.of(rows, sheet.origin, separator)


def _reader(text: str, separator: str) -> Any:  # the csv module does not name the type
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _probe(text: str, separator: str) -> list[list[str]]:
    try:
        return list(islice(filter(any, _reader(text[:500_000], separator)), PROBE_ROWS))
    except csv.Error:
        return []


def _find_separator(text: str) -> str | None:
    """The separator that most often leaves a date alone in its cell, or else a time of day."""
    probes = {mark: _probe(text, mark) for mark in _SEPARATORS if mark in text[:500_000]}
    # A few dates may all stand in a title, which does not speak for the rows below it.
    for count, least in ((_stamps, 3), (_times_of_day, 4), (_stamps, 1), (_numeric_dates, 1)):
        counts = {
            mark: count([row for row in rows if any(row[1:])]) for mark, rows in probes.items()
        }
        if max(counts.values(), default=0) >= least:
            return max(counts, key=counts.__getitem__)
    return None


def _stamps(rows: list[list[str]]) -> int:
    return sum(any(map(is_stamp, row)) for row in rows)


def _times_of_day(rows: list[list[str]]) -> int:
    return count_times(row[0].strip() for row in rows)


def _numeric_dates(rows: list[list[str]]) -> int:
    return sum(any(map(may_be_numeric_date, row)) for row in rows)


def _likely_separator(head: str) -> str:
    """Decimal commas can outnumber the separator, but not by much."""
    most = max(map(head.count, _SEPARATORS))
    return next(separator for separator in _SEPARATORS if 2 * head.count(separator) >= most)


def _rows(text: str, separator: str) -> Iterator[tuple[int, Row]]:
    reader = _reader(text, separator)
    shared: dict[str, str] = {}  # equal cells are kept once, which halves the memory
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            cells = list(map(str.strip, row))
            yield line, tuple(map(shared.setdefault, cells, cells))
            line = reader.line_num + 1
            if len(shared) > 100_000:
                shared.clear()
    except csv.Error:
        raise InputError(
            f"line {line} opens a quotation mark that is not closed, or has a huge cell. Mend it."
        ) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a quotation mark that is not closed has pulled later rows into this one."""
    inner = [line for cell in row for line in cell.split("\n")[1:] if separator in line]
    return any(is_stamp(part) for line in inner for part in line.split(separator))
