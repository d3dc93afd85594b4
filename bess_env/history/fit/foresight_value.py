"""What perfect foresight saves on a path: the statistic by which a fit is tuned and judged.

It counts a battery's size, power, losses and wear, and nothing else, on a coarse grid of charge.
That is enough to compare paths, and quick enough for thousands of weeks. The exact foresight of
the backtest is the solver's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bess_env.grid.charge_grid import battery_grid
from bess_env.grid.paths import backward_induction
from bess_env.model.records import Floats, Records
from bess_env.model.tables import Tables, complete_quotes, tabulate
from bess_env.scenarios import Battery, Scenario, Site

CELLS = 32
_STEPS_AT_ONCE = 10_000  # Their quotes fit into the processor's cache.


@dataclass(frozen=True)
class Paths:
    """Arrays of (paths, steps). A market counts as a site with one price and no net load."""

    buy: Floats
    sell: Floats
    net_load: Floats
    sells_at_end: bool  # whether what is left earns the last price, or nothing


def weekly_foresight(paths: Paths, battery: Battery, step_hours: float) -> Floats:
    """The savings in each week, from empty, scaled so that their mean is that of a whole week."""
    week = round(168 / step_hours)
    plain = battery.replace(self_discharge=0, deep_discharge=None)
    # This scenario lends its battery and the form of its quote. Its final price is 1 or 0, so its
    # sale price is what a stored MWh earns at the end for each unit of a path's last price.
    site = Site(import_price=np.ones(()), final_price=float(paths.sells_at_end))
    tables = tabulate(Scenario(horizon=1, step_hours=step_hours, battery=plain, site=site))
    grid = battery_grid(tables, CELLS)
    savings: list[float] = []
    for batch in _batches(paths, week):
        final = grid.costs_at_price(batch.buy[:, -1] * tables.sale_prices)
        costs = backward_induction(grid, _quotes(batch, tables), final, keep=1)
        savings.extend(-costs[0, :, 0])
    return np.asarray(np.multiply(savings, len(savings) * week / paths.buy.size))


def _batches(paths: Paths, week: int) -> Iterator[Paths]:
    """The whole weeks, a few at a time, and then the part of a week that ends a record."""
    series = [each.reshape(-1) for each in (paths.buy, paths.sell, paths.net_load)]
    whole = paths.buy.size // week * week
    starts = range(0, whole, max(_STEPS_AT_ONCE // week, 1) * week)
    for start, stop in pairwise([*starts, whole, paths.buy.size]):
        if length := min(stop - start, week):
            buy, sell, net_load = (each[start:stop].reshape(-1, length) for each in series)
            yield Paths(buy, sell, net_load, paths.sells_at_end)


def _quotes(paths: Paths, tables: Tables) -> Records:
    """(steps, paths)."""
    quotes = tables.quotes.repeat(paths.buy.size).reshape(paths.buy.T.shape)
    quotes["import_price"] = paths.buy.T
    quotes["export_price"] = paths.sell.T
    quotes["load"] = np.maximum(paths.net_load.T, 0)
    quotes["solar"] = np.maximum(-paths.net_load.T, 0)
    complete_quotes(tables.model, tables.knots, quotes.reshape(-1))
    return quotes
