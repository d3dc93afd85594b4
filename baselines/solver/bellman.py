"""The minimisation (16), for activities whose cost and consumption do not depend on the level."""

from typing import cast

import numpy as np

from baselines.solver.polylines import (
    Polylines,
    append,
    area,
    convex_run,
    convolve,
    extent,
    lower_envelope,
    put,
    restrict,
    rounding,
)
from baselines.solver.problem import Approximation
from baselines.solver.threads import count_blocks, in_parallel
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

# An envelope has at most this many rows for each of its two functions': that row, and two for each
# of two crossings.
_ENVELOPE_GROWTH = 5
_SPARE_ROWS = 16
_NO_ROOM = -1
# For a literal 0, Numba would compile each kernel that it is passed to once more.
_ZERO = cast(int, np.int64(0))


def minimise_along_curves(
    curves: Approximation, continuation: ValueFunction, low: float, high: float
) -> Approximation:
    """`min over y of curve(y) + continuation(level - y)` on [low, high], for each state.

    A curve is the least cost of consuming E = -y, so its prices are the virtual prices A. It
    includes y = 0, and the continuation covers [low, high]. Neither need be convex. The minimum
    is exact but for rounding, so it is over and under the truth by no more than the curve is.
    """
    points, starts, costs = curves.functions
    states, rows = continuation.prices.shape
    values, roundings, stops = (
        np.empty(states),
        curves.rounding.copy(),
        np.zeros(states + 1, np.int64),
    )
    given = points, starts, costs, *continuation, low, high, stops, values, roundings
    typical = rows + int(starts[-1]) // states + _SPARE_ROWS

    def minimise_block(first: int, stop: int) -> list[tuple[int, int, Floats]]:
        parts, room = [], typical
        while first < stop:
            found = np.empty(((stop - first) * room, 2))
            work = np.empty((5, 3 * _ENVELOPE_GROWTH * room, 2))
            reached, used = _minimise(*given, first, stop, work, found)
            parts.append((first, reached, found[:used]))
            first, room = reached, 2 * room
        return parts

    blocks = count_blocks(states, rows // 2)
    parts = in_parallel(minimise_block, [states * block // blocks for block in range(blocks + 1)])
    for first, stop, _ in parts[1:]:
        stops[first + 1 : stop + 1] += stops[first]
    points = np.concatenate([part[2] for part in parts]) if len(parts) > 1 else parts[0][2]
    return Approximation(Polylines(points, stops, values), curves.over, curves.under, roundings)


@scalar_kernel
def _useful_part(curve: Floats, lowest: float, highest: float) -> tuple[int, int]:
    """The first and last row without the ends whose prices are beyond all of the future's.
    From there, a move towards y = 0 is feasible and no worse."""
    first, last = 0, len(curve) - 1
    while last - first > 1 and curve[first + 1, 0] <= 0:
        upright = curve[first, 0] == curve[first + 1, 0]
        if not (upright or max(curve[first, 1], curve[first + 1, 1]) <= lowest):
            break
        first += 1
    while last - first > 1 and curve[last - 1, 0] >= 0:
        upright = curve[last, 0] == curve[last - 1, 0]
        if not (upright or min(curve[last, 1], curve[last - 1, 1]) >= highest):
            break
        last -= 1
    return first, last


@scalar_kernel
def _minimise_one(curve: Floats, future: Floats, work: Floats) -> tuple[int, int, int, float]:
    """Merge each convex stretch of the curve with each of the future, and keep the least.

    Stretches are taken in order, so every minimum on the way is that of two continuous functions
    on intervals, and is continuous itself. The result is left in `work[0]`. Returns its rows, the
    merges made, the rows visited, and the error from dents and jumps.
    """
    best, spare, room = work[0], work[3], work.shape[1]
    size = merges = visited = piece_start = _ZERO
    error = 0.0
    while piece_start < len(curve):
        piece_stop, raised = convex_run(curve, piece_start)
        piece = curve[piece_start:piece_stop]
        rise, error = area(piece, 0, len(piece) - 1), error + raised
        along = work[1] if piece_start else best
        rows = run_start = _ZERO
        while run_start < len(future):
            run_stop, raised = convex_run(future, run_start)
            run = future[run_start:run_stop]
            count = len(piece) + len(run)
            if _ENVELOPE_GROWTH * (size + rows + count) > room:
                return _NO_ROOM, 0, 0, 0.0
            merged = work[2] if run_start else along
            leading = convolve(piece, run, merged)
            if run_start:
                # The leading rows end the step at the kink, which the last run has offered.
                gap = area(merged, 0, leading) - rise
                rows, count, jumps = lower_envelope(along, rows, merged[leading:count], gap, spare)
                error += jumps
            else:
                rows = count
            run_start = run_stop
            merges, visited, error = merges + 1, visited + count, error + raised
        if piece_start:
            if _ENVELOPE_GROWTH * (size + rows) > room:
                return _NO_ROOM, 0, 0, 0.0
            gap = -area(future, 0, len(future) - 1)
            size, count, jumps = lower_envelope(best, size, along[:rows], gap, spare)
            visited, error = visited + count, error + jumps
        else:
            size = rows
        piece_start = piece_stop
    return size, merges, visited, error


@kernel
def _minimise(
    curves: Floats,
    starts: Integers,
    costs: Floats,
    levels: Floats,
    prices: Floats,
    first_values: Floats,
    low: float,
    high: float,
    stops: Integers,
    values: Floats,
    roundings: Floats,
    first: int,
    stop: int,
    work: Floats,
    found: Floats,
) -> tuple[int, int]:
    """Do states from `first` while there is room. Returns the next state and the rows found."""
    used, whole = _ZERO, work[4, : prices.shape[1]]
    for state in range(first, stop):
        for cell in range(len(levels) - 1):
            put(whole, 2 * cell, levels[cell], prices[state, 2 * cell])
            put(whole, 2 * cell + 1, levels[cell + 1], prices[state, 2 * cell + 1])
        start, end, cut_off = restrict(whole, low, high)
        future = whole[start:end]
        bulk, travel, lowest, highest = extent(future)
        curve = curves[starts[state] : starts[state + 1]]
        start, end = _useful_part(curve, lowest, highest)
        curve, skipped = curve[start : end + 1], area(curve, 0, start)
        size, merges, visited, error = _minimise_one(curve, future, work)
        if size == _NO_ROOM or used + size > len(found):
            return state, used
        start, end, rise = restrict(work[0, :size], low, high)
        values[state] = first_values[state] + (costs[state] + skipped) + (cut_off + rise)
        stops[state + 1] = used = append(found, used, work[0], start, end)

        curve_bulk, curve_travel, _, _ = extent(curve)
        reach = max(abs(low), abs(high)) + max(-curve[0, 0], curve[-1, 0])
        travel = merges * curve_travel + visited / len(future) * travel
        size_of_values = abs(first_values[state]) + abs(costs[state]) + abs(skipped)
        bulk += curve_bulk + abs(cut_off)
        roundings[state] += error + rounding(
            visited, len(values), size_of_values, bulk, reach * travel
        )
    return stop, used
