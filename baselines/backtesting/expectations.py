"""The coming steps' quotes as they look from each step, under a timing."""

import numpy as np
import pandas as pd

from baselines.backtesting.clock import Clock
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.outlook import Outlook
from baselines.backtesting.possible import FlowLimits, PriceOrder
from baselines.backtesting.quoting import quotes_along, whole_record
from bess_env.model.records import Floats, Integers, Records

GUIDES = ("price_forecast", "day_ahead_price")
SPARE_HOURS = 240  # past the record, for a plan on stale data and for the days that it fixes


class Expectations:
    """Quotes along `paths` drawn paths, then the forecast, then the user's own if there is one.

    Attributes:
        times: The record's steps, and enough after them to look `hours` ahead.
        known: For each column in use and each step, the last step that may be read.
        recorded: For each column in use, the last step that it holds.
        news: The steps at which more becomes known, with the number of steps last.
        forecasts: Likewise, those at which a new forecast is made.
    """

    def __init__(self, ledger: Ledger, paths: int, hours: float) -> None:
        history, timing, self._ledger = ledger.history, ledger.timing, ledger
        record = whole_record(history)
        count = len(record) + round((hours + SPARE_HOURS) / history.step_hours)
        step = pd.Timedelta(minutes=round(60 * history.step_hours))
        self.times = pd.date_range(history.times[0], periods=count, freq=step, name="time")
        self.clock = Clock(self.times, history.step_hours)

        series = {"forward_price": record["forward_price"].to_numpy()}
        if history.is_site:
            series["export_price"] = record["export_price"].to_numpy()
            series["load"] = (record["load"] - record["solar"]).to_numpy()
        guides = {name: record[name].to_numpy() for name in GUIDES if name in record}
        self.known = {name: timing.known_until(self.times, name) for name in series | guides}
        self.recorded = {
            name: int(np.flatnonzero(~np.isnan(values)).max(initial=-1))
            for name, values in guides.items()
        } | {
            name: int(np.append(np.isnan(each), True).argmax()) - 1 for name, each in series.items()
        }
        # Each guide's regression builds on the one before, so the earlier known goes first.
        self._guides = dict(sorted(guides.items(), key=lambda item: -self.known[item[0]].sum()))
        self._outlooks = {
            name: Outlook(
                values[: self.recorded[name] + 1],
                self.clock,
                paths,
                daily=timing.name != "step" and name != "load",
                is_load=name == "load",
                guides=list(self._guides.values()) if name == "forward_price" else [],
            )
            for name, values in series.items()
        }
        origins = [each.origin(self.known[name].clip(0)) for name, each in self._outlooks.items()]
        self.news = _changes(list(self.known.values()))
        self.forecasts = _changes([*origins, *(self.known[name] for name in guides)])
        # These are not forecast, and bring no new plan.
        for name in ("demand", "surplus_price", "forecast_error"):
            if name in record:
                self.known[name] = timing.known_until(self.times, name)
                self.recorded[name] = int(np.flatnonzero(record[name].notna()).max())
        if "demand" in record:
            self.recorded["demand"] = int(np.append(record["demand"].isna(), True).argmax()) - 1
        if history.is_site:
            self._solar = record["solar"].to_numpy()
            self._flow_limits = FlowLimits(record["load"].to_numpy(), self._solar, self.clock)
            self._price_order = PriceOrder(series["forward_price"], series["export_price"])

    def quotes(self, now: int, start: int, stop: int) -> Records:
        """The steps from `start` to before `stop` as seen at `now`, (steps, paths)."""
        ledger, known = self._ledger, {name: int(each[now]) for name, each in self.known.items()}
        guided = [known[name] for name in self._guides]
        paths = {
            name: outlook.paths(known[name], start, stop, guided)
            for name, outlook in self._outlooks.items()
        }
        if "price_forecast" in self._guides:
            paths = {name: np.column_stack([each, each[:, -1]]) for name, each in paths.items()}
            self._put_own_forecast(paths["forward_price"][:, -1], start, known)
        # What is not forecast is expected to be as on the last day seen.
        steps = np.arange(start, stop)
        last = {name: min(known[name], self.recorded[name]) for name in known}
        if "demand" in last:
            demand = ledger.terms.by_step["demand"]
            paths["demand"] = demand[self.clock.last_alike(steps, last["demand"]), None]
        if "load" in last:
            self._keep_possible(paths, steps, last)
        seen = min(now, known["forward_price"], len(ledger.quotes) - 1)
        like = ledger.quotes[self.clock.last_alike(steps, seen)]
        return quotes_along(ledger.tables, like, paths)

    def _keep_possible(
        self, paths: dict[str, Floats], steps: Integers, last: dict[str, int]
    ) -> None:
        net_load = paths["load"]
        solar = self._solar[self.clock.last_alike(steps, last["load"]), None]
        paths["solar"] = solar = solar.repeat(net_load.shape[1], axis=1)
        seen = max(last["load"] + 1 - steps[0], 0)
        net_load[seen:], solar[seen:] = self._flow_limits.apply(
            net_load[seen:], solar[seen:], last["load"], steps[0] + seen
        )
        seen = max(last["export_price"] + 1 - steps[0], 0)
        paths["export_price"][seen:] = self._price_order.apply(
            paths["forward_price"][seen:], paths["export_price"][seen:], last["export_price"]
        )

    def _put_own_forecast(self, prices: Floats, start: int, known: dict[str, int]) -> None:
        first = max(known["forward_price"] + 1, start)
        stop = min(known["price_forecast"] + 1, start + len(prices))
        given = self._guides["price_forecast"][first:stop]
        np.copyto(prices[first - start :][: len(given)], given, where=~np.isnan(given))


def _changes(columns: list[Integers]) -> Integers:
    """The steps at which any column changes, with 0 first and the number of steps last."""
    changed = (np.diff(columns, axis=1) != 0).any(axis=0)
    return np.concatenate([[0], np.flatnonzero(changed) + 1, [len(columns[0])]])
