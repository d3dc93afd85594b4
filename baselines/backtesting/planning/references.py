"""The schedules that need no forecast: perfect foresight, and the simple rules."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from baselines.backtesting.clock import Clock
from baselines.backtesting.ledger import Ledger
from baselines.battery.decisions import best_discharges
from baselines.battery.problem import BatteryProblem
from baselines.progress import Progress
from baselines.solver.refinement import refine
from bess_env.model.records import Floats
from bess_env.model.storage import next_charge

TOLERANCE = 1e-6  # of the solver, as a share of the savings
# This share of the usual price is added to the wear. Of schedules that earn the same, the one that
# cycles least then wins.
FRICTION = 1e-5

# The threshold rule tries every combination of these on the days before the start.
WINDOW_HOURS = (24, 168)
QUANTILES = (0.1, 0.2, 0.3, 0.4)
RATES = (1.0, 0.5, 0.25, 0.1)  # of full power
TUNING_DAYS = 365


def foresight_discharges(ledger: Ledger, progress: Progress | None = None) -> Floats:
    """The best schedule for one who knows every price, demand forecast, load and solar output.

    It solves the traded steps as a scenario with one state, and follows the optimum.
    """
    prices = np.abs(ledger.tables.prices[:-1])
    usual_price = float(np.median(prices) or prices.mean() or 1.0)
    tables = ledger.with_friction(FRICTION * usual_price)
    values = refine(BatteryProblem(tables), TOLERANCE, progress).values
    discharges = np.empty(len(ledger.steps))
    # The solver decides for batches. This one has one battery, in the only state.
    state = np.zeros(1, np.int64)
    charge = np.full(1, ledger.battery.initial_charge)
    for step, quote in enumerate(tables.quotes):
        discharges[step] = best_discharges(tables, quote, charge, values[step + 1], state)[0][0]
        charge[0] = next_charge(tables.model[0], charge[0], discharges[step])
    return discharges


def rule_discharges(ledger: Ledger) -> dict[str, Floats]:
    """The discharges that each rule asks for. The ledger makes them feasible."""
    steps = len(ledger.steps)
    discharges = {}
    if ledger.terms.net_load is not None:
        # It stores spare solar, and gives it back as soon as the load exceeds the solar.
        discharges["self_consumption"] = ledger.terms.net_load[ledger.first :].copy()
    discharges["threshold"] = threshold_discharges(ledger)
    discharges["random"] = np.random.default_rng(0).uniform(*_full_power(ledger), steps)
    discharges["idle"] = np.zeros(steps)
    return discharges


def threshold_discharges(ledger: Ledger) -> Floats:
    """Charge at a low quantile of recent prices, and discharge at a high one.

    The window, the quantile and the rate are those that would have earned most before the start.
    """
    step_hours = ledger.history.step_hours
    # An auction has not seen the last day settled, and that day may have 25 hours.
    unsettled = (ledger.timing.settlement_days - 1) * round(25 / step_hours)
    stop = max(ledger.first - unsettled, 1)
    tuning = range(max(0, stop - TUNING_DAYS * round(24 / step_hours)), stop)
    best = min(
        _threshold_candidates(ledger, tuning.start),
        key=lambda discharges: float(ledger.settle(discharges, steps=tuning)["cost"].sum()),
    )
    return best[ledger.first - tuning.start :]


def _threshold_candidates(ledger: Ledger, start: int) -> Iterator[Floats]:
    """The discharges from `start` on, for each setting of the threshold rule."""
    history = ledger.history
    net_load = ledger.terms.net_load
    prices = history.table["forward_price"].iloc[start:]
    clock = Clock(history.times[start:], history.step_hours)
    for hours, quantile in product(WINDOW_HOURS, QUANTILES):
        recent = prices.rolling(round(hours / history.step_hours), min_periods=1)
        # A tariff's prices are often equal to their quantiles, and that must count.
        cheap = (prices <= recent.quantile(quantile)) & (prices < recent.max())
        dear = (prices >= recent.quantile(1 - quantile)) & (prices > recent.min())
        discharges = np.select([cheap & ~dear, dear & ~cheap], _full_power(ledger))
        if ledger.timing.name == "auction":  # It can only repeat what suited the day before.
            a_day_later = np.append(np.zeros(clock.slots_per_day), clock.by_slot(discharges))
            discharges = a_day_later[clock.slots]
        for rate in RATES:
            yield rate * discharges
            if net_load is not None:  # This one discharges into the load only, and stores solar.
                yield np.minimum(rate * discharges, net_load[start:])


def _full_power(ledger: Ledger) -> tuple[float, float]:
    """The discharges of a step at full charging and at full discharging power."""
    model = ledger.tables.model[0]
    return -float(model["charge_limit"]), float(model["discharge_limit"])
