"""Plans on what is known: `dp` on the mean cost of many paths, `mpc` on the forecast alone."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines.backtesting.clock import Clock
from baselines.backtesting.grid import CELLS, Grid
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.outlook import PATHS, Outlook
from baselines.backtesting.quoting import prices_in, quotes_along
from baselines.solver.recursion import Progress
from bess_env.model.records import Floats, Integers, Records

MIN_HOURS = 24  # the least that a plan looks past the last known price or load
CYCLES_AHEAD = 2  # and it looks far enough to fill and empty the battery this many times
MAX_HOURS = 336
DAILY_CELLS = 600  # one plan a day can afford a finer grid
GUIDES = ("price_forecast", "day_ahead_price")


class Plan(NamedTuple):
    """From one step on."""

    quotes: Records  # (steps, policies): as known, or else as each policy expects them
    futures: Floats  # (steps, policies, charges): the expected cost from the step after on


class Planner:
    """Steps are numbered as in the history, and go on past its end."""

    def __init__(self, ledger: Ledger) -> None:
        history, timing = ledger.history, ledger.timing
        self._ledger, self._is_site = ledger, history.is_site
        record = pd.concat([history.table, history.ahead]) if len(history.ahead) else history.table
        step = pd.Timedelta(hours=history.step_hours)
        count = len(record) + pd.Timedelta(hours=MAX_HOURS + 120) // step
        self.times = pd.date_range(history.times[0], periods=count, freq=step)
        self._clock = clock = Clock(self.times, history.step_hours)
        self._known = {name: timing.known_until(self.times, name) for name in record}
        hours = min(max(CYCLES_AHEAD * cycle_hours(ledger), MIN_HOURS), MAX_HOURS)
        self._ahead = round(hours / history.step_hours)

        daily = timing.name != "step"
        self.grid = Grid(ledger.tables, DAILY_CELLS if daily and not self._is_site else CELLS)
        guides = [name for name in GUIDES if name in record]
        # Each guide's regression builds on the one before, so the earlier known goes first.
        self._guides = sorted(guides, key=lambda name: -self._known[name].sum())
        self._own_forecast = (
            record["price_forecast"].to_numpy() if "price_forecast" in record else None
        )
        self.policies = ("dp", "mpc", *(["forecast"] if "price_forecast" in record else []))
        series = {"forward_price": record["forward_price"]}
        if self._is_site:
            series |= {
                "export_price": record["export_price"],
                "load": record["load"] - record["solar"],
            }
        self._outlooks = {
            name: Outlook(
                values.to_numpy()[: int(values.notna().cummin().sum())],
                clock,
                daily=daily and name != "load",
                is_price=name != "load",
                guides=[
                    record[guide].to_numpy() for guide in self._guides if name == "forward_price"
                ],
            )
            for name, values in series.items()
        }
        guided = [self._known[name] for name in self._guides]
        origins = [each.origin(self._known[name].clip(0)) for name, each in self._outlooks.items()]
        # A plan is made whenever more is known. Its far part waits for a new forecast.
        self._plan_starts = _changes([*(self._known[name] for name in series), *guided])
        self._forecast_starts = _changes([*origins, *guided])
        self._far: tuple[int, Floats] | None = None

    def plans(self, steps: range) -> Iterator[Plan]:
        """The plans in force during these steps, each cut to the steps for which it is."""
        inside = self._plan_starts[
            (self._plan_starts > steps.start) & (self._plan_starts < steps.stop)
        ]
        for start, stop in pairwise([steps.start, *inside.tolist(), steps.stop]):
            yield self.plan(start, stop)

    def plan(self, now: int, stop: int) -> Plan:
        """The plan that is in force at `now`, up to before `stop`."""
        ledger, grid = self._ledger, self.grid
        made, replaced = _span(self._plan_starts, now)
        forecast_made, forecast_replaced = _span(self._forecast_starts, now)
        end = self.horizon(forecast_made)
        if (replaced, made) == (forecast_replaced, forecast_made):
            quotes = self._quotes(made, made, end)
            final = self._final(quotes)
        else:
            near = min(forecast_replaced + self._clock.block, end)
            if self._far is None or self._far[0] != forecast_made:
                far = self._quotes(forecast_made, near, end)
                self._far = forecast_made, self._costs(far, self._final(far), 1)[0]
            quotes, final = self._quotes(made, made, near), self._far[1]
            if stop > near:
                quotes = np.concatenate([quotes, self._quotes(forecast_made, near, end)])
                final = self._final(quotes[near - made :])

        # Until the paths part, or while volumes are fixed, all of them share one schedule.
        shared = max(self._last_certain(made) + 1, replaced) - made
        policies = [PATHS, *range(PATHS, quotes.shape[1])]
        by_path = self._costs(quotes[shared:], final, max(stop - made - shared, 0) + 1)
        costs = by_path[:, policies]
        costs[:, 0] = by_path[:, :PATHS].mean(axis=1)
        quotes = quotes[: max(stop - made, shared), policies]
        if shared > 1:
            costs = np.concatenate([grid.costs(quotes[1:shared], costs[0])[:-1], costs])
        if ledger.timing.name != "auction":
            recorded = ledger.quotes[made:replaced, None]
            quotes[: len(recorded)] = recorded
        return Plan(quotes[now - made : stop - made], costs[now - made : stop - made])

    def horizon(self, step: int) -> int:
        """The step before which a plan that is made at `step` ends."""
        fixed = _span(self._plan_starts, step)[1] - 1
        return max(self._last_certain(step), fixed) + 1 + self._ahead

    def _last_certain(self, step: int) -> int:
        return step if self._is_site else int(self._known["forward_price"][step])

    def _costs(self, quotes: Records, final: Floats, keep: int) -> Floats:
        """For each path. Those of `dp` mix, so that none is planned with much hindsight."""
        final = np.broadcast_to(final, (quotes.shape[1], len(self.grid.charges)))
        mixing = 1 - 0.5 ** (MIXINGS / self._ahead)
        drawn = self.grid.costs(quotes[:, :PATHS], final[:PATHS], keep, mixing)
        return np.concatenate([drawn, self.grid.costs(quotes[:, PATHS:], final[PATHS:], keep)], 1)

    def _final(self, quotes: Records) -> Floats:
        """What is left at a plan's end is worth about the mean of the forecast prices."""
        wear = self._ledger.battery.wear_cost
        return self.grid.worth(FINAL * float(np.mean(prices_in(quotes[:, PATHS]))) - wear / 2)

    def _quotes(self, now: int, start: int, stop: int) -> Records:
        """(steps, paths), as seen at `now`. The user's own forecast is the last path."""
        paths = {}
        for name, outlook in self._outlooks.items():
            guided = [int(self._known[guide][now]) for guide in self._guides]
            paths[name] = np.roll(
                outlook.paths(int(self._known[name][now]), start, stop, guided), -1, 1
            )
        if self._own_forecast is not None:
            paths = {name: np.column_stack([each, each[:, -1]]) for name, each in paths.items()}
            first = max(int(self._known["forward_price"][now]) + 1, start)
            given = self._own_forecast[first : min(self._known["price_forecast"][now] + 1, stop)]
            own = paths["forward_price"][first - start :, -1][: len(given)]
            np.copyto(own, given, where=~np.isnan(given))
        # All else, such as demand and imbalance spreads, is expected to be as on the last day seen.
        steps, day = np.arange(start, stop), self._clock.day
        seen = min(now, int(self._known["forward_price"][now]), len(self._ledger.quotes) - 1)
        like = self._ledger.quotes[steps + np.minimum((seen - steps) // day, 0) * day]
        return quotes_along(self._ledger.tables, like, paths)


FINAL = 1.0
MIXINGS = 12


def cycle_hours(ledger: Ledger) -> float:
    """The time that filling and emptying the battery takes at full power."""
    model = ledger.tables.model[0]
    stored = model["charge_limit"] * model["charge_efficiency"]
    drawn = model["discharge_limit"] / model["discharge_efficiency"]
    steps = sum(ledger.battery.usable_capacity / rate for rate in (stored, drawn) if rate > 0)
    return float(steps * ledger.history.step_hours)


def planned_discharges(ledger: Ledger, progress: Progress | None = None) -> dict[str, Floats]:
    planner, steps = Planner(ledger), ledger.steps
    discharges = np.empty((len(planner.policies), len(steps)))
    charges, done = [ledger.battery.initial_charge] * len(discharges), 0
    for quotes, futures in planner.plans(steps):
        for row, charge in enumerate(charges):
            moves, charges[row] = planner.grid.follow(quotes[:, row], futures[:, row], charge)
            discharges[row, done : done + len(moves)] = moves
        done += len(quotes)
        if progress:
            progress("Planning", done, len(steps))
    return dict(zip(planner.policies, discharges, strict=True))


def _changes(columns: list[Integers]) -> Integers:
    """The steps at which any column changes, with 0 first and the number of steps last."""
    changed = (np.diff(columns, axis=1) != 0).any(axis=0)
    return np.concatenate([[0], np.flatnonzero(changed) + 1, [len(columns[0])]])


def _span(starts: Integers, step: int) -> tuple[int, int]:
    after = int(starts.searchsorted(step, side="right"))
    return int(starts[after - 1]), int(starts[after])
