"""The coming steps' quotes as they look from each step, under a timing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from baselines.backtesting.clock import Clock, step_times
from baselines.backtesting.forecasting.paths import PathSampler
from baselines.backtesting.forecasting.site import SitePaths
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.terms import MarketTerms, whole_record
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import complete_quotes

EXTERNAL_FORECASTS = ("price_forecast", "day_ahead_price")
SPARE_HOURS = 240  # past the record, for a plan on stale data and for the days that it fixes

_SETTLED_LATER = ("surplus_price", "forecast_error")


class QuoteForecaster:
    """Quotes along `paths` sample paths, then the forecast, then the user's own if there is one.

    Attributes:
        times: The record's steps, and enough after them to look `hours` ahead.
        series: The columns that are forecast.
        daily: Whether all of those become known a day at a time.
        known_until: For each column in use and each step, the last step that may be read.
        recorded_until: For each column in use, the last step that it holds.
        updates: The steps at which more is known of the series or of an external forecast. The
            first is 0, and the last is the number of `times`.
        forecast_updates: Likewise, those at which a new forecast is made. That is at most hourly.
    """

    def __init__(self, ledger: Ledger, paths: int, hours: float) -> None:
        self._ledger = ledger
        history = ledger.history
        timing = ledger.timing
        record = whole_record(history)
        spare = round((hours + SPARE_HOURS) / history.step_hours)
        self.times = step_times(history, len(record) + spare)
        self.clock = Clock(self.times, history.step_hours)
        self._kind: _MarketPaths | SitePaths
        if isinstance(ledger.terms, MarketTerms):
            self._kind = _MarketPaths(record, ledger.terms.demand, self.clock)
        else:
            self._kind = SitePaths(record, self.clock)
        self.series = tuple(self._kind.series)

        externals = [name for name in EXTERNAL_FORECASTS if name in record]
        others = [name for name in ("demand", *_SETTLED_LATER) if name in record]
        columns = [*externals, *self.series, *others]
        self.known_until = {name: timing.known_until(self.times, name) for name in columns}
        self.recorded_until = {name: _last_recorded(record, name) for name in columns}

        # Each external forecast is blended into those before it, so the earliest known goes first.
        externals.sort(key=lambda name: -self.known_until[name].sum())
        self._externals = {name: record[name].to_numpy() for name in externals}
        self.daily = all(timing.comes_daily(name) for name in self.series)
        self._samplers = {
            name: PathSampler(
                values[: self.recorded_until[name] + 1],
                self.clock,
                paths,
                daily=timing.comes_daily(name),
                is_price=name != "load",
                externals=list(self._externals.values()) if name == "forward_price" else [],
            )
            for name, values in self._kind.series.items()
        }

        of_externals = [self.known_until[name] for name in externals]
        of_series = [self.known_until[name] for name in self.series]
        origins = [
            sampler.origin(self.known_until[name].clip(0))
            for name, sampler in self._samplers.items()
        ]
        self.updates = _steps_of_change(of_series + of_externals)
        self.forecast_updates = _steps_of_change(origins + of_externals)

    def last_known(self, column: str, now: int) -> int:
        """The last step of a column that is both recorded and known at `now`."""
        return min(int(self.known_until[column][now]), self.recorded_until[column])

    def quotes(self, now: int, start: int, stop: int) -> Records:
        """The steps from `start` to before `stop` as seen at `now`, (steps, columns)."""
        known = {name: self.last_known(name, now) for name in self.known_until}
        externals_known = [int(self.known_until[name][now]) for name in self._externals]
        paths = {
            name: sampler.paths(
                known[name], start, stop, externals_known if name == "forward_price" else ()
            )
            for name, sampler in self._samplers.items()
        }
        steps = np.arange(start, stop)
        if "price_forecast" in self._externals:
            paths = {name: np.column_stack([each, each[:, -1]]) for name, each in paths.items()}
            self._put_users_forecast(paths["forward_price"][:, -1], steps, known)

        # What is not forecast, such as imbalance spreads, is taken from the last day seen.
        recorded = self._ledger.quotes
        tables = self._ledger.tables
        seen = min(now, known["forward_price"], len(recorded) - 1)
        quotes = recorded[self.clock.on_last_known_day(steps, seen), None]
        quotes = quotes.repeat(paths["forward_price"].shape[1], axis=1)
        self._kind.fill(quotes, paths, steps, known)
        complete_quotes(tables.model, tables.knots, quotes.reshape(-1))
        return quotes

    def _put_users_forecast(
        self, prices: Floats, steps: Integers, known: Mapping[str, int]
    ) -> None:
        """Overwrite the prices that are not known with the user's forecast, where that is."""
        given = self._externals["price_forecast"].take(steps, mode="clip")
        usable = (steps > known["forward_price"]) & (steps <= known["price_forecast"])
        np.copyto(prices, given, where=usable & ~np.isnan(given))


class _MarketPaths:
    """A market forecasts its price alone. It has the methods of `SitePaths`."""

    def __init__(self, record: pd.DataFrame, demand: Floats, clock: Clock) -> None:
        self._demand = demand
        self._clock = clock
        self.series = {"forward_price": record["forward_price"].to_numpy()}

    def fill(
        self,
        quotes: Records,
        paths: Mapping[str, Floats],
        steps: Integers,
        known: Mapping[str, int],
    ) -> None:
        shift = paths["forward_price"] - quotes["forward"]
        quotes["forward"] = paths["forward_price"]
        quotes["surplus"] += shift
        quotes["shortfall"] += shift
        if "demand" in known:  # An auction knows it a day further than it knows prices.
            like = self._clock.on_last_known_day(steps, known["demand"])
            quotes["demand"] = self._demand[like, None]


def _last_recorded(record: pd.DataFrame, column: str) -> int:
    """A column's last step. One that decisions cannot do without ends at its first gap."""
    present = record[column].notna().to_numpy()
    if column not in (*EXTERNAL_FORECASTS, *_SETTLED_LATER):
        present = np.logical_and.accumulate(present)
    return int(np.flatnonzero(present).max(initial=-1))


def _steps_of_change(columns: list[Integers]) -> Integers:
    """The steps at which any column changes, with 0 first and the number of steps last."""
    changed = (np.diff(columns, axis=1) != 0).any(axis=0)
    return np.concatenate([[0], np.flatnonzero(changed) + 1, [len(columns[0])]])
