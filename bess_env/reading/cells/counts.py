"""Numbered hours and periods as written: 7, HE07, TP48, 3B, Hour 3B Q2, 24hh1."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from bess_env.reading.cells.stamps import HOUR, is_clock
from bess_env.reading.cells.words import says

_COUNT = re.compile(
    r"(?:(?P<word>[^\W\d_]+)\.?[ _-]?)?(?P<number>\d{1,3})(?:[.,]0+|\.)? ?(?P<mark>[abx*]?)"
    r"(?:[ _-]?(?P<kind>qh?|hh)(?P<part>[1-4]))?",
    re.IGNORECASE,
)
# The seconds in a period, by how many make a day of 23, 24 or 25 hours.
PERIOD_LENGTHS = {hours * n: HOUR // n for n in (1, 2, 4, 6, 12) for hours in (23, 24, 25)}


class Count(NamedTuple):
    """The number of an hour or a settlement period, with any marks that follow it."""

    number: int
    repeated: bool  # "3B", "02X" or "2*"
    part: int  # of the hour, as in "H3Q2"; otherwise 0
    is_half: bool  # "3hh2"


@lru_cache(maxsize=4096)
def parse_count(text: str) -> Count | None:
    match = _COUNT.fullmatch(text) if len(text) < 30 else None
    if match is None:
        return None
    word = (match["word"] or "p").lower()
    if word not in ("p", "q") and not says(word, "hour", "period"):
        return None
    repeated = match["mark"].lower() not in ("", "a")
    is_half = match["kind"] in ("hh", "HH")
    return Count(int(match["number"]), repeated, int(match["part"] or 0), is_half)


def is_time_label(text: str) -> bool:
    return parse_count(text) is not None or is_clock(text)


def count_times(cells: Iterable[str]) -> int:
    """How many different times of day the cells give, by number or by the clock."""
    labels = set(cells)
    return max(counted_periods(labels), sum(map(is_clock, labels)))


def counted_periods(cells: Iterable[str]) -> int:
    """How many periods the cells count, from 0 or 1 on; 0 if they are other numbers."""
    numbers = {count.number for count in map(parse_count, set(cells)) if count}
    if not numbers or min(numbers) > 1:
        return 0
    periods = max(numbers) - min(numbers) + 1
    return periods if len(numbers) >= 0.9 * periods else 0  # spring may leave out an hour
