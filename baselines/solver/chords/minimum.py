"""The chords and cuts of one state's minimum (16), at the new knots.

From left to right, the minimum takes turns at two kinds of part (see `kinks`):

- The best move stays at a kink of the cost, and the next level rises with this one. The minimum is
  then a shifted copy of the continuation.
- The best next level stays at a knot of the continuation, and the move rises with the level. The
  minimum is then a straight line with a slope of the cost.

All levels here are on the continuation's scale, after the leak, so they run from `floor` to `TOP`.
"""

from typing import NamedTuple

import numpy as np

from baselines.solver.chords.functions import ChordFunction, interpolate, price_and_gap
from baselines.solver.chords.kinks import CostKinks
from baselines.solver.chords.knots import TOP, cell_at
from bess_env.compiled import fused_kernel, scalar_kernel
from bess_env.model.records import Floats, Integers


class LeakedKnots(NamedTuple):
    """The new knots after the leak. Loops over the floats can be vectorised."""

    ticks: Integers
    levels: Floats  # the same as floats
    indices: Floats  # 0, 1, 2, ...


class _Part(NamedTuple):
    """Some consecutive knots, and views of the minimum's rows at them."""

    knots: LeakedKnots
    chords: Floats
    cuts: Floats


@scalar_kernel
def steepest_price(future: ChordFunction, cost: CostKinks, floor: int) -> float:
    """The largest |slope| of the continuation, and of the cost's segments that the minimum has."""
    knots = future.grid.knots
    first_price, _ = price_and_gap(future, 0)
    last_price, _ = price_and_gap(future, len(knots) - 2)
    steepest = max(abs(first_price), abs(last_price))
    for kink in range(len(cost.moves) - 1):
        next_level = max(knots[cost.splits[kink]], floor)
        if next_level + cost.moves[kink] < TOP and next_level + cost.moves[kink + 1] > floor:
            steepest = max(steepest, abs(cost.slopes[kink]))
    return steepest


@scalar_kernel
def _part_up_to(minimum: ChordFunction, knots: LeakedKnots, first: int, level: int) -> _Part:
    """The knots from the one numbered `first` up to a level, which is included."""
    ticks, levels, indices = knots
    floor = ticks[0]
    # The grid is on the scale before the leak, so its answer may be off by rounding.
    stop = cell_at(minimum.grid, min(int((level - floor) * (TOP / (TOP - floor))), TOP))
    while stop < len(ticks) and ticks[np.uintp(stop)] <= level:
        stop += 1
    while ticks[np.uintp(stop - 1)] > level:
        stop -= 1
    within = LeakedKnots(ticks[first:stop], levels[first:stop], indices[first:stop])
    return _Part(within, minimum.chords[first:stop], minimum.cuts[first:stop])


@fused_kernel
def _write_shifted(
    part: _Part, future: ChordFunction, move: int, lift: float, constant: float, margin: float
) -> None:
    """Write `future(level - move) + lift`.

    That changes each cut's intercept by `lift - move * price`. The row of cuts changes by the
    integral of this, with `constant` as the constant of integration.
    """
    (ticks, levels, indices), chords, cuts = part
    # There are two loops, because only the second can be vectorised.
    for knot in range(len(ticks)):
        chords[knot], cuts[knot] = interpolate(future, ticks[knot] - move)
    for knot in range(len(ticks)):
        added = lift * levels[knot] + constant - margin * indices[knot]
        cuts[knot] = cuts[knot] - move * chords[knot] + added
        chords[knot] += lift


@fused_kernel
def _write_line(
    part: _Part, start: tuple[int, float, float], slope: float, intercept: float, margin: float
) -> None:
    """Write one chord and one cut. `start` is a level, with the two rows' entries there."""
    (_, levels, indices), chords, cuts = part
    level, chord, cut = start
    for knot in range(len(levels)):
        chords[knot] = chord + slope * (levels[knot] - level)
        cuts[knot] = cut + intercept * (levels[knot] - level) - margin * indices[knot]


@scalar_kernel
def _gap_at_slope(future: ChordFunction, left_cell: int, right_cell: int, slope: float) -> float:
    """The gap below the chords, where two cells meet, of a cut with a slope between theirs.

    That cut is a weighted mean of the two cells' cuts, which is below the truth as they are.
    """
    low, left_gap = price_and_gap(future, left_cell)
    high, right_gap = price_and_gap(future, right_cell)
    share = min(max((slope - low) / (high - low), 0.0), 1.0) if high > low else 0.0
    return left_gap + share * (right_gap - left_gap)


@scalar_kernel
def write_minimum(
    future: ChordFunction,
    cost: CostKinks,
    knots: LeakedKnots,
    margin: float,
    minimum: ChordFunction,
) -> tuple[int, float]:
    """Write the rows of `min over y of cost(y) + future(level - y)`, less its first value.

    Args:
        future: The continuation.
        cost: The step's cost, with its splits found.
        knots: The new knots after the leak.
        margin: Each cut is lowered by this over its cell's width, to allow for rounding.
        minimum: The new grid, and the rows to write.

    Returns:
        The best move from the first knot, and the continuation's chord at the level that it
        reaches. The minimum's first value follows from these.
    """
    floor = knots.ticks[0]
    first_cell = cell_at(future.grid, floor + 1)
    last_cell = len(future.grid.knots) - 2
    last_kink = len(cost.moves) - 1
    first_move = 0

    # The minimum is known up to `level`, where its rows are `chord` and `cut`.
    level = floor
    chord = cut = minimum.chords[0] = minimum.cuts[0] = 0.0
    written = 1
    for kink in range(len(cost.moves)):
        move = cost.moves[kink]
        split = cost.splits[kink]
        split_level = max(future.grid.knots[split], floor)

        # This kink's move is best until the next level reaches the split.
        end = min(split_level + move, TOP)
        if end > level:
            if level == floor:
                first_move = move
            future_chord, future_cut = interpolate(future, level - move)
            lift = chord - future_chord
            constant = cut - (future_cut - move * future_chord + lift * level)
            part = _part_up_to(minimum, knots, written, end)
            _write_shifted(part, future, move, lift, constant, margin)
            written += len(part.chords)
            future_chord, future_cut = interpolate(future, end - move)
            level = end
            chord = future_chord + lift
            cut = future_cut - move * future_chord + lift * end + constant

        # The next level then stays at the split, until the move reaches the cost's next kink.
        end = min(split_level + cost.moves[min(kink + 1, last_kink)], TOP)
        if end > level:
            if level == floor:
                first_move = floor - split_level
            slope = cost.slopes[kink]
            gap = _gap_at_slope(future, max(split - 1, first_cell), min(split, last_cell), slope)
            intercept = chord - slope * level - gap
            part = _part_up_to(minimum, knots, written, end)
            _write_line(part, (level, chord, cut), slope, intercept, margin)
            written += len(part.chords)
            chord += slope * (end - level)
            cut += intercept * (end - level)
            level = end
    return first_move, interpolate(future, floor - first_move)[0]
