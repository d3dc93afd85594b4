"""All that the learner knows besides its observations: the battery, and what a step costs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bess_env.compiled import choose_kernel, kernel, scalar_kernel
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.market.curve import discharge_at_point
from bess_env.model.records import MAX_CORNERS, SITE_QUOTE, Floats, Integers, Record, Records
from bess_env.model.step import discharge_limits, least_cost
from bess_env.model.storage import discharge_for, energy_drawn, next_charge
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario

Features = NDArray[np.float32]

CELLS_PER_MOVE = 32
MIN_CELLS, MAX_CELLS = 16, 4096
# A scenario's table is held to this many prices, and one pass over it to this many comparisons.
MAX_PRICES, MAX_WORK = 2**25, 2e10


class Grid(NamedTuple):
    """Even cells of charge: one grid for all rows, or one for each."""

    lows: Floats  # MWh
    widths: Floats  # MWh
    cells: int

    def position(self, charges: Floats) -> Floats:
        """In cells from the low end."""
        return np.clip((charges - self.lows) / self.widths, 0, self.cells)

    def cell(self, charges: Floats) -> Integers:
        return self.position(charges).astype(np.int64).clip(max=self.cells - 1)


class StepCosts(NamedTuple):
    """The cost of a step as a polyline, (rows, points). A move is the fall in charge, in cells.

    Moves rise, and hold 0, the limits, every whole number between them and the cost's kinks.
    """

    moves: Floats
    costs: Floats


class Holding(NamedTuple):
    """What becomes of each charge of the grid by the next step, (1 or rows, cells + 1)."""

    positions: Floats  # after leakage
    penalties: Floats  # money


@dataclass(frozen=True, eq=False)
class Batteries:
    """One battery for all rows, or one for each."""

    models: Records
    knots: Floats  # of the forecast error
    penalty: Floats
    grid: Grid

    def step_costs(self, quotes: Records) -> StepCosts:
        models, (_, widths, cells) = self.models, self.grid
        up, down = (min(math.ceil(each.max()), cells) for each in _reach(models, widths))
        return StepCosts(*_trace(models, self.knots, quotes, widths, up, down))

    def holding(self) -> Holding:
        return Holding(*_hold(self.models, self.penalty, *self.grid))

    def discharges(self, moves: Floats) -> Floats:
        """MWh at the meter."""
        drawn, models = moves * self.grid.widths, self.models
        given, taken = drawn * models["discharge_efficiency"], drawn / models["charge_efficiency"]
        return np.asarray(np.where(drawn > 0, given, taken))


class KnownScenario:
    """A scenario's battery and costs. Its chain is thrown away first, so nothing here, not even
    a quote's marks or a scale, can depend on it."""

    def __init__(self, scenario: Scenario, grid: Grid | int) -> None:
        """`grid` may be the least number of cells."""
        states = scenario.exogenous.states
        blind = scenario.with_exogenous(initial=np.eye(states)[0], transition=np.eye(states))
        self._tables = tables = tabulate(blind)
        self.hours, self.states = scenario.hours, states
        if not isinstance(grid, Grid):
            grid = _grid_for(scenario, tables.model, grid)
        self.battery = Batteries(tables.model, tables.knots, tables.penalty, grid)

    def step_costs(self, steps: Integers | int, states: Integers) -> StepCosts:
        return self.battery.step_costs(self._tables.quotes[steps, states])

    def swings(self, steps: Integers, states: Integers) -> Floats:
        """What a full charge costs and a full discharge saves: one number for a step's cost."""
        quotes = self._tables.quotes[steps, states]
        least, most = self._tables.discharge_limits(quotes)
        return self._tables.step_costs(quotes, least) - self._tables.step_costs(quotes, most)

    def final_prices(self, states: Integers) -> Floats:
        """What a MWh that is stored after the last decision earns."""
        return np.asarray(self._tables.sale_prices[states] * self._tables.model["retention"])


def _reach(models: Records, widths: Floats | float) -> tuple[Floats, Floats]:
    """The most that one step can add to the charge and take from it, in cells."""
    return (
        models["charge_limit"] * models["charge_efficiency"] / widths,
        models["discharge_limit"] / models["discharge_efficiency"] / widths,
    )


def _grid_for(scenario: Scenario, models: Records, cells: int) -> Grid:
    """At least `cells`, and more for a slow battery, as far as memory and time allow."""
    battery, rows = scenario.battery, scenario.horizon * scenario.exogenous.states
    low, high = battery.min_charge, battery.capacity
    up, down = (float(each[0]) for each in _reach(models, 1.0))
    slowest = min((each for each in (up, down) if each > 0), default=high - low)
    if slowest * MAX_CELLS < CELLS_PER_MOVE * (high - low):
        # No grid resolves such small moves everywhere, so it covers what an episode can reach.
        steps, start = scenario.horizon + 1, battery.initial_charge
        leaked = low + (start - low) * float(models["retention"][0]) ** steps
        low = max(low, leaked - steps * max(down, slowest))
        high = min(high, start + steps * max(up, slowest))
    span = high - low
    wanted = max(cells, CELLS_PER_MOVE * span / slowest)
    swing = max(min(up, span) + min(down, span), slowest) / span
    affordable = min(MAX_CELLS, MAX_PRICES / rows, math.sqrt(MAX_WORK / rows / swing))
    count = max(MIN_CELLS, round(min(wanted, affordable)))
    return Grid(np.array([low]), np.array([span / count]), count)


@scalar_kernel
def _market_kinks(model: Record, quote: Record, discharges: Floats) -> int:
    """Where the meter price reaches an imbalance price, which is abrupt in a thin market."""
    if model.elasticity == 0:
        return 0
    discharges[0] = discharge_at_point(model, quote, 0.0, quote.shortfall)
    discharges[1] = discharge_at_point(model, quote, 0.0, quote.surplus)
    return 2


@scalar_kernel
def _site_kinks(model: Record, quote: Record, discharges: Floats) -> int:
    for corner in range(int(quote.corners)):
        discharges[corner] = quote.discharges[corner]
    return int(quote.corners)


_kinks = choose_kernel(_market_kinks, SITE_QUOTE, _site_kinks, __name__)


@kernel
def _trace(
    models: Records, knots: Floats, quotes: Records, widths: Floats, up: int, down: int
) -> tuple[Floats, Floats]:
    """Each row repeats its last point to the common length."""
    shape, kinks = (len(quotes), up + down + 1 + MAX_CORNERS), np.empty(MAX_CORNERS)
    moves, costs = np.empty(shape), np.empty(shape)
    for row in range(len(quotes)):
        model, width, quote = models[row % len(models)], widths[row % len(widths)], quotes[row]
        least, most = discharge_limits(model, quote)
        first = max(energy_drawn(model, least) / width, -up)
        last = min(energy_drawn(model, most) / width, down)
        count = _kinks(model, quote, kinks)
        for kink in range(count):
            kinks[kink] = energy_drawn(model, kinks[kink]) / width
        move, point = first, 0
        while True:
            discharge = min(max(discharge_for(model, move * width), least), most)
            moves[row, point] = move
            costs[row, point] = least_cost(model, knots, quote, discharge) - quote.idle_cost
            if move >= last:
                break
            following = min(np.floor(move) + 1, last)
            for kink in range(count):
                following = kinks[kink] if move < kinks[kink] < following else following
            move, point = following, point + 1
        moves[row, point:], costs[row, point:] = move, costs[row, point]
    return moves, costs


@kernel
def _hold(
    models: Records, penalty: Floats, lows: Floats, widths: Floats, cells: int
) -> tuple[Floats, Floats]:
    positions, penalties = np.empty((len(models), cells + 1)), np.empty((len(models), cells + 1))
    for row in range(len(models)):
        for point in range(cells + 1):
            charge = next_charge(models[row], lows[row] + point * widths[row], 0.0)
            positions[row, point] = max((charge - lows[row]) / widths[row], 0.0)
            penalties[row, point] = deep_discharge_cost(models[row], penalty, charge)
    return positions, penalties
