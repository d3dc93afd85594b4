"""What the network's outputs mean on `BatterySuite-v1`, and the Bellman step and decision on them.

Energy is in capacities and money in the observation's price unit, as in `suite.v1.read`. A row
uses one of two sets of outputs:

- Without a second state, one marginal value for each cell of charge, less 1.
- With one, such values at each of its levels, and then the second price between each two levels,
  at half charge. That of a peak is a share of the demand charge.

The last output is the logarithm of the targets' variance, which only the training uses. A saved
agent depends on all of this, so a change needs a new version of its file format.
"""

from collections.abc import Iterator

import numpy as np

from baselines.learner.suite_grid import grid_for
from bess_env.arrays import Mask, Singles
from bess_env.errors import InputError
from bess_env.grid.batches import best_discharges, one_step_targets
from bess_env.grid.second_batches import back_up_levels, best_level_discharges
from bess_env.model.records import Floats, Records
from bess_env.suite.blind import Seen

# The levels lie closest where the suite's tasks need them. Past the last, nothing changes.
PEAKS = np.array([0, 0.12, 0.17, 0.21, 0.25, 0.29, 0.33, 0.38, 0.44, 0.51, 0.6, 0.75, 1, 2])
THROUGHPUTS_LEFT = np.array([8, 4, 2.5, 1.8, 1.5, 1.25, 1.05, 0.9, 0.75, 0.6, 0.45, 0.3, 0.15, 0])
LEVELS = len(PEAKS)
LEVEL_CELLS = 12  # of charge, at each level
_LEVEL_OUTPUTS = LEVELS * LEVEL_CELLS + LEVELS - 1


def output_count(cells: int) -> int:
    return cells + _LEVEL_OUTPUTS + 1


class ChargeValues:
    """The rows without a second state. `outputs` in the methods are their own `columns`."""

    columns = slice(0, -_LEVEL_OUTPUTS - 1)

    def __init__(self, models: Records, cells: int) -> None:
        self._grid = grid_for(models, cells)

    def final_targets(self, sale_prices: Floats) -> Floats:
        """The outputs of an episode's last step."""
        return self._grid.values_before_sale(sale_prices) - 1

    def earlier_targets(self, quotes: Records, outputs: Singles, unit_growth: Floats) -> Floats:
        """The outputs of the step before, whose price unit has since grown by this factor."""
        return one_step_targets(self._grid, quotes, 1 + outputs) * unit_growth[:, None] - 1

    def discharges(self, seen: Seen, outputs: Singles) -> Floats:
        costs = self._grid.integrate(1 + outputs)
        return best_discharges(self._grid, seen.quotes, costs, seen.charges, np.arange(len(costs)))


class LevelValues:
    """The rows with a demand charge or a throughput limit. The methods are as above."""

    columns = slice(-_LEVEL_OUTPUTS - 1, -1)

    def __init__(self, models: Records) -> None:
        self._is_limited = np.isfinite(models["throughput_limit"])
        if models["peak_price"][self._is_limited].any():
            raise InputError(
                "marginal learns one second price, and a task has both site.peak_price and "
                "battery.throughput_limit."
            )
        # The grid counts the energy delivered. Giving every battery the same limit makes a level
        # stand for the same throughput left in every task.
        limit = THROUGHPUTS_LEFT[0]
        models = models.copy()
        models["throughput_limit"][self._is_limited] = limit
        self._grid = grid_for(models, LEVEL_CELLS)
        self._levels = np.where(self._is_limited[:, None], limit - THROUGHPUTS_LEFT, PEAKS)
        # What an output of 1 adds to the cost from one level to the next.
        prices = np.where(self._is_limited, 1, -models["peak_price"])
        self._gap_costs = np.diff(self._levels) * prices[:, None]

    def final_targets(self, sale_prices: Floats) -> Floats:
        costs = self._grid.integrate(self._grid.values_before_sale(sale_prices))
        return self._outputs(costs[:, None].repeat(LEVELS, axis=1), np.ones(len(costs)))

    def earlier_targets(self, quotes: Records, outputs: Singles, unit_growth: Floats) -> Floats:
        costs = back_up_levels(self._grid, self._levels, quotes, self._costs(outputs))
        return self._outputs(costs, unit_growth)

    def discharges(self, seen: Seen, outputs: Singles) -> Floats:
        delivered = THROUGHPUTS_LEFT[0] - seen.models["throughput_limit"]
        seconds = np.where(self._is_limited, delivered, seen.second_states["peak"])
        costs, rows = self._costs(outputs), np.arange(len(outputs))
        return best_level_discharges(
            self._grid, self._levels, seen.quotes, costs, seen.charges, seconds, rows
        )

    def _costs(self, outputs: Singles) -> Floats:
        """The continuations, (rows, levels, cells + 1)."""
        values, second_prices = np.split(outputs, [LEVELS * LEVEL_CELLS], axis=1)
        by_level = 1 + values.reshape(-1, LEVELS, LEVEL_CELLS).swapaxes(0, 1)
        costs = np.ascontiguousarray(self._grid.integrate(by_level).swapaxes(0, 1))
        offsets = -costs[:, :, LEVEL_CELLS // 2]
        offsets[:, 1:] += np.cumsum(second_prices * self._gap_costs, axis=1)
        return np.asarray(costs + offsets[:, :, None])

    def _outputs(self, costs: Floats, unit_growth: Floats) -> Floats:
        """The inverse of `_costs`, but in the price unit of the step before."""
        values = self._grid.marginal_values(costs.swapaxes(0, 1)).swapaxes(0, 1)
        second_prices = np.diff(costs[:, :, LEVEL_CELLS // 2]) / self._gap_costs
        # A share of the demand charge is the same in any unit.
        second_prices *= np.where(self._is_limited, unit_growth, 1)[:, None]
        return np.hstack([values.reshape(len(costs), -1) * unit_growth[:, None] - 1, second_prices])


def split_rows(models: Records, outputs: int) -> Iterator[tuple[Mask, ChargeValues | LevelValues]]:
    """The rows of each kind that occurs, and their values in a network with so many outputs."""
    has_second = (models["peak_price"] > 0) | np.isfinite(models["throughput_limit"])
    if not has_second.all():
        yield ~has_second, ChargeValues(models[~has_second], outputs - output_count(cells=0))
    if has_second.any():
        yield has_second, LevelValues(models[has_second])


def discharges(seen: Seen, outputs: Singles) -> Floats:
    """The best discharge in each row, at the values that its outputs stand for."""
    chosen = np.empty(len(outputs))
    for rows, values in split_rows(seen.models, outputs.shape[1]):
        own = Seen._make(field[rows] for field in seen)
        chosen[rows] = values.discharges(own, outputs[rows, values.columns])
    return chosen
