"""The minimisation (16), for activities whose cost and consumption do not depend on the level."""

from typing import NamedTuple, cast

import numpy as np

from baselines.solver.polylines import (
    Polylines,
    append,
    area,
    convex_piece_end,
    infimal_convolution,
    lower_envelope,
    magnitudes,
    put,
    restrict,
    rounding_bound,
)
from baselines.solver.problem import Approximation
from baselines.solver.threads import count_blocks, in_parallel
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

# For each row of its two functions, a lower envelope has at most that row and two crossings of two
# rows each.
_ENVELOPE_GROWTH = 5
_SPARE_ROWS = 16
_NO_ROOM = -1
# For a literal 0, Numba would compile each kernel that it is passed to once more.
_ZERO = cast(int, np.int64(0))

# The scratch polylines of one state's minimisation.
_BEST = 0  # the minimum so far
_PIECE_BEST = 1  # the minimum so far over one convex piece of the curve
_MERGED = 2  # the minimum over one piece of the curve and one of the continuation
_SPARE = 3  # for `lower_envelope`
_CONTINUATION = 4
_SCRATCH_POLYLINES = 5


class _Batch(NamedTuple):
    """The minima of the states from `first` up to `stop`, packed."""

    first: int
    stop: int
    points: Floats


def minimise_along_curves(
    curves: Approximation, continuation: ValueFunction, low: float, high: float
) -> Approximation:
    """For each state z, and at every level e in [low, high] at once:

        minimum(e, z) = min over y of { curve(y, z) + continuation(e - y, z) }

    where e - y must be in [low, high] too. Neither function need be convex. Each is cut into convex
    pieces, `infimal_convolution` solves every pair of pieces, and `lower_envelope` keeps the least.
    When both are convex, that is a single merge of two sorted lists.

    Args:
        curves: For each state, the least cost of consuming -y. Each includes y = 0. Their prices
            are the paper's virtual prices A.
        continuation: For each state, the expected cost from the next step on, over at least
            [low, high].
        low: The lowest level.
        high: The highest level.

    Returns:
        The minimum for each state. It is exact but for rounding, so it is too high or too low by no
        more than its curve is.
    """
    states, continuation_rows = continuation.prices.shape
    typical_rows = continuation_rows + int(curves.functions.starts[-1]) // states + _SPARE_ROWS
    starts = np.zeros(states + 1, np.int64)
    first_values = np.empty(states)
    roundings = curves.rounding.copy()
    # Numba is slow to take in named tuples.
    functions = curves.functions[:], continuation[:]

    def minimise_block(first: int, stop: int) -> list[_Batch]:
        """The size of a result is not known beforehand, so the room doubles until all fit."""
        batches = []
        rows = typical_rows
        while first < stop:
            points = np.empty(((stop - first) * rows, 2))
            scratch = np.empty((_SCRATCH_POLYLINES, 3 * _ENVELOPE_GROWTH * rows, 2))
            minima = points, starts, first_values, roundings
            reached, used = _minimise_states(*functions, low, high, first, stop, scratch, minima)
            batches.append(_Batch(first, reached, points[:used]))
            first = reached
            rows *= 2
        return batches

    blocks = count_blocks(states, continuation_rows // 2)
    batches = in_parallel(minimise_block, [states * block // blocks for block in range(blocks + 1)])
    for first, stop, _ in batches[1:]:  # Each batch has counted its rows from 0.
        starts[first + 1 : stop + 1] += starts[first]
    points = np.concatenate([each.points for each in batches]) if batches[1:] else batches[0].points
    minima = Polylines(points, starts, first_values)
    return Approximation(minima, curves.over, curves.under, roundings)


@scalar_kernel
def _useful_rows(curve: Floats, lowest: float, highest: float) -> tuple[int, int]:
    """The first and last row of the part of a curve that can hold an optimum.

    `lowest` and `highest` are the continuation's extreme prices. Where an end of the curve has a
    price beyond those, a move towards y = 0 is feasible and no worse.
    """
    first, last = 0, len(curve) - 1
    while last - first > 1 and curve[first + 1, 0] <= 0:
        is_kink = curve[first, 0] == curve[first + 1, 0]
        if not (is_kink or max(curve[first, 1], curve[first + 1, 1]) <= lowest):
            break
        first += 1
    while last - first > 1 and curve[last - 1, 0] >= 0:
        is_kink = curve[last, 0] == curve[last - 1, 0]
        if not (is_kink or min(curve[last, 1], curve[last - 1, 1]) >= highest):
            break
        last -= 1
    return first, last


@scalar_kernel
def _minimise_one(curve: Floats, future: Floats, scratch: Floats) -> tuple[int, int, int, float]:
    """Merge each convex piece of the curve with each of the continuation, and keep the least.

    Pieces are taken in order. So each minimum on the way is over two whole intervals, and is
    continuous, as a polyline must be. The result is left in `scratch[_BEST]`.

    Returns its number of rows, or `_NO_ROOM`; the merges made and the rows visited, which bound the
    rounding; and the error from levelling rounded prices and from jumps in the envelopes.
    """
    best = scratch[_BEST]
    spare = scratch[_SPARE]
    capacity = scratch.shape[1]
    size = merges = visited = _ZERO
    error = 0.0
    curve_start = _ZERO
    while curve_start < len(curve):
        curve_stop, levelled = convex_piece_end(curve, curve_start)
        error += levelled
        curve_piece = curve[curve_start:curve_stop]
        curve_rise = area(curve_piece, 0, len(curve_piece) - 1)

        # The first piece of either function has no rival, so its result is written in place.
        piece_best = scratch[_PIECE_BEST] if curve_start else best
        piece_size = _ZERO
        future_start = _ZERO
        while future_start < len(future):
            future_stop, levelled = convex_piece_end(future, future_start)
            future_piece = future[future_start:future_stop]
            rows = len(curve_piece) + len(future_piece)
            if _ENVELOPE_GROWTH * (size + piece_size + rows) > capacity:
                return _NO_ROOM, 0, 0, 0.0
            merged = scratch[_MERGED] if future_start else piece_best
            leading = infimal_convolution(curve_piece, future_piece, merged)
            if future_start:
                # The leading rows end the step on the kink, which the piece before has covered.
                gap = area(merged, 0, leading) - curve_rise
                rival = merged[leading:rows]
                piece_size, rows, jumps = lower_envelope(piece_best, piece_size, rival, gap, spare)
                error += jumps
            else:
                piece_size = rows
            merges += 1
            visited += rows
            error += levelled
            future_start = future_stop

        if curve_start:
            if _ENVELOPE_GROWTH * (size + piece_size) > capacity:
                return _NO_ROOM, 0, 0, 0.0
            gap = -area(future, 0, len(future) - 1)
            size, rows, jumps = lower_envelope(best, size, piece_best[:piece_size], gap, spare)
            visited += rows
            error += jumps
        else:
            size = piece_size
        curve_start = curve_stop
    return size, merges, visited, error


@kernel
def _minimise_states(
    curve_arrays: tuple[Floats, Integers, Floats],
    continuation: tuple[Floats, Floats, Floats],
    low: float,
    high: float,
    first_state: int,
    stop_state: int,
    scratch: Floats,
    minima: tuple[Floats, Integers, Floats, Floats],
) -> tuple[int, int]:
    """Write the minima of a range of states while there is room, and add to their `roundings`.

    Returns the first state that is not done, and the rows of `points` that are used.
    """
    curves = Polylines(*curve_arrays)
    levels, prices, future_first_values = continuation
    points, starts, first_values, roundings = minima
    used = _ZERO
    whole_future = scratch[_CONTINUATION, : prices.shape[1]]
    for state in range(first_state, stop_state):
        # The state's continuation, as a polyline on [low, high].
        for cell in range(len(levels) - 1):
            left, right = 2 * cell, 2 * cell + 1
            put(whole_future, left, levels[cell], prices[state, left])
            put(whole_future, right, levels[cell + 1], prices[state, right])
        start, end, future_skipped = restrict(whole_future, low, high)
        future = whole_future[start:end]
        future_area, future_variation, lowest, highest = magnitudes(future)

        # The part of the state's curve that matters against it.
        curve = curves.points[curves.starts[state] : curves.starts[state + 1]]
        start, end = _useful_rows(curve, lowest, highest)
        curve_skipped = area(curve, 0, start)
        curve = curve[start : end + 1]

        size, merges, visited, error = _minimise_one(curve, future, scratch)
        if size == _NO_ROOM or used + size > len(points):
            return state, used

        # The minimum begins where both functions begin, and each cut has skipped some of its rise.
        start, end, minimum_skipped = restrict(scratch[_BEST, :size], low, high)
        first_values[state] = (
            future_first_values[state]
            + (curves.first_values[state] + curve_skipped)
            + (future_skipped + minimum_skipped)
        )
        used = append(points, used, scratch[_BEST], start, end)
        starts[state + 1] = used

        curve_area, curve_variation, _, _ = magnitudes(curve)
        largest_level = max(abs(low), abs(high)) + max(-curve[0, 0], curve[-1, 0])
        variation = merges * curve_variation + visited / len(future) * future_variation
        largest_value = abs(future_first_values[state]) + abs(curves.first_values[state])
        largest_value += abs(curve_skipped)
        total_area = future_area + (curve_area + abs(future_skipped))
        roundings[state] += error + rounding_bound(
            visited, len(first_values), largest_value, total_area, largest_level * variation
        )
    return stop_state, used
