"""Whether a single stamp marks the start or the end of its interval."""

import re
from datetime import tzinfo

import numpy as np

from bess_env.errors import InputError
from bess_env.reading.cells.stamps import DAY, HOUR
from bess_env.reading.cells.words import logs_changes, says, words
from bess_env.reading.cells.zones import is_australian
from bess_env.reading.options import STAMPS
from bess_env.reading.times.clock import Floats, Ints
from bess_env.reading.times.columns import is_end_header
from bess_env.reading.times.grid import local_steps
from bess_env.reading.times.records import Records

_AUSTRALIAN_ENDS = re.compile(r"settlement ?date|interval ?date ?time")


def with_closing_midnights(days: Ints, seconds: Ints) -> Ints:
    """A 00:00 that closes its date's rows stands for 24:00, as spreadsheets show it."""
    closing = np.where(seconds == 0, DAY, seconds)
    as_written, as_closing = (np.abs(np.diff(days * DAY + s)) > HOUR for s in (seconds, closing))
    is_orderly = len(days) > 2 and as_closing.mean() < 0.1
    return closing if is_orderly and as_closing.sum() < as_written.sum() else seconds


def marks_ends(
    records: Records,
    wall: Ints,
    moved: Ints,
    offsets: Floats,
    zone: tzinfo,
    stamps: str | None,
    has_24: bool,
) -> bool:
    """`moved` has the seconds that were added to each stamp to put it on the grid."""
    header = records.header()
    if records.columns.end is not None or any(stamp.end for stamp in records.stamps):
        return False
    if stamps is not None:
        return stamps == "end"
    if logs_changes(header) or all(stamp.seconds is None for stamp in records.stamps):
        return False
    if says(header, "start", "end"):
        last = records.table.headers[records.columns.main[-1]]
        return is_end_header(header) or is_end_header(last)
    if has_24:
        return True
    times = np.unique(wall)
    if len(times) < 2 or (step := int(local_steps(times)[0])) > HOUR:
        return False

    opens, closes = int(times[0] - step) % DAY, int(times[-1]) % DAY
    whole_days = step < HOUR and opens == closes and opens % HOUR == 0
    is_settlement = bool(_AUSTRALIAN_ENDS.search(" ".join(words(header))))
    is_aemo = is_settlement and is_australian(zone)
    is_last_moment = bool((moved == moved[0]).all()) and moved[0] in (1, 60)  # as 00:29:59
    if (is_aemo or is_last_moment) and times[0] % DAY > 0:
        return True
    if whole_days and (opens == 0 or is_settlement):
        return True  # as from 00:05 to 00:00
    # 01:00 to 00:00 may also be whole days of starts, seen from the next zone to the east.
    is_utc_day = offsets[wall.argmin()] == HOUR
    doubtful = opens == 0 and (step < HOUR or (closes == 0 and not is_utc_day))
    is_named = is_aemo or "SETTLEMENTDATE" in header or (is_settlement and times[0] % DAY > 0)
    if doubtful or whole_days or is_named or is_last_moment:
        raise InputError(
            f"the stamps, which begin at {records.describe(int(wall.argmin()))}, may mark each "
            f"interval's start or its end{' (AEMO marks ends)' if is_named else ''}. Give {STAMPS}."
        )
    return False


def lengths_before(records: Records, ends: Ints) -> Ints:
    times, position = np.unique(ends, return_inverse=True)
    if len(times) < 2:
        if says(records.header(), "hour"):
            return np.full_like(ends, HOUR)
        raise InputError("one end stamp does not show when its interval starts. Export more rows.")
    return local_steps(times)[np.maximum(position - 1, 0)]
