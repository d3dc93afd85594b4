"""One recorded series as intervals, and its means over other steps."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from bess_env.arrays import Floats, Integers, Mask
from bess_env.errors import InputError
from bess_env.history.calendar import show
from bess_env.reading.tables.units import full_header
from bess_env.scenarios.validation import MAX_MAGNITUDE

Series: TypeAlias = "pd.Series[float]"


@dataclass(frozen=True)
class Intervals:
    """A series without its blanks: each value holds for `lengths` seconds from `starts`.

    Times are whole seconds since 1970. `label` names the series in notes and errors.
    """

    label: str
    header: str
    notes: tuple[str, ...]  # what was assumed or changed so far
    zone: tzinfo
    is_stamped_at_end: bool  # whether a running total was read at each interval's end
    starts: Integers
    lengths: Integers
    values: Floats

    @classmethod
    def of(cls, label: str, series: Series) -> Self:
        if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
            raise InputError(
                f"{label}: must be a pandas Series indexed by time, as read_series gives."
            )
        if series.index.tz is None:
            raise InputError(f"{label}: the index has no time zone; set it with tz_localize.")
        if series.index.hasnans:
            raise InputError(f"{label}: the index has a missing time (NaT); drop that row.")
        if series.index.has_duplicates:
            twice = series.index[series.index.duplicated()][0]
            raise InputError(f"{label}: {show(twice)} occurs twice; keep one value for each time.")
        zone = series.index.tz
        series = series.sort_index()
        try:
            values = np.asarray(series.astype(np.float64), dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{label}: must hold numbers only.") from None
        if (huge := np.abs(values) > MAX_MAGNITUDE).any():
            at = int(huge.argmax())
            raise InputError(f"{label}: {values[at]:g} at {show(series.index[at])} is too large.")
        _require_values(label, values)
        starts = series.index.to_numpy(dtype="datetime64[s]").astype(np.int64)
        spacing = np.diff(starts)
        spacing = np.append(spacing, spacing[-1])
        # A jump longer than the steps around it is a gap, not a long interval.
        around = pd.Series(spacing).rolling(9, center=True, min_periods=1)
        usual = around.quantile(0.5, interpolation="lower").to_numpy(dtype=np.int64)
        lengths = np.minimum(spacing, usual)
        notes = tuple(series.attrs.get("notes", ()))
        at_end = series.attrs.get("stamps") == "end"
        rows = cls(label, full_header(series), notes, zone, at_end, starts, lengths, values)
        return rows.with_values(starts, lengths, values)

    def with_values(self, starts: Integers, lengths: Integers, values: Floats) -> Self:
        """The same series with other intervals, in any order. Those with NaN are left out."""
        _require_values(self.label, values)
        order = np.argsort(starts, kind="stable")
        kept = order[~np.isnan(values[order])]
        return replace(self, starts=starts[kept], lengths=lengths[kept], values=values[kept])

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def moment(self, seconds: int) -> pd.Timestamp:
        return pd.Timestamp(int(seconds), unit="s", tz=self.zone)

    def at(self, moments: Integers) -> Floats:
        """The value at each moment, or NaN where no interval holds it."""
        source = np.searchsorted(self.starts, moments, side="right") - 1
        is_held = (source >= 0) & (moments < (self.starts + self.lengths)[source])
        return np.where(is_held, self.values[source], np.nan)

    @property
    def end(self) -> int:
        return int(self.starts[-1] + self.lengths[-1])

    def between(self, start: int, end: int) -> Mask:
        return (self.starts + self.lengths > start) & (self.starts < end)

    def means(
        self, times: pd.DatetimeIndex, step: int, max_gap_hours: float
    ) -> tuple[Floats, list[str]]:
        """The mean over each step, and notes. A gap takes the last value: never a later one."""
        start = int(times[0].timestamp())
        end = start + len(times) * step
        ends = self.starts + self.lengths
        # Only the part of a gap up to the last step is filled.
        gaps = np.where(self.starts[1:] > start, self.starts[1:].clip(max=end) - ends[:-1], 0)
        if gaps.max() > max_gap_hours * 3600:
            before = int(gaps.argmax())
            gap = ends[before], self.starts[before + 1]
            opens, closes = (show(pd.Timestamp(t, unit="s", tz=times.tz)) for t in gap)
            hours = (gap[1] - gap[0]) / 3600
            raise InputError(
                f"{self.label}: no values from {opens} to {closes} ({hours:g} hours), past the "
                f"{max_gap_hours:g} hours that may be filled. Keep to one side of the gap with "
                "--end or --learn-from (--start in a fit, and in Python end or start). Or give "
                f"--max-gap-hours {np.ceil(hours):.0f} (max_gap_hours in Python), which makes up "
                "values for it."
            )
        means, missing = self._over_steps(start, len(times), step)
        notes = []
        if unknown := int(np.isnan(means).sum()):
            notes.append(f"Check: {self.label} has no value in the first {unknown:,} steps.")
        if len(filled := times[missing > 0]):
            last = f" and last at {show(filled[-1])}" if len(filled) > 1 else ""
            notes.append(
                f"Filled: {missing.sum() / 3600:g} h of {self.label} with the value before "
                f"the gap, first at {show(filled[0])}{last}."
            )
        lengths = self.lengths[self.between(start, end)]
        for verb, other in (("Averaged", lengths < step), ("Repeated", lengths > step)):
            if other.any():
                notes.append(
                    f"{verb}: {self.label}, from steps of {np.median(lengths[other]) / 60:g} "
                    f"to {step / 60:g} minutes."
                )
        return means, notes

    def known_means(self, start: int, count: int, step: int) -> Floats:
        """The mean over each step, or NaN where a part of it is missing."""
        means, missing = self._over_steps(start, count, step)
        return np.where(missing > 0, np.nan, means)

    def _over_steps(self, start: int, count: int, step: int) -> tuple[Floats, Floats]:
        """Each step's mean, and its seconds that were filled. Steps before any value are NaN.

        Time is cut at every edge of a step or an interval. Each piece then lies in one step, and
        takes the value of the last interval that began by its start.
        """
        edges = start + step * np.arange(count + 1)
        ends = self.starts + self.lengths
        cuts = np.concatenate([edges, self.starts, ends])
        cuts = np.sort(cuts[(cuts >= start) & (cuts <= edges[-1])], kind="stable")
        is_piece = np.diff(cuts) > 0
        begins = cuts[:-1][is_piece]
        seconds = np.diff(cuts)[is_piece]
        source = np.searchsorted(self.starts, begins, side="right") - 1
        of_step = (begins - start) // step
        # Summing departures from a step's first value keeps equal prices exactly equal.
        first = self.values[source[np.searchsorted(begins, edges[:-1])]]
        departures = (self.values[source] - first[of_step]) * seconds
        means = first + np.bincount(of_step, departures, count) / step
        means[edges[:-1] < self.starts[0]] = np.nan
        return means, np.bincount(of_step, seconds * (begins >= ends[source]), count).astype(float)


def _require_values(label: str, values: Floats) -> None:
    if (count := np.count_nonzero(~np.isnan(values))) < 2:
        raise InputError(f"{label}: has {count} values; choose another column.")
