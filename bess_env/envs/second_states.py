"""The second state of a batch of episodes, and its part of the observation, `info` and reward."""

from typing import Any, NamedTuple

import numpy as np

from bess_env.compiled import batch_kernel, scalar_kernel
from bess_env.envs.observations import Observations, highest_peak
from bess_env.model.records import Floats, Integers, Record, Records
from bess_env.model.second_marks import potential
from bess_env.model.second_state import initial_second_states, settle_second_state
from bess_env.model.settlement import info_names
from bess_env.model.storage import throughput_left
from bess_env.model.tables import Tables
from bess_env.scenarios import Scenario

_INFO_NAMES = {"peak": ("peak_cost", "peak"), "throughput_left": ("throughput_left",)}


def second_info_names(scenario: Scenario) -> tuple[str, ...]:
    """The entries that follow the usual ones in `info`."""
    return tuple(name for state in scenario.second_state for name in _INFO_NAMES[state])


def second_state_tops(scenario: Scenario) -> dict[str, float]:
    """The largest value of each second state that the scenario has."""
    limit = scenario.battery.throughput_limit or 0.0
    tops = {"peak": highest_peak(scenario), "throughput_left": limit}
    return {name: tops[name] for name in scenario.second_state}


class _Rules(NamedTuple):
    models: Records
    knots: Floats
    highest_peak: float
    entries: tuple[int, int, int, int]  # of `info`: recourse, discharge, savings, and our first
    is_shaped: bool
    step_bonus: float  # money; see `SecondStates`


class SecondStates:
    """Wraps each step of a scenario's episodes: `quotes` comes before it, and `settle` after.

    `info["savings"]` compares with an idle battery that pays for its own peak. The observation does
    not show that peak, so the savings reward takes its expected cost instead, spread evenly over
    the steps. It is also shaped by `potential`. Neither changes its mean.
    """

    def __init__(self, tables: Tables, is_shaped: bool) -> None:
        scenario = tables.scenario
        self._tables = tables
        self.own = self._idle = initial_second_states(scenario, 1)
        bonus = 0.0
        if is_shaped:
            start = _first_potential(tables.model, self.own, scenario.horizon)
            bonus = (tables.idle_peak_cost + start) / scenario.horizon
        names = info_names(tables.kind)
        entries = names.index(tables.kind.recourse), names.index("discharge")
        self._rules = _Rules(
            tables.model,
            tables.knots,
            highest_peak(scenario),
            (*entries, names.index("savings"), len(names)),
            is_shaped,
            bonus,
        )

    def start(self, count: int, options: dict[str, Any]) -> Observations:
        """Begin so many episodes, and return our entries of their observations."""
        scenario = self._tables.scenario
        self.own = initial_second_states(scenario, count)
        if "peak" in options:
            self.own["peak"] = options["peak"]
        if "throughput_left" in options:
            self.own["throughput"] = scenario.battery.throughput_limit - options["throughput_left"]
        self._idle = self.own.copy()
        observations, self._first_info = self.show(self.own)
        return observations

    def show(self, second_states: Records) -> tuple[Observations, Floats]:
        """Our entries of the observation and of `info`, with a row for each second state."""
        scenario = self._tables.scenario
        observations = np.empty((len(second_states), len(scenario.second_state)), np.float32)
        info = np.empty((len(second_states), len(second_info_names(scenario))))
        _show_all(self._rules[:], second_states, observations, info)
        return observations, info

    def report_start(self, outcomes: Floats) -> None:
        """Fill in our entries of the `info` of `reset`, (entries, episodes)."""
        outcomes[self._rules.entries[-1] :] = self._first_info.T

    def quotes(self, step: int, states: Integers) -> Records:
        return self._tables.quotes_at(step, states, self.own)

    def settle(
        self,
        step: int,
        quotes: Records,
        observations: Observations,
        outcomes: Floats,
        rewards: Floats,
    ) -> None:
        """Move the second states on, and complete the results of a step on these quotes."""
        steps_left = self._tables.scenario.horizon - step
        results = observations, outcomes, rewards
        _settle(self._rules[:], steps_left, quotes, self.own, self._idle, results)


@batch_kernel(rows="second_states")
def _first_potential(models: Records, second_states: Records, horizon: int) -> float:
    return potential(models[0], second_states[0], horizon)


@scalar_kernel
def _show(
    model: Record, top: float, second: Record, paid: float, observation: Observations, info: Floats
) -> None:
    """Write the last entries of an observation and of `info`, from the end backwards."""
    shown = -1
    if model.throughput_limit < np.inf:
        left = throughput_left(model, second.throughput)
        observation[shown] = 2 * left / model.throughput_limit - 1 if left else -1.0
        info[shown] = left
        shown -= 1
    if model.peak_price:
        observation[shown] = min(2 * second.peak / top - 1, 1.0)
        info[shown] = second.peak
        info[shown - 1] = paid


@batch_kernel(rows="second_states")
def _show_all(
    fields: Any, second_states: Records, observations: Observations, info: Floats
) -> None:
    rules = _Rules(*fields)
    for row in range(len(second_states)):
        _show(
            rules.models[0],
            rules.highest_peak,
            second_states[row],
            0.0,
            observations[row],
            info[row],
        )


@batch_kernel(rows="quotes")
def _settle(
    fields: Any,
    steps_left: int,
    quotes: Records,
    second_states: Records,
    idle: Records,
    results: Any,
) -> None:
    rules = _Rules(*fields)
    model = rules.models[0]
    recourse, discharge, savings, _ = rules.entries
    observations, outcomes, rewards = results
    for row in range(len(quotes)):
        second, info = second_states[row], outcomes[row]
        before = potential(model, second, steps_left)
        outcome = settle_second_state(
            model, rules.knots, quotes[row], second, idle[row], info[recourse], info[discharge]
        )
        info[savings] += outcome.idle_peak_cost - outcome.shared_peak_cost
        if rules.is_shaped:
            shaping = potential(model, second, steps_left - 1) - before
            earned = shaping + rules.step_bonus - outcome.shared_peak_cost
            rewards[row] += earned / model.reward_scale
        _show(model, rules.highest_peak, second, outcome.peak_cost, observations[row], info)
