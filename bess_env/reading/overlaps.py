"""Rows that claim the same time: other series, another resolution, or true duplicates."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from bess_env.arrays import Floats, Integers, Mask
from bess_env.errors import InputError
from bess_env.reading.cells.counts import PERIOD_LENGTHS, counted_periods
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.cells.stamps import DAY, HOUR
from bess_env.reading.cells.words import names_series
from bess_env.reading.options import (
    DUPLICATES,
    INTERVAL_MINUTES,
    SHEET,
    TIME_COLUMN,
    TIMEZONE,
    WHERE,
    listing,
    quoted,
    where_example,
)
from bess_env.reading.sources.sheet import Origin
from bess_env.reading.tables.table import Objects
from bess_env.reading.times.clock import both_passes, to_wall
from bess_env.reading.times.records import Records

_SUNDAY = 3  # as a remainder of the days since 1970


def require_one_series(records: Records, values: Floats, value_column: int) -> None:
    """Refuse a table that mixes several series, such as price areas, and advise `where`.

    This comes before the times are interpreted, since repeated stamps would mislead those rules.
    """
    time_columns = [*records.columns.main, records.columns.subdivision]
    keys = _keys(*(records.table.grid[:, i] for i in time_columns if i is not None))
    same = (keys == keys[0]) & ~np.isnan(values)
    is_mixed = 2 * (keys.max() + 1) <= len(keys)
    if not is_mixed or len(set(values[same])) < 2:
        return
    if advice := label_advice(records, np.flatnonzero(same), keys, value_column):
        raise InputError(f"several rows have the same time. {advice}")


def one_resolution(
    records: Records, values: Floats, value_column: int, minutes: object
) -> tuple[Records, Floats]:
    """Keep one resolution, where a table lists hours beside their own halves or quarters.

    The longest intervals are kept, unless the user has asked for those of so many `minutes`.
    """
    lengths = records.lengths
    stated = [int(length) for length in np.unique(lengths[lengths > 0])[::-1]]
    if minutes is not None:
        choices = {f"{length / 60:g}": length for length in stated}
        if str(minutes) not in choices:
            raise InputError(
                f"no row states an interval of {minutes} minutes. Leave {INTERVAL_MINUTES!r} out"
                + (f", or choose from {listing(choices)}." if choices else ".")
            )
        kept = np.isin(lengths, (0, choices[str(minutes)]))
        return records.take(kept), values[kept]
    if len(stated) < 2:
        return records, values
    dates = np.array([stamp.date for stamp in records.stamps], dtype=object)
    starts = _keys(dates) * 2 * DAY + records.seconds
    valued = ~np.isnan(values)
    covered = np.zeros(len(values), dtype=bool)
    for length in stated[:-1]:
        is_inside = np.isin(starts // length * length, starts[valued & (lengths == length)])
        covered |= is_inside & (lengths > 0) & (lengths < length)
    finer = np.flatnonzero(covered & valued)
    if len(finer):
        clash = np.flatnonzero(valued & (starts // HOUR == starts[finer[0]] // HOUR))
        if advice := label_advice(records, clash, starts // HOUR, value_column):
            raise InputError(f"intervals of different lengths overlap. {advice}")
        shorter = {INTERVAL_MINUTES: int(lengths[finer].min()) // 60}
        note = (
            f"Passed over: {len(finer):,} intervals that lie within longer ones. To read those of "
            f"{shorter[INTERVAL_MINUTES]} minutes, give {where_example(shorter)}."
        )
        records = replace(records, table=records.table.noting(note))
    is_placeholder = ~valued & np.isin(starts, starts[valued & ~covered & (lengths < stated[0])])
    kept = ~covered & ~(is_placeholder & (lengths == stated[0]))
    return records.take(kept), values[kept]


def label_advice(
    records: Records, clash: Integers, times: Integers, value_column: int
) -> str | None:
    """Advice on the labels that tell apart rows with the same time, or None if none does.

    `clash` has the indices of those rows, and `times` has a key for the time of every row. A label
    is offered only if the rows that have it cover enough of the times to be a series.
    """
    table = records.table
    distinct = len(np.unique(times))
    chosen: dict[str, list[str]] = {}
    for column, header in enumerate(table.headers):
        labels = list(dict.fromkeys(table.grid[clash, column]))
        if len(labels) == 1 or column == value_column or column in records.columns.every:
            continue
        cells = table.grid[:, column]
        is_identifier = 2 * len(set(cells)) <= len(table) and all(map(str.isdigit, labels))
        if advice := _time_advice(records, header, labels):
            return advice
        if not is_identifier and any(map(is_number, labels)):
            continue
        reach = {label: len(np.unique(times[cells == label])) for label in labels[:20]}
        best = max(reach, key=reach.__getitem__)
        if reach[best] >= (0.9 * distinct if 1.5 * distinct > len(times) else distinct / 20):
            chosen[header] = list(dict.fromkeys([best, *labels, *filter(None, cells)]))
            clash = clash[table.grid[clash, column] == best]
    if not chosen:
        return None
    apart = "; ".join(
        f"{quoted(header)} tells them apart: {listing(labels)}" for header, labels in chosen.items()
    )
    example = where_example({header: labels[0] for header, labels in chosen.items()})
    return f"The column {apart}. Choose one series with {WHERE}, as in {example}."


def _time_advice(records: Records, header: str, labels: list[str]) -> str | None:
    """Advice for labels that seem to number the parts of a day or an hour, or else None.

    Choosing one such label with `where` would silently keep only a part of the series.
    """
    counted = counted_periods(labels)
    is_daily = not records.counts and not records.seconds.any()
    if is_daily and counted in PERIOD_LENGTHS:
        return (
            f"If the column {quoted(header)} counts a day's periods, name it with {TIME_COLUMN}. "
            "If it names series, choose one by its label."
        )
    if names_series(header):
        return None
    forms = {re.sub(r"\d+", "0", label) for label in labels}
    is_day = is_daily and len(forms) <= 2 and (counted > 5 or len(labels) >= 12)
    is_hour = set(labels) in ({"0", "30"}, {"0", "15", "30", "45"}, set("1234"))
    if (is_day and (counted or not any(map(is_number, labels)))) or is_hour:
        return (
            f"The column {quoted(header)} seems to hold times, {listing(labels, 4)}, but they make "
            "no whole day or cannot be read. Add a column with the time, as 13:00. If they name "
            "series, head the column 'id'."
        )
    return None


def conflict_error(
    records: Records, values: Floats, value_column: int, utc: Integers, clashing: Mask, zone: tzinfo
) -> InputError:
    """Explain why rows give different values for one interval, and what settles it.

    `utc` has the start of every row, and `clashing` marks those that disagree with another.
    """
    table = records.table
    clash = np.flatnonzero(clashing & (utc == utc[clashing].min()))
    first = int(clash[0])
    other = int(clash[values[clash] != values[first]][0])
    problem = (
        f"{records.describe(first)} has the value {values[first]:.12g}, and its duplicate in "
        f"{table.place(other)} has {values[other]:.12g}."
    )
    if advice := label_advice(records, clash, utc, value_column):
        return InputError(f"{problem} {advice}")
    origins = table.origins[first], table.origins[other]
    is_widespread = clashing.mean() > 0.5
    if origins[0] != origins[1]:
        return InputError(f"{problem} {overlap_advice(*origins, is_widespread=is_widespread)}")
    if blocks := _repeated_blocks(table.lines, utc):
        return InputError(
            f"{problem} The file has {len(blocks)} tables for the same times, with no label to "
            f"tell them apart: lines {', '.join(blocks[:20])}. They may be a meter's channels, "
            "such as imports, exports and their net. Copy the one that you want, with its header, "
            "to a file of its own."
        )
    wall = to_wall(utc[clashing], zone)
    early, late, _ = both_passes(wall[:1], zone)
    is_sunday_night = (wall[0] // DAY % 7 == _SUNDAY) and wall[0] % DAY <= 4 * HOUR
    is_daily = not records.counts and not records.seconds.any()
    if is_daily and len(clash) > 3:
        advice = "The rows have a date but no time of day that can be read. Add one, as 13:00."
    elif is_widespread and len(values) > 20:
        advice = (
            "Most times occur more than once. Check that the times are whole, with AM or PM and "
            "minutes. If the rows are different series, such as imports and exports, put each in a "
            f"file of its own. Only if some revise the others, settle it with {DUPLICATES}."
        )
    elif is_sunday_night and early[0] == late[0]:
        advice = f"If the clock went back then, give its {TIMEZONE}; if not, give {DUPLICATES}."
    else:
        advice = f"Settle conflicts with {DUPLICATES}."
    return InputError(f"{problem} {advice}")


def _repeated_blocks(lines: Integers, utc: Integers) -> list[str]:
    """The lines of each block, if the times start over below a repeated header or a blank line."""
    starts = np.flatnonzero((utc == utc[0]) & (np.diff(lines, prepend=-1) > 1))
    stops = np.append(starts[1:], len(lines))
    if len(starts) < 2 or (stops - starts).min() < 2:
        return []
    return [
        f"{lines[start]} to {lines[stop - 1]}" for start, stop in zip(starts, stops, strict=True)
    ]


def overlap_advice(one: Origin, other: Origin, *, is_widespread: bool) -> str:
    """Advice for two tables that overlap. If they do so widely, they are different series."""
    if not is_widespread:
        return f"Settle the overlap with {DUPLICATES}."
    if one.file != other.file:
        return "The files cover the same time. Give only those of one series."
    if one == other:
        return "Two tables cover the same time. Remove one."
    names = listing(origin.sheet or origin.member for origin in (one, other))
    return f"The sheets {names} cover the same time. Choose one with {SHEET}."


def _keys(*columns: Objects) -> Integers:
    """A number for each distinct combination of cells."""
    keys = np.zeros(len(columns[0]), dtype=np.int64)
    for cells in columns:
        codes = pd.factorize(cells)[0]
        keys = pd.factorize(keys * (codes.max() + 1) + codes)[0].astype(np.int64)
    return keys
