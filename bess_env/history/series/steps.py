"""The even steps on which series are joined."""

from collections.abc import Container, Mapping

import numpy as np
import pandas as pd

from bess_env.errors import InputError
from bess_env.history.calendar import Moment, parse_moment, show
from bess_env.history.series.intervals import Intervals
from bess_env.scenarios.limits import MAX_HORIZON

STEP_MINUTES = (5, 10, 15, 20, 30, 60, 120, 180, 240)
AHEAD_DAYS = 7
_FLOWS_UNDER_LIMIT = {
    "import_limit": ("load", "grid_import"),
    "export_limit": ("solar", "grid_export", "load"),
}


def common_steps(
    parts: Mapping[str, Intervals],
    step_minutes: int | None,
    start: Moment | None,
    end: Moment | None,
) -> tuple[pd.DatetimeIndex, int]:
    """The starts of the steps that every series covers, and their length in seconds."""
    prices = parts["prices"]
    first = max(int(part.starts[0]) for name, part in parts.items() if name != "price_forecast")
    last = min(part.end for part in parts.values())
    if start is not None:
        first = max(first, int(parse_moment("start", start, prices.zone).timestamp()))
    if end is not None:
        last = min(last, int(parse_moment("end", end, prices.zone, end=True).timestamp()))
    if step_minutes is None:
        longest = prices.lengths[prices.between(first, last)].max(initial=60 * STEP_MINUTES[0])
        step_minutes = int(longest) // 60
    if step_minutes not in STEP_MINUTES:
        raise InputError(
            f"Steps of {step_minutes} minutes cannot be used. Give --step-minutes (step_minutes "
            f"in Python) as one of {', '.join(map(str, STEP_MINUTES))}."
        )
    step = int(step_minutes) * 60
    local = prices.moment(first)
    first += -(local.hour * 3600 + local.minute * 60 + local.second) % step
    count = (last - first) // step
    if count < 2 or max(part.starts[0] for part in parts.values()) >= first + count * step:
        spans = [
            f"{name} from {show(prices.moment(part.starts[0]))} to {show(prices.moment(part.end))}"
            for name, part in parts.items()
        ]
        spans += [f"{k} {v}" for k, v in (("start", start), ("end", end)) if v is not None]
        raise InputError(f"No period is common to {'; '.join(spans)}.")
    if count > MAX_HORIZON:
        raise InputError(
            f"{count:,} steps are past the limit of {MAX_HORIZON:,}. "
            "Choose fewer dates, or longer steps with --step-minutes."
        )
    return pd.date_range(prices.moment(first), periods=count, freq=f"{step}s", name="time"), step


def steps_ahead(
    parts: Mapping[str, Intervals], times: pd.DatetimeIndex, step: int, end: Moment | None
) -> pd.DataFrame:
    """Each series' means over the steps after `times`, as far as the longest series reaches."""
    first = int(times[-1].timestamp()) + step
    last = min(max(part.end for part in parts.values()), first + AHEAD_DAYS * 86_400)
    if end is not None:
        last = min(last, int(parse_moment("end", end, times.tz, end=True).timestamp()))
    count = (last - first) // step
    later = pd.date_range(times[-1], periods=count + 1, freq=f"{step}s", name="time")[1:]
    columns = {name: part.known_means(first, count, step) for name, part in parts.items()}
    return pd.DataFrame(columns, index=later)


def limit_notes(
    parts: Mapping[str, Intervals], times: pd.DatetimeIndex, step: int, limits: Container[str]
) -> list[str]:
    """A site's limit holds at every moment, so a mean over a longer step makes it look looser."""
    notes = []
    for limit, names in _FLOWS_UNDER_LIMIT.items():
        given = [parts[name] for name in names if name in parts]
        if given and limit in limits:
            hidden = f"peaks that pass the {limit.replace('_', ' ')}"
            notes += averaging_note(given[0], times, step, hidden)
    return notes


def averaging_note(part: Intervals, times: pd.DatetimeIndex, step: int, hidden: str) -> list[str]:
    """A Check note if the steps average this series, which hides what `hidden` names."""
    first = int(times[0].timestamp())
    finer = part.between(first, first + len(times) * step) & (part.lengths < step)
    if part.lengths[finer].sum() < 2 * step:
        return []
    minutes = np.quantile(part.lengths[finer], 0.5, method="lower") / 60
    best = next(each for each in STEP_MINUTES if each >= minutes)
    since = show(part.moment(part.starts[finer][0]).tz_convert(times.tz))
    note = (
        f"Check: the steps of {part.label} are {minutes:g} minutes from {since}, and averaging "
        f"them to {step // 60} hides {hidden}. Give --step-minutes {best} (step_minutes in Python) "
        "to keep them."
    )
    return [note] if best * 60 < step else []


def dropped_note(part: Intervals, times: pd.DatetimeIndex, step: int) -> list[str]:
    """A note if the series reaches outside the steps that all series cover."""
    hours = (part.end - min(part.starts[0], times[0].timestamp()) - len(times) * step) / 3600
    if hours <= 0:
        return []
    note = f"Dropped: {hours:g} h of {part.label} outside the whole steps of all series."
    reaches_further = part.end >= times[-1].timestamp() + 2 * step
    return [f"{note} Only a plan reads on past them." if reaches_further else note]
