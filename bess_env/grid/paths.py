"""The recursion along paths whose quotes are all given, for a grid of one battery.

Every cost here is a V: it counts from the start of a step. `next_costs[t]` is the cost from the
start of step t + 1, on which step t decides.
"""

import numpy as np

from bess_env.compiled import kernel, scalar_kernel
from bess_env.grid.bellman import (
    apply_leakage,
    bellman_step,
    best_discharge,
    best_move,
    interpolate,
    tie_friction,
)
from bess_env.grid.charge_grid import Grid
from bess_env.grid.step_cost import curve_space, discharge_for_move, move_for, trace_step_cost
from bess_env.model.costs import wear_cost
from bess_env.model.records import Floats, Records
from bess_env.model.storage import battery_range, next_charge

_TIE = 1e-7  # See `tie_friction`. Rounding grows along a path, and must not cause a trade.


def backward_induction(
    grid: Grid, quotes: Records, final: Floats, keep: int | None = None, mixing: float = 0.0
) -> Floats:
    """The least cost from each step and node on, along each path.

    A path's V is first that of one Bellman step on its own V of the step after. It then becomes
    `(1 - mixing) * V + mixing * mean of V over the paths`.

    Args:
        grid: The battery.
        quotes: (steps, paths).
        final: The costs after the last step, (paths, cells + 1), or (cells + 1,) for all paths.
        keep: Return only so many of the first steps, to save memory.
        mixing: The probability at each step of going on along a path that is drawn afresh.

    Returns:
        (steps + 1, paths, cells + 1), or its first `keep`.
    """
    steps, paths = quotes.shape
    kept = np.empty((min(keep or steps + 1, steps + 1), paths, grid.cells + 1))
    costs = np.broadcast_to(final, kept.shape[1:]).copy()
    _induce(grid, np.ascontiguousarray(quotes), mixing, costs, kept)
    return kept


def follow(grid: Grid, quotes: Records, next_costs: Floats, charge: float) -> tuple[Floats, float]:
    """Each step's best discharge along one path from a charge, and the charge at the end.

    `quotes` is (steps,), and `next_costs` is (steps, cells + 1).
    """
    # Numba would compile the kernel anew for each layout of the arrays.
    return _follow(grid, np.ascontiguousarray(quotes), np.ascontiguousarray(next_costs), charge)


@kernel
def _induce(grid: Grid, quotes: Records, mixing: float, costs: Floats, kept: Floats) -> None:
    """`costs` is (paths, cells + 1). It starts as the final costs, and is stepped back in place."""
    steps, paths = quotes.shape
    space = curve_space(grid)
    continuation = np.empty(grid.cells + 1)
    mean = np.empty(grid.cells + 1)
    for step in range(steps, -1, -1):
        if step < steps:
            _step_back(grid, quotes[step], costs, space, continuation)
        if mixing:
            _mix(costs, mixing, mean)
        if step < len(kept):
            for path in range(paths):
                for node in range(grid.cells + 1):
                    kept[step, path, node] = costs[path, node]


@scalar_kernel
def _step_back(
    grid: Grid, quotes: Records, costs: Floats, space: Floats, continuation: Floats
) -> None:
    for path in range(len(quotes)):
        curve = space[: trace_step_cost(grid, 0, quotes[path], space)]
        apply_leakage(grid, 0, costs[path], continuation)
        bellman_step(curve, continuation, grid.penalties[0], costs[path])


@scalar_kernel
def _mix(costs: Floats, mixing: float, mean: Floats) -> None:
    paths, nodes = costs.shape
    for node in range(nodes):
        mean[node] = 0.0
    for path in range(paths):
        for node in range(nodes):
            mean[node] += costs[path, node]
    for node in range(nodes):
        mean[node] /= paths
    for path in range(paths):
        for node in range(nodes):
            costs[path, node] += mixing * (mean[node] - costs[path, node])


@kernel
def _follow(grid: Grid, quotes: Records, next_costs: Floats, charge: float) -> tuple[Floats, float]:
    discharges = np.empty(len(quotes))
    space = curve_space(grid)
    continuation = np.empty(grid.cells + 1)
    for step in range(len(quotes)):
        curve = space[: trace_step_cost(grid, 0, quotes[step], space)]
        apply_leakage(grid, 0, next_costs[step], continuation)
        friction = tie_friction(curve, continuation, _TIE)
        discharges[step] = best_discharge(grid, 0, curve, continuation, charge, friction)
        charge = next_charge(grid.models[0], charge, discharges[step])
    return discharges, charge


@kernel
def costs_of_following(grid: Grid, quotes: Records, next_costs: Floats, final: Floats) -> Floats:
    """Policy evaluation: what `follow` goes on to pay from each step and node.

    It decides on `next_costs`, right or wrong, and ends with the costs `final`, (cells + 1,).
    The result is (steps + 1, cells + 1).
    """
    costs = np.empty((len(quotes) + 1, grid.cells + 1))
    for node in range(grid.cells + 1):
        costs[-1, node] = final[node]
    space = curve_space(grid)
    believed = np.empty(grid.cells + 1)
    actual = np.empty(grid.cells + 1)
    for step in range(len(quotes) - 1, -1, -1):
        curve = space[: trace_step_cost(grid, 0, quotes[step], space)]
        apply_leakage(grid, 0, next_costs[step], believed)
        apply_leakage(grid, 0, costs[step + 1], actual)
        friction = tie_friction(curve, believed, _TIE)
        for node in range(grid.cells + 1):
            move, cost = best_move(curve, believed, float(node), friction)
            costs[step, node] = grid.penalties[0, node] + cost + interpolate(actual, node + move)
    return costs


@kernel
def break_evens(grid: Grid, next_costs: Floats, charge: float) -> tuple[float, float]:
    """The meter prices below which `follow` charges, and above which it discharges.

    A discharge b at the meter price p pays if `p * b` covers its wear and the rise in the
    continuation. Each move within reach has a price at which it just does, and the best counts.
    `next_costs` is (cells + 1,). A price is NaN where the battery cannot move that way.
    """
    model, width = grid.models[0], grid.widths[0]
    continuation = np.empty(grid.cells + 1)
    apply_leakage(grid, 0, next_costs, continuation)
    position = (charge - grid.lows[0]) / width
    least, most = battery_range(model, charge)
    lowest, highest = move_for(model, width, most), move_for(model, width, least)
    below = above = np.nan
    for node in range(grid.cells + 1):
        move = min(max(node - position, lowest), highest)
        if abs(move) > 1e-6:  # Over a shorter move, rounding would decide the price.
            discharge = discharge_for_move(model, width, move)
            rise = interpolate(continuation, position + move) - interpolate(continuation, position)
            price = (rise + wear_cost(model, discharge)) / discharge
            if move > 0:
                below = np.fmax(below, price)
            else:
                above = np.fmin(above, price)
    return below, above
