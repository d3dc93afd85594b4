"""Knots that all states share, placed where their functions bend, and found without a search.

A level is a whole number of ticks from 0 to `TOP`, so sums of levels are exact. The ticks fall into
equal buckets. A bucket holds one knot at most, and lists the cell in which it begins.
"""

import math

import numpy as np

from baselines.solver.polylines import get, put
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers

BITS = 52
TOP = 1 << BITS
# How much accuracy matters is said for each of this many equal bins.
BIN_BITS = BITS - 4
BINS = TOP >> BIN_BITS

# The knots, the cell of each bucket and of `TOP`, a bucket's bits, and one over each cell's width.
Grid = tuple[Integers, Integers, int, Floats]
# For each bucket a rise in price and its moment, a bucket's bits, and each bin's weight.
Tally = tuple[Floats, int, Floats]

# Kinks in one bucket share a knot, so a cell has this many buckets, and a grid no fewer than that.
_BUCKETS_PER_CELL, _FEWEST_BUCKETS = 2, 4096
# A cell is this many halvings of a bucket wide at least. Rounding would swamp a sliver's slope.
_NARROWEST = 4


def count_buckets(cells: int) -> int:
    """For a grid of about this many cells."""
    return 1 << (max(_BUCKETS_PER_CELL * cells, _FEWEST_BUCKETS) - 1).bit_length()


@scalar_kernel
def bucket_bits(buckets: int) -> int:
    """The binary logarithm of a bucket's width."""
    return BITS - round(math.log2(buckets))


@scalar_kernel
def cell_at(grid: Grid, level: int) -> int:
    """At a knot, the cell to its left."""
    knots, cells, bits, _ = grid
    cell = cells[np.uintp(level >> bits)]
    return int(cell + (level > knots[np.uintp(cell + 1)]))


@scalar_kernel
def add_kink(tally: Tally, level: int, rise: float) -> None:
    kinks, bits, weights = tally
    rise *= weights[np.uintp(level >> BIN_BITS)]
    total, moment = get(kinks, level >> bits)
    put(kinks, level >> bits, total + rise, moment + rise * level)


@scalar_kernel
def place_knots(kinks: Floats, budget: float, knots: Integers, cells: Integers) -> int:
    """End a cell where its last tangent would pass `budget` below its first knot, at the centre
    of the bucket's kinks. So a large kink gets a knot of its own. Returns the number of knots."""
    bits = bucket_bits(len(kinks))
    narrowest, count, left, bend = 1 << (bits - _NARROWEST), 0, 0.0, 0.0
    knots[0] = 0
    for bucket in range(len(kinks)):
        cells[bucket] = count
        rise, moment = get(kinks, bucket)
        bend += moment - rise * left
        if bend > budget:
            low = max(float(bucket << bits), left + narrowest)
            high = float(min(((bucket + 1) << bits) - 1, TOP - narrowest))
            centre = moment / rise
            left = min(centre, high) if centre > low else low
            count, bend = count + 1, 0.0
            knots[np.uintp(count)] = int(left)
    cells[-1], knots[count + 1] = count, TOP
    return count + 2
