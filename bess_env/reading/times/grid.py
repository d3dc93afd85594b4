"""The regular time grid that most rows keep to, and what becomes of rows that are off it."""

import math
from collections.abc import Callable
from datetime import tzinfo

import numpy as np
import pandas as pd

from bess_env.arrays import Floats, Integers, Mask
from bess_env.errors import InputError
from bess_env.reading.cells.stamps import DAY, HOUR
from bess_env.reading.times.clock import both_passes, to_wall

MAX_INTERVALS = 5_000_000
_STRETCH = 8  # this many equal gaps in a row show a step length, and not missing rows
_MOST = 0.8  # the share of rows that makes a grid
_LAG = 120  # seconds by which a stamp may miss a boundary of a long step
_USUAL_STEPS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, HOUR)


def usual_step(times: Integers) -> int:
    """The step that sorted `times` mostly keep, or come near to."""
    gaps = np.diff(times)
    middle = int(np.sort(gaps)[len(gaps) // 2])
    if middle > 1.5 * HOUR or (HOUR % middle == 0 and (gaps == middle).mean() > 0.5):
        return middle
    return min(_USUAL_STEPS, key=lambda step: abs(math.log(step / middle)))


def snapped(wall: Integers, offsets: Floats, zone: tzinfo, valued: Mask) -> Integers:
    """Stamps that a logger wrote a little late or early, moved to the boundary that they mean."""
    times = np.unique(wall)
    if len(times) < 2 or not (times % 300).any():
        return wall
    step = usual_step(times)
    mark = 900 if step > HOUR else math.gcd(step, 900)  # zones differ by quarters of an hour
    tries = [(mark, min(step / 5, _LAG))]
    if step <= HOUR and 2 * np.bincount(times % mark).max() <= len(times):
        tries.append((step, step / 3))  # the stamps wander, so they keep no grid of their own
    for unit, reach in tries:
        nearest = (wall + unit // 2) // unit * unit
        distance = np.abs(wall - nearest)
        # A day's last second belongs to that day, so long steps move only back.
        near = (distance <= reach) & ((step <= HOUR) | (nearest <= wall))
        # Of several stamps near one boundary, the nearest with a value has it.
        rank = pd.Series(2 * distance + (wall > nearest) + np.where(valued & near, 0, DAY))
        best = rank.groupby(nearest - np.nan_to_num(offsets)).transform("min")
        early, late, _ = both_passes(nearest, zone)
        near &= (rank == best).to_numpy() | ((early != late) & np.isnan(offsets))
        if near[valued].mean() >= _MOST:
            return np.where(near, nearest, wall)
    return wall


def local_steps(times: Integers, stated: Integers | None = None) -> Integers:
    """The step length in each gap of sorted `times`. Markets change it, as from 60 to 15 minutes.

    `stated` has each interval's length as the file gives it, or 0.
    """
    gaps = np.diff(times)
    run = np.cumsum(np.diff(gaps, prepend=0) != 0)
    known = np.where((np.bincount(run)[run] >= _STRETCH) & (gaps <= HOUR), gaps, 0)
    if stated is not None:
        known = np.where(stated[:-1] > 0, stated[:-1], known)
    if not known.any():
        least = gaps.min()
        fits = least > HOUR or (least % 60 == HOUR % least == 0 and not (gaps % least).any())
        return np.full_like(gaps, least if fits else min(usual_step(times), HOUR))
    marked = pd.Series(np.where(known > 0, known, np.nan))
    before, after = marked.ffill().bfill().to_numpy(), marked.bfill().ffill().to_numpy()
    steps: Integers = np.where(gaps % before == 0, before, after).astype(np.int64)
    return steps


def out_of_step(times: Integers, stated: Integers) -> Mask:
    """The rows that lie off the grid of the others."""
    if len(times) < 2 or (steps := local_steps(times, stated)).min() > HOUR:
        return np.zeros(len(times), dtype=bool)
    if not (np.diff(times) % steps).any() and not (HOUR % steps).any():
        return np.zeros(len(times), dtype=bool)
    before, after = np.append(steps[0], steps), np.append(steps, steps[-1])
    step = np.minimum(before, after)
    phase = np.bincount(times % step).argmax()
    strays: Mask = ((times - phase) % step != 0) | (HOUR % step != 0)
    return strays


def are_extra(times: Integers, strays: Mask, valued: Mask) -> bool:
    """Whether the rows off the grid can be dropped: they are few, and each is near one on it."""
    regular = times[~strays]
    extra = times[strays & valued]
    if len(regular) < max(2, _MOST * (len(regular) + len(extra))):
        return False
    after = np.clip(np.searchsorted(regular, extra), 1, len(regular) - 1)
    distance = np.minimum(np.abs(extra - regular[after - 1]), np.abs(regular[after] - extra))
    return bool((distance < local_steps(regular)[after - 1]).all())


def held_means(
    times: Integers, values: Floats, zone: tzinfo, longest: float, describe: Callable[[int], str]
) -> tuple[Integers, Floats]:
    """Resample readings at uneven times with a zero-order hold, and return starts and means.

    Each reading holds until the next, for up to `longest` steps. A step that is less than half
    covered is NaN. `describe` names a reading by its index, for messages.
    """
    gap = usual_step(times)
    step = next((step for step in (300, 900, 1800) if gap <= step), HOUR)
    lasts = np.minimum(np.diff(times, append=times[-1] + min(gap, step)), longest * step)
    lasts = np.where(np.isnan(values), 0, lasts)
    shift = int((to_wall(times[:1], zone) - times[:1])[0])
    steps = np.full(len(times) - 1, step)
    grid = _fill((times + shift) // step * step - shift, steps, describe)
    edges = np.append(grid, grid[-1] + step)
    reading = np.maximum(np.searchsorted(times, edges, side="right") - 1, 0)
    into = np.clip(edges - times[reading], 0, lasts[reading])

    def integrals(rates: Floats) -> Floats:
        totals = np.append(0, np.cumsum(rates * lasts))
        return np.asarray(np.diff(totals[reading] + rates[reading] * into), dtype=np.float64)

    covered = integrals(np.ones_like(values))
    return grid, integrals(np.nan_to_num(values)) / np.where(2 * covered >= step, covered, np.nan)


def full_grid(
    times: Integers, stated: Integers, zone: tzinfo, describe: Callable[[int], str]
) -> Integers:
    """Sorted `times` with the starts of the missing intervals added."""
    if len(times) < 2:
        return times
    steps = local_steps(times, stated)
    if steps.min() > HOUR:
        return _coarse_grid(times, zone, describe)
    uneven = (np.diff(times) % steps != 0) | (HOUR % steps != 0)
    if uneven.any():
        raise step_error(describe(int(uneven.argmax()) + 1))
    return _fill(times, steps, describe)


def step_error(row: str) -> InputError:
    return InputError(
        f"{row} is out of step with the other rows. Correct or remove it: the intervals must be "
        "even and divide an hour."
    )


def _coarse_grid(times: Integers, zone: tzinfo, describe: Callable[[int], str]) -> Integers:
    """Days and blocks of hours follow the wall clock. Months are left as they are."""
    wall = to_wall(times, zone)
    for clock in (wall, times):
        gaps = np.diff(clock)
        step = int(gaps.min())
        if step > 0 and DAY % step == 0 and not (gaps % step).any():
            grid = _fill(clock, np.full_like(gaps, step), describe)
            missing = np.setdiff1d(grid, clock)
            return np.union1d(times, both_passes(missing, zone)[0] if clock is wall else missing)
    return times


def _fill(times: Integers, steps: Integers, describe: Callable[[int], str]) -> Integers:
    counts = np.diff(times) // steps
    if counts.sum() > MAX_INTERVALS:
        raise InputError(
            f"{describe(int(counts.argmax()) + 1)} follows a gap that takes the series past the "
            f"limit of {MAX_INTERVALS:,} intervals. Check the dates on both sides of it."
        )
    return np.concatenate([times[:1], times[0] + np.cumsum(np.repeat(steps, counts))])
