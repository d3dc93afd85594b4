"""The grammar of dates, times of day and intervals. Nothing here knows of zones or files."""

import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

HOUR = 3600
DAY = 24 * HOUR

EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = (  # how the names begin in English and the larger west European languages
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "ma[iyjg]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[eéi][cz]",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]*\.?"
_YEAR = r"(?:\d{4}|\d\d)(?!\d)"
_DATE = (
    r"(?:(?:[^\W\d]{2,3}|[^\W\d]{2,7}(?:day|[dt]ag|di|woch|anche))\.?,? )??"  # a weekday
    r"(\d{4}[-/.] ?\d\d?[-/.] ?\d\d?(?!\d)|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*{_YEAR}"
    rf"|{_MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+{_YEAR}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)"
)
_UNTIL = r" ?(?:[-/~]|to|bis) ?"
_DATED = re.compile(rf"{_DATE}(?:T|[,_:]? ?|\. | - | at )??(\d.*|Z)?", re.IGNORECASE)
_TWO_DATED = re.compile(rf"({_DATE}.*?){_UNTIL}({_DATE}.*)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?P<pass>[AB](?=:))?"
    r"(?:(?:[:.h]|(?<=\d\d))(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?(?P<again> ?(?:\*|[BX]$)| ?A$)?"
    r" ?\(?(?P<zone>Z|(?-i:[A-Z]{3,4})|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)?\)?(?:\[[\w/+-]+\])?",
    re.IGNORECASE,
)
_DATE_ALONE = re.compile(_DATE, re.IGNORECASE)
_DATE_IN_TEXT = re.compile(rf"(?<![^\W_]){_DATE}(?!\d)", re.IGNORECASE)
_LOOKS_LIKE_A_CLOCK = re.compile(r"\d[AB]?[:h]\d|\dh?\s*[-\u2013]\s*\d|[ap]\.?m", re.IGNORECASE)
_CLOCK_RANGE = re.compile(rf"(.+?){_UNTIL}(\d.*)")
_OCLOCK = re.compile(r"\b(?:kl|klo|godz|um)\.? ?(?=\d)", re.IGNORECASE)  # as in "Kl. 13-14"
_TIDY = str.maketrans("\u2013\u2014\u2212", "---")


class Stamp(NamedTuple):
    """A parsed time cell. Its date stays text until the order of day and month is known."""

    date: str = ""
    seconds: int | None = None
    zone: str = ""
    repeated: bool = False  # marked as the second pass through an autumn hour
    end: "Stamp | None" = None


def _tidy(text: str) -> str:
    plain = text if text.isascii() else text.translate(_TIDY)
    return _OCLOCK.sub("", " ".join(plain.split())).removeprefix("'")


def is_stamp(text: str) -> bool:
    return parse_stamp(text) is not None


def is_clock(text: str) -> bool:
    """Whether the text is clearly a time of day. 12.30 and 1230 are not, as they may be numbers."""
    return bool(_LOOKS_LIKE_A_CLOCK.search(text) and parse_clock(text)) and not is_stamp(text)


def dates_in(text: str) -> list[tuple[str, str]]:
    """Each date within a title, after the text that leads up to it."""
    pieces = _DATE_IN_TEXT.split(text[:500])
    pairs = zip(pieces[::2], pieces[1::2], strict=False)
    return [(before, found) for before, found in pairs if date_readings(found)]


def parse_stamp(text: str) -> Stamp | None:
    """A date, a date with a time, or an interval."""
    if not 6 <= len(text) <= 120:
        return None
    # A long file has few distinct dates and times of day, so each is parsed once.
    day, _, rest = text.partition("T" if text[10:11] == "T" else " ")
    is_plain = len(rest) < 25 and rest[:1].isdigit()
    if is_plain and (known := _plain_date(day)) and (clock := parse_clock(rest)):
        return Stamp(known, *clock[1:])
    text = _tidy(text)
    if len(text) > 20 and (both := _TWO_DATED.fullmatch(text)):
        start, end = _parse_dated(both[1]), _parse_dated(both[3])
        if start and end:
            return Stamp(start.date, start.seconds, start.zone, start.repeated, end)
    return _parse_dated(text)


@lru_cache(maxsize=4096)
def _plain_date(text: str) -> str | None:
    match = _DATE_ALONE.fullmatch(text)
    return match[1] if match and date_readings(match[1]) else None


def _parse_dated(text: str) -> Stamp | None:
    """A date, perhaps followed by a time of day or a range of two."""
    match = _DATED.fullmatch(text)
    if match is None or not date_readings(match[1]):
        return None
    if match[2] in (None, "Z"):
        return Stamp(match[1], zone=match[2] or "")
    if text[match.end(1)] == "," and not re.search("[:.hm]", match[2], re.IGNORECASE):
        return None  # "20240101,12" is two cells, or a number
    clock = parse_clock(match[2])
    return clock and Stamp(match[1], *clock[1:])


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Stamp | None:
    """A time of day, or a range of two."""
    if len(text) > 60:
        return None
    text = _tidy(text)
    # An offset may stand apart, as in "00:00 -0500", but "00:00 - 05:00" is a range.
    if single := _parse_time(text):
        return single
    if both := _CLOCK_RANGE.fullmatch(text):
        start, end = _parse_time(both[1]), _parse_time(both[2])
        if start and end:
            return start._replace(end=end)
    return None


@lru_cache(maxsize=4096)
def _parse_time(text: str) -> Stamp | None:
    """A single time of day, perhaps with a zone or a mark for the repeated autumn hour."""
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    second = round(float((match["second"] or "0").replace(",", ".")))
    seconds = hour * HOUR + int(match["minute"] or 0) * 60 + second
    mark = (match["pass"] or match["again"] or "A").strip().upper()
    zone = (match["zone"] or "").upper()
    return Stamp("", seconds, zone, mark != "A") if seconds <= DAY else None


def parse_column(cells: list[str], parse: Callable[[str], Stamp | None]) -> list[Stamp | None]:
    """Parse each distinct cell once, and tell the range 04:00-05:00 from the offset -05:00."""
    stamps: dict[str, Stamp | None] = dict.fromkeys(cells)
    for cell in stamps:
        stamps[cell] = parse(cell)
    dashed = {c: s for c, s in stamps.items() if s and s.zone.startswith("-")}
    ends = {cell: _parse_time(stamp.zone[1:]) for cell, stamp in dashed.items()}
    short = sum(
        0 < ((end.seconds or 0) - (dashed[cell].seconds or 0)) % DAY <= HOUR
        for cell, end in ends.items()
        if end
    )
    # An offset stays put through the day; a range's end moves with its start.
    distinct = len(set(ends.values()))
    if distinct > 3 or (distinct > 1 and short == len(dashed)):
        for cell, stamp in dashed.items():
            stamps[cell] = stamp._replace(zone="", end=ends[cell])
    return [stamps[cell] for cell in cells]


@lru_cache(maxsize=16384)
def date_readings(text: str) -> dict[str, int]:
    """The days since 1970 that a date can mean, by the order of its parts.

    The key is "dmy", "mdy" or "ymd", or "any" where the text leaves no doubt.
    """
    parts = re.findall(r"\d+", text)
    named = re.search(_MONTH, re.sub(r"(?<=\d)(st|nd|rd|th)", "", text), re.IGNORECASE)
    if named:
        month = next(n for n, name in enumerate(_MONTHS, 1) if re.match(name, named[0], re.I))
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        orders = {"any": (year, str(month), day)}
    elif len(parts) == 1:
        orders = {"any": (text[:4], text[4:6], text[6:])}
    else:
        first, second, third = parts
        if len(first) == 4:
            orders = {"any": (first, second, third)}
        else:
            orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
            if len(third) == len(first) == 2:
                orders["ymd"] = (first, second, third)
    days = {order: _day_number(*fields) for order, fields in orders.items()}
    return {order: number for order, number in days.items() if number is not None}


def _day_number(year: str, month: str, day: str) -> int | None:
    full_year = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 70 else 2000)
    if not 1900 < full_year < 2200:
        return None
    try:
        return date(full_year, int(month), int(day)).toordinal() - EPOCH
    except ValueError:
        return None
