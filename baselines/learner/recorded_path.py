"""Learning from one recorded path of prices.

The battery does not move the recorded prices, so one backward pass gives what stored energy went
on to earn at every step and charge. The first pass is that of perfect foresight, which overrates
energy, as it catches every spike. Later passes follow the network's own decisions, which is policy
iteration.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from baselines.learner.experience import Batch
from baselines.learner.network import Predict
from baselines.learner.settings import Settings
from bess_env.arrays import Singles
from bess_env.grid.charge_grid import battery_grid
from bess_env.grid.paths import backward_induction, costs_of_following
from bess_env.model.records import Floats, Records
from bess_env.model.storage import energy_drawn
from bess_env.model.tables import Tables

MEMBERS = 10
REFINEMENT = 3  # cells of a backward pass in each cell of the network
ROUNDS = (0, 0.25, 0.5, 1)  # the shares of the updates at which the rounds start and end
LARGEST_OUTPUT = 12.0  # The sinh of this many spreads is past any price.

# Spikes are few, so networks overfit soon. These hold for two years of five minutes. Fewer days get
# fewer updates, more decay and more noise, and longer steps get more decay.
USUAL_DAYS = 730
USUAL_MINUTES = 5
UPDATES = 1500
WEIGHT_DECAY = 0.4
NOISE = 0.4  # added to features, in their standard deviations
LATEST_NOISE = 0.25  # the share of that for the features of the last few steps

_STEPS_AT_ONCE = 20_000  # of a backward pass, which bounds its memory


@dataclass(frozen=True)
class Features:
    """What the network sees at each step of a path, and the units of what it answers."""

    table: Singles  # (steps, inputs)
    latest: int  # The first so many inputs describe the last few steps.
    level: Floats  # (steps,) a usual price, in money per MWh
    spread: Floats  # (steps,) a usual distance from it

    def marginal_values(self, predict: Predict, steps: slice) -> Floats:
        """Money per MWh that is stored after each step, (steps, cells), falling with the charge.

        An output u stands for `level + spread * sinh(u)`, which reaches spikes with small outputs.
        """
        outputs = predict(self.table[steps]).clip(-LARGEST_OUTPUT, LARGEST_OUTPUT)
        falling = np.sort(outputs)[:, ::-1]
        return np.asarray(self.level[steps, None] + self.spread[steps, None] * np.sinh(falling))


def settings_for(steps: int, step_hours: float) -> Settings:
    """The settings for a path of this length."""
    decay = WEIGHT_DECAY / _relative_length(steps, step_hours) ** 0.5
    return Settings(
        cells=16,
        width=64,
        depth=2,
        activation="silu",
        members=MEMBERS,
        batch_size=256,
        with_replacement=True,
        learning_rate=4e-3,
        warm_up=30,
        weight_decay=decay * (60 * step_hours / USUAL_MINUTES) ** 0.25,
        beta2=0.999,
        precondition=False,  # On so few days, SOAP earns less.
    )


def _relative_length(steps: int, step_hours: float) -> float:
    return min(steps * step_hours / 24 / USUAL_DAYS, 2)


class PathExperience:
    """The network is trained on features less `centre`, over `scale`.

    Args:
        tables: The battery, and the length of a step.
        quotes: (steps,), the path to learn from.
        prices: (steps,), the forward or the import price in those quotes.
        features: Of those steps. Any later ones are not read.
        cells: The network's outputs.
    """

    def __init__(
        self, tables: Tables, quotes: Records, prices: Floats, features: Features, cells: int
    ) -> None:
        steps = len(quotes)
        step_hours = tables.scenario.step_hours
        self._quotes = quotes
        self._cells = cells
        self._grid = battery_grid(tables, cells * REFINEMENT)
        # The first day's features are averages of next to nothing, so it is not learned from.
        self._rows = rows = slice(round(24 / step_hours), steps)

        self.centre: Singles = features.table[rows].mean(0, np.float64).astype(np.float32)
        table = features.table[:steps] - self.centre
        self.scale: Singles = table[rows].std(0, np.float64, ddof=1).astype(np.float32) + 0.05
        table /= self.scale
        self._features = replace(features, table=table)

        length = _relative_length(steps, step_hours)
        updates = round(UPDATES * length**0.5)
        self.updates = [
            round(stop * updates) - round(start * updates) for start, stop in pairwise(ROUNDS)
        ]
        self.input_noise = np.full(table.shape[1], NOISE / length**0.25, np.float32)
        self.input_noise[: features.latest] *= LATEST_NOISE

        # An error of one spread costs more where the spread is wide.
        spread = features.spread[rows, None]
        self._weights = (spread / spread.mean()).astype(np.float32)
        self._break_evens = np.arcsinh(self._in_spreads(_break_evens(tables, quotes, prices)))

    def collect(self, round_index: int, predict: Predict) -> Batch:
        targets = self._in_spreads(self._realised_values(predict if round_index else None))
        return Batch(self._features.table[self._rows], targets, self._weights, self._break_evens)

    def _in_spreads(self, values: Floats | Singles) -> Singles:
        rows = self._rows
        features = self._features
        relative = (values[rows] - features.level[rows, None]) / features.spread[rows, None]
        return np.asarray(relative, np.float32)

    def _realised_values(self, predict: Predict | None) -> Singles:
        """What a MWh that is stored after each step went on to earn, (steps, cells), in the hands
        of the network or else of perfect foresight."""
        grid = self._grid
        count = len(self._quotes)
        values = np.empty((count, self._cells), np.float32)
        # What is left at the end is sold at the usual price.
        sale_price = self._features.level[count - 1] / energy_drawn(grid.models[0], 1.0)
        final = grid.costs_at_price(sale_price)
        for stop in range(count, 0, -_STEPS_AT_ONCE):
            steps = slice(max(stop - _STEPS_AT_ONCE, 0), stop)
            if predict is None:
                costs = backward_induction(grid, self._quotes[steps, None], final)[:, 0]
            else:
                believed = self._features.marginal_values(predict, steps)
                next_costs = grid.integrate(believed.repeat(REFINEMENT, axis=1))
                costs = costs_of_following(grid, self._quotes[steps], next_costs, final)
            values[steps] = grid.marginal_values(costs[1:, ::REFINEMENT]) / REFINEMENT
            final = costs[0] - costs[0, 0]
        return values


def _break_evens(tables: Tables, quotes: Records, prices: Floats) -> Floats:
    """The marginal values above which a step charges, and below which it discharges, (steps, 2)."""
    little = 1e-4 * tables.scenario.battery.capacity * tables.scenario.step_hours
    discharges = np.array([-little, 0, little])
    savings = -np.diff(tables.step_costs(quotes, np.tile(discharges, (len(quotes), 1))))
    # Where a site's rules forbid the move, the plain price stands in.
    savings = np.where(np.isfinite(savings), savings, little * prices[:, None])
    return np.asarray(savings / np.diff([energy_drawn(tables.model[0], b) for b in discharges]))
