"""A convex function of the level, enclosed between two parallel lines in each cell.

The upper line is the *chord* between two values that are at or above the truth. The lower line is a
*cut*, as in Benders' method: it is below the truth at every level, and not only in its own cell.

    chord in cell k:  chords[k] + price[k] * (level - knots[k])
    cut of cell k:    intercept[k] + price[k] * level

    price[k]     = (chords[k + 1] - chords[k]) / (knots[k + 1] - knots[k])
    intercept[k] = (cuts[k + 1] - cuts[k]) / (knots[k + 1] - knots[k])

So `cuts` holds the integral of the intercepts. Interpolating both rows at new knots then gives a
new cell the mean of the cuts that it covers, which is a cut too, and is parallel to the new chord.
"""

from typing import NamedTuple

import numpy as np

from baselines.solver.chords.knots import Grid, cell_at
from bess_env.compiled import fused_kernel, scalar_kernel
from bess_env.model.records import Floats

# The functions of all states are kept in one array of shape (2, states, knots), with these rows.
CHORDS, CUTS = 0, 1


class ChordFunction(NamedTuple):
    """One state's function, less its value at the first knot. So both rows begin with 0."""

    grid: Grid
    chords: Floats  # (knots,)
    cuts: Floats  # (knots,)


@scalar_kernel
def price_and_gap(function: ChordFunction, cell: int) -> tuple[float, float]:
    """A cell's slope, in money per tick, and how far its cut is below its chord."""
    grid, chords, cuts = function
    left, right = np.uintp(cell), np.uintp(cell + 1)
    price = (chords[right] - chords[left]) * grid.per_width[left]
    intercept = (cuts[right] - cuts[left]) * grid.per_width[left]
    return price, chords[left] - price * grid.knots[left] - intercept


@fused_kernel
def interpolate(function: ChordFunction, level: int) -> tuple[float, float]:
    """The entries that `chords` and `cuts` would have at a level."""
    grid, chords, cuts = function
    cell = cell_at(grid, level)
    left, right = np.uintp(cell), np.uintp(cell + 1)
    share = (level - grid.knots[left]) * grid.per_width[left]
    chord, cut = chords[left], cuts[left]
    return chord + share * (chords[right] - chord), cut + share * (cuts[right] - cut)


@fused_kernel
def widest_gap(function: ChordFunction, knots: Floats, so_far: float) -> float:
    """The largest gap between a chord and its cut in any cell, or `so_far` if that is more.

    `knots` are the grid's, as floats.
    """
    grid, chords, cuts = function
    # Counting can be vectorised and a maximum cannot, so that is taken only if it is needed.
    wider = 0
    for cell in range(len(knots) - 1):
        rise = chords[cell + 1] - chords[cell]
        cut = (rise * knots[cell] + cuts[cell + 1] - cuts[cell]) * grid.per_width[cell]
        wider += chords[cell] - cut > so_far
    if wider:
        for cell in range(len(knots) - 1):
            so_far = max(so_far, price_and_gap(function, cell)[1])
    return so_far
