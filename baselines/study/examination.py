"""Scoring one policy into a `Run`, with its decisions beside the optimal ones for the figures."""

import json
import math
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.battery.solution import Solution, cached_solution
from baselines.scoring.acting import Actor, Policy
from baselines.scoring.evaluation import action_mode_of, evaluate
from baselines.scoring.foresight import perfect_foresight
from baselines.scoring.origin import bundled_name, own_scenario
from baselines.scoring.rollout import Step, episode_keys, play
from baselines.scoring.score import Score
from baselines.scoring.wrapped import arena_for
from baselines.study.run_file import (
    CurvePoint,
    Diagnosis,
    PriceSlice,
    Problem,
    Run,
    Trace,
    library_versions,
)
from baselines.study.study_file import FORESIGHT
from bess_env.envs.conversion import ACTION_SIZES, ActionConverter, ActionMode
from bess_env.envs.observations import CHARGE, Observations, feature_table
from bess_env.errors import InputError
from bess_env.files import to_json
from bess_env.model.records import Floats
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

_MOST_STEPS = 336  # More than this cannot be told apart in a figure.
_SAMPLED_EPISODES = 20
_SAMPLED_PRICES = 400
_SLICE_CHARGES = 25
_WORTH_CELLS = 100


def examine(
    policy: Policy,
    scenario: ScenarioSource | None = None,
    action_mode: ActionMode | None = None,
    episodes: int = 1000,
    *,
    env: Any = None,
    name: str = "agent",
    curve: list[dict[str, Any]] | None = None,
) -> Run:
    """Score a policy as `evaluate` does, and gather what the report's figures need.

    `curve` is the `history` of a `ScoreCallback` that watched its training.
    """
    started, problem = time.process_time(), None if scenario is None else load_scenario(scenario)
    if not all(isinstance(point, dict) for point in curve or []):
        raise InputError("curve: must be a list of dicts with steps, score and gap.")
    points = [
        CurvePoint(**{key: value for key, value in point.items() if key != "scenarios"})
        for point in curve or []
    ]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if env is None:
            problem = problem or own_scenario(policy, None)
            action_mode = action_mode or action_mode_of(policy)
        else:
            arena = arena_for(policy, env, problem)
            problem, action_mode = arena.episodes.tables.scenario, action_mode or arena.action_mode
        result = evaluate(policy, problem, action_mode, episodes, env=env)
        solution = cached_solution(problem)
        diagnosis = _diagnose(policy, solution, action_mode, result.regret_map, env)
    doubts = {str(warning.message): warning.category for warning in caught}
    for text, category in doubts.items():
        warnings.warn(text, category, stacklevel=2)
    return _record(
        result,
        solution,
        scenario=_name_of(scenario, problem),
        agent=name,
        kind="policy",
        action_mode=action_mode,
        curve=points,
        steps=points[-1].steps if points else getattr(policy, "num_timesteps", None) or None,
        knows_step_cost=getattr(policy, "knows_step_cost", False),
        diagnosis=diagnosis,
        warnings=list(doubts),
        cpu_seconds=time.process_time() - started,
    )


def _name_of(source: ScenarioSource | None, scenario: Scenario) -> str:
    if source is None:
        return bundled_name(scenario.fingerprint()) or "scenario"
    return "scenario" if isinstance(source, Scenario | dict) else Path(source).stem


def examine_foresight(scenario: Scenario, episodes: int) -> Run:
    started = time.process_time()
    return _record(
        perfect_foresight(scenario, episodes),
        cached_solution(scenario),
        scenario="scenario",
        agent=FORESIGHT,
        kind="bound",
        action_mode=None,
        cpu_seconds=time.process_time() - started,
    )


def _record(result: Score, solution: Solution, **fields: Any) -> Run:
    scenario = solution.scenario
    problem = Problem(
        fingerprint=scenario.fingerprint(),
        horizon=scenario.horizon,
        step_hours=scenario.step_hours,
        capacity=scenario.battery.capacity,
        lower=solution.lower,
        upper=solution.upper,
        certified=solution.certified,
        note=solution.note,
        kind="market" if scenario.site is None else "site",
        min_charge=scenario.battery.min_charge,
    )
    figures = json.loads(to_json(result.to_dict()))  # As they will be when read from a file.
    return Run(seed=0, result=figures, problem=problem, versions=library_versions(), **fields)


def _diagnose(
    policy: Policy, solution: Solution, action_mode: ActionMode, regret_map: Floats, env: Any
) -> Diagnosis:
    tables, keys = solution.tables, episode_keys("scoring", 0, _SAMPLED_EPISODES)
    optimal = solution.policy("virtual_price")
    steps = list(play(policy, tables, action_mode, keys, env))
    best_steps = list(play(optimal, tables, "virtual_price", keys[:1]))

    seen = np.concatenate([step.observations for step in steps])
    prices = np.concatenate([step.info["virtual_price"] for step in steps])
    sample = np.random.default_rng(0).permutation(len(seen))[:_SAMPLED_PRICES]
    shown = steps[:_MOST_STEPS]
    steps_per_row = math.ceil(len(regret_map) / _MOST_STEPS)
    return Diagnosis(
        regret_map=_plain(_in_blocks(regret_map, steps_per_row)),
        steps_per_row=steps_per_row,
        # Wrappers cannot be shown a situation without playing up to it.
        price_slices=_price_slices(policy, solution, action_mode) if env is None else [],
        agent_prices=_plain(prices[sample]),
        optimal_prices=_plain(_virtual_prices(optimal, solution, "virtual_price", seen[sample])),
        forward_price=_plain([tables.prices[s.number, s.states[0]] for s in shown]),
        agent=_trace(shown, tables.kind.recourse),
        optimal=_trace(best_steps[:_MOST_STEPS], tables.kind.recourse),
    )


def _trace(steps: list[Step], side: str) -> Trace:
    entries = {name: name for name in Trace.model_fields} | {"margin": side}
    columns = {name: [step.info[entry][0] for step in steps] for name, entry in entries.items()}
    columns["charge"].insert(0, steps[0].charges[0])
    return Trace(**{name: _plain(column) for name, column in columns.items()})


def _price_slices(policy: Policy, solution: Solution, action_mode: ActionMode) -> list[PriceSlice]:
    """At a cheap, a middling and a dear step, each in the state with the median price."""
    tables = solution.tables
    forward, chances = tables.prices[:-1], tables.probabilities[:-1]
    by_price = np.argsort((forward * chances).sum(axis=1), kind="stable")
    features, slices, battery = feature_table(tables), [], solution.scenario.battery
    charges = np.linspace(battery.min_charge, battery.capacity, _SLICE_CHARGES)
    for step in dict.fromkeys(int(by_price[int(q * len(by_price))]) for q in (0.1, 0.5, 0.9)):
        order = np.argsort(forward[step], kind="stable")
        state = int(order[np.searchsorted(chances[step, order].cumsum(), 0.5)])
        observations = np.tile(features[step, state], (_SLICE_CHARGES, 1))
        observations[:, CHARGE] = 2 * charges / battery.capacity - 1
        best = _virtual_prices(solution.policy(), solution, "virtual_price", observations)
        slices.append(
            PriceSlice(
                step=step,
                state=state,
                forward_price=forward[step, state],
                agent=_plain(_virtual_prices(policy, solution, action_mode, observations)),
                optimal=_plain(best),
                **_worths(policy, solution, step, state, observations[0]),
            )
        )
    return slices


def _worths(
    policy: Policy, solution: Solution, step: int, state: int, observation: Observations
) -> dict[str, list[float]]:
    """What a MWh that is still stored after the step is worth, on even cells of the charge."""
    if not getattr(policy, "knows_step_cost", False):
        return {}
    battery = solution.scenario.battery
    edges = np.linspace(battery.min_charge, battery.capacity, _WORTH_CELLS + 1)
    retention = solution.tables.model["retention"][0]
    kept = (edges[0] + (edges - edges[0]) * retention).clip(max=battery.capacity)
    true = -np.diff(solution.continuation(step, state, kept)) / np.diff(edges)
    learned = policy.virtual_price(observation, (edges[:-1] + edges[1:]) / 2)
    return {"learned_worth": _plain(learned), "true_worth": _plain(true)}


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
