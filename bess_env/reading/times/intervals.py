"""When each row's interval starts, once its day is known."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from bess_env.arrays import Floats, Integers, Mask
from bess_env.errors import InputError
from bess_env.reading.cells.counts import parse_count
from bess_env.reading.cells.stamps import DAY, HOUR
from bess_env.reading.cells.words import says
from bess_env.reading.cells.zones import (
    clocks_with_offset,
    fixed_zone,
    header_zone,
    offset_seconds,
    standard_offset,
)
from bess_env.reading.dialects import Dialect
from bess_env.reading.options import TIMEZONE, Options, quoted
from bess_env.reading.tables.titles import zone_text
from bess_env.reading.times.clock import Moments, localize, to_wall
from bess_env.reading.times.grid import snapped
from bess_env.reading.times.periods import find_numbering, place_periods
from bess_env.reading.times.records import Records
from bess_env.reading.times.start_or_end import (
    Clues,
    lengths_before,
    marks_ends,
    with_closing_midnights,
)


@dataclass(frozen=True)
class Intervals:
    """The start and the length in seconds of each row's interval."""

    moments: Moments
    lengths: Integers  # 0 where the file does not state them
    zone: tzinfo  # the clock of the file's stamps
    notes: tuple[str, ...] = ()
    names_ends: bool = False  # whether rows name their end: by a stamp, a span or a number from 1

    def faults(self, values: Floats) -> int:
        """How many rows with a value have an impossible, an uncertain or a shared time."""
        valued = ~np.isnan(values)
        placed = valued & ~self.moments.skipped & ~self.moments.unsettled
        return int(valued.sum()) - len(np.unique(self.moments.utc[placed]))

    def is_even(self, values: Floats) -> bool:
        """Whether the rows follow each other with no hole and no contradiction."""
        utc = self.moments.utc
        skipped = self.moments.skipped
        times = np.unique(utc[~skipped])
        valued = ~np.isnan(values)
        distinct = np.unique(np.column_stack([utc, values])[valued], axis=0)
        return (
            len(np.unique(np.diff(times))) == 1
            and len(distinct) == len(np.unique(utc[valued]))
            and not (skipped & valued).any()
        )

    def fits_a_clock_change(self, values: Floats) -> bool:
        """Whether the rows span a change of the clock, and run evenly through it."""
        utc = self.moments.utc
        return self.is_even(values) and bool(np.ptp(to_wall(utc, self.zone) - utc))


def find_intervals(records: Records, days: Integers, values: Floats, options: Options) -> Intervals:
    """Place each row in time, given its day as a count of days since 1970.

    The zone is the first of: the stamp's own, one that the file names, the portal's, the user's.
    """
    labels = [] if records.columns.zone is None else records.table.cells(records.columns.zone)
    texts = [records.header(), zone_text(records.table.title)]
    if len(set(labels)) == 1 and offset_seconds(labels[0]) is None:  # as "Europe/Berlin"
        texts.insert(0, labels[0])
        labels = []
    offsets = _offsets(records, labels, options.zone)
    named = next(filter(None, (header_zone(text, options.zone) for text in texts)), None)
    portal = records.dialect.clock(options.zone)
    zone = named or portal or options.zone or _zone_of_offsets(records, offsets)
    found = _place(records, days, values, offsets, zone, options.stamps)
    if named is None and np.isnan(offsets).all():
        return replace(found, notes=(*found.notes, *_dialect_notes(records.dialect, zone)))
    is_fixed = named not in (None, UTC, options.zone) and zone.utcoffset(None) is not None
    if not is_fixed or not np.isnan(offsets).all() or found.is_even(values):
        return found
    # Some portals head local times with the offset that held on the day of the download.
    for local in [options.zone] if options.zone else clocks_with_offset(zone):
        other = _place(records, days, values, offsets, local, options.stamps)
        if other.fits_a_clock_change(values):
            if options.zone:
                return other
            raise InputError(
                f"{quoted(records.header())} names a fixed offset, but the stamps follow summer "
                f"time. Give {TIMEZONE}, such as '{local}'."
            )
    return found


def _dialect_notes(dialect: Dialect, zone: tzinfo) -> list[str]:
    """What to say of stamps that carry no zone and were read on the clock of `zone`."""
    if dialect.zone is None or (zone != dialect.zone and dialect.certainty == "possible"):
        return []
    usual = standard_offset(dialect.zone)
    if zone == dialect.zone:
        return [f"Assumed: the stamps are in {usual} all year, as {dialect.name}'s are."]
    return [
        f"Check: the stamps are read in {zone}, but their header is like {dialect.name}'s, whose "
        f"stamps are in {usual}. If these are too, add ({usual}) to that header."
    ]


def _offsets(records: Records, labels: list[str], hint: tzinfo | None) -> Floats:
    """The seconds by which each row says that it is ahead of UTC, or NaN where it does not say."""
    names = [stamp.zone for stamp in records.stamps]
    if not any(names):
        names = labels
    if not any(names):  # "00:00 - 01:00 UTC" names the zone once for both ends
        names = [stamp.end.zone if stamp.end else "" for stamp in records.stamps]
    offsets = {name: offset_seconds(name, hint) for name in dict.fromkeys(names)}
    for name, seconds in offsets.items():
        if name and seconds is None:
            raise InputError(
                f"{records.describe(names.index(name))} has the unknown zone {quoted(name)}. "
                f"Give the {TIMEZONE} that uses it, or write an offset such as +01:00."
            )
    return np.array([offsets[name] for name in names], dtype=float)


def _zone_of_offsets(records: Records, offsets: Floats) -> tzinfo:
    bare = np.isnan(offsets)
    if bare.any():
        raise InputError(
            f"{records.describe(int(bare.argmax()))} carries no time zone, and the header "
            f"{quoted(records.header())} does not settle it. Give {TIMEZONE}, such as "
            "'Europe/Berlin' or 'UTC'."
        )
    return UTC if np.ptp(offsets) else fixed_zone(int(offsets[0]))


def _place(
    records: Records,
    days: Integers,
    values: Floats,
    offsets: Floats,
    zone: tzinfo,
    stamps: str | None,
) -> Intervals:
    """Place each row on the clock of `zone`, or by its own offset where `offsets` has one."""
    flags = [] if records.columns.flag is None else records.table.cells(records.columns.flag)
    notes = []
    if records.counts:
        wall, lengths, repeated, overruns = _numbered(records, days, values, zone, stamps)
        are_ends = lengths.max() == HOUR and records.counts[0].number > 0
        names_ends = min(count.number for count in records.counts) > 0
    else:
        written = days * DAY + with_closing_midnights(days, records.seconds)
        wall = snapped(written, offsets, zone, ~np.isnan(values))
        lengths = records.lengths
        repeated = np.array([stamp.repeated for stamp in records.stamps])
        overruns = np.zeros(len(wall), dtype=bool)
        if (moved := np.abs(wall - written)).max() > 1:
            notes.append(
                f"Moved: {np.count_nonzero(moved):,} stamps, by up to {moved.max()} seconds, to "
                "the nearest boundary of a step."
            )
        has_24 = bool((written - days * DAY == DAY).any())
        clues = Clues(wall, wall - written, offsets, zone, has_24, values)
        if are_ends := marks_ends(records, clues, stamps):
            lengths = lengths_before(records, wall)
            wall = wall - lengths
            if stamps is None and not says(records.header(), "end"):
                notes.append(f"Assumed: {quoted(records.header())} marks each interval's end.")
        names_ends = are_ends or records.has_spans

    def placed(times: Integers, back: Integers | int = 0) -> Intervals:
        moments = localize(times, zone, offsets, repeated, flags, values)
        moved = replace(moments, utc=moments.utc - back, skipped=moments.skipped | overruns)
        return Intervals(moved, lengths, zone, tuple(notes), names_ends)

    by_old = placed(wall)
    if not are_ends or not by_old.faults(values):
        return by_old
    # The hour that ends as the clock changes is labelled with the old time or with the new.
    by_new = placed(wall + lengths, back=lengths)
    return by_new if by_new.faults(values) < by_old.faults(values) else by_old


def _numbered(
    records: Records, days: Integers, values: Floats, zone: tzinfo, stamps: str | None
) -> tuple[Integers, Integers, Mask, Mask]:
    """Place numbered hours or periods.

    Returns:
        For each row: its start on the wall clock, its length, whether it is in the second pass
        through the autumn hour, and whether its number lies beyond the end of its day.
    """
    numbers = np.array([count.number for count in records.counts], dtype=np.int64)
    header = records.table.headers[records.columns.main[-1]]
    first, steps = find_numbering(numbers, days, header, zone, stamps)
    wall, second, overruns = place_periods(
        days, (numbers - first) * steps, steps, zone, ~np.isnan(values)
    )
    if records.columns.subdivision is None:
        within = records.seconds % HOUR
        lengths = np.where(records.lengths, records.lengths, steps)
    else:
        within, length = _within_hour(records, records.columns.subdivision)
        lengths = np.full_like(wall, length)
    marked = np.array([count.repeated for count in records.counts])
    return wall + within, lengths, second | marked, overruns


def _within_hour(records: Records, column: int) -> tuple[Integers, int]:
    """Seconds into the numbered hour, and the length of an interval (0 if not stated)."""
    counts = list(map(parse_count, records.table.cells(column)))
    header = quoted(records.table.headers[column])
    if None in counts:
        raise InputError(f"{records.describe(counts.index(None))} has no number in {header}.")
    parts = np.array([count.number for count in counts if count], dtype=np.int64)
    if says(header, "minute") and parts.max() < 60:
        return parts * 60, 0
    if parts.min() != 1 or parts.max() not in (1, 2, 4, 6, 12):
        raise InputError(
            f"{header} runs from {parts.min()} to {parts.max()}, which does not divide an hour. "
            "Export at least one whole hour, or add a column with the time."
        )
    length = HOUR // int(parts.max())
    return (parts - 1) * length, length
