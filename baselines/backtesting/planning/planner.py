"""Plans on what is known: `dp` on many sample paths, and `mpc` on the forecast alone.

A plan is made whenever more is known, and followed until the next. It has two stages. The steps
that are known, or whose volumes are being fixed, get one schedule. From there on each path has its
own costs, and `dp` decides on their mean.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from baselines.backtesting.forecasting.quotes import QuoteForecaster
from baselines.backtesting.ledger import Ledger
from baselines.progress import Progress
from bess_env.grid.charge_grid import battery_grid
from bess_env.grid.paths import backward_induction, follow
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.storage import energy_drawn

# A plan looks far enough past what is known to fill and empty the battery so many times.
CYCLES_AHEAD = 2
MIN_HOURS = 24
MAX_HOURS = 336

PATHS = 32
PATHS_IF_LONG = 16  # for a plan that looks more than LONG_STEPS ahead
LONG_STEPS = 48
# The future may switch from one path to another, so that none is planned with much hindsight. The
# probability of keeping to one path halves so many times over the steps that a plan looks ahead.
MIXING_HALF_LIVES = 10

CELLS = 60
DAILY_CELLS = 600  # One plan a day can afford a finer grid.


class Lookahead(NamedTuple):
    """All that the policies need in order to decide each of some steps, from any charge."""

    quotes: Records  # (steps, policies): as known, or else as each policy expects them
    next_costs: Floats  # (steps, policies, cells + 1): the expected cost from the step after on


class Planner:
    """Plans for `policies`. Steps are numbered as in the history, and go on past its end.

    Plans do not know when the history ends. But with `sees_end`, published prices that fail to come
    tell them so, and they plan for the final sale as foresight does.
    """

    def __init__(self, ledger: Ledger, *, sees_end: bool = False) -> None:
        self._ledger = ledger
        history = ledger.history
        hours = min(max(CYCLES_AHEAD * cycle_hours(ledger), MIN_HOURS), MAX_HOURS)
        self._steps_ahead = round(hours / history.step_hours)
        self._paths = PATHS if self._steps_ahead <= LONG_STEPS else PATHS_IF_LONG
        self.forecaster = QuoteForecaster(ledger, self._paths, hours)
        self.policies = ("dp", "mpc", *(["forecast"] if "price_forecast" in history.table else []))
        self.grid = battery_grid(ledger.tables, DAILY_CELLS if self.forecaster.daily else CELLS)
        ends_with_prices = self.forecaster.recorded_until["forward_price"] == len(history) - 1
        self._sees_end = sees_end and ledger.timing.name == "published" and ends_with_prices
        # The costs of a plan's far part, and the step of the forecast on which they rest.
        self._far_costs = np.empty(0)
        self._far_forecast_step = -1

    def next_plan(self, step: int) -> int:
        """The step at which the plan that is in force at `step` gives way to a new one."""
        return _interval_around(self.forecaster.updates, step).stop

    def look_ahead(self, now: int, stop: int, further: int = 0) -> Lookahead:
        """The plan in force at `now`, up to before `stop`. It looks `further` steps more ahead."""
        in_force = _interval_around(self.forecaster.updates, now)
        start = in_force.start
        quotes, final = self._horizon(in_force, stop, further)

        # The second stage. The columns of the forecasts follow those of the sample paths.
        certain = self._first_uncertain_step(start) - start
        by_path = self._costs_by_path(quotes[certain:], final, max(stop - start - certain, 0) + 1)
        columns = [self._paths, *range(self._paths, quotes.shape[1])]
        quotes = quotes[: max(stop - start, certain), columns]
        next_costs = by_path[:, columns]
        next_costs[:, 0] = by_path[:, : self._paths].mean(axis=1)

        # The first stage. Its first step needs no costs of its own, only those of the step after.
        if certain > 1:
            first_stage = backward_induction(self.grid, quotes[1:certain], next_costs[0])
            next_costs = np.concatenate([first_stage[:-1], next_costs])

        # Outside an auction, each step is decided when it comes, on its own demand forecast.
        if self._ledger.timing.name != "auction":
            recorded = self._ledger.quotes[start : in_force.stop, None]
            quotes[: len(recorded)] = recorded
        wanted = slice(now - start, stop - start)
        return Lookahead(quotes[wanted], next_costs[wanted])

    def _horizon(self, in_force: range, stop: int, further: int) -> tuple[Records, Floats]:
        """The quotes (steps, paths) of the plan for these steps, and the costs after the last.

        With steps shorter than an hour, several plans share one forecast. Only their near part is
        then renewed, and the costs of their common far part are computed once.
        """
        forecaster = self.forecaster
        ledger = self._ledger
        now = in_force.start
        last_price = forecaster.known_until["forward_price"]
        if self._sees_end and last_price[now] >= ledger.steps.stop:
            quotes = forecaster.quotes(now, now, ledger.steps.stop)
            sale_prices = ledger.tables.sale_prices.repeat(quotes.shape[1])
            return quotes, self.grid.costs_at_price(sale_prices)

        forecast = _interval_around(forecaster.forecast_updates, now)
        end = self._first_uncertain_step(forecast.start) + self._steps_ahead
        end = max(end, int(last_price[forecast.start]) + 1) + further
        if in_force == forecast:
            quotes = forecaster.quotes(now, now, end)
            return quotes, self._terminal_costs(quotes)

        near_end = forecast.stop + forecaster.clock.slots_per_hour
        near = forecaster.quotes(now, now, near_end)
        if stop > near_end or further:  # The caller wants the far steps themselves.
            far = forecaster.quotes(forecast.start, near_end, end)
            return np.concatenate([near, far]), self._terminal_costs(far)
        if self._far_forecast_step != forecast.start:
            far = forecaster.quotes(forecast.start, near_end, end)
            self._far_costs = self._costs_by_path(far, self._terminal_costs(far), 1)[0]
            self._far_forecast_step = forecast.start
        return near, self._far_costs

    def _first_uncertain_step(self, now: int) -> int:
        """The first step that a plan made at `now` neither knows in full nor fixes."""
        forecaster = self.forecaster
        known = min(int(forecaster.known_until[name][now]) for name in forecaster.series)
        return max(known + 1, self.next_plan(now))

    def _costs_by_path(self, quotes: Records, final: Floats, keep: int) -> Floats:
        """The least costs from the first `keep` steps on, (keep, paths, cells + 1)."""
        sampled, forecasts = slice(self._paths), slice(self._paths, None)
        mixing = 1 - 0.5 ** (MIXING_HALF_LIVES / self._steps_ahead)
        costs = [
            backward_induction(self.grid, quotes[:, sampled], final[sampled], keep, mixing),
            backward_induction(self.grid, quotes[:, forecasts], final[forecasts], keep),
        ]
        return np.concatenate(costs, axis=1)

    def _terminal_costs(self, quotes: Records) -> Floats:
        """Value what is left at a plan's end at about the mean of the forecast prices."""
        prices = [quotes[field][:, self._paths] for field in self._ledger.terms.price_fields]
        price = np.mean(prices) - self._ledger.battery.wear_cost / 2
        return self.grid.costs_at_price(np.full(quotes.shape[1], price))


def planned_discharges(ledger: Ledger, progress: Progress | None = None) -> dict[str, Floats]:
    """Each planning policy's discharges in the traded steps."""
    planner = Planner(ledger, sees_end=True)
    first, end = ledger.steps.start, ledger.steps.stop
    updates = planner.forecaster.updates
    starts = [first, *updates[(updates > first) & (updates < end)].tolist()]
    discharges = np.empty((len(planner.policies), len(ledger.steps)))
    charges = [ledger.battery.initial_charge] * len(planner.policies)
    for start, stop in pairwise([*starts, end]):
        quotes, next_costs = planner.look_ahead(start, stop)
        for policy, charge in enumerate(charges):
            discharges[policy, start - first : stop - first], charges[policy] = follow(
                planner.grid, quotes[:, policy], next_costs[:, policy], charge
            )
        if progress:
            progress("Planning", stop - first, end - first)
    return dict(zip(planner.policies, discharges, strict=True))


def cycle_hours(ledger: Ledger) -> float:
    """The time that filling and emptying the battery takes at full power."""
    model = ledger.tables.model[0]
    limits = (-model["charge_limit"], model["discharge_limit"])
    rates = [abs(energy_drawn(model, limit)) for limit in limits if limit]
    steps = sum(ledger.battery.usable_capacity / rate for rate in rates)
    return float(steps * ledger.history.step_hours)


def _interval_around(boundaries: Integers, step: int) -> range:
    """The steps from the last boundary up to `step`, to before the next boundary."""
    after = int(boundaries.searchsorted(step, side="right"))
    return range(int(boundaries[after - 1]), int(boundaries[after]))
