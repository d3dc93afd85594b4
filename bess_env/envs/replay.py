"""The environment behind `gym.make("BatteryReplay-v0")`: recorded days in a scenario's units."""

from itertools import pairwise
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from gymnasium.error import ResetNeeded

from bess_env.compiled import scalar_kernel
from bess_env.envs.conversion import ActionMode, Actions, action_space, checked_actions
from bess_env.envs.episodes import Reward, check_options, draw_keys, reward_rule
from bess_env.envs.observations import (
    CHARGE,
    OBSERVATION_NAMES,
    Observations,
    observation_names,
    observation_space,
    quote_features,
)
from bess_env.envs.recorded_quotes import recorded_quotes
from bess_env.errors import InputError
from bess_env.history.calendar import hour_of_week, show, slots
from bess_env.history.joining import HistorySource, as_history
from bess_env.history.record import History
from bess_env.history.scenario_source import NO_SECOND_STATE
from bess_env.history.series.steps import STEP_MINUTES
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.settlement import info_names, settle, write_outcome
from bess_env.model.step import decode, draw_step_error, itemise
from bess_env.model.storage import next_charge
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario
from bess_env.scenarios.scenario import refuse_second_state


class BatteryReplayEnv(gym.Env[Observations, Actions]):
    """Plays the record of a market or a site with the actions, observations, rewards and info of
    `BatteryStorageEnv`, so that an agent trained on `scenario` runs on real days.

    ## What is recorded, and what is the scenario's
    Forward prices are the record's, and so are demand and its errors if it has them. The battery,
    the units, and whatever the record lacks come from the scenario. An observation holds prices up
    to its own step and none later. Its imbalance prices are those that the scenario expects, as
    the recorded ones are known only after delivery; `cost` settles at the recorded ones. Its
    `state` is the scenario's state nearest to the recorded price and demand. The `savings` reward
    takes off no par, which is known only for the scenario's own prices.

    At a site both prices, the load and the solar are the record's. Limits and rules are the
    history's where it has them, and otherwise those of the scenario's likeliest state. What a
    grid meter passed both ways within a step is billed, and no battery changes it.

    ## Episodes
    The record is cut into rounds of the scenario's horizon in whole days, or in whole weeks from
    Monday if it has a week or more. An episode is one round, drawn at random unless
    `reset(options={"episode": index, "charge": MWh})` sets it; `episode_starts` lists them. With
    `continuous=True` the whole record is one episode, in which `time_left` starts again with each
    round and the charge carries over. What is left at the end is sold at the next recorded price,
    or else at the last one; at a site, at the scenario's `final_price`.

    No optimum is known here, so there is no score: `baselines.backtest` compares a policy with an
    idle battery and with perfect foresight. A scenario with a second state is refused.
    """

    observation_names: tuple[str, ...] = OBSERVATION_NAMES

    def __init__(
        self,
        history: HistorySource,
        scenario: ScenarioSource = "default",
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        continuous: bool = False,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"render_mode: the replay draws nothing, so not {render_mode!r}.")
        self.history = as_history(history)
        given = load_scenario(scenario)
        refuse_second_state(given, NO_SECOND_STATE)
        self.scenario = _matched(given, self.history)
        self.action_mode = action_mode
        box = action_space(action_mode)
        self.action_space = box
        self.observation_names = observation_names(self.scenario)
        self.observation_space = observation_space(self.observation_names)
        self._action_shape = box.shape
        self._tables = tables = tabulate(self.scenario)
        self._info_names = info_names(tables.kind)
        self.reward_scale = float(tables.model["reward_scale"][0])
        self._reward_entry, self._reward_factor = reward_rule(tables, reward)

        steps, rounds = _place_in_rounds(self.history, self.scenario)
        self._spans = [(0, len(self.history))] if continuous else rounds
        if not self._spans:
            raise InputError(
                f"The history from {show(self.history.times[0])} to {show(self.history.times[-1])} "
                "holds no whole round of the scenario. Give more days, or continuous=True."
            )
        self.episode_starts = self.history.times[[first for first, _ in self._spans]]
        self._quotes, states = recorded_quotes(tables, self.history, steps)
        self._settled = settled_quotes(self._quotes, self.history.table)
        self._errors = self.history.table.get("forecast_error", pd.Series(np.nan, steps)).to_numpy()
        self._two_way = self.history.table.get("two_way", pd.Series(0.0, steps)).to_numpy()
        hours = hour_of_week(self.history.times)
        left = self.scenario.horizon - steps
        self._features = quote_features(tables, left, hours, states, self._quotes)
        self._step = self._stop = self._key = 0
        self._charge = self._idle_charge = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        battery = self.scenario.battery
        options = options or {}
        check_options(options, battery, episode=len(self._spans) - 1)
        super().reset(seed=seed)
        drawn = self.np_random.integers(len(self._spans))
        self._step, self._stop = self._spans[options.get("episode", drawn)]
        self._key = int(draw_keys(self.np_random, 1)[0])
        self._charge = self._idle_charge = float(options.get("charge", battery.initial_charge))
        return self._observe(), dict.fromkeys(self._info_names, 0.0) | {"charge": self._charge}

    def step(self, action: Actions) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        checked = checked_actions(action, self._action_shape)
        if self._step == self._stop:
            cause = "The episode has ended" if self._stop else "No episode has begun"
            raise ResetNeeded(f"{cause}: call reset() before step().")
        tables = self._tables
        step = self._step
        last = step + 1 == self._stop
        quote = self._quotes[step : step + 1].copy()
        if last:
            quote["next_mark"] = self._final_price() * self.scenario.battery.discharge_efficiency
        outcome = np.empty(len(self._info_names))
        self._idle_charge = play_step(
            tables.model,
            tables.knots,
            tables.penalty,
            quote,
            self._settled[step : step + 1],
            self._charge,
            self._idle_charge,
            checked,
            _error(tables.model, tables.knots, quote, self._errors[step], self._key, step),
            last,
            outcome,
        )
        info = dict(zip(self._info_names, outcome.tolist(), strict=True))
        if two_way := self._two_way[step]:
            bought = float(two_way * quote["import_price"][0])
            sold = float(two_way * quote["export_price"][0])
            info["import_cost"] += bought
            info["export_revenue"] += sold
            info["cost"] += bought - sold
            info["expected_cost"] += bought - sold
        self._step += 1
        self._charge = info["charge"]
        reward = info[self._info_names[self._reward_entry]] * self._reward_factor
        return self._observe(), reward, last, False, info

    def _final_price(self) -> float:
        if self.scenario.site is not None:
            return self.scenario.site.final_price
        return float(self._quotes["forward"][min(self._stop, len(self._quotes) - 1)])

    def _observe(self) -> Observations:
        observation: Observations = self._features[min(self._step, len(self._features) - 1)].copy()
        observation[CHARGE] = 2 * self._charge / self.scenario.battery.capacity - 1
        if self._step == self._stop:
            for name, value in (("time_left", -1), ("end_is_near", 1)):
                observation[self.observation_names.index(name)] = value
        return observation


def _matched(scenario: Scenario, history: History) -> Scenario:
    """The scenario with the history's limits, if it is of the same kind and step."""
    kind = history.kind.name
    if scenario.exogenous.section != kind:
        raise InputError(
            f"The history is that of a {kind}, and the scenario is a {scenario.exogenous.section}. "
            f"Give the scenario of a {kind}, such as one fitted to this history."
        )
    if not np.isclose(history.step_hours, scenario.step_hours, rtol=1e-4):
        minutes = round(scenario.step_hours * 60, 2)
        cure = "Fit"
        if minutes in STEP_MINUTES:
            cure = f"Give --step-minutes {minutes:g} (step_minutes in join_history), or fit"
        raise InputError(
            f"The scenario has steps of {minutes:g} minutes and the history of "
            f"{history.step_hours * 60:g}. {cure} a scenario to this history."
        )
    terms: dict[str, Any] = dict(history.connection)
    if "import_limit" in terms:  # The history also says what passing its limit means.
        terms = {"excess_price": None, "hard_import_limit": False} | terms
    return scenario.with_exogenous(**terms) if terms else scenario


def _place_in_rounds(
    history: History, scenario: Scenario
) -> tuple[Integers, list[tuple[int, int]]]:
    """The scenario's step for each recorded one, and the spans of the whole rounds.

    A round is the scenario's horizon in whole days, or whole weeks, counted from the Monday on or
    before the record's start.
    """
    per_day = round(24 / history.step_hours)
    days = max(1, scenario.horizon // per_day)
    days -= days % 7 if days > 7 else 0
    local = history.times.tz_localize(None).normalize()
    first_monday = local[0] - pd.Timedelta(days=local[0].day_of_week)
    number, day = np.divmod((local - first_monday).days.to_numpy(), days)
    steps = day * per_day + slots(hour_of_week(history.times), 24, history.step_hours)
    edges = [0, *(np.flatnonzero(np.diff(number)) + 1).tolist(), len(steps)]
    rounds = list(pairwise(edges))[int(steps[0] > 0) :]
    if steps[-1] < days * per_day - 1:
        rounds = rounds[:-1]
    return steps.clip(max=scenario.horizon - 1).astype(np.int64), rounds


def settled_quotes(expected: Records, record: pd.DataFrame) -> Records:
    """The quotes with the imbalance prices that were recorded, if any were."""
    settled = expected.copy()
    if "surplus_price" in record:
        settled["surplus"] = record["surplus_price"].to_numpy()
        settled["shortfall"] = record["shortfall_price"].to_numpy()
    return settled


@scalar_kernel
def _error(
    models: Records, knots: Floats, quotes: Records, recorded: float, key: int, step: int
) -> float:
    return (
        draw_step_error(models[0], knots, quotes[0], key, step) if np.isnan(recorded) else recorded
    )


@scalar_kernel
def play_step(
    models: Records,
    knots: Floats,
    penalty: Floats,
    expected: Records,
    settled: Records,
    charge: float,
    idle_charge: float,
    action: Floats,
    error: float,
    last: bool,
    out: Floats,
) -> float:
    """`settle`, with the imbalance priced as it turned out. Returns the next idle charge."""
    model = models[0]
    quote = expected[0]
    decision = decode(model, knots, quote, charge, action)
    outcome = settle(
        model, knots, penalty, quote, charge, idle_charge, decision, error, last, quote.next_mark
    )
    write_outcome(outcome, out)
    bill = itemise(model, settled[0], outcome.recourse, outcome.discharge, error)[1]
    for part in range(len(bill)):  # The cost comes first in `out`, and then its bill.
        out[0] += bill[part] - out[1 + part]
        out[1 + part] = bill[part]
    return next_charge(model, idle_charge, 0.0)
