"""From local time to UTC, through days of 23 and 25 hours.

All times are whole seconds since 1970. A `wall` time counts them as the local clock shows them,
like a naive datetime. When summer time ends, the clock passes twice through one hour.
"""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from bess_env.arrays import Floats, Integers, Mask
from bess_env.reading.cells.stamps import DAY, HOUR


@dataclass(frozen=True)
class Moments:
    """The time of each row in UTC, and the rows that have no certain time."""

    utc: Integers
    skipped: Mask  # the clock never showed this time
    unsettled: Mask  # it showed it twice, and the file does not say which is meant


def to_index(seconds: Integers) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))


def to_wall(utc: Integers, zone: tzinfo) -> Integers:
    local = to_index(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy().astype(np.int64)


def both_passes(wall: Integers, zone: tzinfo) -> tuple[Integers, Integers, Mask]:
    """The first and the second time in UTC at which the clock shows each `wall` time.

    The two differ only in the repeated autumn hour. The third result marks the times that the clock
    skips in spring, which are converted with the offset from before the change.
    """
    before = wall - (to_wall(wall - DAY, zone) - (wall - DAY))
    after = wall - (to_wall(wall + DAY, zone) - (wall + DAY))
    before_fits = to_wall(before, zone) == wall
    after_fits = to_wall(after, zone) == wall
    early = np.where(after_fits & ~before_fits, after, before)
    return early, np.where(after_fits, after, before), ~(before_fits | after_fits)


def localize(
    wall: Integers, zone: tzinfo, offsets: Floats, repeated: Mask, flags: list[str], values: Floats
) -> Moments:
    """Convert each row's `wall` time to UTC.

    Args:
        wall: The local times.
        zone: Their clock.
        offsets: The offset from UTC that a row states, or NaN. It overrides `zone`.
        repeated: The rows that are marked as the second pass through the autumn hour.
        flags: The cells of a column that flags that hour or summer time, if there is one.
        values: The rows' values. With neither marks nor flags, the order of the rows decides,
            and equal values show which rows are mere copies.
    """
    early, late, skipped = both_passes(wall, zone)
    own = ~np.isnan(offsets)
    twice = (early != late) & ~own
    second = repeated & twice
    unsettled = np.zeros(len(wall), dtype=bool)
    for day in np.unique(wall[twice] // DAY):
        today = np.flatnonzero(wall // DAY == day)
        doubled = today[twice[today]]
        others = today[early[today] == late[today]]
        if second[doubled].any():
            continue
        # Flags say "repeated" or "summer time"; either changes on the second pass.
        earlier = np.flatnonzero(wall < wall[doubled].min())
        if flags and len(earlier):
            usual = flags[earlier[wall[earlier].argmax()]]
            second[doubled] = [flags[row] != usual for row in doubled]
        if not second[doubled].any():
            second[doubled], unsettled[doubled] = _by_order(wall, values, doubled, others)
    utc = np.where(own, wall - np.nan_to_num(offsets).astype(np.int64), early)
    utc = np.where(second, late, utc)
    skipped &= ~own
    return Moments(utc, skipped & ~_on_the_old_clock(wall, utc, skipped, zone), unsettled)


def _on_the_old_clock(wall: Integers, utc: Integers, skipped: Mask, zone: tzinfo) -> Mask:
    """Rows at the very moment when the clock goes forward, labelled with the time that it leaves.

    Some meters write 01:45, 02:00, 03:15. That 02:00 is 03:00, as it fills the only hole.
    """
    found = np.zeros(len(wall), dtype=bool)
    if not skipped.any():
        return found
    others = np.unique(utc[~skipped])
    rows = np.flatnonzero(skipped)
    is_first_moment = ~both_passes(wall[rows] - 1, zone)[2]
    for row in rows[is_first_moment]:
        after = int(np.searchsorted(others, utc[row]))
        if 0 < after < len(others):
            found[row] = others[after] - utc[row] == utc[row] - others[after - 1] <= HOUR
    return found


def _by_order(
    wall: Integers, values: Floats, doubled: Integers, others: Integers
) -> tuple[Mask, Mask]:
    """Which of the rows in a repeated hour are its second pass, and which cannot be told."""
    direction = _direction(wall, doubled, others)
    copies = np.unique(wall[others], return_counts=True)[1].min() if len(others) else 1
    second = np.zeros(len(doubled), dtype=bool)
    unsettled = second.copy()
    # A file that begins inside the hour has the second pass of its stamps, if only one.
    begins_here = wall.min() == wall[doubled].min() and len(others) > 0
    for time in np.unique(wall[doubled]):
        rows = np.flatnonzero(wall[doubled] == time)
        versions = pd.factorize(np.nan_to_num(values[doubled[rows]], nan=np.inf))[0]
        if versions.max() == 0:
            second[rows[-1] if len(rows) > copies else rows] = len(rows) > copies or begins_here
        elif versions.max() == 1 and direction:
            second[rows] = versions == (direction > 0)
        else:
            unsettled[rows] = True
    return second, unsettled


def _direction(wall: Integers, doubled: Integers, others: Integers) -> int:
    """1 if that day's rows run forward in time, -1 if backward, 0 if in no order."""
    times, first_seen = np.unique(wall[others], return_index=True)
    rows = others[first_seen]
    before = times < wall[doubled].min()
    sequence = np.concatenate([rows[before], doubled[:1], rows[~before]])
    moves = set(np.sign(np.diff(sequence)).tolist())
    if len(moves) != 1:
        return 0
    # The second pass, too, must stand before the next hour, unless it comes with a second copy.
    following = rows[~before][:1] if moves == {1} else rows[before][-1:]
    inside = doubled[doubled < following[0]] if len(following) else doubled
    is_split = len(inside) < len(doubled) and len(np.unique(wall[inside])) == len(inside)
    return 0 if is_split and len(times) == len(others) else int(moves.pop())
