"""The knots that all states share: placing them where the values bend, and finding a level's cell.

Here a level is a whole number of *ticks* from 0 to `TOP`, so that sums of levels are exact.

The ticks are divided into equal *buckets*, each with one knot at most, so a level's cell is found
without a search. Each bucket has an offset such that

    cell = (level + offset of the level's bucket) // width of a bucket

The offset is chosen so that this sum reaches the next multiple of the width just past the knot.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.solver.polylines import get, put
from bess_env.compiled import fused_kernel, kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

BITS = 52
TOP = 1 << BITS
# The levels are also divided into 16 equal *bins*, each weighted by how much its accuracy matters.
BIN_BITS = BITS - 4
BINS = TOP >> BIN_BITS

# Kinks in one bucket must share a knot, so there are more buckets than cells.
_BUCKETS_PER_CELL = 2
_FEWEST_BUCKETS = 4096
# A cell is at least a bucket halved this many times. Rounding would swamp a narrower one's slope.
_MOST_HALVINGS = 4


class Grid(NamedTuple):
    knots: Integers  # (cells + 1,) rising from 0 to TOP
    offsets: Integers  # (buckets + 1,) the last is for TOP itself
    bucket_bits: int  # the binary logarithm of a bucket's width
    per_width: Floats  # (cells,) 1 over each cell's width


class KinkHistogram(NamedTuple):
    """The kinks of all states' functions, summed by bucket. A kink's size is its jump in price."""

    sums: Floats  # (buckets, 2) of weight * size, and of weight * size * level
    bucket_bits: int
    bin_weights: Floats  # (BINS,) for the state whose kinks are being added


def one_cell() -> tuple[Integers, Integers]:
    """The knots and the offsets of a grid with a single cell."""
    return np.array([0, TOP]), np.array([0, -TOP])


def count_buckets(cells: int) -> int:
    """A power of two that suits a grid of about this many cells."""
    return 1 << (max(_BUCKETS_PER_CELL * cells, _FEWEST_BUCKETS) - 1).bit_length()


@scalar_kernel
def bucket_bits(buckets: int) -> int:
    return BITS - round(math.log2(buckets))


@kernel
def make_grid(knots: Integers, offsets: Integers) -> Grid:
    per_width = np.empty(len(knots) - 1)
    for cell in range(len(per_width)):
        per_width[cell] = 1 / (knots[cell + 1] - knots[cell])
    return Grid(knots, offsets, bucket_bits(len(offsets) - 1), per_width)


@scalar_kernel
def cell_at(grid: Grid, level: int) -> int:
    """The cell that holds a level. At a knot, it is the cell to the left."""
    bucket = np.uintp(level >> grid.bucket_bits)
    return int((level + grid.offsets[bucket]) >> grid.bucket_bits)


@fused_kernel
def add_kink(histogram: KinkHistogram, level: int, size: float) -> None:
    size *= histogram.bin_weights[np.uintp(level >> BIN_BITS)]
    bucket = level >> histogram.bucket_bits
    total, moment = get(histogram.sums, bucket)
    put(histogram.sums, bucket, total + size, moment + size * level)


@kernel
def place_knots(sums: Floats, budget: float) -> Grid:
    """Lay cells from left to right, each as wide as the kinks in a histogram allow.

    A cell that begins at the level `left` ends in the first bucket where

        sum over its kinks of weight * size * (level - left)  >  budget

    The sum is how far the function at `left` is above the tangent at the cell's end. The knot goes
    at the centre of mass of that bucket's kinks, so a large kink gets a knot of its own.
    """
    buckets = len(sums)
    width = TOP // buckets
    narrowest = width >> _MOST_HALVINGS
    knots = np.empty(buckets + 2, np.int64)
    offsets = np.empty(buckets + 1, np.int64)
    knots[0] = 0
    cell = 0
    offset = 0
    left = 0.0
    cell_size = cell_moment = 0.0
    for bucket in range(buckets):
        offsets[bucket] = offset
        size, moment = get(sums, bucket)
        cell_size += size
        cell_moment += moment
        if cell_moment - cell_size * left > budget:
            low = max(float(bucket * width), left + narrowest)
            high = float(min((bucket + 1) * width - 1, TOP - narrowest))
            left = min(max(low, moment / size), high)
            cell += 1
            knots[np.uintp(cell)] = int(left)
            offsets[bucket] = cell * width - 1 - int(left)
            cell_size = cell_moment = 0.0
        else:
            offset -= width  # The next bucket is one width further on, and in the same cell.
    offsets[-1] = offset
    knots[cell + 1] = TOP
    return make_grid(knots[: cell + 2].copy(), offsets)
