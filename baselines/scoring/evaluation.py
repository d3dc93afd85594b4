"""Scoring a policy by its summed regret against the exact optimum."""

from dataclasses import dataclass, field

import numpy as np

from baselines.battery.solution import Solution, cached_solution
from baselines.scoring.acting import Policy
from baselines.scoring.rollout import Step, episode_keys, play
from baselines.scoring.score import Score
from baselines.scoring.skill import score_with_skill
from bess_env.compiled import scalar_kernel
from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import InputError, require_choice
from bess_env.life import LifeCurveSource, estimate_life, load_life_curve
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.step import expected_trading_cost, point_at_discharge
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

CHARGE_BINS = 12
LIFE_STEPS = 50_000


@dataclass(frozen=True, eq=False)
class Evaluation(Score):
    """A score on the battery, with where the gap arises.

    `discharge_regret` is lost by a wrong b and `margin_regret` by a wrong f for that b; they add
    up to `gap`. So does `regret_map`, (steps, 12 even bins of the charge), NaN where never visited.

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
    scenario: ScenarioSource = "default",
    action_mode: ActionMode | None = None,
    episodes: int = 1000,
    seed: int = 0,
    *,
    solution: Solution | None = None,
    life_curve: LifeCurveSource = None,
) -> Evaluation:
    """Score anything with `predict(observation)`, or a function of one observation.

    The action mode defaults to that of the policy's `action_space`, or else to "virtual_price".
    The episodes come from a stream that no environment seed reaches, so no agent has trained on
    them. The scenario is solved unless its `solution` is given. `life_curve` is a LifeCurve or
    its file, and defaults to an illustrative one.
    """
    problem, keys = load_scenario(scenario), episode_keys("scoring", seed, episodes)
    action_mode = action_mode or action_mode_of(policy)
    require_choice("action_mode", action_mode, ACTION_SIZES)
    if solution is not None and solution.scenario != problem:
        raise InputError(
            "solution: it solves another scenario. Pass solution.scenario, or solve this one."
        )
    curve = load_life_curve(life_curve)
    return evaluate_on(policy, solution or cached_solution(problem), action_mode, keys, curve)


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
    scenario, count = solution.scenario, len(keys)
    regrets, costs, margin_regret = np.zeros(count), np.zeros(count), 0.0
    regret_map = np.empty((scenario.horizon, CHARGE_BINS))
    followed = min(count, life_episodes(scenario))
    charges = np.full((followed, scenario.horizon + 1), scenario.battery.initial_charge)
    for step in play(policy, solution.tables, action_mode, keys):
        regret, of_margin = step_regrets(solution, step)
        regrets += regret
        costs += step.info["cost"]
        charges[:, step.number + 1] = step.info["charge"][:followed]
        margin_regret += float(of_margin.mean())
        bins = (step.charges / scenario.battery.capacity * CHARGE_BINS).astype(int)
        bins = bins.clip(max=CHARGE_BINS - 1)
        visited = np.bincount(bins, minlength=CHARGE_BINS) > 0
        regret_map[step.number] = np.where(visited, np.bincount(bins, regret, CHARGE_BINS), np.nan)
    score = score_with_skill(regrets, costs, solution)
    life = estimate_life(charges, scenario.battery.capacity, scenario.step_hours, life_curve)
    return Evaluation(
        **vars(score),
        discharge_regret=score.gap - margin_regret,
        margin_regret=margin_regret,
        cycles=life.cycles,
        life_years=life.years,
        regret_map=regret_map / count,
    )


def step_regrets(solution: Solution, step: Step) -> tuple[Floats, Floats]:
    """Expected step cost + expected next value - value, and the part due to the margin."""
    tables, info = solution.tables, step.info
    taken, best = np.empty((2, len(step.states)))
    quotes = tables.quotes[step.number, step.states]
    _trading_costs(
        tables.model, tables.knots, quotes, info[tables.kind.side], info["discharge"], taken, best
    )
    future = solution.continuation(step.number, step.states, info["charge"])
    value = solution.value(step.number, step.states, step.charges)
    return taken + info["deep_discharge_cost"] + future - value, taken - best


@scalar_kernel
def _trading_costs(
    models: Records,
    knots: Floats,
    quotes: Records,
    margins: Floats,
    discharges: Floats,
    taken: Floats,
    best: Floats,
) -> None:
    for row in range(len(quotes)):
        model, quote, discharge = models[0], quotes[row], discharges[row]
        best_margin = point_at_discharge(model, knots, quote, discharge)[0]
        taken[row] = expected_trading_cost(model, knots, quote, margins[row], discharge)
        best[row] = expected_trading_cost(model, knots, quote, best_margin, discharge)
