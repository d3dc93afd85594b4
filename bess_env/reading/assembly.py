"""From placed rows to a sorted series with one value for each interval."""

import math
import re
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from bess_env.arrays import Floats, Integers, Mask
from bess_env.errors import InputError
from bess_env.reading.cells.numbers import is_number
from bess_env.reading.cells.stamps import DAY, HOUR
from bess_env.reading.cells.units import flow_units, price_units, respelled
from bess_env.reading.cells.zones import standard_offset
from bess_env.reading.options import SHEET, TIMEZONE, WHERE, Options, listing, quoted, where_example
from bess_env.reading.overlaps import conflict_error, overlap_advice
from bess_env.reading.tables.table import Table
from bess_env.reading.tables.units import full_header, unit_beside
from bess_env.reading.times.clock import both_passes, to_index, to_wall
from bess_env.reading.times.grid import are_extra, full_grid, held_means, out_of_step, step_error
from bess_env.reading.times.intervals import Intervals
from bess_env.reading.times.records import Records

_STEPS_SHOWN = 8  # how many gaps between values it takes to show their step
_STEPS_HELD = 12  # for how long a reading holds, where the file does not log each change


def assemble(
    records: Records, intervals: Intervals, values: Floats, value_column: int, options: Options
) -> "pd.Series[float]":
    """Sort the rows, settle those that share a time, and fill missing intervals with NaN.

    `values` has an entry for each row of `records`, and `intervals` says when each row starts. A
    few rows off the regular grid are dropped. If many are off it, the file is a log of readings at
    uneven times, which is resampled.
    """
    moments = intervals.moments
    valued = ~np.isnan(values)
    if (impossible := moments.skipped & valued).any():
        raise _impossible_time(records, intervals, int(impossible.argmax()))
    placed = ~moments.skipped & ~moments.unsettled
    rows = np.flatnonzero(placed)
    groups = pd.Series(values[rows]).groupby(moments.utc[rows])
    times, first_seen = np.unique(moments.utc[rows], return_index=True)
    rows = rows[first_seen]
    kept = groups.agg(options.duplicates or "first").to_numpy(dtype=float)
    strays = out_of_step(times, intervals.lengths[rows])
    is_log = strays.any() and not are_extra(times, strays, ~np.isnan(kept))

    conflicts = (groups.max() > groups.min()).to_numpy() & ~strays
    if options.duplicates is None and conflicts.any():
        clashing = np.isin(moments.utc, times[conflicts]) & valued & placed
        raise conflict_error(records, values, value_column, moments.utc, clashing, intervals.zone)
    if moments.unsettled.any():
        raise InputError(
            f"{records.describe(int(moments.unsettled.argmax()))} lies in the hour that the clock "
            "repeats, and the order of the rows does not show which value came first. Keep two "
            "rows for it in time order, or export times in UTC or with offsets."
        )

    name = records.table.headers[value_column]
    unit = unit_beside(records.table, value_column, records.columns.every, valued)
    notes = [*records.table.notes, *intervals.notes]
    if is_log:
        _require_a_log(records, intervals, value_column, unit, rows[strays])
        longest = math.inf if records.dialect.logs_changes else _STEPS_HELD
        grid, kept = held_means(
            times, kept, intervals.zone, longest, lambda n: records.describe(rows[n])
        )
        if np.isnan(kept).all():
            raise step_error(records.describe(rows[strays][0]))
        notes.append(
            f"Averaged: {len(times):,} readings at uneven times, each held until the next, over "
            "even steps."
        )
    else:
        notes += _stray_notes(records, rows[strays & ~np.isnan(kept)])
        is_padding = _padding(times, kept, intervals.lengths[rows])
        if is_padding.any():
            notes.append(f"Passed over: {is_padding.sum():,} empty rows between the values' steps.")
        used = ~strays & ~is_padding
        times, rows, kept = times[used], rows[used], kept[used]
        lengths = intervals.lengths[rows]
        grid = full_grid(times, lengths, intervals.zone, lambda n: records.describe(rows[n]))
        kept = pd.Series(kept, index=times).reindex(grid).to_numpy(dtype=float)
    series = _series(grid, kept, options.zone or intervals.zone, name, notes)
    if unit:
        series.attrs["unit"] = unit
    return series


def joined(parts: list[tuple[Table, "pd.Series[float]"]], options: Options) -> "pd.Series[float]":
    """Join the series of tables in different forms, as when a portal changes its export."""
    table, first = parts[0]
    for other, series in parts[1:]:
        _require_alike(table, first, other, series, options.column)
    utc = np.concatenate([s.index.to_numpy(dtype="datetime64[s]") for _, s in parts]).astype(
        np.int64
    )
    values = np.concatenate([series.to_numpy() for _, series in parts])
    source = np.repeat(np.arange(len(parts)), [len(series) for _, series in parts])
    groups = pd.Series(values).groupby(utc)
    conflicts = groups.max() > groups.min()
    if options.duplicates is None and conflicts.any():
        clash = utc == conflicts.idxmax()
        one, two = (parts[n][0] for n in source[clash][[0, -1]])
        is_widespread = 2 * conflicts.sum() > min(len(series) for _, series in parts)
        raise InputError(
            f"the tables at {one.place(0)} and at {two.place(0)} give different values for "
            f"{to_index(utc[clash])[0]} UTC. "
            + overlap_advice(one.origins[0], two.origins[0], is_widespread=is_widespread)
        )
    zones = {pd.DatetimeIndex(series.index).tz or UTC for _, series in parts}
    zone = zones.pop() if len(zones) == 1 else UTC
    times, rows = np.unique(utc, return_index=True)
    grid = full_grid(
        times,
        np.zeros_like(times),
        zone,
        lambda n: f"the table at {parts[source[rows[n]]][0].place(0)}",
    )
    kept = groups.agg(options.duplicates or "first").reindex(grid).to_numpy(dtype=float)
    notes = [note for _, series in parts for note in series.attrs["notes"]]
    if len(names := dict.fromkeys(str(series.name) for _, series in parts)) > 1:
        notes.append(f"Joined: the columns {listing(names)}.")
    result = _series(grid, kept, zone, str(first.name), notes)
    result.attrs = first.attrs | result.attrs
    return result


def _require_alike(
    table: Table,
    first: "pd.Series[float]",
    other: Table,
    series: "pd.Series[float]",
    column: str | None,
) -> None:
    """Headers may differ only if `column` was asked for, and never in their unit."""
    names = [full_header(each) for each in (first, series)]
    texts = [respelled(name).replace("€", "EUR") for name in names]
    tokens = [re.findall(r"\w+|[$£¥]", text.lower()) for text in texts]
    units = [
        {unit.lower().replace(" ", "") for unit in price_units(text) | flow_units(text)}
        for text in texts
    ]
    if tokens[0] == tokens[1] or (column is not None and (units[0] == units[1] or not all(units))):
        return
    origins = table.origins[0], other.origins[0]
    is_one_file = origins[0].file == origins[1].file and origins[0] != origins[1]
    raise InputError(
        f"the table at {table.place(0)} has {quoted(names[0])}, and that at {other.place(0)} has "
        f"{quoted(names[1])}. "
        + (f"Choose one with {SHEET}." if is_one_file else "Give them the same header and unit.")
    )


def _series(
    grid: Integers, values: Floats, zone: tzinfo, name: str, notes: list[str]
) -> "pd.Series[float]":
    index = to_index(grid).as_unit("ns").tz_localize("UTC").tz_convert(zone)
    series = pd.Series(values, index=index, name=name)
    series.attrs["notes"] = list(dict.fromkeys(notes))
    return series


def _impossible_time(records: Records, intervals: Intervals, row: int) -> InputError:
    """Explain a value at a time that the clock never showed."""
    zone = intervals.zone
    utc = intervals.moments.utc
    skipped = intervals.moments.skipped
    problem = f"{records.describe(row)} has a value, but that time does not exist"
    hour = to_wall(utc[row : row + 1], zone) // HOUR * HOUR
    goes_forward = both_passes(hour + np.arange(-2, 25) * HOUR, zone)[2].any()
    if not goes_forward:
        return InputError(
            f"{problem}: on the clock of {zone}, that day is not so long. If the clock went back "
            f"then, give its {TIMEZONE}; if not, remove the row."
        )
    # A file in standard time has all of the skipped hour, and all of the hour that replaces it.
    is_near = np.abs(utc - utc[row]) < DAY
    in_skipped_hour = np.unique(utc[skipped & is_near])
    is_next_hour = (utc // HOUR == utc[row] // HOUR) & ~skipped
    goes_on = (~skipped & (utc >= utc[row] + HOUR)).any()
    if goes_on and len(in_skipped_hour) != len(np.unique(utc[is_next_hour])):
        return InputError(f"{problem} on the clock of {zone}. Correct its time, or remove the row.")
    return InputError(
        f"{problem} on the clock of {zone}. If the file ignores summer time, give a fixed offset "
        f"as {TIMEZONE}, such as {standard_offset(zone)!r}. If it keeps summer time and only pads "
        "the day to 24 hours, remove that hour's rows."
    )


def _padding(times: Integers, values: Floats, lengths: Integers) -> Mask:
    """The empty rows between hourly values, in a table whose other columns have shorter steps.

    If they stayed as gaps, an hour's energy would be taken for that of its first quarter.
    """
    valued = times[~np.isnan(values)]
    gaps = np.diff(valued)
    step = int(gaps.min()) if len(gaps) >= _STEPS_SHOWN else 0
    is_coarser = step in (900, 1800, HOUR) and (gaps == step).mean() > 0.8
    if not is_coarser or (valued % step).any() or lengths.any():
        return np.zeros(len(times), dtype=bool)
    return np.asarray(times % step != 0)


def _stray_notes(records: Records, strays: Integers) -> list[str]:
    if not len(strays):
        return []
    return [
        f"Passed over: {len(strays):,} stray {'row' if len(strays) == 1 else 'rows'} between the "
        f"steps, first at {records.describe(strays[0])}."
    ]


def _require_a_log(
    records: Records, intervals: Intervals, value_column: int, unit: str, strays: Integers
) -> None:
    """Refuse uneven stamps unless they are readings of one quantity, such as a power or a price.

    Amounts of energy cannot be averaged over time, and neither can a mix of several sensors.
    """
    table = records.table
    has_seconds = bool((records.seconds[strays] % 60).any())
    is_log = has_seconds or 2 * len(strays) > len(table) > 10
    if not is_log or intervals.lengths.any():
        raise step_error(records.describe(strays[0]))
    for column, header in enumerate(table.headers):
        if column == value_column or column in records.columns.every:
            continue
        labels = dict.fromkeys(filter(None, table.cells(column)))
        if len(labels) > 1 and not any(map(is_number, labels)):
            raise InputError(
                f"the readings come at uneven times, and {quoted(header)} has several labels: "
                f"{listing(labels)}. Choose one with {WHERE}, as in "
                f"{where_example({header: next(iter(labels))})}."
            )
    if any("Wh" in each for each in flow_units(f"{table.headers[value_column]} [{unit}]")):
        raise InputError(
            f"the stamps are uneven, as at {records.describe(strays[0])}, so the energy in each "
            "step is not known. Export even intervals, or readings of power."
        )
