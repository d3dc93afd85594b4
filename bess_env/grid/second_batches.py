"""`batches` with a second state: one step in many rows, each with its quote and continuation.

`levels` is (batteries, levels), with at least two that rise in each row. They need not be even. A
battery's are MWh delivered if its model has a throughput limit, and else peaks in MW. No model may
have both. Quotes have no second state applied.
"""

import numpy as np

from bess_env.compiled import kernel
from bess_env.grid.bellman import apply_leakage, tie_friction
from bess_env.grid.charge_grid import Grid
from bess_env.grid.second_bellman import best_second_discharge, second_bellman_step, second_space
from bess_env.grid.step_cost import trace_step_cost
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.step import apply_peak

_TIE = 1e-9  # See `tie_friction`.


@kernel
def back_up_levels(grid: Grid, levels: Floats, quotes: Records, continuations: Floats) -> Floats:
    """The continuations of the step before, from those of a step.

    `quotes` is (rows,). `continuations` and the result are (rows, levels, cells + 1). A
    continuation's level is the second state after the decision, whose rise is paid for already.
    """
    earlier = np.empty_like(continuations)
    space = second_space(grid)
    costs = np.empty(continuations.shape[1:])
    copies = quotes.copy()
    for row in range(len(quotes)):
        battery = row % len(grid.models)
        second_bellman_step(
            grid, battery, levels[battery], copies[row], continuations[row], costs, space
        )
        for level in range(len(costs)):
            apply_leakage(grid, battery, costs[level], earlier[row, level])
    return earlier


@kernel
def best_level_discharges(
    grid: Grid,
    levels: Floats,
    quotes: Records,
    continuations: Floats,
    charges: Floats,
    seconds: Floats,
    rows: Integers,
) -> Floats:
    """The best discharge from each of some charges and second states, in MWh at the meter.

    Args:
        grid: The batteries.
        levels: (batteries, levels).
        quotes: (rows,).
        continuations: (rows, levels, cells + 1).
        charges: (decisions,), in MWh.
        seconds: (decisions,), the second states, in the unit of the levels.
        rows: (decisions,), the row in which each decision is made.
    """
    discharges = np.empty(len(charges))
    space = second_space(grid)
    applied = quotes[:1].copy()
    for decision, row in enumerate(rows):
        battery = row % len(grid.models)
        second, continuation = seconds[decision], continuations[row]
        applied[0] = quotes[row]
        apply_peak(grid.models[battery], grid.knots, applied[0], second)
        curve = space.curve[: trace_step_cost(grid, battery, applied[0], space.curve)]
        discharges[decision] = best_second_discharge(
            grid,
            battery,
            levels[battery],
            applied[0],
            curve,
            continuation,
            charges[decision],
            second,
            tie_friction(curve, continuation[0], _TIE),
            space.part,
        )
    return discharges
