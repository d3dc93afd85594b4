"""The backtest's own decision at the present step, and the schedule that it expects to follow."""

import dataclasses
import math

import numpy as np
import pandas as pd

from baselines.backtesting.clock import step_length
from baselines.backtesting.forecasting.quotes import QuoteForecaster
from baselines.backtesting.learned import LearnedPolicy
from baselines.backtesting.ledger import MIN_LEARNING_DAYS, Ledger, has_enough_to_learn
from baselines.backtesting.notes import assumptions
from baselines.backtesting.planning.planner import Planner
from baselines.backtesting.planning.trained import as_learned, learned_costs
from baselines.backtesting.results import Plan
from baselines.backtesting.terms import Terms, whole_record
from baselines.backtesting.timing import Timing, TimingName
from bess_env.errors import InputError
from bess_env.files import PathLike
from bess_env.grid.charge_grid import Grid
from bess_env.grid.paths import break_evens, follow
from bess_env.history.calendar import Moment, parse_moment, show
from bess_env.history.joining import HistorySource, as_history
from bess_env.history.record import History
from bess_env.history.scenario_source import battery_and_elasticity, dropped_terms
from bess_env.history.units import show_size
from bess_env.model.records import Floats, Records
from bess_env.model.step import discharge_range
from bess_env.scenarios import Battery, ScenarioSource

MAX_STALE = pd.Timedelta(hours=24)

_NAMES = {
    "forward_price": "the prices",
    "export_price": "the export prices",
    "load": "load and solar",
    "day_ahead_price": "the day-ahead prices",
    "price_forecast": "the price forecasts",
    "demand": "the demand forecasts",
    "surplus_price": "the imbalance prices",
    "forecast_error": "the readings of demand",
}


def plan(
    history: HistorySource,
    battery: Battery | ScenarioSource,
    charge: float,
    now: Moment | None = None,
    *,
    timing: TimingName = "step",
    publish_hour: float | None = None,
    learned: LearnedPolicy | PathLike | None = None,
    elasticity: float | None = None,
) -> Plan:
    """What `dp` does now, and expects to do for a day or as far as prices are known.

    Args:
        history: Up to now, with any prices that are already published. What the timing does not
            know at `now` is not read.
        battery: A `Battery`, or a scenario whose battery and elasticity are taken.
        charge: MWh in the battery at the start of the first step that is planned.
        now: A time in the present step. By default the computer's, or the history's last if that
            is more than a day ago. Under "auction", the day after it is planned.
        timing: As in `backtest`, like the other arguments.
        learned: A trained policy or its file, whose present decision is shown beside.
    """
    history = _extended(as_history(history))
    chosen_timing = Timing(timing, publish_hour)
    policy = as_learned(learned)
    dropped = dropped_terms(history, battery)
    battery, elasticity = battery_and_elasticity(battery, elasticity)
    charge = _checked_charge(charge, battery)
    first, remarks = _first_step(history, chosen_timing, now)
    ledger = Ledger(history, first, battery, elasticity, chosen_timing)
    notes = assumptions(ledger) + dropped + remarks

    learned_decision = None
    if policy is not None:
        learned_decision, remarks = _learned_decision(policy, ledger, first, charge)
        notes += remarks
    planner = Planner(ledger)
    schedule = _schedule(planner, ledger, first, charge)
    notes += _stale_inputs(planner.forecaster, first)
    return Plan(
        schedule=schedule,
        charge=charge,
        battery=battery,
        step_hours=history.step_hours,
        notes=tuple(notes),
        timing=timing,
        currency=history.currency,
        learned=learned_decision,
    )


def _schedule(planner: Planner, ledger: Ledger, first: int, charge: float) -> pd.DataFrame:
    """What `dp` does from the step `first` on: an auction's day, or else a day or more."""
    forecaster = planner.forecaster
    day = forecaster.clock.slots_per_day
    last_price = forecaster.last_known("forward_price", first)
    next_plan = planner.next_plan(first)
    stop = next_plan if ledger.timing.name == "auction" else max(first + day, last_price + 1)

    # Steps that will be planned again look a day further, so that the plan's end does not show.
    # Those before them must look exactly as far as the backtest does.
    quotes, next_costs = planner.look_ahead(first, stop, further=day)
    binding = planner.look_ahead(first, min(next_plan, stop)).next_costs
    next_costs[: len(binding)] = binding

    dp = planner.policies.index("dp")
    steps = np.arange(first, first + len(quotes))
    schedule = pd.DataFrame(ledger.terms.plan_columns(quotes[:, dp]))
    schedule.insert(1, "price_known", steps <= last_price)
    decisions = _decisions(ledger.terms, planner.grid, quotes[:, dp], next_costs[:, dp], charge)
    return schedule.join(decisions).set_axis(forecaster.times[steps])


def _decisions(
    terms: Terms, grid: Grid, quotes: Records, next_costs: Floats, charge: float
) -> pd.DataFrame:
    """Each step's discharge, the charge after it, and at what prices and how far it may move."""
    rows = []
    for step, markup in enumerate(terms.markups(quotes)):
        below, above = break_evens(grid, next_costs[step], charge)
        least, most = discharge_range(grid.models[0], quotes[step], charge)
        this_step = slice(step, step + 1)
        discharges, charge = follow(grid, quotes[this_step], next_costs[this_step], charge)
        row = {
            "discharge": discharges[0],
            "charge": charge,
            # No price makes a move worthwhile that the site's rules forbid.
            "charge_below": below - markup if least < 0 else np.nan,
            "discharge_above": above - markup if most > 0 else np.nan,
            "charge_at_most": -least,
            "discharge_at_most": most,
        }
        rows.append(row)
    return pd.DataFrame(rows) + 0.0  # Adding 0 turns -0.0 into 0.0.


def _learned_decision(
    policy: LearnedPolicy, ledger: Ledger, step: int, charge: float
) -> tuple["pd.Series[float]", list[str]]:
    """A learned policy's row of `_decisions` for the present step, and notes."""
    grid, next_costs, notes = learned_costs(policy, ledger)
    if step >= len(ledger.history):
        raise InputError(
            "A learned policy reads the present step, and the history ends before it. Give newer "
            f"data, or --now {ledger.history.times[-1]:%Y-%m-%dT%H:%M}."
        )
    quotes = ledger.quotes[step : step + 1]
    return _decisions(ledger.terms, grid, quotes, next_costs, charge).iloc[0], notes


def _extended(history: History) -> History:
    """Continue the table for as long as it has all that a step's decision needs of that step.

    Other series, such as imbalance prices, normally end earlier. They are NaN from there on.
    """
    needed = history.ahead.filter(["forward_price", "export_price", "load", "solar", "demand"])
    steps = len(history) + int(needed.notna().all(axis=1).cummin().sum())
    record = whole_record(history)
    return dataclasses.replace(history, table=record.iloc[:steps], ahead=record.iloc[steps:])


def _checked_charge(charge: float, battery: Battery) -> float:
    least, most = battery.min_charge, battery.capacity
    rounding = 1e-9 * most
    if not (isinstance(charge, int | float) and least - rounding <= charge <= most + rounding):
        raise InputError(
            f"charge: must be from {show_size(least, 'MWh', most)} to {show_size(most, 'MWh')}, "
            f"not {charge!r} MWh. The flag may have a unit, as in 3kWh or 40%."
        )
    return float(min(max(charge, least), most))


def _first_step(history: History, timing: Timing, now: Moment | None) -> tuple[int, list[str]]:
    """The first step that is planned, which may lie past the history's end, and notes."""
    moment, notes = _present(history, timing, now)
    start = history.times[0]
    if timing.name == "auction":
        tomorrow = parse_moment("now", moment.date(), moment.tz, end=True)
        first = math.ceil((tomorrow - start) / step_length(history))
        if now is not None and moment.hour + moment.minute / 60 > timing.hour:
            notes.append(f"Check: the gate for {tomorrow:%Y-%m-%d} closed at {timing.clock}.")
    else:
        first = (moment - start) // step_length(history)
    if not has_enough_to_learn(history, first):
        raise InputError(
            f"A plan needs {MIN_LEARNING_DAYS} days of history or more before {show(moment)}, and "
            f"this one starts at {show(start)}."
        )
    return first, notes


def _present(
    history: History, timing: Timing, now: Moment | None
) -> tuple[pd.Timestamp, list[str]]:
    """The time at which the plan is made, and a note if the history is too old for the real one."""
    times = history.times
    end = times[-1] + step_length(history)
    moment = pd.Timestamp.now(times.tz) if now is None else parse_moment("now", now, times.tz)
    if times[0] <= moment < end + MAX_STALE:
        return moment, []
    if now is not None:
        raise InputError(
            f"now: {show(moment)} must lie in the history, or within a day of its end. It runs "
            f"from {show(times[0])} to {show(end)}."
        )
    last = times[-1]
    if timing.name == "published" and not history.kind.is_metered:
        # A market's history was fresh when its last prices came out, and a site's at its last step.
        last = times[int(timing.known_until(times).searchsorted(len(times) - 1))]
    return last, [
        f"Check: the history is stale: it ends at {show(end)}, and the time is {show(moment)}. "
        f"This is the plan as of {show(last)}; --now sets another time."
    ]


def _stale_inputs(forecaster: QuoteForecaster, step: int) -> list[str]:
    """A note for each series that ends earlier than the timing expects at this step."""
    times = forecaster.times
    notes = []
    for name, last in forecaster.recorded_until.items():
        due = forecaster.known_until[name][step]
        if last < due:
            notes.append(
                f"Check: {_NAMES[name]} are stale. They end at {show(times[last + 1])}, and by now "
                f"they should reach {show(times[due + 1])}. The plan forecasts the rest."
            )
    return notes
