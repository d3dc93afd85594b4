"""A policy's decisions beside the optimal ones, from which the report draws its figures."""

import math
from collections.abc import Sized
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from baselines.battery.solution import Solution
from baselines.battery.two_state_problem import shown_second_state
from baselines.runs.fields import Counted, Finite, FiniteOrNone, Whole
from baselines.scoring.optimum import State, Transition
from baselines.scoring.policy import PolicyLike
from baselines.scoring.preparation import bare_simulator, env_simulator
from baselines.scoring.rollout import Actor, episode_keys, play
from baselines.scoring.simulators import BatterySimulator
from baselines.scoring.wrappers import Env
from bess_env.envs.conversion import ACTION_SIZES, ActionConverter, ActionMode
from bess_env.envs.observations import CHARGE, Observations, feature_table
from bess_env.envs.second_states import SecondStates
from bess_env.errors import InputError
from bess_env.model.records import Floats
from bess_env.model.tables import Tables
from bess_env.scenarios.validation import Validated

_MOST_STEPS = 336  # More than this cannot be told apart in a figure.
_SAMPLED_EPISODES = 20
_SAMPLED_PRICES = 400
_SLICE_CHARGES = 25
_VALUE_CELLS = 100


class Trace(Validated):
    """What a policy did in each step. `charge` has one more entry, for the end.

    At a site `margin` is the curtailment, and a `forward_price` is the import price.
    `second_state` is the peak or the throughput left, at the same times as `charge`, or is empty.
    """

    charge: list[Finite]
    discharge: list[Finite]
    margin: list[Finite]
    virtual_price: list[Finite]
    second_state: list[Finite] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_of_one_length(self) -> Self:
        _require_one_length(self.charge[1:], self.discharge, self.margin, self.virtual_price)
        _require_one_length(self.charge, self.second_state or self.charge)
        return self


class PriceSlice(Validated):
    """Virtual prices in one step and state, at even charges from the least to full.

    An agent that learns what stored energy is worth shows that too, between those charges.
    """

    step: Whole
    state: Whole
    forward_price: Finite
    agent: list[Finite]
    optimal: list[Finite]
    learned_worth: list[Finite] = Field(default_factory=list)
    true_worth: list[Finite] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_pairs(self) -> Self:
        _require_one_length(self.agent, self.optimal)
        if self.learned_worth or self.true_worth:
            _require_one_length(self.learned_worth, self.true_worth)
        return self


class Diagnosis(Validated):
    """What the figures of one policy are drawn from."""

    regret_map: list[list[FiniteOrNone]]
    steps_per_row: Counted
    price_slices: list[PriceSlice]
    # In a sample of the situations that the agent got into.
    agent_prices: list[Finite]
    optimal_prices: list[Finite]
    # One episode, played by both.
    forward_price: list[Finite]
    agent: Trace
    optimal: Trace

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        _require_one_length(*self.regret_map)
        _require_one_length(self.agent_prices, self.optimal_prices)
        _require_one_length(self.forward_price, self.agent.discharge, self.optimal.discharge)
        return self


def _require_one_length(*series: Sized) -> None:
    lengths = {len(each) for each in series}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError("its series are empty or of unequal lengths, so it is damaged")


def diagnose(
    policy: PolicyLike, solution: Solution, action_mode: ActionMode, regret_map: Floats, env: Env
) -> Diagnosis:
    """Play a few scoring episodes with the policy, and with the optimal one."""
    tables = solution.tables
    keys = episode_keys("scoring", 0, _SAMPLED_EPISODES)
    optimal = solution.policy("virtual_price")
    simulator: BatterySimulator
    if env is None:
        simulator = bare_simulator(policy, tables, action_mode)
    else:
        simulator = env_simulator(policy, env, solution.scenario)
    steps = play(policy, simulator, keys)
    best_steps = play(optimal, bare_simulator(optimal, tables, "virtual_price"), keys)

    seen = _observations(tables, [step.before for step in steps])
    prices = np.concatenate([step.info["virtual_price"] for step in steps])
    sample = np.random.default_rng(0).permutation(len(seen))[:_SAMPLED_PRICES]
    shown = steps[:_MOST_STEPS]
    steps_per_row = math.ceil(len(regret_map) / _MOST_STEPS)
    return Diagnosis(
        regret_map=_plain(_in_blocks(regret_map, steps_per_row)),
        steps_per_row=steps_per_row,
        # Wrappers cannot be shown a situation without playing up to it.
        price_slices=_price_slices(policy, solution, action_mode, best_steps)
        if env is None
        else [],
        agent_prices=_plain(prices[sample]),
        optimal_prices=_plain(_virtual_prices(optimal, solution, "virtual_price", seen[sample])),
        forward_price=_plain([tables.prices[s.before.step, s.before.exogenous[0]] for s in shown]),
        agent=_trace(tables, shown),
        optimal=_trace(tables, best_steps[:_MOST_STEPS]),
    )


def _observations(tables: Tables, states: list[State]) -> Observations:
    """What the environment shows in these states, with a row for each episode of each."""
    scenario = tables.scenario
    features = feature_table(tables)
    seen = np.concatenate([features[state.step, state.exogenous] for state in states])
    charges = np.concatenate([state.resource for state in states])
    seen[:, CHARGE] = 2 * charges / scenario.battery.capacity - 1
    if not scenario.second_state:
        return seen
    second_states = np.concatenate([state.second_states for state in states])
    return np.hstack([seen, SecondStates(tables, is_shaped=False).show(second_states)[0]])


def _trace(tables: Tables, steps: list[Transition]) -> Trace:
    """That of the first episode."""
    states = [steps[0].before, *(step.after for step in steps)]
    entries = {
        "discharge": "discharge",
        "margin": tables.kind.recourse,
        "virtual_price": "virtual_price",
    }
    columns = {name: [step.info[entry][0] for step in steps] for name, entry in entries.items()}
    columns["charge"] = [state.resource[0] for state in states]
    second_states = np.concatenate([state.second_states[:1] for state in states])
    if (shown := shown_second_state(tables.scenario, second_states)) is not None:
        columns["second_state"] = list(shown)
    return Trace(**{name: _plain(column) for name, column in columns.items()})


def _price_slices(
    policy: PolicyLike, solution: Solution, action_mode: ActionMode, best_steps: list[Transition]
) -> list[PriceSlice]:
    """At a cheap, a middling and a dear step, each in the state with the median price, and with
    the median second state of the optimal policy's episodes."""
    tables = solution.tables
    battery = solution.scenario.battery
    forward = tables.prices[:-1]
    probabilities = tables.probabilities[:-1]
    steps_by_price = np.argsort((forward * probabilities).sum(axis=1), kind="stable")
    steps = [int(steps_by_price[int(share * len(forward))]) for share in (0.1, 0.5, 0.9)]
    charges = np.linspace(battery.min_charge, battery.capacity, _SLICE_CHARGES)
    slices = []
    for step in dict.fromkeys(steps):
        order = np.argsort(forward[step], kind="stable")
        state = int(order[np.searchsorted(probabilities[step, order].cumsum(), 0.5)])
        reached = np.sort(best_steps[step].before.second_states)
        second_states = reached[len(reached) // 2].repeat(_SLICE_CHARGES)
        situation = State(step, np.full(_SLICE_CHARGES, state), charges, second_states)
        observations = _observations(tables, [situation])
        best = _virtual_prices(solution.policy(), solution, "virtual_price", observations)
        slices.append(
            PriceSlice(
                step=step,
                state=state,
                forward_price=forward[step, state],
                agent=_plain(_virtual_prices(policy, solution, action_mode, observations)),
                optimal=_plain(best),
                **_marginal_values(policy, solution, situation, observations[0]),
            )
        )
    return slices


def _marginal_values(
    policy: PolicyLike, solution: Solution, situation: State, observation: Observations
) -> dict[str, list[float]]:
    """What a MWh that is still stored after the step is worth, on even cells of the charge."""
    if not getattr(policy, "knows_step_cost", False):
        return {}
    battery = solution.scenario.battery
    edges = np.linspace(battery.min_charge, battery.capacity, _VALUE_CELLS + 1)
    retention = solution.tables.model["retention"][0]
    kept = (edges[0] + (edges - edges[0]) * retention).clip(max=battery.capacity)
    second = shown_second_state(solution.scenario, situation.second_states[:1])
    future = solution.continuation(situation.step, situation.exogenous[0], kept, second)
    true = -np.diff(future) / np.diff(edges)
    learned = policy.virtual_price(observation, (edges[:-1] + edges[1:]) / 2)  # type: ignore[union-attr]
    return {"learned_worth": _plain(learned), "true_worth": _plain(true)}


def _virtual_prices(
    policy: PolicyLike, solution: Solution, action_mode: ActionMode, observations: Observations
) -> Floats:
    actions = Actor(policy, observations.shape[1], ACTION_SIZES[action_mode])(observations)
    converter = ActionConverter(solution.scenario, action_mode)
    return converter.to_decision(observations, actions).virtual_price


def _in_blocks(regret_map: Floats, size: int) -> Floats:
    starts = np.arange(0, len(regret_map), size)
    visited = np.logical_or.reduceat(~np.isnan(regret_map), starts)
    return np.where(visited, np.add.reduceat(np.nan_to_num(regret_map), starts), np.nan)


def _plain(values: ArrayLike) -> list[Any]:
    """Nested lists with six digits, which keeps files small, and None for NaN."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim > 1:
        return [_plain(row) for row in array]
    return [None if math.isnan(value) else float(f"{value:.6g}") for value in array]
