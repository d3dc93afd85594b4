"""The grid on which the learner values the batteries that a suite's observations show."""

import numpy as np

from bess_env.grid.charge_grid import SEGMENT_PER_CELL, Grid, make_grid
from bess_env.model.records import Records


def grid_for(models: Records, cells: int) -> Grid:
    """Over each battery's usable charge. Observations hold no forecast error or penalty table."""
    no_knots, no_penalty_table = np.empty((0, 3)), np.empty((0, 2))
    lows = np.ascontiguousarray(models["min_charge"])
    widths = (models["capacity"] - lows) / cells
    return make_grid(models, no_knots, no_penalty_table, lows, widths, cells, SEGMENT_PER_CELL)
