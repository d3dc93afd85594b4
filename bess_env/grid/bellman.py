"""One step of the recursion, for one battery in one situation.

Costs are arrays over the nodes, (cells + 1,). A `curve` is a step's cost from `trace_step_cost`.
"""

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.grid.charge_grid import Grid
from bess_env.grid.step_cost import discharge_for_move
from bess_env.model.records import Floats


@scalar_kernel
def interpolate(costs: Floats, position: float) -> float:
    below = min(max(int(position), 0), len(costs) - 2)
    return float(costs[below] + (position - below) * (costs[below + 1] - costs[below]))


@scalar_kernel
def apply_leakage(grid: Grid, battery: int, next_costs: Floats, continuation: Floats) -> None:
    """Fill in W(c) = V(leak(c)), where V is `next_costs`, from the start of the next step on."""
    if grid.models[battery].retention == 1:  # The usual case, and much quicker.
        for node in range(len(continuation)):
            continuation[node] = next_costs[node]
    else:
        for node in range(len(continuation)):
            continuation[node] = interpolate(next_costs, grid.leaked[battery, node])


@scalar_kernel
def bellman_step(curve: Floats, continuation: Floats, penalties: Floats, costs: Floats) -> None:
    """Fill in `costs[i] = penalties[i] + min over m of curve(m) + continuation(i + m)`.

    Both functions are piecewise linear, so a best move m is a vertex of the curve or ends on a
    node. Trying both kinds gives the exact minimum, convex or not. A node from which no move of
    the curve stays on the grid costs infinity.
    """
    for node in range(len(costs)):
        costs[node] = np.inf
    for vertex in range(len(curve)):
        try_vertex(curve[vertex, 0], curve[vertex, 1], continuation, costs)
    for segment in range(len(curve) - 1):
        _try_segment(curve, segment, continuation, costs)
    for node in range(len(costs)):
        costs[node] += penalties[node]


@scalar_kernel
def try_vertex(move: float, cost: float, continuation: Floats, costs: Floats) -> None:
    """Lower the cost at each node from which this one move does better."""
    down, up = int(np.floor(move)), int(np.ceil(move))
    fraction = move - down
    first = max(0, -down)
    stop = min(len(costs), len(costs) - up)
    # Loops over slices that start at 0 compile to vector instructions.
    lowered = costs[first:]
    below, above = continuation[first + down :], continuation[first + up :]
    if fraction == 0:  # The same as below, but quicker.
        for at in range(stop - first):
            lowered[at] = min(lowered[at], cost + below[at])
    else:
        for at in range(stop - first):
            lowered[at] = min(lowered[at], cost + below[at] + fraction * (above[at] - below[at]))


@scalar_kernel
def _try_segment(curve: Floats, segment: int, continuation: Floats, costs: Floats) -> None:
    """Lower the cost at each node from which a move inside this segment does better.

    Such a move ends at a local minimum of `slope * end + continuation[end]`, wherever it starts.
    """
    low, high = curve[segment, 0], curve[segment + 1, 0]
    shortest, longest = int(np.floor(low)) + 1, int(np.ceil(high)) - 1
    if shortest > longest:
        return
    slope = segment_slope(curve, segment)
    # Without the allowance, rounding would make many minima out of one flat range.
    flat = -slope - 1e-11 * (abs(slope) + abs(continuation[0]))
    nodes = len(costs)
    falling = True
    for end in range(nodes):
        rising = end == nodes - 1 or continuation[end + 1] - continuation[end] >= flat
        if falling and rising:
            first = max(0, end - longest)
            stop = min(nodes, end - shortest + 1)
            from_first = curve[segment, 1] + slope * (end - first - low) + continuation[end]
            lowered = costs[first:]
            for at in range(stop - first):
                lowered[at] = min(lowered[at], from_first - slope * at)
        falling = not rising


@scalar_kernel
def segment_slope(curve: Floats, segment: int) -> float:
    rise = curve[segment + 1, 1] - curve[segment, 1]
    return float(rise / (curve[segment + 1, 0] - curve[segment, 0]))


@scalar_kernel
def tie_friction(curve: Floats, continuation: Floats, share: float) -> float:
    """The money per cell that stops any move which gains less than a share of its turnover.

    Of moves that are equal but for rounding, `best_move` then takes the shortest.
    """
    turnover = abs(continuation[-1] - continuation[0]) / (len(continuation) - 1)
    for vertex in range(len(curve)):
        turnover = max(turnover, abs(curve[vertex, 1]) / max(abs(curve[vertex, 0]), 1e-9))
    return float(share * turnover)


@scalar_kernel
def best_move(
    curve: Floats, continuation: Floats, position: float, friction: float
) -> tuple[float, float]:
    """The m that minimises `curve(m) + continuation(position + m)`, and `curve(m)`.

    The position may lie between nodes. Idling must be allowed, and wins a tie. `friction` is from
    `tie_friction`.
    """
    top = len(continuation) - 1
    least_total = interpolate(continuation, position) - 1e-6 * friction
    chosen = chosen_cost = 0.0
    for vertex in range(len(curve)):
        move, cost = curve[vertex, 0], curve[vertex, 1]
        reached = position + move
        if 0 <= reached <= top:
            total = cost + friction * abs(move) + interpolate(continuation, reached)
            if total < least_total:
                least_total = total
                chosen, chosen_cost = move, cost
        # Then come the nodes that lie strictly between this vertex and the next.
        following = position + curve[min(vertex + 1, len(curve) - 1), 0]
        node = max(int(np.floor(reached)) + 1, 0)
        while node < following and node <= top:
            move = node - position
            cost = curve[vertex, 1] + segment_slope(curve, vertex) * (node - reached)
            total = cost + friction * abs(move) + continuation[node]
            if total < least_total:
                least_total = total
                chosen, chosen_cost = move, cost
            node += 1
    return chosen, chosen_cost


@scalar_kernel
def best_discharge(
    grid: Grid, battery: int, curve: Floats, continuation: Floats, charge: float, friction: float
) -> float:
    """`best_move` from a charge in MWh, as a discharge at the meter."""
    width = grid.widths[battery]
    position = min(max((charge - grid.lows[battery]) / width, 0.0), grid.cells)
    move = best_move(curve, continuation, position, friction)[0]
    return discharge_for_move(grid.models[battery], width, move)
