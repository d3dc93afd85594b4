"""The backtest's own decision at the present step, and the schedule that it expects to follow."""

import dataclasses
import os

import numpy as np
import pandas as pd

from baselines.backtesting.expectations import Expectations
from baselines.backtesting.learned import LearnedPolicy, learned_slopes, load_policy
from baselines.backtesting.ledger import MIN_LEARNING_DAYS, Ledger
from baselines.backtesting.notes import assumptions
from baselines.backtesting.plan_result import Plan
from baselines.backtesting.planning import Planner, span
from baselines.backtesting.quoting import prices_in, whole_record
from baselines.backtesting.timing import Timing, TimingName
from bess_env.errors import InputError
from bess_env.files import PathLike
from bess_env.grid.charge_grid import Grid, battery_grid
from bess_env.grid.paths import break_evens, follow
from bess_env.history.calendar import Moment, parse_moment, show
from bess_env.history.joining import HistorySource, as_history
from bess_env.history.record import History
from bess_env.history.scenario_source import battery_and_elasticity, dropped_terms
from bess_env.history.units import show_size
from bess_env.model.records import Floats, Records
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
    history, known = _extended(as_history(history)), Timing(timing, publish_hour)
    policy = load_policy(learned) if isinstance(learned, str | os.PathLike) else learned
    dropped = dropped_terms(history, battery)
    battery, elasticity = battery_and_elasticity(battery, elasticity)
    charge = _checked_charge(charge, battery)
    moment, remarks = _present(history, known, now)
    step = pd.Timedelta(minutes=round(60 * history.step_hours))
    first = (moment - history.times[0]) // step
    if timing == "auction":
        tomorrow = parse_moment("now", moment.date(), moment.tz, end=True)
        first = -((history.times[0] - tomorrow) // step)
        if now is not None and moment.hour + moment.minute / 60 > known.hour:
            remarks.append(f"Check: the gate for {tomorrow:%Y-%m-%d} closed at {known.clock}.")
    if first * history.step_hours < 24 * MIN_LEARNING_DAYS - 1:
        raise InputError(
            f"A plan needs {MIN_LEARNING_DAYS} days of history or more before {show(moment)}, and "
            f"this one starts at {show(history.times[0])}."
        )

    ledger = Ledger(history, first, battery, elasticity, known)
    beside = _learned_decision(policy, ledger, first, charge, remarks) if policy else None
    planner = Planner(ledger)
    expected = planner.expected
    last_price = min(expected.known["forward_price"][first], expected.recorded["forward_price"])
    stop = max(first + expected.clock.day, last_price + 1)
    replaced = span(expected.news, first)[1]
    stop = replaced if timing == "auction" else int(stop)
    # Later steps will be planned again. They look further, so that a plan's end does not show.
    quotes, futures = planner.plan(first, stop, further=expected.clock.day)
    binding = planner.plan(first, min(replaced, stop))
    futures[: len(binding.costs)] = binding.costs
    schedule = _follow(planner.grid, quotes[:, 0], futures[:, 0], charge)
    steps = np.arange(first, first + len(schedule))
    schedule.insert(1, "price_known", steps <= last_price)
    notes = (*assumptions(ledger), *dropped, *remarks, *_stale_inputs(expected, first))
    schedule = schedule.set_axis(expected.times[steps])
    return Plan(
        schedule, charge, battery, history.step_hours, notes, timing, history.currency, beside
    )


def _extended(history: History) -> History:
    """Continue the table for as long as it has all that a step's decision needs of that step.

    Other series, such as imbalance prices, normally end earlier. They are NaN from there on.
    """
    needed = history.ahead.filter(["forward_price", "export_price", "load", "solar", "demand"])
    steps = len(history) + int(needed.notna().all(axis=1).cummin().sum())
    record = whole_record(history)
    return dataclasses.replace(history, table=record.iloc[:steps], ahead=record.iloc[steps:])


def _checked_charge(charge: float, battery: Battery) -> float:
    least, most, rounding = battery.min_charge, battery.capacity, 1e-9 * battery.capacity
    if not (isinstance(charge, int | float) and least - rounding <= charge <= most + rounding):
        raise InputError(
            f"charge: must be from {show_size(least, 'MWh', most)} to {show_size(most, 'MWh')}, "
            f"not {charge!r} MWh. The flag may have a unit, as in 3kWh or 40%."
        )
    return float(min(max(charge, least), most))


def _present(
    history: History, timing: Timing, now: Moment | None
) -> tuple[pd.Timestamp, list[str]]:
    times = history.times
    end = times[-1] + pd.Timedelta(hours=history.step_hours)
    moment = pd.Timestamp.now(times.tz) if now is None else parse_moment("now", now, times.tz)
    if times[0] <= moment < end + MAX_STALE:
        return moment, []
    if now is not None:
        raise InputError(
            f"now: {show(moment)} must lie in the history, or within a day of its end. It runs "
            f"from {show(times[0])} to {show(end)}."
        )
    last = times[-1]
    if timing.name == "published" and not history.is_site:  # when its last prices came out
        last = times[int(timing.known_until(times).searchsorted(len(times) - 1))]
    return last, [
        f"Check: the history is stale: it ends at {show(end)}, and the time is {show(moment)}. "
        f"This is the plan as of {show(last)}; --now sets another time."
    ]


def _stale_inputs(expected: Expectations, step: int) -> list[str]:
    times, notes = expected.times, []
    for name, last in expected.recorded.items():
        if last < (due := expected.known[name][step]):
            notes.append(
                f"Check: {_NAMES[name]} are stale. They end at {show(times[last + 1])}, and by now "
                f"they should reach {show(times[due + 1])}. The plan forecasts the rest."
            )
    return notes


def _follow(grid: Grid, quotes: Records, futures: Floats, charge: float) -> pd.DataFrame:
    rows = []
    for step, future in enumerate(futures):
        limits = break_evens(grid, future, charge)
        discharges, charge = follow(grid, quotes[step : step + 1], future[None], charge)
        rows.append((discharges[0] + 0.0, charge, *limits))
    buying, selling = prices_in(quotes)
    inputs = {"price": buying}
    if "load" in (quotes.dtype.names or ()):
        inputs |= {"export_price": selling, "net_load": quotes["load"] - quotes["solar"]}
    decisions = pd.DataFrame(
        rows, columns=["discharge", "charge", "charge_below", "discharge_above"]
    )
    return pd.DataFrame(inputs).join(decisions)


def _learned_decision(
    policy: LearnedPolicy, ledger: Ledger, step: int, charge: float, notes: list[str]
) -> "pd.Series[float]":
    worths, remarks = learned_slopes(policy, ledger)
    if step != ledger.first:
        raise InputError(
            "A learned policy reads the present step, and the history ends before it. Give newer "
            f"data, or --now {ledger.history.times[-1]:%Y-%m-%dT%H:%M}."
        )
    notes += remarks
    grid = battery_grid(ledger.tables, worths.shape[1])
    decision = _follow(grid, ledger.quotes[step : step + 1], grid.integrate(worths[:1]), charge)
    return decision.iloc[0]["discharge":]
