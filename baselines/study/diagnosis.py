"""Setting a policy's decisions beside the optimal ones, for the figures."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.battery.solution import Solution
from baselines.scoring.acting import Actor, Policy
from baselines.scoring.rollout import Step, episode_keys, play
from baselines.study.run import Diagnosis, PriceSlice, Trace
from bess_env.envs.conversion import ACTION_SIZES, ActionConverter, ActionMode
from bess_env.envs.observations import CHARGE, Observations, feature_table
from bess_env.model.records import Floats

_MOST_STEPS = 336  # More than this cannot be told apart in a figure.
_SAMPLED_EPISODES = 20
_SAMPLED_PRICES = 400
_SLICE_CHARGES = 25


def diagnose(
    policy: Policy, solution: Solution, action_mode: ActionMode, regret_map: Floats
) -> Diagnosis:
    tables, keys = solution.tables, episode_keys("scoring", 0, _SAMPLED_EPISODES)
    optimal = solution.policy("virtual_price")
    steps = list(play(policy, tables, action_mode, keys))
    best_steps = list(play(optimal, tables, "virtual_price", keys[:1]))

    seen = np.concatenate([step.observations for step in steps])
    prices = np.concatenate([step.info["virtual_price"] for step in steps])
    sample = np.random.default_rng(0).permutation(len(seen))[:_SAMPLED_PRICES]
    shown = steps[:_MOST_STEPS]
    steps_per_row = math.ceil(len(regret_map) / _MOST_STEPS)
    return Diagnosis(
        regret_map=_plain(_in_blocks(regret_map, steps_per_row)),
        steps_per_row=steps_per_row,
        price_slices=_price_slices(policy, solution, action_mode),
        agent_prices=_plain(prices[sample]),
        optimal_prices=_plain(_virtual_prices(optimal, solution, "virtual_price", seen[sample])),
        forward_price=_plain([tables.quotes["forward"][s.number, s.states[0]] for s in shown]),
        agent=_trace(shown),
        optimal=_trace(best_steps[:_MOST_STEPS]),
    )


def _trace(steps: list[Step]) -> Trace:
    names = Trace.model_fields
    columns = {name: [step.info[name][0] for step in steps] for name in names}
    columns["charge"].insert(0, steps[0].charges[0])
    return Trace(**{name: _plain(column) for name, column in columns.items()})


def _price_slices(policy: Policy, solution: Solution, action_mode: ActionMode) -> list[PriceSlice]:
    """At a cheap, a middling and a dear step, each in the state with the median price."""
    tables = solution.tables
    forward, chances = tables.quotes["forward"], tables.probabilities[:-1]
    by_price = np.argsort((forward * chances).sum(axis=1), kind="stable")
    features, slices = feature_table(tables), []
    for step in dict.fromkeys(int(by_price[int(q * len(by_price))]) for q in (0.1, 0.5, 0.9)):
        order = np.argsort(forward[step], kind="stable")
        state = int(order[np.searchsorted(chances[step, order].cumsum(), 0.5)])
        observations = np.tile(features[step, state], (_SLICE_CHARGES, 1))
        observations[:, CHARGE] = np.linspace(-1, 1, _SLICE_CHARGES)
        best = _virtual_prices(solution.policy(), solution, "virtual_price", observations)
        slices.append(
            PriceSlice(
                step=step,
                state=state,
                forward_price=forward[step, state],
                agent=_plain(_virtual_prices(policy, solution, action_mode, observations)),
                optimal=_plain(best),
            )
        )
    return slices


def _virtual_prices(
    policy: Policy, solution: Solution, action_mode: ActionMode, observations: Observations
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
