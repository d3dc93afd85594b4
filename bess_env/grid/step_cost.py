"""A step's cost as a piecewise-linear function of the move.

A *move* is the energy that the step stores, in cells; it is negative for a discharge. A *curve*
has a row (move, cost) for each vertex, with the moves rising. The cost is the model's own, with
the best recourse, less that of idling.
"""

import numpy as np

from bess_env.compiled import kernel, scalar_kernel
from bess_env.grid.charge_grid import SEGMENT_PER_CELL, Grid
from bess_env.model.records import MAX_CORNERS, Floats, Record
from bess_env.model.step import (
    convex_piece,
    convex_piece_count,
    discharge_limits,
    least_cost,
    sharp_bends,
)
from bess_env.model.storage import discharge_for, energy_drawn

_ROUNDING = 1e-9  # of a segment's length


@kernel
def curve_space(grid: Grid) -> Floats:
    """An array with room for the vertices of any step on this grid."""
    return np.empty((2 * max(grid.segments, grid.cells) + MAX_CORNERS, 2))


@scalar_kernel
def move_for(model: Record, width: float, discharge: float) -> float:
    """The move that a discharge at the meter makes, on cells of `width` MWh."""
    return -energy_drawn(model, discharge) / width


@scalar_kernel
def discharge_for_move(model: Record, width: float, move: float) -> float:
    """The inverse of `move_for`."""
    return discharge_for(model, -move * width)


@scalar_kernel
def trace_step_cost(grid: Grid, battery: int, quote: Record, space: Floats) -> int:
    """Write one step's curve into an array from `curve_space`, and return the number of vertices.

    The curve covers the moves that the quote allows and the grid has room for. It is exact, unless
    trades move the price: then the cost is curved, and the segments are its chords.
    """
    model, width = grid.models[battery], grid.widths[battery]
    least, most = discharge_limits(model, quote)
    least = max(least, discharge_for_move(model, width, grid.cells))
    most = min(most, discharge_for_move(model, width, -grid.cells))
    # The second column holds each vertex's discharge, until the last loop puts its cost there.
    space[0, 0], space[0, 1] = move_for(model, width, most), most
    vertices = 1
    while space[vertices - 1, 1] > least:
        corner = _next_corner(model, quote, space[vertices - 1, 1], least)
        end = move_for(model, width, corner)
        if model.elasticity > 0:
            vertices = _subdivide(model, quote, width, grid.segments, end, space, vertices)
        space[vertices, 0], space[vertices, 1] = end, corner
        vertices += 1
    for vertex in range(vertices):
        discharge = space[vertex, 1]
        cost = least_cost(model, grid.knots, quote, discharge) if discharge else quote.idle_cost
        space[vertex, 1] = cost - quote.idle_cost
    return vertices


@scalar_kernel
def _next_corner(model: Record, quote: Record, discharge: float, least: float) -> float:
    """The largest discharge below this one at which a convex piece ends, down to `least`."""
    corner = least
    for piece in range(convex_piece_count(quote)):
        end = convex_piece(model, quote, piece)[0]
        if corner < end < discharge:
            corner = end
    return corner


@scalar_kernel
def _subdivide(
    model: Record,
    quote: Record,
    width: float,
    segments: int,
    end: float,
    space: Floats,
    vertices: int,
) -> int:
    """Add the vertices inside a curved piece, from the last vertex to the move `end`.

    They lie at the multiples of a segment's length, and at the sharp bends, which even segments
    would cut off. Returns the new count.
    """
    move = space[vertices - 1, 0]
    length = 1.0 if segments == SEGMENT_PER_CELL else (end - move) / segments
    first, second = sharp_bends(model, quote)
    bends = move_for(model, width, first), move_for(model, width, second)
    while True:
        following = (np.floor(move / length + _ROUNDING) + 1) * length
        for bend in bends:
            if move < bend < following:
                following = bend
        if not following < end - _ROUNDING * length:
            return vertices
        move = following
        space[vertices, 0], space[vertices, 1] = move, discharge_for_move(model, width, move)
        vertices += 1
