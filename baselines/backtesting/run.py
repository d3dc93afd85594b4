"""The backtest: every policy's schedule over the same days, settled in one ledger."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from baselines.backtesting import rules
from baselines.backtesting.foresight import foresight_discharges
from baselines.backtesting.learned import LearnedPolicy, learned_slopes, load_policy, train_policy
from baselines.backtesting.ledger import MIN_LEARNING_DAYS, Ledger
from baselines.backtesting.notes import assumptions, notes_on_savings
from baselines.backtesting.planning import planned_discharges
from baselines.backtesting.result import Backtest, summarise
from baselines.backtesting.timing import Timing, TimingName
from baselines.scoring.acting import Actor, Policy
from baselines.scoring.evaluation import action_mode_of
from baselines.solver.recursion import Progress
from bess_env.envs.conversion import ACTION_SIZES
from bess_env.envs.replay import BatteryReplayEnv
from bess_env.errors import InputError
from bess_env.files import PathLike
from bess_env.grid.charge_grid import battery_grid
from bess_env.grid.paths import follow
from bess_env.history.calendar import Moment, parse_moment, show
from bess_env.history.joining import HistorySource, as_history
from bess_env.history.record import History
from bess_env.history.scenario_source import battery_and_elasticity, dropped_terms, seen_in_fit
from bess_env.life import LifeCurveSource, load_life_curve
from bess_env.scenarios import Battery, Scenario, ScenarioSource, load_scenario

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
    agents: Mapping[str, Policy] | None = None,
    agent_scenario: ScenarioSource | None = None,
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
        agent_scenario: The scenario that the agents were made for; by default `battery`.
        life_curve: A `LifeCurve` or a CSV file of one; by default an illustrative curve.
        progress: Called with a description, the work done and the total.
    """
    history, curve = as_history(history), load_life_curve(life_curve)
    known = Timing(timing, publish_hour)
    if train and learned is not None:
        raise InputError("Give --train for a new policy or --learned for a saved one, not both.")
    policy = load_policy(learned) if isinstance(learned, str | os.PathLike) else learned
    if agents and timing == "auction":
        raise InputError(
            "An agent reads each step's price, which an auction does not show before the volumes "
            "are fixed. Give --timing step or published, or leave the agent out."
        )
    if agents and agent_scenario is None:
        if isinstance(battery, Battery):
            raise InputError(
                "An agent needs the scenario that it was trained on: give --agent-scenario "
                "(agent_scenario in Python)."
            )
        agent_scenario = battery
    notes = dropped_terms(history, battery)
    battery, elasticity = battery_and_elasticity(battery, elasticity)
    ledger = Ledger(history, _first_step(history, start), battery, elasticity, known, final_price)
    notes = assumptions(ledger) + notes
    notes.append(f"Assumed: the {curve.name} curve of cycle life, and no ageing with time.")

    # Agents go first, so that one that does not fit is refused at once.
    played = {}
    if agents and agent_scenario is not None:
        scenario = load_scenario(agent_scenario)
        notes += seen_in_fit(history.part(ledger.first), agent_scenario)
        if scenario.battery != battery:
            notes.append("Check: the agents were made for another battery, and run on this one.")
        for name, agent in agents.items():
            played[f"agent_{name}"] = _replay(ledger, agent, scenario.replace(battery=battery))
    if train:
        policy = train_policy(ledger, seed=seed, progress=progress)
    taught = {}
    if policy is not None:
        worths, remarks = learned_slopes(policy, ledger)
        grid, quotes = battery_grid(ledger.tables, worths.shape[1]), ledger.quotes[ledger.first :]
        taught["learned"] = follow(grid, quotes, grid.integrate(worths), battery.initial_charge)[0]
        notes += remarks
    discharges = planned_discharges(ledger, progress) | taught
    if history.is_site:
        discharges["self_consumption"] = rules.self_consumption_discharges(ledger)
    discharges["threshold"] = rules.threshold_discharges(ledger)
    discharges["random"] = rules.random_discharges(ledger)
    discharges["idle"] = np.zeros(len(ledger.steps))
    schedules = {
        "foresight": ledger.settle(foresight_discharges(ledger, progress)),
        **{name: ledger.settle(wished) for name, wished in discharges.items()},
        **played,
    }
    notes += notes_on_savings(ledger, schedules)
    return summarise(ledger, schedules, curve, tuple(notes), policy)


def _first_step(history: History, start: Moment | None) -> int:
    times = history.times
    if start is None:
        recorded = len(history) * history.step_hours / 24
        if recorded < MIN_LEARNING_DAYS + 2 - 1 / 24:
            raise InputError(
                f"A backtest needs {MIN_LEARNING_DAYS + 2} days of history or more, not "
                f"{recorded:.1f}: it learns from the earlier days and trades on the later ones."
            )
        days = min(USUAL_LEARNING_DAYS, max(int(recorded / 2), MIN_LEARNING_DAYS + 1))
        start = times[0].date() + pd.Timedelta(days=days)
    moment = parse_moment("start", start, times.tz)
    first = int((times < moment).sum())
    if first * history.step_hours < 24 * MIN_LEARNING_DAYS - 1 or first > len(times) - 2:
        raise InputError(
            f"start: {show(moment)} must leave at least {MIN_LEARNING_DAYS} days before it to "
            f"learn from, and something after it. The history runs from {show(times[0])} to "
            f"{show(times[-1])}."
        )
    return first


def _replay(ledger: Ledger, agent: Policy, scenario: Scenario) -> pd.DataFrame:
    """An agent decides in its own scenario's units, and is settled like the other policies."""
    traded, mode = ledger.history.part(ledger.first), action_mode_of(agent)
    env = BatteryReplayEnv(traded, scenario, mode, continuous=True)
    actor = Actor(agent, len(env.observation_names), ACTION_SIZES[mode])
    discharges, sides = np.empty((2, len(traded)))
    observation, _ = env.reset(seed=0)
    for step in range(len(traded)):
        observation, *_, info = env.step(actor(observation[None])[0].astype(np.float32))
        discharges[step], sides[step] = info["discharge"], info[ledger.tables.kind.recourse]
    # A margin hedges forecast errors, so it is the agent's to choose only if there were any.
    own_margins = mode == "full" and "forecast_error" in traded.table
    return ledger.settle(discharges, sides if own_margins else None)
