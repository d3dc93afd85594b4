"""Charge when the price is low and discharge when it is high, with tuned thresholds.

A market has one price a step. At a site, the price of the next MWh changes as the battery moves:
from the export price to the import price, and on to the excess price. So there the rule goes on
until that price, after losses and wear, meets its threshold.
"""

from functools import cache, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from baselines.policies.hand_rules import Rule, coordinate_search, savings_of_rules
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Records
from bess_env.model.step import discharge_at_price
from bess_env.model.tables import Tables

_RATES = np.geomspace(0.03, 1, 13)
_PRICES = 26


class Thresholds(NamedTuple):
    buy_below: float
    sell_above: float
    buy_rate: float  # Both rates are shares of the power limits.
    sell_rate: float


class _AtMarket:
    """A market's `grid` of thresholds to try, and the settings that the search `starts` from."""

    def __init__(self, tables: Tables) -> None:
        self._prices = tables.prices[:-1]
        order = np.argsort(self._prices.ravel())
        shares = tables.probabilities[:-1].ravel()[order].cumsum() / tables.scenario.horizon
        self.grid = np.interp(np.linspace(0, 1, _PRICES), shares, self._prices.ravel()[order])
        self.starts = [Thresholds(self.grid[8], self.grid[-8], _RATES[8], _RATES[8])]

    def reach(self, price: float, selling: bool) -> Floats:
        """How far the battery would go at a threshold, in MWh either way."""
        return np.where(self._prices > price if selling else self._prices < price, np.inf, 0.0)


class _AtSite:
    """The same for a site, whose thresholds lie between the slopes of its step cost."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        quotes = tables.quotes[tables.probabilities[:-1] > 0]
        columns = np.arange(quotes["prices"].shape[1])
        in_use = (columns > 0) & (columns < quotes["corners"][:, None])
        prices = np.unique(np.append(quotes["prices"][in_use], 0.0))
        between = np.concatenate([prices[:1] - 1, (prices[:-1] + prices[1:]) / 2, prices[-1:] + 1])
        # Where there are many prices, take an even sample of the gaps between them. Add the widest
        # gaps, which separate export prices from import prices and those from excess prices.
        even = np.linspace(0, len(between) - 1, _PRICES).round().astype(int)
        self.grid = between[np.union1d(even, 1 + np.argsort(np.diff(prices))[-_PRICES // 3 :])]
        pairs = combinations_with_replacement(self.grid[:: 1 + len(self.grid) // 16], 2)
        self.starts = [Thresholds(buy, sell, 1.0, 1.0) for buy, sell in pairs]

    def reach(self, price: float, selling: bool) -> Floats:
        tables = self._tables
        battery = tables.scenario.battery
        charge = battery.capacity if selling else battery.min_charge
        sizes = np.empty(tables.quotes.size)
        _sizes_at_price(tables.model, tables.knots, tables.quotes.ravel(), charge, price, sizes)
        return sizes.reshape(tables.quotes.shape)


_PRICING: dict[str, type[_AtMarket | _AtSite]] = {"market": _AtMarket, "site": _AtSite}


class ThresholdRules:
    """The rule for each choice of thresholds, and the choices that a search tries."""

    def __init__(self, tables: Tables) -> None:
        pricing = _PRICING[tables.scenario.exogenous.section](tables)
        self._model = tables.model[0]
        self._reach = lru_cache(maxsize=2 * _PRICES)(pricing.reach)
        self.starts = pricing.starts
        grids = [pricing.grid, pricing.grid, _RATES, _RATES]
        self.grids = dict(zip(Thresholds._fields, grids, strict=True))

    def rule(self, given: Thresholds) -> Rule:
        most_bought = given.buy_rate * self._model["charge_limit"]
        most_sold = given.sell_rate * self._model["discharge_limit"]
        buying = np.minimum(self._reach(given.buy_below, False), most_bought)
        selling = np.minimum(self._reach(given.sell_above, True), most_sold)
        requested = np.where(selling > 0, selling, -buying)
        return Rule(requested, requested)


def tuned_thresholds(tables: Tables, seed: int) -> Rule:
    """A coordinate search for the most savings, over both prices and both rates."""
    rules = ThresholdRules(tables)
    savings_of = savings_of_rules(tables, seed)

    @cache
    def savings(given: Thresholds) -> float:
        return savings_of(rules.rule(given))

    return rules.rule(coordinate_search(max(rules.starts, key=savings), rules.grids, savings))


@scalar_kernel
def _sizes_at_price(
    models: Records, knots: Floats, quotes: Records, charge: float, price: float, sizes: Floats
) -> None:
    for row in range(len(quotes)):
        sizes[row] = abs(discharge_at_price(models[0], knots, quotes[row], charge, price))
