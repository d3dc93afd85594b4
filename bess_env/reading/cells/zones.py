"""Time zones by name: in an option, in a header, or after a stamp."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from bess_env.errors import InputError
from bess_env.reading.cells.stamps import HOUR
from bess_env.reading.cells.words import words
from bess_env.reading.options import TIMEZONE

_HOURS_AHEAD = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "AWST": 8, "JST": 9, "NZST": 12, "NZDT": 13},
}
_CHANGING_CLOCKS = {  # the words with which a header names a clock that has summer time
    "Europe/Brussels": "cet cest|mez mesz|cet|mez",
    "Europe/Helsinki": "eet eest|eet",
    "Europe/Lisbon": "wet west|wet",
    "Europe/London": "gmt bst|bst gmt",
    "America/New_York": "est edt|ept|eastern (prevailing )?time",
    "America/Chicago": "cst cdt|cpt|central (prevailing )?time",
    "America/Denver": "mst mdt|mpt|mountain (prevailing )?time",
    "America/Los_Angeles": "pst pdt|ppt|pacific (prevailing )?time",
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


def offset_seconds(name: str, hint: tzinfo | None = None) -> int | None:
    """The offset of "+01:00" or "CEST". `hint` settles letters that zones share, such as CST."""
    if match := _OFFSET.fullmatch(name):
        seconds = int(match[2]) * HOUR + int(match[3] or 0) * 60
        return None if seconds > 14 * HOUR else -seconds if match[1] == "-" else seconds
    for month in (1, 7) if hint else ():
        moment = datetime(2024, month, 15, tzinfo=hint)
        if moment.tzname() == name:
            return int((moment.utcoffset() or timedelta()).total_seconds())
    hours = _HOURS_AHEAD.get(name)
    return None if hours is None else hours * HOUR


def is_zone_name(text: str) -> bool:
    return offset_seconds(text) is not None or header_zone(text, None) is not None


def fixed_zone(seconds: int) -> tzinfo:
    return timezone(timedelta(seconds=seconds)) if seconds else UTC


def clocks_with_offset(fixed: tzinfo) -> list[tzinfo]:
    """The common changing clocks that have a fixed zone's offset in winter or in summer."""
    return [
        zone for zone in map(ZoneInfo, _CHANGING_CLOCKS) if fixed.utcoffset(None) in _offsets(zone)
    ]


def standard_offset(zone: tzinfo) -> str:
    """The zone's offset outside summer time, written as `timezone` takes it."""
    minutes = int(standard_time(zone).total_seconds()) // 60
    hours, rest = divmod(abs(minutes), 60)
    return f"UTC{'-' if minutes < 0 else '+'}{hours}" + (f":{rest:02}" if rest else "")


def standard_time(zone: tzinfo) -> timedelta:
    """How far the zone is ahead of UTC outside summer time."""
    return min(_offsets(zone))


def _offsets(zone: tzinfo) -> set[timedelta]:
    return {datetime(2024, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)}


def _named_zone(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _changing_clock(text: str) -> tzinfo | None:
    tokens = " ".join(words(text))
    for name, pattern in _CHANGING_CLOCKS.items():
        if re.search(rf"\b({pattern})\b", tokens):
            return ZoneInfo(name)
    return None


def parse_zone(name: str | tzinfo) -> tzinfo:
    """The time zone that a user names, by its IANA name, an abbreviation or an offset."""
    if isinstance(name, tzinfo):
        # A pytz zone gives wrong offsets unless it is used through its own methods.
        return parse_zone(key) if (key := getattr(name, "zone", None)) else name
    text = str(name).strip()
    if text.upper() == "UTC":
        return UTC
    if zone := _named_zone(text) or _changing_clock(text):
        return zone
    if (seconds := offset_seconds(text.upper())) is not None:
        return fixed_zone(seconds)
    known = {part.lower(): key for key in available_timezones() for part in (key, *key.split("/"))}
    close = get_close_matches(text.lower(), known, n=1, cutoff=0.75)
    hint = f" Did you mean {known[close[0]]!r}?" if close else ""
    raise InputError(
        f"the time zone {text!r} is unknown.{hint} For {TIMEZONE} give a name such as "
        "'Europe/Berlin' or an offset such as 'UTC+10'."
    )


def header_zone(header: str, given: tzinfo | None) -> tzinfo | None:
    """The clock that a header names.

    "CET" and "EST" are written both for a fixed offset and for the clock that changes, so a
    `given` zone with that standard time decides between the two.
    """
    # These names have the opposite of the usual sign: Etc/GMT-10 is ten hours ahead of UTC.
    etc = re.search(r"etc/gmt([-+])0?(\d\d?)", header, re.IGNORECASE)
    if etc:
        return _named_zone(f"Etc/GMT{etc[1]}{etc[2]}")
    for name, rest in re.findall(r"([A-Z][a-z]+/[A-Z][\w/]+)([\w-]*)", header):
        if named := _named_zone(name + rest) or _named_zone(name):  # as America/Port-au-Prince
            return named
    abbreviations = [word.upper() for word in words(header) if word.upper() in _HOURS_AHEAD]
    written = re.search(r"(?:UTC|GMT) ?[-+]\d\d?(:?\d\d)?", header, re.IGNORECASE)
    if written and len(abbreviations) == 1 and (seconds := offset_seconds(written[0])) is not None:
        return fixed_zone(seconds)
    names = [name for name in abbreviations if name not in ("Z", "WEST")]
    changing = _changing_clock(header)
    if len(abbreviations) == 1 and names and names[0] not in ("UTC", "GMT") and given:
        meant = timedelta(seconds=offset_seconds(names[0], given) or 0)
        if meant == standard_time(given):
            return given
    if changing:
        return changing
    if re.search(r"(UTC|GMT)$", header) and not names:  # glued on, as in STARTTIMEUTC
        return UTC
    if len(names) != 1 or (names[0] in ("EST", "CST", "MST", "PST") and given is None):
        return None
    return fixed_zone(_HOURS_AHEAD[names[0]] * HOUR)
