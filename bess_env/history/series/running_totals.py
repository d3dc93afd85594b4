"""Telling a meter's running total from the energy of each interval, and taking its differences.

The energy of intervals falls about as often as it rises. A total only rises, apart from a few
faults: it is reset, its digits roll over, the meter is replaced, or a logger writes a bad reading.
"""

from collections.abc import Sequence

import numpy as np

from bess_env.arrays import Floats, Mask
from bess_env.history.calendar import show
from bess_env.history.series.intervals import Intervals

_LEAST_RISES = 12  # Fewer may be chance, unless they are small beside the readings.
_RISES_PER_FALL = 4  # A total that starts again each day still rises far more often than it falls.
_FAR = 10  # usual rises; a reading so far from its neighbours is a fault
_LEAP = 200  # usual rises; no load takes so much in one interval


def find_running_totals(registers: Sequence[Floats]) -> list[bool]:
    """Which registers of one meter hold running totals. Each is an array without NaN.

    A register that seldom or never moves shows little by itself. It is a total if it seldom
    falls and another register is one.
    """
    sizes = [np.abs(values) for values in registers]  # Exports may count down from 0.
    found = [_rises_like_a_total(values) for values in sizes]
    if not any(found):
        return found
    return [
        is_total or _seldom_falls(values) for is_total, values in zip(found, sizes, strict=True)
    ]


def drifts_like_a_total(values: Floats) -> bool:
    """Whether the values move both ways, but by little beside their size, as a net meter's do."""
    changes = np.abs(np.diff(values))
    moves = changes[changes > 0]
    is_busy = len(moves) >= _LEAST_RISES
    return bool(is_busy and np.median(np.abs(values)) > _LEAP * np.quantile(moves, 0.9))


def _seldom_falls(values: Floats) -> bool:
    """The energy of intervals falls from about half of its values above 0."""
    return bool((np.diff(values) < 0).sum() <= 0.1 * (values[:-1] > 0).sum())


def _rises_like_a_total(values: Floats) -> bool:
    changes = np.diff(values)
    rises = changes[changes > 0]
    falls = int((changes < 0).sum())
    if len(rises) < max(3, _RISES_PER_FALL * falls):
        return False
    is_high = np.median(values) > _LEAP * np.median(rises)
    return bool(len(rises) >= _LEAST_RISES or is_high)


def differences(total: Intervals, max_gap_hours: float) -> Intervals:
    """The energy of each interval, from readings that were taken at the file's stamps.

    What a total gained across a gap is spread evenly over it. A gap is left open if it is longer
    than `max_gap_hours` and the total moved, or if a fault hides what passed.
    """
    readings = np.abs(total.values)
    usual = _usual_rise(readings)
    is_sound = ~_bad_readings(readings, usual)
    stamps = total.starts + total.lengths * total.is_stamped_at_end
    starts = stamps[is_sound]
    spans = np.diff(starts)
    counts = np.maximum(spans // total.lengths[is_sound][:-1], 1)  # intervals between readings
    changes = np.diff(readings[is_sound])
    is_leap = changes > _LEAP * usual * counts
    energies = np.where(is_leap, np.nan, _gains(readings[is_sound], usual * counts))

    was_still = np.append(False, changes[:-1] == 0)
    is_catching_up = was_still & (energies > _FAR * usual * counts)
    is_spread = (counts > 1) & (energies > 0)
    energies[is_spread & (spans > max_gap_hours * 3600)] = np.nan
    notes = []
    for note, moments in (
        ("Passed over: readings of {} that are out of order", stamps[~is_sound]),
        ("Assumed: {} was reset, rolled over or was replaced", starts[1:][changes < 0]),
        ("Check: {} leaps, as if replaced, and that gain is left out", starts[1:][is_leap]),
        ("Check: {} stands still and then jumps, as if it was stuck", starts[1:][is_catching_up]),
        ("Filled: gaps in {} with its gain across them", starts[:-1][is_spread & (energies > 0)]),
    ):
        if len(moments):
            first = show(total.moment(moments[0]))
            notes.append(f"{note.format(total.label)} ({len(moments):,}, first at {first}).")

    # Each span between two readings is cut into intervals of the series' own length.
    span_of = np.repeat(np.arange(len(spans)), counts)
    place = np.arange(len(span_of)) - (counts.cumsum() - counts)[span_of]
    edges = np.append(starts[span_of] + spans[span_of] * place // counts[span_of], starts[-1])
    values = (energies / counts)[span_of]
    return total.noting(*notes).with_values(edges[:-1], np.diff(edges), values)


def _usual_rise(readings: Floats) -> float:
    """A large rise that is still ordinary: the scale against which faults are told."""
    changes = np.diff(readings)
    changes = changes[changes != 0]
    previous = np.append(0.0, changes[:-1])
    undoes_a_fall = (previous < 0) & (changes >= -previous)
    rises = changes[(changes > 0) & ~undoes_a_fall]
    if not len(rises):
        return 0.0
    # In winter an export register mostly trickles, and its few sunny hours are no faults.
    large, rare = np.quantile(rises, [0.9, 0.99], method="lower")
    return float(max(large, rare / _FAR))


def _bad_readings(readings: Floats, usual: float) -> Mask:
    """The readings that dip or spike, after which the total goes on from where it was."""
    firsts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
    repeats = np.diff(firsts, append=len(readings))
    levels = readings[firsts]
    before, here, after = levels[:-2], levels[1:-1], levels[2:]
    # A daily total may also regain its level at once, but only after a night at 0.
    is_fault = (before - here > _FAR * usual) | (repeats[1:-1] <= 2) | (here > 0.9 * before)
    is_dip = (here < before) & is_fault
    is_spike = here - after > _FAR * usual
    is_spike &= here - before > _FAR * usual
    is_bad = np.zeros(len(levels), dtype=bool)
    is_bad[1:-1] = (after >= before) & (is_dip | is_spike)
    is_bad[0] = len(levels) > 1 and levels[0] == 0 and levels[1] > _LEAP * usual
    return np.repeat(is_bad, repeats)


def _gains(readings: Floats, usual: Floats) -> Floats:
    """The energy between readings, or NaN where a fall hides it."""
    before, after = readings[:-1], readings[1:]
    gains = after - before
    full_scale = 10 ** np.ceil(np.log10(np.maximum(before, 1.0)))
    is_rollover = (full_scale + gains < _FAR * usual) & (before > _LEAP * usual)
    # A reading of 0 after a reset hides what passed before the reset.
    is_reset = (after > 0) & (after < _FAR * usual) & (after < 0.9 * before)
    cases = [gains >= 0, is_rollover, is_reset]
    energies: Floats = np.select(cases, [gains, full_scale + gains, after], np.nan)
    return energies
