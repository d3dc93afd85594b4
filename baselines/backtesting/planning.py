"""Plans on what is known: `dp` on many paths that mix, `mpc` on the forecast alone."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from baselines.backtesting.expectations import Expectations
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.quoting import prices_in
from baselines.solver.recursion import Progress
from bess_env.grid.charge_grid import battery_grid
from bess_env.grid.paths import backward_induction, follow
from bess_env.model.records import Floats, Integers, Records

MIN_HOURS = 24  # the least that a plan looks past the last known price or load
CYCLES_AHEAD = 2  # and it looks far enough to fill and empty the battery this many times
MAX_HOURS = 336
PATHS, PATHS_IF_LONG, LONG_STEPS = 32, 16, 48
MIXINGS = 10  # half-lives of keeping to one path, over the time that a plan looks ahead
CELLS = 60
DAILY_CELLS = 600  # one plan a day can afford a finer grid


class Futures(NamedTuple):
    """What a plan expects, from one step on."""

    quotes: Records  # (steps, policies): as known, or else as each policy expects them
    costs: Floats  # (steps, policies, charges): the expected cost from the step after on


class Planner:
    """Steps are numbered as in the history, and go on past its end.

    Plans do not know when the history ends. But with `closing`, published prices that fail to come
    tell them so, and they plan for the final sale as foresight does.
    """

    def __init__(self, ledger: Ledger, *, closing: bool = False) -> None:
        history, self._ledger = ledger.history, ledger
        hours = min(max(CYCLES_AHEAD * cycle_hours(ledger), MIN_HOURS), MAX_HOURS)
        self._ahead = round(hours / history.step_hours)
        self._paths = PATHS if self._ahead <= LONG_STEPS else PATHS_IF_LONG
        self.expected = Expectations(ledger, self._paths, hours)
        self.policies = ("dp", "mpc", *(["forecast"] if "price_forecast" in history.table else []))
        daily = ledger.timing.name != "step" and not history.is_site
        self.grid = battery_grid(ledger.tables, DAILY_CELLS if daily else CELLS)
        ends_with_prices = self.expected.recorded["forward_price"] == len(history) - 1
        self._closing = closing and ledger.timing.name == "published" and ends_with_prices
        self._far: tuple[int, Floats] | None = None

    def plan(self, now: int, stop: int, further: int = 0) -> Futures:
        """The plan in force at `now`, up to before `stop`. It may look `further` steps on."""
        ledger, paths = self._ledger, self._paths
        made, replaced = span(self.expected.news, now)
        quotes, final = self._quotes_and_end(made, stop, further)
        # Until the paths part, or while volumes are fixed, all of them share one schedule.
        shared = self._parting(made) - made
        by_path = self._costs(quotes[shared:], final, max(stop - made - shared, 0) + 1)
        columns = [paths, *range(paths, quotes.shape[1])]
        costs, quotes = by_path[:, columns], quotes[: max(stop - made, shared), columns]
        costs[:, 0] = by_path[:, :paths].mean(axis=1)
        if shared > 1:
            costs = np.concatenate(
                [backward_induction(self.grid, quotes[1:shared], costs[0])[:-1], costs]
            )
        if ledger.timing.name != "auction":
            recorded = ledger.quotes[made:replaced, None]
            quotes[: len(recorded)] = recorded
        return Futures(quotes[now - made : stop - made], costs[now - made : stop - made])

    def _quotes_and_end(self, made: int, stop: int, further: int) -> tuple[Records, Floats]:
        """A plan is made whenever more is known, but its far part waits for a new forecast."""
        expected, replaced = self.expected, span(self.expected.news, made)[1]
        if self._closing and expected.known["forward_price"][made] >= self._ledger.steps.stop:
            quotes = expected.quotes(made, made, self._ledger.steps.stop)
            return quotes, self.grid.costs_at_price(
                self._ledger.tables.sale_prices.repeat(quotes.shape[1])
            )
        forecast_made, forecast_replaced = span(expected.forecasts, made)
        published = int(expected.known["forward_price"][forecast_made]) + 1
        end = max(self._parting(forecast_made) + self._ahead, published) + further
        if (made, replaced) == (forecast_made, forecast_replaced):
            quotes = expected.quotes(made, made, end)
            return quotes, self._end(quotes)
        near = forecast_replaced + expected.clock.block
        quotes = expected.quotes(made, made, near)
        if stop > near or further:
            far = expected.quotes(forecast_made, near, end)
            return np.concatenate([quotes, far]), self._end(far)
        if self._far is None or self._far[0] != forecast_made:
            far = expected.quotes(forecast_made, near, end)
            self._far = forecast_made, self._costs(far, self._end(far), 1)[0]
        return quotes, self._far[1]

    def _parting(self, step: int) -> int:
        """The first step that a plan made at `step` neither knows nor fixes."""
        replaced = span(self.expected.news, step)[1]
        if self._ledger.history.is_site:
            return replaced
        return max(int(self.expected.known["forward_price"][step]) + 1, replaced)

    def _costs(self, quotes: Records, final: Floats, keep: int) -> Floats:
        """For each path. Those of `dp` mix, so that none is planned with much hindsight."""
        paths, mixing = self._paths, 1 - 0.5 ** (MIXINGS / self._ahead)
        drawn = backward_induction(self.grid, quotes[:, :paths], final[:paths], keep, mixing)
        return np.concatenate(
            [drawn, backward_induction(self.grid, quotes[:, paths:], final[paths:], keep)], 1
        )

    def _end(self, quotes: Records) -> Floats:
        """What is left at a plan's end is worth about the mean of the forecast prices."""
        buying, selling = prices_in(quotes[:, self._paths])
        worth = (buying.mean() + selling.mean() - self._ledger.battery.wear_cost) / 2
        return self.grid.costs_at_price(np.full(quotes.shape[1], worth))


def cycle_hours(ledger: Ledger) -> float:
    """The time that filling and emptying the battery takes at full power."""
    model = ledger.tables.model[0]
    stored = model["charge_limit"] * model["charge_efficiency"]
    drawn = model["discharge_limit"] / model["discharge_efficiency"]
    steps = sum(ledger.battery.usable_capacity / rate for rate in (stored, drawn) if rate > 0)
    return float(steps * ledger.history.step_hours)


def planned_discharges(ledger: Ledger, progress: Progress | None = None) -> dict[str, Floats]:
    """Follow each plan until the next."""
    planner, first, end = Planner(ledger, closing=True), ledger.steps.start, ledger.steps.stop
    news = planner.expected.news
    discharges = np.empty((len(planner.policies), end - first))
    charges = [ledger.battery.initial_charge] * len(discharges)
    for start, stop in pairwise([first, *news[(news > first) & (news < end)].tolist(), end]):
        quotes, futures = planner.plan(start, stop)
        for row, charge in enumerate(charges):
            moves, charges[row] = follow(planner.grid, quotes[:, row], futures[:, row], charge)
            discharges[row, start - first : stop - first] = moves
        if progress:
            progress("Planning", stop - first, end - first)
    return dict(zip(planner.policies, discharges, strict=True))


def span(starts: Integers, step: int) -> tuple[int, int]:
    """The last of `starts` up to this step, and the next."""
    after = int(starts.searchsorted(step, side="right"))
    return int(starts[after - 1]), int(starts[after])
