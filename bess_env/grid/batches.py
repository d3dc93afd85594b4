"""One step of the recursion in many rows at once, each with its own quote and continuation.

With several batteries in the grid, the rows run through them in turn, as often as need be.
"""

import numpy as np
from numpy.typing import NDArray

from bess_env.compiled import kernel
from bess_env.grid.bellman import apply_leakage, bellman_step, best_discharge, tie_friction
from bess_env.grid.charge_grid import Grid
from bess_env.grid.step_cost import curve_space, trace_step_cost
from bess_env.model.records import Floats, Integers, Records

_TIE = 1e-12  # See `tie_friction`. Saved agents were trained and scored with this.


def one_step_targets(grid: Grid, next_quotes: Records, next_values: NDArray[np.float32]) -> Floats:
    """`back_up` for marginal values: those before a transition, from the quote and those after it.

    `next_quotes` is (..., rows). `next_values` and the result are (..., rows, cells).
    """
    continuations = grid.integrate(next_values)
    earlier = back_up(grid, next_quotes.reshape(-1), continuations.reshape(-1, grid.cells + 1))
    return grid.marginal_values(earlier.reshape(continuations.shape))


@kernel
def back_up(grid: Grid, quotes: Records, continuations: Floats) -> Floats:
    """The continuations of the step before, from those of a step.

    `quotes` is (rows,). `continuations` and the result are (rows, cells + 1).
    """
    earlier = np.empty_like(continuations)
    space = curve_space(grid)
    costs = np.empty(grid.cells + 1)
    for row in range(len(quotes)):
        battery = row % len(grid.models)
        curve = space[: trace_step_cost(grid, battery, quotes[row], space)]
        bellman_step(curve, continuations[row], grid.penalties[battery], costs)
        apply_leakage(grid, battery, costs, earlier[row])
    return earlier


@kernel
def best_discharges(
    grid: Grid, quotes: Records, continuations: Floats, charges: Floats, rows: Integers
) -> Floats:
    """The best discharge from each of some charges, in MWh at the meter.

    Args:
        grid: The batteries.
        quotes: (rows,).
        continuations: (rows, cells + 1).
        charges: (decisions,), in MWh.
        rows: (decisions,), the row in which each decision is made. Neighbours that share a row
            share the work of tracing its cost, so sorted rows are quickest.
    """
    discharges = np.empty(len(charges))
    space = curve_space(grid)
    decision = 0
    while decision < len(rows):
        row = rows[decision]
        battery = row % len(grid.models)
        continuation = continuations[row]
        curve = space[: trace_step_cost(grid, battery, quotes[row], space)]
        friction = tie_friction(curve, continuation, _TIE)
        while decision < len(rows) and rows[decision] == row:
            charge = charges[decision]
            discharges[decision] = best_discharge(
                grid, battery, curve, continuation, charge, friction
            )
            decision += 1
    return discharges
