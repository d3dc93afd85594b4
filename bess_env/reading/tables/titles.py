"""What the lines above a table say: its day, its year and its time zone."""

import re
from collections.abc import Iterable
from datetime import date

from bess_env.reading.cells.stamps import EPOCH, date_readings, dates_in
from bess_env.reading.cells.words import says, words
from bess_env.reading.options import listing
from bess_env.reading.sources.sheet import NoTableError, Row

_ZONE = re.compile(r"(?:time ?zone|zeitzone|times? (?:are )?(?:given |shown )?in)\b(.*)", re.I)


def title_lines(rows: Iterable[Row]) -> tuple[str, ...]:
    return tuple(" ".join(filter(None, row)) for row in rows if len(row) - row.count("") <= 2)


def zone_text(title: Iterable[str]) -> str:
    return " ".join(found[1] for line in title if (found := _ZONE.search(line)))


def title_dates(rows: Iterable[Row]) -> list[str]:
    """The dates in a title that may be the table's day.

    A date of issue never counts, and a date of delivery goes before any other.
    """
    leads: dict[str, str] = {}
    for row in rows:
        for before, text in dates_in(" ; ".join(filter(None, row))):
            lead = " ".join(words(before)[-3:])
            if not says(lead, "issued"):
                leads[text] = f"{leads.get(text, '')} {lead}"
    delivery = [text for text, lead in leads.items() if says(lead, "delivery")]
    found = delivery or [text for text, lead in leads.items() if not says(lead, "bookkeeping")]
    texts = found or list(leads)
    # One day may stand there in two spellings.
    for text in sorted(texts, key=lambda text: len(date_readings(text))):
        if all(_days(text) <= _days(other) for other in texts):
            return [text]
    return texts


def title_date(*places: Iterable[Row]) -> str:
    """The one date in the first of `places` that has any."""
    dates = next(filter(None, map(title_dates, places)), [])
    if len(dates) == 1:
        return dates[0]
    raise NoTableError(
        "the table has times of day but no dates, and its title names "
        f"{f'several days: {listing(dates)}' if dates else 'no day of delivery'}. "
        "Add a column with the date."
    )


def title_month(rows: Iterable[Row]) -> dict[str, str]:
    """The dates of the one month that a title names, by the number of the day."""
    text = " ; ".join(cell for row in rows for cell in row if cell)[:500]
    firsts = [f"1 {found}" for found in re.findall(r"[^\W\d]{3,10}\.? 20\d\d", text)]
    firsts += [f"{y}-{m}-1" for m, y in re.findall(r"\b(\d\d?)[-./](20\d\d)\b(?![-./]\d)", text)]
    firsts += [f"{found}-1" for found in re.findall(r"\b20\d\d-\d\d\b", text)]
    months = {day for first in firsts for _, found in dates_in(first) for day in _days(found)}
    if len(months) != 1:
        return {}
    start = months.pop() + EPOCH
    days = [date.fromordinal(start + n) for n in range(31)]
    return {str(day.day): str(day) for day in days if day.month == days[0].month}


def with_years(labels: list[str], title: list[Row]) -> list[str]:
    """Complete dates such as "Tue 14/05" with the year that puts them nearest the title's date."""
    text = " ; ".join(cell for row in title for cell in row if cell)
    anchors = [day for _, found in dates_in(text) for day in _days(found)] or [
        date(int(year), 7, 1).toordinal() - EPOCH for year in re.findall(r"\b20\d\d\b", text)
    ]
    distances: dict[tuple[int, ...], int] = {}
    for anchor in anchors[:10]:
        year = date.fromordinal(anchor + EPOCH).year
        for order in ("dmy", "mdy"):
            for first in (year - 1, year, year + 1):
                if days := _run_of_days(labels, order, first):
                    distance = max(min(days) - anchor, anchor - max(days), 0)
                    distances[days] = min(distance, distances.get(days, distance))
    nearest = [days for days, gap in distances.items() if gap == min(distances.values())]
    if len(nearest) != 1:
        raise NoTableError(
            f"the days {listing(labels, 3)} have no year, and the title does not settle it. "
            "Write the dates in full, as 2024-01-31."
        )
    return [str(date.fromordinal(day + EPOCH)) for day in nearest[0]]


def in_year(label: str, year: int) -> set[tuple[str, int]]:
    """What a day and month can mean in `year`: the order of the two, and the day."""
    mark = next((mark for mark in "/.-" if mark in label[-4:]), " ")
    found = dates_in(f"{label.rstrip('.')}{mark}{year}")
    return {reading for _, text in found for reading in date_readings(text).items()}


def _run_of_days(labels: list[str], order: str, year: int) -> tuple[int, ...]:
    """The labels as days near each other, with the first in `year`. Empty if they cannot be."""
    days: list[int] = []
    for label in labels:
        years = (year - 1, year, year + 1) if days else (year,)
        meant = [day for y in years for kind, day in in_year(label, y) if kind in (order, "any")]
        near = [day for day in meant if not days or abs(day - days[-1]) <= 7]
        if not near:
            return ()
        days.append(near[0])
        year = date.fromordinal(near[0] + EPOCH).year
    return tuple(days)


def _days(text: str) -> set[int]:
    return set(date_readings(text).values())
