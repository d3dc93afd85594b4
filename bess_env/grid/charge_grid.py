"""Even cells of charge, and what holding each charge for a step does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bess_env.compiled import scalar_kernel
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables

# Where trades move the price, a step's cost is curved. It is then traced with this many segments
# on each side of idling, or with one segment for each cell of the move.
FEW_SEGMENTS = 6
SEGMENT_PER_CELL = 0


class Grid(NamedTuple):
    """`cells + 1` evenly spaced charges, the *nodes*, for one battery or for each of a batch.

    A *position* is a charge counted in cells from the lowest node. Kernels take the grid whole.
    """

    models: Records  # (batteries,)
    knots: Floats  # the forecast error's distribution, as in `Tables`
    lows: Floats  # (batteries,) the lowest node, in MWh
    widths: Floats  # (batteries,) MWh in a cell
    cells: int
    segments: int  # on each side of a curved cost, or SEGMENT_PER_CELL
    leaked: Floats  # (batteries, cells + 1) each node's position after a step's leakage
    penalties: Floats  # (batteries, cells + 1) the penalty for starting a step at each node

    @property
    def charges(self) -> Floats:
        """The nodes of the first battery, in MWh."""
        return np.asarray(self.lows[0] + self.widths[0] * np.arange(self.cells + 1))

    def position(self, charges: Floats) -> Floats:
        return np.clip((charges - self.lows) / self.widths, 0, self.cells)

    def cell(self, charges: Floats) -> Integers:
        return self.position(charges).astype(np.int64).clip(max=self.cells - 1)

    def costs_at_price(self, prices: ArrayLike) -> Floats:
        """The costs (..., cells + 1) of an end at which each stored MWh earns `prices` (...)."""
        return np.asarray(np.multiply.outer(np.negative(prices), self.charges - self.lows[0]))

    def values_before_sale(self, prices: Floats) -> Floats:
        """The marginal values (rows, cells) after the last decision, if what has not leaked by the
        end earns `prices` (rows,). Each of several batteries has one row."""
        return np.asarray(prices[:, None] * np.diff(self.leaked))

    def integrate(self, marginal_values: Floats | NDArray[np.float32]) -> Floats:
        """The costs, starting at 0, at which a MWh in each cell has these marginal values.

        (..., rows, cells) become (..., rows, cells + 1). Each of several batteries has one row.
        """
        costs = np.zeros((*marginal_values.shape[:-1], self.cells + 1))
        np.cumsum(marginal_values * -self.widths[:, None], axis=-1, out=costs[..., 1:])
        return costs

    def marginal_values(self, costs: Floats) -> Floats:
        """The inverse of `integrate`: minus the slope in each cell, in money per MWh."""
        return np.asarray(np.diff(costs) / -self.widths[:, None])


def battery_grid(tables: Tables, cells: int) -> Grid:
    """A grid from the lowest charge of a scenario's battery to its capacity."""
    battery = tables.scenario.battery
    lows = np.array([battery.min_charge], np.float64)
    widths = np.array([battery.usable_capacity / cells])
    return make_grid(tables.model, tables.knots, tables.penalty, lows, widths, cells, FEW_SEGMENTS)


def make_grid(
    models: Records,
    knots: Floats,
    penalty_table: Floats,
    lows: Floats,
    widths: Floats,
    cells: int,
    segments: int,
) -> Grid:
    """A grid over any range of each battery's charge. The arguments are as in `Grid`."""
    shape = (len(models), cells + 1)
    grid = Grid(models, knots, lows, widths, cells, segments, np.empty(shape), np.empty(shape))
    _tabulate_holding(grid, penalty_table)
    return grid


@scalar_kernel
def _tabulate_holding(grid: Grid, penalty_table: Floats) -> None:
    for battery in range(len(grid.models)):
        model = grid.models[battery]
        low, width = grid.lows[battery], grid.widths[battery]
        for node in range(grid.cells + 1):
            charge = low + node * width
            grid.leaked[battery, node] = max((next_charge(model, charge, 0.0) - low) / width, 0.0)
            grid.penalties[battery, node] = deep_discharge_cost(model, penalty_table, charge)
