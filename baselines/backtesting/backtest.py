"""The backtest: every policy's schedule over the same days, settled in one ledger."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from baselines.backtesting.learned import LearnedPolicy, train_policy
from baselines.backtesting.ledger import MIN_LEARNING_DAYS, Ledger, has_enough_to_learn
from baselines.backtesting.notes import assumptions, notes_on_savings
from baselines.backtesting.planning.blind import blind_discharges, is_blind, unfamiliar_terms
from baselines.backtesting.planning.planner import planned_discharges
from baselines.backtesting.planning.references import (
    TOLERANCE,
    foresight_discharges,
    rule_discharges,
)
from baselines.backtesting.planning.trained import agent_decisions, as_learned, learned_costs
from baselines.backtesting.results import Backtest
from baselines.backtesting.timing import Timing, TimingName
from baselines.progress import Progress
from baselines.scoring.policy import PolicyLike
from bess_env.errors import InputError
from bess_env.files import PathLike
from bess_env.grid.paths import follow
from bess_env.history.calendar import Moment, parse_moment, show
from bess_env.history.joining import HistorySource, as_history
from bess_env.history.record import History
from bess_env.history.scenario_source import battery_and_elasticity, dropped_terms, seen_in_fit
from bess_env.life import LifeCurve, LifeCurveSource, estimate_life, load_life_curve
from bess_env.scenarios import Battery, ScenarioSource, load_scenario
from bess_env.scenarios.scenario import refuse_second_state

USUAL_LEARNING_DAYS = 28


def backtest(
    history: HistorySource,
    battery: Battery | ScenarioSource,
    start: Moment | None = None,
    *,
    timing: TimingName = "step",
    publish_hour: float | None = None,
    final_price: float | None = None,
    train: bool = False,
    seed: int = 0,
    learned: LearnedPolicy | PathLike | None = None,
    elasticity: float | None = None,
    agents: Mapping[str, PolicyLike] | None = None,
    agent_scenario: ScenarioSource | None = None,
    blind: bool = False,
    life_curve: LifeCurveSource = None,
    progress: Progress | None = None,
) -> Backtest:
    """What a battery would have saved from `start` to the end of the history.

    Args:
        history: From `join_history`, or a series of prices, which gives plain arbitrage.
        battery: A `Battery`, or a scenario whose battery and elasticity are taken.
        start: The first date or time traded. What comes before is only learned from. By default
            the midnight after four weeks, or after half of a shorter history.
        timing: What a decision knows. "step": prices up to its own step. "published": also the
            rest of today's, and from 13:00 tomorrow's. "auction": at 12:00 it fixes tomorrow's
            volumes, knowing today's prices and none of tomorrow's.
        publish_hour: Moves that 13:00 or 12:00, on the market's clock.
        final_price: In money per MWh, for what is left. By default the last price, which at a
            site is the last export price.
        train: Fit a policy to the history before `start`, and trade it as "learned". It needs the
            `rl` extra, and is kept as the result's `learned`.
        seed: Fixes that training.
        learned: A policy that was trained before, or its file, to trade in the same way.
        elasticity: In money per MWh², in place of the scenario's.
        agents: More policies by name, each with `predict` or a function of one observation.
            One whose `observation_space` is that of the suite's blind track needs no scenario.
        agent_scenario: The scenario that the other agents were made for; by default `battery`.
        blind: Show all agents the blind observation. A function cannot ask for it otherwise.
        life_curve: A `LifeCurve` or a CSV file of one; by default an illustrative curve.
        progress: Called with a description, the work done and the total.
    """
    history = as_history(history)
    curve = load_life_curve(life_curve)
    chosen_timing = Timing(timing, publish_hour)
    if train and learned is not None:
        raise InputError("Give --train for a new policy or --learned for a saved one, not both.")
    policy = as_learned(learned)
    agents = agents or {}
    if agents and timing == "auction":
        raise InputError(
            "An agent reads each step's price, which an auction does not show before the volumes "
            "are fixed. Give --timing step or published, or leave the agent out."
        )
    blinded = {name for name, agent in agents.items() if is_blind(name, agent) or blind}
    trained_on = _agents_scenario(agent_scenario, battery) if agents.keys() - blinded else None
    dropped = dropped_terms(history, battery)
    battery, elasticity = battery_and_elasticity(battery, elasticity)
    first = _first_step(history, start)
    ledger = Ledger(history, first, battery, elasticity, chosen_timing, final_price)
    notes = assumptions(ledger) + dropped
    notes.append(f"Assumed: the {curve.name} curve of cycle life, and no ageing with time.")

    # Agents and the learned policy go first, so that one that does not fit is refused at once.
    of_agents = {}
    if trained_on is not None:
        notes += seen_in_fit(history.part(first), trained_on)
        scenario = load_scenario(trained_on)
        refuse_second_state(
            scenario, "the agents observe it, and a backtest has none to show them."
        )
        if scenario.battery != battery:
            notes.append("Check: the agents were made for another battery, and run on this one.")
    if blinded:
        notes += unfamiliar_terms(ledger)
    for name, agent in agents.items():
        if name in blinded:
            of_agents[f"agent_{name}"] = ledger.settle(blind_discharges(agent, ledger, progress))
        else:
            of_agents[f"agent_{name}"] = ledger.settle(*agent_decisions(agent, scenario, ledger))
    if train:
        policy = train_policy(ledger, seed=seed, progress=progress)
    of_learned = {}
    if policy is not None:
        grid, next_costs, remarks = learned_costs(policy, ledger)
        notes += remarks
        quotes = ledger.quotes[first:]
        of_learned["learned"] = follow(grid, quotes, next_costs, battery.initial_charge)[0]

    discharges = planned_discharges(ledger, progress) | of_learned | rule_discharges(ledger)
    discharges = {"foresight": foresight_discharges(ledger, progress)} | discharges
    schedules = {name: ledger.settle(each) for name, each in discharges.items()} | of_agents
    notes += notes_on_savings(ledger, schedules)
    idle_cost = schedules["idle"]["cost"]
    savings = pd.DataFrame({name: idle_cost - each["cost"] for name, each in schedules.items()})
    return Backtest(
        summary=_summary(ledger, schedules, savings.sum(), curve),
        monthly=_by_month(savings),
        schedule=_by_step(ledger, schedules, savings),
        notes=tuple(notes),
        timing=timing,
        currency=history.currency,
        learned=policy,
    )


def _agents_scenario(
    given: ScenarioSource | None, battery: Battery | ScenarioSource
) -> ScenarioSource:
    """The scenario in whose units the agents observe, unless they are blind."""
    if given is not None:
        return given
    if isinstance(battery, Battery):
        raise InputError(
            "An agent needs the scenario that it was trained on: give --agent-scenario "
            "(agent_scenario in Python). Only one with the blind track's observation_space "
            "needs none."
        )
    return battery


def _first_step(history: History, start: Moment | None) -> int:
    """The first step that is traded."""
    times = history.times
    if start is None:
        recorded = len(history) * history.step_hours / 24
        if recorded < MIN_LEARNING_DAYS + 2 - 1 / 24:  # One of the days may have 23 hours.
            raise InputError(
                f"A backtest needs {MIN_LEARNING_DAYS + 2} days of history or more, not "
                f"{recorded:.1f}: it learns from the earlier days and trades on the later ones."
            )
        days = min(USUAL_LEARNING_DAYS, max(int(recorded / 2), MIN_LEARNING_DAYS + 1))
        start = times[0].date() + pd.Timedelta(days=days)
    moment = parse_moment("start", start, times.tz)
    first = int((times < moment).sum())
    if not has_enough_to_learn(history, first) or first > len(times) - 2:
        raise InputError(
            f"start: {show(moment)} must leave at least {MIN_LEARNING_DAYS} days before it to "
            f"learn from, and something after it. The history runs from {show(times[0])} to "
            f"{show(times[-1])}."
        )
    return first


def _summary(
    ledger: Ledger,
    schedules: dict[str, pd.DataFrame],
    savings: "pd.Series[float]",
    life_curve: LifeCurve,
) -> pd.DataFrame:
    battery = ledger.battery
    summary = pd.DataFrame({"savings": savings, "share_of_foresight": _shares(ledger, savings)})
    for name, schedule in schedules.items():
        avoided = (schedules["idle"]["penalty"] - schedule["penalty"]).sum()
        summary.loc[name, "savings_before_penalty"] = savings[name] - avoided
        charges = np.append(battery.initial_charge, schedule["charge"])
        life = estimate_life(charges, battery.capacity, ledger.history.step_hours, life_curve)
        summary.loc[name, ["cycles", "life_years"]] = life.cycles, life.years
        if ledger.terms.net_load is not None:
            summary.loc[name, "bill"] = schedule["bill"].sum()
    return summary.rename_axis("policy")


def _shares(ledger: Ledger, savings: "pd.Series[float]") -> "pd.Series[float]":
    """Each policy's share of foresight's savings, or NaN if those are no more than rounding."""
    prices = ledger.history.table["forward_price"].iloc[ledger.first :]
    rounding = 1e-9 * ledger.battery.capacity * prices.abs().sum()
    best = float(savings["foresight"])
    shares = savings / (best if best > rounding else np.nan)
    # Foresight is solved to a tolerance, so a difference within it says nothing of who is ahead.
    return shares.mask((shares - 1).abs() < TOLERANCE, 1.0)


def _by_month(savings: pd.DataFrame) -> pd.DataFrame:
    times = pd.DatetimeIndex(savings.index)
    # Numbers such as 202501 group far more quickly than formatted dates.
    monthly = savings.groupby(times.year * 100 + times.month).sum()
    return monthly.rename(lambda month: f"{month // 100}-{month % 100:02}").rename_axis("month")


def _by_step(
    ledger: Ledger, schedules: dict[str, pd.DataFrame], savings: pd.DataFrame
) -> pd.DataFrame:
    traded = ledger.history.table.iloc[ledger.first :]
    net_load = ledger.terms.net_load
    columns = {name: traded[name] for name in ledger.terms.input_columns}
    for name, schedule in schedules.items():
        columns[f"{name}_discharge"] = schedule["discharge"]
        columns[f"{name}_{ledger.tables.kind.recourse}"] = schedule["recourse"]
        columns[f"{name}_charge"] = schedule["charge"]
        columns[f"{name}_savings"] = savings[name]
        if net_load is not None:
            without_battery = schedule["recourse"] + net_load[ledger.first :]
            columns[f"{name}_grid"] = without_battery - schedule["discharge"]
    return pd.DataFrame(columns)
