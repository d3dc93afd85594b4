"""What a caller may settle about a file, and how messages point to it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import tzinfo

COLUMN = "column= (--price-column and the like)"
WHERE = "where= (--where)"
TIMEZONE = "timezone= (--timezone)"
TIME_COLUMN = "time_column= (--time-column)"
DAY_FIRST = "day_first=True or False (--day-first or --no-day-first)"
STAMPS = "stamps='start' or 'end' (--stamps)"
DECIMAL = "decimal='.' or ',' (--decimal)"
SHEET = "sheet= (--sheet)"
ENCODING = "encoding= (--encoding)"
DUPLICATES = "duplicates='first', 'last' or 'mean' (--duplicates)"
INTERVAL_MINUTES = "interval minutes"  # a label for `where` that every row has


@dataclass(frozen=True)
class Options:
    """The checked arguments of `read_series` that apply to each table."""

    column: str | None
    where: Mapping[str, object]
    zone: tzinfo | None
    time_column: str | None
    day_first: bool | None
    stamps: str | None
    decimal: str | None
    duplicates: str | None


def where_example(labels: Mapping[str, object]) -> str:
    flags = " ".join(f"--where {f'{header}={label}'!r}" for header, label in labels.items())
    return f"where={dict(labels)} or {flags}"


def quoted(text: str) -> str:
    """A cell or header, cut to suit a message. The end stays, as long headers differ there."""
    return repr(text if len(text) <= 80 else f"{text[:47]}...{text[-30:]}")


def listing(names: Iterable[str], most: int = 20) -> str:
    items = list(names)
    shown = ", ".join(quoted(name) for name in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
