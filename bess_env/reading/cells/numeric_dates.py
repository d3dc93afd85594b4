"""Dates that look like numbers: Unix times, spreadsheet serials, or year, month and day apart."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from bess_env.reading.cells.words import says, words

_YEAR = re.compile(r"(19[89]|20\d)\d")
_UNIX = re.compile(r"(1\d{9}|[6-9]\d{8})(?:000)*(?:\.0+)?")
_SERIAL = re.compile(r"[3-5]\d{4}([.,]\d+)?")

DateMaker = Callable[[Sequence[str]], str]


def may_be_numeric_date(text: str) -> bool:
    return any(pattern.fullmatch(text.strip()) for pattern in (_YEAR, _UNIX, _SERIAL))


def names_date_part(header: str, part: str) -> bool:
    """Whether the header is that of a column of years, months or days, as `part` asks."""
    return says(header, part) and len(words(header)) < 3


def numeric_date(headers: list[str], row: Sequence[str]) -> tuple[list[int], DateMaker] | None:
    """The columns that hold the date in `row`, and a function that spells out any row's date."""
    parts = [
        next((i for i, name in enumerate(headers) if names_date_part(name, part)), -1)
        for part in ("year", "month", "day")
    ]
    if not any(headers) and len(row) > 4 and _YEAR.fullmatch(row[0]):
        parts = [0, 1, 2]
    if -1 not in parts:
        return parts, lambda cells: "-".join(filter(None, (cells[i] for i in parts)))
    for column, header in enumerate(headers):
        text = row[column]
        if says(header, "time") and (_UNIX.fullmatch(text) or _SERIAL.fullmatch(text)):
            return [column], lambda cells: _spelled(cells[column])  # noqa: B023
    return None


def _spelled(text: str) -> str:
    if unix := _UNIX.fullmatch(text):
        return f"{datetime(1970, 1, 1) + timedelta(seconds=int(unix[1]))}Z"
    if _SERIAL.fullmatch(text):
        minutes = round(float(text.replace(",", ".")) * 1440)
        return str(datetime(1899, 12, 30) + timedelta(minutes=minutes))
    return text
