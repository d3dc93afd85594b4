"""One step of the recursion with a second state, for one battery in one situation.

Costs are arrays (levels, cells + 1), bilinear between their entries. `levels` are rising values of
the second state: MWh delivered, up to the battery's throughput limit if it has one, and else the
peak in MW. Outside them, costs are those of the nearest level.

Part of a step's curve leaves the second state as it is: charging under a throughput limit, and any
flow up to the peak. On that part a level takes `bellman_step`. The rest crosses the *bands* between
levels. There we try each vertex, and each move that ends on a node or on a level. In between, the
total is straight but for the bilinear term, so the minimum is exact up to a quarter of that term.
"""

import math
from typing import NamedTuple

import numpy as np

from bess_env.compiled import choose_kernel, kernel, scalar_kernel
from bess_env.grid.bellman import bellman_step, interpolate, segment_slope, try_vertex
from bess_env.grid.charge_grid import Grid
from bess_env.grid.step_cost import curve_space, discharge_for_move, move_for, trace_step_cost
from bess_env.model.records import SITE_QUOTE, Floats, Record
from bess_env.model.step import apply_peak
from bess_env.model.storage import throughput_left

_ROUNDING = 1e-9  # of a cell


class Space(NamedTuple):
    """Arrays to work in, so that a step allocates nothing."""

    curve: Floats
    part: Floats  # of that curve
    line: Floats  # (cells + 1,) the continuation between two levels
    rising: Floats  # (cells + 1,) the least cost of the moves that raise the second state


@kernel
def second_space(grid: Grid) -> Space:
    curve, nodes = curve_space(grid), grid.cells + 1
    part = np.empty((len(curve) + 2 * nodes, 2))
    return Space(curve, part, np.empty(nodes), np.empty(nodes))


class _Rise(NamedTuple):
    """A discharge b takes the second state to `idle + rate * b`, unless it is higher already."""

    idle: float
    rate: float
    width: float  # MWh in a cell


@scalar_kernel
def _market_demand(quote: Record) -> tuple[float, bool]:
    return -math.inf, False


@scalar_kernel
def _site_demand(quote: Record) -> tuple[float, bool]:
    """The net load that counts for the peak, and whether the site curtails in order to import."""
    if not quote.peak_surcharge:
        return -math.inf, False
    return quote.load - quote.solar, quote.import_price < 0 < quote.solar


_demand = choose_kernel(_market_demand, SITE_QUOTE, _site_demand, __name__)


@scalar_kernel
def _rise(grid: Grid, battery: int, quote: Record, second: float) -> _Rise:
    model, width = grid.models[battery], grid.widths[battery]
    if model.throughput_limit < math.inf:
        return _Rise(second, 1.0, width)
    return _Rise(_demand(quote)[0] / model.step_hours, -1 / model.step_hours, width)


@scalar_kernel
def _second_after(model: Record, rise: _Rise, move: float) -> float:
    return rise.idle + rise.rate * discharge_for_move(model, rise.width, move)


@scalar_kernel
def _move_to(model: Record, rise: _Rise, second: float) -> float:
    """The inverse of `_second_after`."""
    return move_for(model, rise.width, (second - rise.idle) / rise.rate)


@scalar_kernel
def _cut(curve: Floats, low: float, high: float, start: float, part: Floats) -> int:
    """Write the part of a curve from one move to another, and return its number of vertices.

    Unless `start` is NaN, each move from that position to a node becomes a vertex too.
    """
    move, end = max(low, curve[0, 0]), min(high, curve[-1, 0])
    if move > end:
        return 0
    vertex = count = 0
    while True:
        while vertex < len(curve) - 1 and curve[vertex + 1, 0] <= move:
            vertex += 1
        part[count, 0], part[count, 1] = move, curve[vertex, 1]
        if move > curve[vertex, 0]:
            part[count, 1] += segment_slope(curve, vertex) * (move - curve[vertex, 0])
        count += 1
        if move == end:
            return count
        to_node = np.floor(start + move + _ROUNDING) + 1 - start
        move = np.fmin(min(curve[vertex + 1, 0], end), to_node)


@scalar_kernel
def second_bellman_step(
    grid: Grid,
    battery: int,
    levels: Floats,
    quote: Record,
    continuation: Floats,
    costs: Floats,
    space: Space,
) -> None:
    """Fill in `costs`, which are V, from the `continuation` W. They include the demand charge.

    `quote` has no second state applied. It must be a copy, since this may apply one.
    """
    model, penalties, rising = grid.models[battery], grid.penalties[battery], space.rising
    # The curve is traced once, and the demand charge is added to it. But a site that curtails in
    # order to import does so up to its peak, and then each level has a curve of its own.
    retraces = _demand(quote)[1]
    added_price = 0.0 if retraces else model.peak_price
    idle_cost = quote.idle_cost
    top = len(levels) - 1
    curve = space.curve
    for level in range(top, -1, -1):
        if retraces:
            apply_peak(model, grid.knots, quote, levels[level])
        if retraces or level == top:
            curve = space.curve[: trace_step_cost(grid, battery, quote, space.curve)]
            for vertex in range(len(curve)):
                curve[vertex, 1] += quote.idle_cost - idle_cost

        rise = _rise(grid, battery, quote, levels[level])
        if model.throughput_limit < math.inf:
            low, high, last_band = 0.0, math.inf, top
            carried = math.inf
        else:
            # A move that raises the level above raises this one to the same peak, for the price of
            # the gap more. So only one band is new at each level.
            low, high, last_band = -math.inf, _move_to(model, rise, levels[level]), level
            carried = model.peak_price * (levels[min(level + 1, top)] - levels[level])
        for node in range(len(rising)):
            rising[node] = math.inf if level == top else rising[node] + carried
        for band in range(level, last_band + 1):
            if not _try_band(model, rise, curve, added_price, levels, band, continuation, space):
                break

        holding = space.part[: _cut(curve, low, high, math.nan, space.part)]
        own = costs[level]
        bellman_step(holding, continuation[level], penalties, own)
        for node in range(len(rising)):
            own[node] = min(own[node], rising[node] + penalties[node])


@scalar_kernel
def _try_band(
    model: Record,
    rise: _Rise,
    curve: Floats,
    price: float,
    levels: Floats,
    band: int,
    continuation: Floats,
    space: Space,
) -> bool:
    """Lower `space.rising` by the moves that end from this level to the next, at a `price` for each
    unit above this one. Returns whether there are any."""
    following = min(band + 1, len(levels) - 1)
    bottom = levels[band]
    ceiling = levels[following] if following > band else math.inf
    near = _move_to(model, rise, bottom)
    far = _move_to(model, rise, min(ceiling, model.throughput_limit))
    part = space.part[: _cut(curve, min(near, far), max(near, far), 0.0, space.part)]
    below, above, line = continuation[band], continuation[following], space.line
    for vertex in range(len(part)):
        move = part[vertex, 0]
        excess = _second_after(model, rise, move) - bottom
        share = excess / (ceiling - bottom)
        for node in range(len(line)):
            line[node] = below[node] + share * (above[node] - below[node])
        try_vertex(move, part[vertex, 1] + price * excess, line, space.rising)
    return len(part) > 0


@scalar_kernel
def _interpolate(costs: Floats, levels: Floats, second: float, position: float) -> float:
    below, above = 0, len(levels) - 1
    while above - below > 1:
        middle = (below + above) // 2
        if levels[middle] <= second:
            below = middle
        else:
            above = middle
    share = min(max((second - levels[below]) / (levels[above] - levels[below]), 0.0), 1.0)
    lower = interpolate(costs[below], position)
    return float(lower + share * (interpolate(costs[above], position) - lower))


@scalar_kernel
def best_second_discharge(
    grid: Grid,
    battery: int,
    levels: Floats,
    quote: Record,
    curve: Floats,
    continuation: Floats,
    charge: float,
    second: float,
    friction: float,
    part: Floats,
) -> float:
    """`best_discharge` from any charge and second state, on the nodes or between them.

    `curve` is traced with the peak applied, so the move that holds it exactly is a vertex.
    """
    model, width = grid.models[battery], grid.widths[battery]
    position = min(max((charge - grid.lows[battery]) / width, 0.0), grid.cells)
    rise = _rise(grid, battery, quote, second)
    lowest = max(-position, move_for(model, width, throughput_left(model, second)))
    highest = grid.cells - position
    chosen = 0.0
    least = _interpolate(continuation, levels, max(second, rise.idle), position) - 1e-6 * friction
    # The first round tries the vertices and the nodes, and each later one the move to a level.
    for level in range(-1, len(levels)):
        low, high = lowest, highest
        if level >= 0:
            crossing = _move_to(model, rise, levels[level])
            low, high = max(low, crossing), min(high, crossing)
        for vertex in range(_cut(curve, low, high, position, part)):
            move = part[vertex, 0]
            after = max(second, _second_after(model, rise, move))
            future = _interpolate(continuation, levels, after, position + move)
            total = part[vertex, 1] + friction * abs(move) + future
            if total < least:
                least, chosen = total, move
    return discharge_for_move(model, width, chosen)
