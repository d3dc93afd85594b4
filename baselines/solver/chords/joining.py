"""The minimum for one state, joined from pieces of the future and the treads between them.

A function is two rows, both 0 at the first knot and linear between knots. `rises` are at or above
the truth. `cuts` are the integral of an intercept: in each cell, the line with that intercept and
the slope of `rises` is below the truth at every level.
"""

import numpy as np

from baselines.solver.chords.knots import TOP, Grid, cell_at
from baselines.solver.chords.turns import Corners
from bess_env.compiled import fused_kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

Function = tuple[Grid, Floats, Floats]  # with its rises and its cuts
# The minimum's knots on the future's scale, the same as floats, and their numbers from 0.
Places = tuple[Integers, Floats, Floats]


@scalar_kernel
def line(function: Function, cell: int) -> tuple[float, float]:
    """A cell's price, and how far its cut is below its chord."""
    (knots, _, _, per_width), rises, cuts = function
    left, right = np.uintp(cell), np.uintp(cell + 1)
    price = (rises[right] - rises[left]) * per_width[left]
    intercept = (cuts[right] - cuts[left]) * per_width[left]
    return price, rises[left] - price * knots[left] - intercept


@scalar_kernel
def steepest_price(future: Function, corners: Corners, floor: int) -> float:
    """In size, of the future and of the treads that the minimum will have."""
    (moves, treads, turns), knots = corners, future[0][0]
    steepest = max(abs(line(future, 0)[0]), abs(line(future, len(knots) - 2)[0]))
    for corner in range(len(turns) - 1):
        meeting = max(knots[turns[corner]], floor)
        if meeting + moves[corner] < TOP and meeting + moves[corner + 1] > floor:
            steepest = max(steepest, abs(treads[corner]))
    return steepest


@fused_kernel
def _rows_at(function: Function, level: int) -> tuple[float, float]:
    grid, rises, cuts = function
    cell = cell_at(grid, level)
    left, right = np.uintp(cell), np.uintp(cell + 1)
    part = (level - grid[0][left]) * grid[3][left]
    rise, cut = rises[left], cuts[left]
    return rise + part * (rises[right] - rise), cut + part * (cuts[right] - cut)


@scalar_kernel
def _stretch_to(
    minimum: Function, places: Places, first: int, level: int
) -> tuple[Places, Floats, Floats]:
    """The places and the rows of the knots from `first` up to a level."""
    (grid, rises, cuts), (ahead, levels, numbers) = minimum, places
    stop = cell_at(grid, min(int((level - ahead[0]) * (TOP / (TOP - ahead[0]))), TOP))
    while stop < len(ahead) and ahead[np.uintp(stop)] <= level:
        stop += 1
    while ahead[np.uintp(stop - 1)] > level:
        stop -= 1
    own = ahead[first:stop], levels[first:stop], numbers[first:stop]
    return own, rises[first:stop], cuts[first:stop]


@fused_kernel
def _copy(
    stretch: tuple[Places, Floats, Floats],
    future: Function,
    move: int,
    lift: float,
    base: float,
    drop: float,
) -> None:
    """Two loops, because only the second can work on several knots at once."""
    (ahead, levels, numbers), rises, cuts = stretch
    for knot in range(len(ahead)):
        rises[knot], cuts[knot] = _rows_at(future, ahead[knot] - move)
    for knot in range(len(ahead)):
        added = lift * levels[knot] + base - drop * numbers[knot]
        cuts[knot] = cuts[knot] - move * rises[knot] + added
        rises[knot] += lift


@fused_kernel
def _draw(
    stretch: tuple[Places, Floats, Floats],
    start: tuple[int, float, float],
    price: float,
    intercept: float,
    drop: float,
) -> None:
    ((_, levels, numbers), rises, cuts), (level, rise, cut) = stretch, start
    for knot in range(len(levels)):
        rises[knot] = rise + price * (levels[knot] - level)
        cuts[knot] = cut + intercept * (levels[knot] - level) - drop * numbers[knot]


@scalar_kernel
def join(
    future: Function, corners: Corners, places: Places, drop: float, minimum: Function
) -> tuple[int, float]:
    """Write the minimum's rows, with `drop` taken off each cell's share of the cuts. Returns the
    best move at the first knot, and the future's rise after that move."""
    (moves, treads, turns), knots = corners, future[0][0]
    level = floor = places[0][0]
    first_cell, last_cell = cell_at(future[0], floor + 1), len(knots) - 2
    rise = cut = minimum[1][0] = minimum[2][0] = 0.0
    knot, first_move = 1, 0
    for corner in range(len(turns)):
        move, turn = moves[corner], turns[corner]
        meeting = max(knots[turn], floor)
        end = min(meeting + move, TOP)
        if end > level:
            first_move = move if level == floor else first_move
            old_rise, old_cut = _rows_at(future, level - move)
            lift, stretch = rise - old_rise, _stretch_to(minimum, places, knot, end)
            base = cut - (old_cut - move * old_rise + lift * level)
            _copy(stretch, future, move, lift, base, drop)
            old_rise, old_cut = _rows_at(future, end - move)
            rise, cut = old_rise + lift, old_cut - move * old_rise + lift * end + base
            knot, level = knot + len(stretch[1]), end
        end = min(meeting + moves[min(corner + 1, len(turns) - 1)], TOP)
        if end > level:
            first_move = floor - meeting if level == floor else first_move
            # The mix of the two cuts at the meeting that has the tread's price is a cut too.
            low, left = line(future, max(turn - 1, first_cell))
            high, right = line(future, min(turn, last_cell))
            price, stretch = treads[corner], _stretch_to(minimum, places, knot, end)
            part = min(max((price - low) / (high - low), 0.0), 1.0) if high > low else 0.0
            intercept = rise - price * level - (left + part * (right - left))
            _draw(stretch, (level, rise, cut), price, intercept, drop)
            rise, cut = rise + price * (end - level), cut + intercept * (end - level)
            knot, level = knot + len(stretch[1]), end
    return first_move, _rows_at(future, floor - first_move)[0]
