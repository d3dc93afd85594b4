"""Scoring a policy by its summed regret against the exact optimum."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.battery.solution import Solution, cached_solution
from baselines.scoring.arena import Arena
from baselines.scoring.calling import Policy
from baselines.scoring.copying import is_layer
from baselines.scoring.origin import own_scenario
from baselines.scoring.regret import step_regrets
from baselines.scoring.rollout import bare_arena, episode_keys, play_in_parts
from baselines.scoring.score import Score
from baselines.scoring.skill import score_with_skill
from baselines.scoring.wrapped import arena_for
from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import InputError, require_choice
from bess_env.life import LifeCurveSource, estimate_life, load_life_curve
from bess_env.model.records import Floats, Integers
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

CHARGE_BINS = 12
LIFE_STEPS = 50_000
# Episodes that are played alone or through wrappers are kept in memory, this many at a time.
_KEPT_EPISODES = 1000
_KEPT_STEPS = 500_000


@dataclass(frozen=True, eq=False)
class Evaluation(Score):
    """A score on the battery, with where the gap arises.

    `discharge_regret` is lost by a wrong b and `margin_regret` by a wrong margin or curtailment
    for that b; they add up to `gap`. So does `regret_map`, (steps, 12 even bins of the charge), NaN
    where never visited.

    `cycles` is full cycles per episode, and `life_years` the life that they leave, infinite
    without cycling. Both come from the first episodes, as many as make up 50,000 steps.
    """

    discharge_regret: float
    margin_regret: float
    cycles: float
    life_years: float
    regret_map: Floats = field(repr=False)


def evaluate(
    policy: Policy,
    scenario: ScenarioSource | None = None,
    action_mode: ActionMode | None = None,
    episodes: int = 1000,
    seed: int = 0,
    *,
    env: Any = None,
    solution: Solution | None = None,
    life_curve: LifeCurveSource = None,
) -> Evaluation:
    """`baselines.evaluate` for a battery."""
    keys, curve = episode_keys("scoring", seed, episodes), load_life_curve(life_curve)
    if is_layer(scenario):
        raise InputError("scenario: this is an environment; pass it as env=.")
    problem = None if scenario is None else load_scenario(scenario)
    if action_mode is not None:
        require_choice("action_mode", action_mode, ACTION_SIZES)
    if env is None:
        problem = problem or own_scenario(policy, solution.scenario if solution else None)
        solution = solution or cached_solution(problem)
        arena = bare_arena(policy, solution.tables, action_mode or action_mode_of(policy))
    else:
        arena = arena_for(policy, env, problem)
        if action_mode not in (None, arena.action_mode):
            raise InputError(f"action_mode: env's is {arena.action_mode!r}. Leave it out.")
        problem = arena.episodes.tables.scenario
        solution = solution or cached_solution(problem)
    if solution.scenario != problem:
        raise InputError(
            "solution: it solves another scenario. Pass solution.scenario, or solve this one."
        )
    return evaluate_in(arena, policy, solution, keys, curve)


def action_mode_of(policy: Policy) -> ActionMode:
    shape = getattr(getattr(policy, "action_space", None), "shape", None)
    return "full" if shape == (ACTION_SIZES["full"],) else "virtual_price"


def life_episodes(scenario: Scenario) -> int:
    """Enough episodes for a steady life, and few enough to count their cycles quickly."""
    return -(-LIFE_STEPS // scenario.horizon)


def evaluate_on(
    policy: Policy,
    solution: Solution,
    action_mode: ActionMode,
    keys: Integers,
    life_curve: LifeCurveSource = None,
) -> Evaluation:
    """Score the given episodes, without wrappers."""
    arena = bare_arena(policy, solution.tables, action_mode)
    return evaluate_in(arena, policy, solution, keys, life_curve)


def evaluate_in(
    arena: Arena,
    policy: Policy,
    solution: Solution,
    keys: Integers,
    life_curve: LifeCurveSource = None,
) -> Evaluation:
    scenario, count = solution.scenario, len(keys)
    regrets, costs, margin_regret = np.zeros(count), np.zeros(count), 0.0
    regret_map, visits = np.zeros((2, scenario.horizon, CHARGE_BINS))
    followed = min(count, life_episodes(scenario))
    charges = np.full((followed, scenario.horizon + 1), scenario.battery.initial_charge)
    most = min(_KEPT_EPISODES, -(-_KEPT_STEPS // scenario.horizon))
    for rows, steps in play_in_parts(policy, arena, keys, most):
        kept = charges[rows]
        for number, _, states, before, info, _ in steps:
            regret, of_margin = step_regrets(solution, number, states, before, info)
            regrets[rows] += regret
            costs[rows] += info["cost"]
            kept[:, number + 1] = info["charge"][: len(kept)]
            margin_regret += float(of_margin.sum()) / count
            bins = (before / scenario.battery.capacity * CHARGE_BINS).astype(int)
            bins = bins.clip(max=CHARGE_BINS - 1)
            visits[number] += np.bincount(bins, minlength=CHARGE_BINS)
            regret_map[number] += np.bincount(bins, regret, CHARGE_BINS)
    score = score_with_skill(regrets, costs, solution)
    life = estimate_life(charges, scenario.battery.capacity, scenario.step_hours, life_curve)
    return Evaluation(
        **vars(score),
        discharge_regret=score.gap - margin_regret,
        margin_regret=margin_regret,
        cycles=life.cycles,
        life_years=life.years,
        regret_map=np.where(visits > 0, regret_map / count, np.nan),
    )
