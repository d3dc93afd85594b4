"""What the network sees at each step: recent prices, the clock, and whatever is known ahead.

Prices are taken relative to a slow level and spread, and through asinh, which tames spikes. No row
reads more than the timing allows at its step. A saved policy depends on every formula here and on
their order, so a change needs a new version of its file format.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from baselines.backtesting.learned.conditions import Conditions
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.timing import Timing
from baselines.learner.recorded_path import Features
from bess_env.history import History
from bess_env.model.records import Floats

GUIDES = ("day_ahead_price", "price_forecast")
FLOWS = ("demand", "load", "solar")
LEAD_HOURS = (1, 2, 3, 4, 6, 8, 10, 13, 16, 20)


def compute_features(conditions: Conditions, ledger: Ledger) -> Features:
    """Those of each step of the ledger's history, for a policy of these conditions."""
    inputs = conditions.inputs
    view = _View(ledger.history, ledger.timing, inputs)
    latest = [column.astype(np.float32) for column in _latest(view, inputs)]
    rest = [column.astype(np.float32) for column in _situation(view, conditions)]
    table = np.array(latest + rest).T
    return Features(np.ascontiguousarray(table), len(latest), view.level, view.spread)


class _View:
    """A history's columns, and summaries of them that look only backwards. Spans are in hours."""

    def __init__(self, history: History, timing: Timing, inputs: tuple[str, ...]) -> None:
        self._timing = timing
        self._step_hours = history.step_hours
        self._rows = np.arange(len(history))
        self._given = history.table
        if len(history.ahead):
            self._given = pd.concat([history.table, history.ahead])
        times = history.times
        self.clock: Floats = (times.hour + times.minute / 60).to_numpy()
        self.weekend = times.day_of_week.to_numpy() >= 5
        self.day = self.steps(24)

        prices = history.table["forward_price"]
        self.price: Floats = prices.to_numpy()
        self.level: Floats = prices.rolling(self.steps(72), min_periods=1).median().to_numpy()
        week = prices.rolling(self.steps(168), min_periods=1)
        spread = (week.quantile(0.9) - week.quantile(0.1)).to_numpy() / 2
        if "export_price" in inputs:
            spread += self.mean(np.abs(self.price - self.column("export_price")), 168) / 2
        self.spread: Floats = spread + 0.1 * self.mean(np.abs(self.price), 90 * 24) + 1e-6
        self.relative = self.relate(self.price)

    def steps(self, hours: float) -> int:
        return max(1, round(hours / self._step_hours))

    def column(self, name: str) -> Floats:
        """A forecast that has not begun is taken to be the price itself."""
        values = self._given[name].to_numpy()[: len(self._rows)]
        return np.where(np.isnan(values), self.price, values)

    def relate(self, prices: Floats) -> Floats:
        """The distance from the level, in spreads and through asinh."""
        return np.asarray(np.arcsinh((prices - self.level) / self.spread))

    def gap(self, prices: Floats, others: Floats) -> Floats:
        """The difference of two prices, on a finer scale than `relate` has."""
        return np.asarray(np.arcsinh(4 * (prices - others) / self.spread))

    def earlier(self, values: Floats, steps: int) -> Floats:
        return values[np.maximum(self._rows - steps, 0)]

    def mean(self, values: Floats, half_life: float) -> Floats:
        return pd.Series(values).ewm(halflife=half_life / self._step_hours).mean().to_numpy()

    def usual(self, values: Floats, days: float, leads: tuple[int, ...]) -> list[Floats]:
        """For each lead, earlier days' mean at that time of day, with a half-life of `days`."""
        hourly = pd.Series(values).rolling(self.steps(1), min_periods=1).mean()
        means = hourly.groupby(self.clock).ewm(halflife=days).mean().droplevel(0).sort_index()
        return [self.yesterday(means.to_numpy(), lead) for lead in leads]

    def yesterday(self, values: Floats, lead: float) -> Floats:
        """The values a day before the time that is `lead` hours ahead."""
        return self.earlier(values, self.day - (self.steps(lead) if lead else 0))

    def ahead(self, name: str, leads: range | tuple[int, ...]) -> list[Floats]:
        """A column's values at each lead, or those of a day before where they are not known."""
        values = self._given[name].to_numpy()
        present = self.column(name)
        known = self._timing.known_until(pd.DatetimeIndex(self._given.index), name)
        found = []
        for lead in leads:
            wanted = self._rows + self.steps(lead)
            value = values.take(wanted, mode="clip")
            unknown = (wanted > known[self._rows]) | np.isnan(value)
            found.append(np.where(unknown, self.yesterday(present, lead), value))
        return found


def _latest(view: _View, inputs: tuple[str, ...]) -> Iterator[Floats]:
    """The features of the last few steps. Training adds less noise to these than to the rest."""
    price, relative = view.price, view.relative
    yield from (view.earlier(relative, steps) for steps in range(4))
    yield view.gap(price, view.earlier(price, 1))
    yield view.gap(price, view.level + view.spread * np.sinh(view.mean(relative, 1)))
    yield np.asarray(price == view.earlier(price, 1), np.float64)
    yield from _waves(view.clock % 1, 2)
    for name in inputs:
        if name in GUIDES:
            miss = relative - view.relate(view.column(name))
            yield from (miss, view.gap(price, view.column(name)))
            yield from (view.mean(miss, hours) for hours in (0.5, 2, 8, 48))


def _situation(view: _View, conditions: Conditions) -> Iterator[Floats]:
    yield from _waves(view.clock / 24, 3)
    yield view.weekend.astype(np.float64)
    yield from _recent_prices(view)
    if conditions.sees_ahead:
        yield from _coming_prices(view, "forward_price")
    for name in conditions.inputs:
        values = view.column(name)
        if name in GUIDES:
            yield from _coming_prices(view, name)
            yield from view.usual(view.relative - view.relate(values), 10, (1, 2, 4))
        elif name in FLOWS:
            yield from _flow(view, values * view.steps(4) / conditions.capacity)
        elif conditions.sees_ahead:
            yield from _coming_prices(view, name)
        else:
            yield view.relate(values)
            yield from view.usual(view.relate(values), 7, (1, 3, 6, 12))


def _waves(turns: Floats, harmonics: int) -> Iterator[Floats]:
    for harmonic in range(1, harmonics + 1):
        yield from (np.sin(2 * np.pi * harmonic * turns), np.cos(2 * np.pi * harmonic * turns))


def _recent_prices(view: _View) -> Iterator[Floats]:
    price, relative = view.price, view.relative
    yield np.arcsinh(view.level / view.spread)
    yield np.log(view.spread)  # against wear, which does not grow with prices
    yield from (view.earlier(relative, steps) for steps in (4, 6, 9, 12))
    yield from (view.mean(relative, hours) for hours in (0.25, 0.5, 1, 3, 8, 24))
    yield from (view.relate(view.mean(price, hours)) for hours in (1, 6, 24))
    changes = np.abs(relative - view.earlier(relative, 1))
    yield from (np.sqrt(view.mean(changes, hours)) for hours in (0.25, 1, 4, 24, 120))
    for spikes in (np.maximum(relative - 1, 0), np.maximum(-relative - 1, 0)):
        yield from (np.sqrt(view.mean(spikes, hours)) for hours in (2, 24))
    for hours in (1, 4):
        window = pd.Series(relative).rolling(view.steps(hours), min_periods=1)
        yield from (window.min().to_numpy(), window.max().to_numpy())
    yield from map(view.relate, view.usual(price, 7, (1, 2, 3, 5, 8, 12)))
    yield from view.usual(relative, 20, (0, 1, 2, 4, 8))
    yield from (view.yesterday(view.mean(relative, 1), lead) for lead in (1, 3, 6))


def _coming_prices(view: _View, name: str) -> Iterator[Floats]:
    present = view.column(name)
    yield view.relate(view.earlier(present, view.steps(1)))
    yield view.relate(present)
    yield from map(view.relate, view.ahead(name, LEAD_HOURS))
    coming = np.array(view.ahead(name, range(1, 13)))
    soon = coming[:4]
    for prices in (coming[0], coming[1], soon.min(0), soon.max(0), coming.min(0), coming.max(0)):
        yield view.gap(prices, present)


def _flow(view: _View, flow: Floats) -> Iterator[Floats]:
    """`flow` is 1 where it would fill the battery in four hours."""
    usual, *coming = view.usual(flow, 7, tuple(range(17)))
    yield np.arcsinh(flow)
    yield from (np.arcsinh(view.mean(flow - usual, hours)) for hours in (1, 4, 24))
    for first, stop in ((0, 2), (2, 5), (5, 10), (10, 16)):
        yield np.arcsinh(np.mean(coming[first:stop], axis=0))
