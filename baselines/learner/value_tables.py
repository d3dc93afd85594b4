"""What the learner of one scenario fills in, and how a Bellman step and a decision read it."""

from abc import ABC, abstractmethod

import numpy as np

from bess_env.arrays import Singles
from bess_env.grid.batches import best_discharges, one_step_targets
from bess_env.grid.charge_grid import Grid
from bess_env.grid.second_batches import back_up_levels, best_level_discharges
from bess_env.model.records import Floats, Integers, Records


class ValueTable(ABC):
    """`values` is (steps, states, ...), and describes the future after each step's decision.

    Every entry is linear in the future's cost, so a mean of targets is the target of the mean.
    `second_states` are records of `SECOND_STATE`.
    """

    def __init__(self, grid: Grid, values: Singles) -> None:
        self.grid = grid
        self.values = values

    @abstractmethod
    def final_targets(self, sale_prices: Floats) -> Floats:
        """The last step's values, with a row for each price at which the charge may be sold."""

    @abstractmethod
    def targets(self, step: int, states: Integers, quotes: Records) -> Floats:
        """The values of the step before this one, with a row for each state that may follow it."""

    @abstractmethod
    def best_discharges(
        self, step: int, states: Integers, quotes: Records, charges: Floats, second_states: Records
    ) -> Floats:
        """One for each of `states`. `quotes` are the step's, (all states,)."""

    @abstractmethod
    def virtual_prices(
        self, steps: Integers | int, states: Integers, charges: Floats, second_states: Records
    ) -> Floats:
        """The marginal value of stored energy. The arguments broadcast."""

    def _cells(self, charges: Floats) -> Integers:
        return self.grid.cell(charges).reshape(charges.shape)


class ChargeTable(ValueTable):
    """Without a second state, the values are marginal values, (steps, states, cells)."""

    def final_targets(self, sale_prices: Floats) -> Floats:
        return self.grid.values_before_sale(sale_prices)

    def targets(self, step: int, states: Integers, quotes: Records) -> Floats:
        return one_step_targets(self.grid, quotes, self.values[step, states])

    def best_discharges(
        self, step: int, states: Integers, quotes: Records, charges: Floats, second_states: Records
    ) -> Floats:
        distinct, rows = np.unique(states, return_inverse=True)
        continuations = self.grid.integrate(self.values[step, distinct])
        order = np.argsort(rows)  # Each state's cost is then traced only once.
        discharges = np.empty(len(rows))
        discharges[order] = best_discharges(
            self.grid, quotes[distinct], continuations, charges[order], rows[order]
        )
        return discharges

    def virtual_prices(
        self, steps: Integers | int, states: Integers, charges: Floats, second_states: Records
    ) -> Floats:
        return np.asarray(self.values[steps, states, self._cells(charges)], np.float64)


class LevelTable(ValueTable):
    """With a second state, the values are costs, (steps, states, levels, cells + 1).

    The two virtual prices are the slopes of these costs along the last two axes. Two tables of
    slopes would take twice the memory, and could disagree. `levels` are rising peaks in MW, or MWh
    delivered.
    """

    def __init__(self, grid: Grid, levels: Floats, values: Singles) -> None:
        super().__init__(grid, values)
        self.levels = levels
        self._field = "peak" if grid.models["peak_price"][0] else "throughput"

    def final_targets(self, sale_prices: Floats) -> Floats:
        costs = self.grid.integrate(self.grid.values_before_sale(sale_prices))
        return costs[:, None].repeat(len(self.levels), axis=1)

    def targets(self, step: int, states: Integers, quotes: Records) -> Floats:
        continuations = self.values[step, states].astype(np.float64)
        costs = back_up_levels(self.grid, self.levels[None], quotes, continuations)
        # Only differences matter. A constant would grow with the horizon, and use up the digits.
        return np.asarray(costs - costs[:, -1:, :1])

    def best_discharges(
        self, step: int, states: Integers, quotes: Records, charges: Floats, second_states: Records
    ) -> Floats:
        distinct, rows = np.unique(states, return_inverse=True)
        continuations = self.values[step, distinct].astype(np.float64)
        seconds = np.ascontiguousarray(second_states[self._field], np.float64)
        return best_level_discharges(
            self.grid, self.levels[None], quotes[distinct], continuations, charges, seconds, rows
        )

    def virtual_prices(
        self, steps: Integers | int, states: Integers, charges: Floats, second_states: Records
    ) -> Floats:
        band, share = self._bands(second_states)
        cell = self._cells(charges)

        def fall(level: Integers) -> Floats:
            costs = self.values[steps, states, level, cell].astype(np.float64)
            return np.asarray(costs - self.values[steps, states, level, cell + 1])

        return np.asarray(((1 - share) * fall(band) + share * fall(band + 1)) / self.grid.widths[0])

    def second_prices(
        self, steps: Integers, states: Integers, charges: Floats, second_states: Records
    ) -> Floats:
        """What one more MW paid for, or one more MWh left, saves. The arguments broadcast."""
        band = self._bands(second_states)[0]
        cell = self._cells(charges)
        share = self.grid.position(charges).reshape(charges.shape) - cell

        def rise(node: Integers) -> Floats:
            costs = self.values[steps, states, band + 1, node].astype(np.float64)
            return np.asarray(costs - self.values[steps, states, band, node])

        slopes = ((1 - share) * rise(cell) + share * rise(cell + 1)) / np.diff(self.levels)[band]
        # The levels end where the second state can no longer bind.
        if self._field == "peak":
            return np.where(second_states["peak"] > self.levels[-1], 0.0, -slopes)
        return np.where(second_states["throughput"] < self.levels[0], 0.0, slopes)

    def _bands(self, second_states: Records) -> tuple[Integers, Floats]:
        """The level below each second state, and the share of the way to the next."""
        places = np.interp(second_states[self._field], self.levels, np.arange(len(self.levels)))
        bands = np.minimum(places.astype(np.int64), len(self.levels) - 2)
        return bands, places - bands
