"""Where a stair's treads go into a convex future, and where the result then has its kinks."""

import numpy as np

from baselines.solver.chords.knots import TOP, Grid, Tally, add_kink, cell_at
from baselines.solver.polylines import get
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers

# For each corner of a stair, in ticks: its move, the price of the tread that follows it, and the
# future's knot at which that tread goes in.
Corners = tuple[Integers, Floats, Integers]


@scalar_kernel
def read_stair(stair: Floats, ticks_per_level: float, corners: Corners) -> None:
    """Write the moves and the prices. No move is longer than all levels."""
    moves, treads, _ = corners
    for corner in range(len(moves)):
        move, price = get(stair, min(2 * corner, len(stair) - 1))
        moves[corner] = int(min(max(move * ticks_per_level, -TOP), TOP))
        treads[corner] = price / ticks_per_level if 2 * corner < len(stair) else np.inf


@scalar_kernel
def _count_below(prices: Floats, price: float) -> int:
    """Of prices that rise but for rounding. Counting is faster than a search that branches."""
    count = 0
    for cell in range(len(prices) if len(prices) and prices[0] < price else 0):
        count += prices[cell] < price
    return count


@scalar_kernel
def _overshoot(prices: Floats, low: float, high: float) -> float:
    outside, worst = 0, 0.0
    for cell in range(len(prices)):
        outside += (prices[cell] < low) | (prices[cell] > high)
    for cell in range(len(prices) if outside else 0):
        worst = max(worst, low - prices[cell], prices[cell] - high)
    return worst


@scalar_kernel
def _tally(levels: Integers, move: int, prices: Floats, tally: Tally) -> None:
    last = prices[0]
    for cell in range(1, len(prices)):
        price, level = prices[np.uintp(cell)], levels[np.uintp(cell)] + move
        add_kink(tally, level, price - last)
        last = price


@scalar_kernel
def find_turns(
    grid: Grid,
    prices: Floats,
    floor: int,
    behind: Integers,
    corners: Corners,
    tally: Tally,
) -> float:
    """Write the knots at which the treads go in, and tally the minimum's kinks on the step's own
    scale, on which the future's knots are `behind`. Returns the most by which rounding has put a
    price on the wrong side of a tread."""
    moves, treads, turns = corners
    start, below, dent, stretch = cell_at(grid, floor + 1), -np.inf, 0.0, TOP / (TOP - floor)
    for corner in range(len(turns)):
        move, above = moves[corner], treads[corner]
        turn = len(prices) if above > prices[-1] else start + _count_below(prices[start:], above)
        first = max(cell_at(grid, min(max(floor - move, 0), TOP)), start)
        stop = min(cell_at(grid, min(max(TOP - move, 0), TOP)) + 1, turn)
        last, own_move = below, int(move * stretch)
        if first < stop:
            level, last = max(behind[first], 0) + own_move, prices[stop - 1]
            if 0 < level < TOP and below > -np.inf:
                add_kink(tally, level, prices[first] - below)
            dent = max(dent, _overshoot(prices[first:stop], below, above))
            # The change of scale rounds, which must not take a kink past the ends.
            while first + 1 < stop and behind[first + 1] + own_move <= 0:
                first += 1
            while first + 1 < stop and behind[stop - 1] + own_move >= TOP:
                stop -= 1
            _tally(behind[first:stop], own_move, prices[first:stop], tally)
        level = max(behind[turn], 0) + own_move
        if 0 < level < TOP and above - last < np.inf:
            add_kink(tally, level, above - last)
        turns[corner], start, below = turn, turn, above
    return dent
