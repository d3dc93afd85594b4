"""Knots that all states share, placed where their functions bend, and found without a search.

A level is a whole number of ticks from 0 to `TOP`, so sums of levels are exact. The ticks fall into
equal buckets, and a bucket holds one knot at most. Its offset is the number that, added to one of
its levels, leaves the level's cell in the high bits: the sum carries just past the knot.
"""

import math

import numpy as np

from baselines.solver.polylines import get, put
from bess_env.compiled import fused_kernel, kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

BITS = 52
TOP = 1 << BITS
# How much accuracy matters is said for each of a few equal bins.
BIN_BITS = BITS - 4
BINS = TOP >> BIN_BITS

# The knots, the offset of each bucket and of `TOP`, a bucket's bits, and 1 over each cell's width.
Grid = tuple[Integers, Integers, int, Floats]
# For each bucket a rise in price and its moment, a bucket's bits, and each bin's weight.
Tally = tuple[Floats, int, Floats]

# Kinks in one bucket share a knot, so a cell has this many buckets, and a grid no fewer than that.
_BUCKETS_PER_CELL, _FEWEST_BUCKETS = 2, 4096
# A cell is this many halvings of a bucket wide at least. Rounding would swamp a sliver's slope.
_NARROWEST = 4


def one_cell() -> tuple[Integers, Integers]:
    """Its knots and its offsets."""
    return np.array([0, TOP]), np.array([0, -TOP])


def count_buckets(cells: int) -> int:
    """For a grid of about this many cells."""
    return 1 << (max(_BUCKETS_PER_CELL * cells, _FEWEST_BUCKETS) - 1).bit_length()


@scalar_kernel
def bucket_bits(buckets: int) -> int:
    """The binary logarithm of a bucket's width."""
    return BITS - round(math.log2(buckets))


@kernel
def make_grid(knots: Integers, offsets: Integers) -> Grid:
    per_width = np.empty(len(knots) - 1)
    for cell in range(len(per_width)):
        per_width[cell] = 1 / (knots[cell + 1] - knots[cell])
    return knots, offsets, bucket_bits(len(offsets) - 1), per_width


@scalar_kernel
def cell_at(grid: Grid, level: int) -> int:
    """At a knot, the cell to its left."""
    _, offsets, bits, _ = grid
    return int((level + offsets[np.uintp(level >> bits)]) >> bits)


@fused_kernel
def add_kink(tally: Tally, level: int, rise: float) -> None:
    kinks, bits, weights = tally
    rise *= weights[np.uintp(level >> BIN_BITS)]
    total, moment = get(kinks, level >> bits)
    put(kinks, level >> bits, total + rise, moment + rise * level)


@kernel
def place_knots(kinks: Floats, budget: float) -> Grid:
    """End a cell where its last tangent would pass `budget` below its first knot, at the centre
    of the bucket's kinks. So a large kink gets a knot of its own."""
    knots, offsets = np.empty(len(kinks) + 2, np.int64), np.empty(len(kinks) + 1, np.int64)
    width = TOP // len(kinks)
    narrowest, left, rises, moments = width >> _NARROWEST, 0.0, 0.0, 0.0
    count = offset = knots[0] = 0
    for bucket in range(len(kinks)):
        offsets[bucket], (rise, moment) = offset, get(kinks, bucket)
        rises, moments = rises + rise, moments + moment
        if moments - rises * left > budget:
            low = max(float(bucket * width), left + narrowest)
            high = float(min((bucket + 1) * width - 1, TOP - narrowest))
            left = min(max(low, moment / rise), high)
            count, rises, moments = count + 1, 0.0, 0.0
            knots[np.uintp(count)], offsets[bucket] = int(left), count * width - 1 - int(left)
        else:
            offset -= width
    offsets[-1], knots[count + 1] = offset, TOP
    return make_grid(knots[: count + 2].copy(), offsets)
