"""The minimum for one state, joined from pieces of the future and the treads between them.

A function is two rows, both 0 at the first knot and linear between knots. `rises` are at or above
the truth. `cuts` are the integral of an intercept: in each cell, the line with that intercept and
the slope of `rises` is below the truth at every level.
"""

import numpy as np

from baselines.solver.chords.knots import TOP, Grid, cell_at
from baselines.solver.chords.turns import Corners
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers

Function = tuple[Grid, Floats, Floats]  # with its rises and its cuts


@scalar_kernel
def line(function: Function, cell: int) -> tuple[float, float]:
    """A cell's price, and how far its cut is below its chord."""
    (knots, _, _, per_width), rises, cuts = function
    left, right = np.uintp(cell), np.uintp(cell + 1)
    price = (rises[right] - rises[left]) * per_width[left]
    intercept = (cuts[right] - cuts[left]) * per_width[left]
    return price, rises[left] - price * knots[left] - intercept


@scalar_kernel
def _rows_at(function: Function, level: int) -> tuple[float, float]:
    grid, rises, cuts = function
    cell = cell_at(grid, level)
    left, right = np.uintp(cell), np.uintp(cell + 1)
    part = (level - grid[0][left]) * grid[3][left]
    rise, cut = rises[left], cuts[left]
    return rise + part * (rises[right] - rise), cut + part * (cuts[right] - cut)


@scalar_kernel
def _copy(future: Function, levels: Integers, move: int, rises: Floats, cuts: Floats) -> None:
    for knot in range(len(levels)):
        rises[knot], cuts[knot] = _rows_at(future, levels[knot] - move)


@scalar_kernel
def _shift(
    levels: Floats, move: float, lift: float, base: float, rises: Floats, cuts: Floats
) -> None:
    for knot in range(len(levels)):
        cuts[knot] = (cuts[knot] - move * rises[knot]) + (lift * levels[knot] + base)
        rises[knot] += lift


@scalar_kernel
def _draw(levels: Floats, start: float, first: float, slope: float, row: Floats) -> None:
    for knot in range(len(levels)):
        row[knot] = first + slope * (levels[knot] - start)


@scalar_kernel
def _knots_up_to(grid: Grid, ahead: Integers, level: int) -> int:
    count = cell_at(grid, min(int((level - ahead[0]) * (TOP / (TOP - ahead[0]))), TOP))
    while count < len(ahead) and ahead[np.uintp(count)] <= level:
        count += 1
    while ahead[np.uintp(count - 1)] > level:
        count -= 1
    return count


@scalar_kernel
def join(
    future: Function, corners: Corners, ahead: Integers, levels: Floats, minimum: Function
) -> tuple[int, float, int, float]:
    """Write the minimum's rows, whose knots are `ahead` on the future's scale, and `levels` as
    floats. Returns the best move at the first, the future's rise after that move, the number of
    pieces, and the steepest price among them."""
    (moves, treads, turns), (grid, rises, cuts), knots = corners, minimum, future[0][0]
    level = floor = ahead[0]
    first_cell, last_cell = cell_at(future[0], floor + 1), len(knots) - 2
    steepest = max(abs(line(future, 0)[0]), abs(line(future, last_cell)[0]))
    rise = cut = rises[0] = cuts[0] = 0.0
    knot, pieces, first_move = 1, 0, 0
    for corner in range(len(turns)):
        move, turn = moves[corner], turns[corner]
        meeting = max(knots[turn], floor)
        end = min(meeting + move, TOP)
        if end > level:
            first_move, pieces = first_move if pieces else move, pieces + 1
            old_rise, old_cut = _rows_at(future, level - move)
            lift, stop = rise - old_rise, _knots_up_to(grid, ahead, end)
            base = cut - (old_cut - move * old_rise + lift * level)
            _copy(future, ahead[knot:stop], move, rises[knot:stop], cuts[knot:stop])
            _shift(levels[knot:stop], float(move), lift, base, rises[knot:stop], cuts[knot:stop])
            old_rise, old_cut = _rows_at(future, end - move)
            rise, cut = old_rise + lift, old_cut - move * old_rise + lift * end + base
            knot, level = stop, end
        end = min(meeting + moves[min(corner + 1, len(turns) - 1)], TOP)
        if end > level:
            first_move, pieces = first_move if pieces else floor - meeting, pieces + 1
            # The mix of the two cuts at the meeting that has the tread's price is a cut too.
            low, left = line(future, max(turn - 1, first_cell))
            high, right = line(future, min(turn, last_cell))
            price, stop = treads[corner], _knots_up_to(grid, ahead, end)
            part = min(max((price - low) / (high - low), 0.0), 1.0) if high > low else 0.0
            intercept = rise - price * level - (left + part * (right - left))
            _draw(levels[knot:stop], float(level), rise, price, rises[knot:stop])
            _draw(levels[knot:stop], float(level), cut, intercept, cuts[knot:stop])
            rise, cut = rise + price * (end - level), cut + intercept * (end - level)
            knot, level, steepest = stop, end, max(steepest, abs(price))
    return first_move, _rows_at(future, floor - first_move)[0], pieces, steepest
