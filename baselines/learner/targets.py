"""Targets from one transition."""

from baselines.learner.network import Singles
from bess_env.grid.batches import back_up
from bess_env.grid.charge_grid import Grid
from bess_env.model.records import Floats, Records


def one_step_targets(grid: Grid, next_quotes: Records, next_values: Singles) -> Floats:
    """The marginal values before a transition, from the quote and the marginal values after it.

    `next_quotes` is (..., rows). `next_values` and the result are (..., rows, cells).
    """
    continuations = grid.integrate(next_values)
    earlier = back_up(grid, next_quotes.reshape(-1), continuations.reshape(-1, grid.cells + 1))
    return grid.marginal_values(earlier.reshape(continuations.shape))
