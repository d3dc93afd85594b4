"""Scoring a policy by its summed regret against the exact optimum."""

from dataclasses import dataclass, field

import numpy as np

from baselines.battery.solution import Solution, cached_solution
from baselines.scoring.battery_optimum import BatteryOptimum
from baselines.scoring.optimum import Transition
from baselines.scoring.origin import action_mode_of, own_scenario
from baselines.scoring.policy import PolicyLike
from baselines.scoring.preparation import bare_simulator, env_simulator
from baselines.scoring.rollout import episode_keys, roll_out
from baselines.scoring.score import Score, warn_if_scores_disagree
from baselines.scoring.scorer import Observer, score_rollout, unpaired_score
from baselines.scoring.simulators import BatterySimulator
from baselines.scoring.timetable import with_skill
from baselines.scoring.wrappers import Env, is_env
from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import InputError, require_choice
from bess_env.life import LifeCurveSource, estimate_life, load_life_curve
from bess_env.model.records import Floats, Integers
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

CHARGE_BINS = 12
LIFE_STEPS = 50_000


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


def evaluate_battery(
    policy: PolicyLike,
    scenario: ScenarioSource | None = None,
    action_mode: ActionMode | None = None,
    episodes: int = 1000,
    seed: int = 0,
    env: Env | None = None,
    solution: Solution | None = None,
    life_curve: LifeCurveSource = None,
) -> Evaluation:
    """`baselines.evaluate` for a battery, whose docstring has the equations and the arguments."""
    keys = episode_keys("scoring", seed, episodes)
    curve = load_life_curve(life_curve)
    if is_env(scenario):
        raise InputError("scenario: this is an environment; pass it as env=.")
    problem = None if scenario is None else load_scenario(scenario)
    if action_mode is not None:
        require_choice("action_mode", action_mode, ACTION_SIZES)

    # Choose where the episodes are played, and solve that scenario.
    simulator: BatterySimulator
    if env is None:
        problem = problem or own_scenario(policy, solution.scenario if solution else None)
        solution = solution or cached_solution(problem)
        simulator = bare_simulator(policy, solution.tables, action_mode or action_mode_of(policy))
    else:
        simulator = env_simulator(policy, env, problem)
        if action_mode not in (None, simulator.action_mode):
            raise InputError(f"action_mode: env's is {simulator.action_mode!r}. Leave it out.")
        problem = simulator.tables.scenario
        solution = solution or cached_solution(problem)
    if solution.scenario != problem:
        raise InputError(
            "solution: it solves another scenario. Pass solution.scenario, or solve this one."
        )

    breakdown = _Breakdown(solution, episodes)
    score = score_policy(policy, simulator, solution, keys, breakdown.add)
    warn_if_scores_disagree([score])
    return breakdown.evaluation(score, curve)


def score_policy(
    policy: PolicyLike,
    simulator: BatterySimulator,
    solution: Solution,
    keys: Integers,
    observer: Observer | None = None,
) -> Score:
    """Play the episodes `keys`, and compare each step with the optimum.

    The caller passes the result to `warn_if_scores_disagree`, with any others of the same policy.
    """
    optimum = BatteryOptimum(solution, simulator.action_mode)
    score = score_rollout(roll_out(policy, simulator, keys), optimum, keys, observer)
    return with_skill(score, solution)


def score_by_regret(
    policy: PolicyLike, simulator: BatterySimulator, solution: Solution, keys: Integers
) -> Score:
    """`score_policy` without the paired score and the skill, so the optimum need not play."""
    return unpaired_score(roll_out(policy, simulator, keys), BatteryOptimum(solution), len(keys))


def evaluate_on(
    policy: PolicyLike, solution: Solution, action_mode: ActionMode, keys: Integers
) -> Score:
    """Score the given episodes without wrappers, as a learning curve does."""
    return score_policy(
        policy, bare_simulator(policy, solution.tables, action_mode), solution, keys
    )


def life_episodes(scenario: Scenario) -> int:
    """Enough episodes for a steady life, and few enough to count their cycles quickly."""
    return -(-LIFE_STEPS // scenario.horizon)


class _Breakdown:
    """Gathers where a policy's regret arises, and how it cycles the battery."""

    def __init__(self, solution: Solution, episodes: int) -> None:
        self._optimum = BatteryOptimum(solution)
        self._scenario = scenario = solution.scenario
        self._margin_regret = 0.0
        self._regrets = np.zeros((scenario.horizon, CHARGE_BINS))
        self._visited = np.zeros((scenario.horizon, CHARGE_BINS), bool)
        shape = (min(episodes, life_episodes(scenario)), scenario.horizon + 1)
        self._charges = np.full(shape, scenario.battery.initial_charge)

    def add(self, rows: slice, transition: Transition, regrets: Floats) -> None:
        before, after = transition.before, transition.after
        self._margin_regret += self._optimum.recourse_regret(transition)
        bins = (before.resource / self._scenario.battery.capacity * CHARGE_BINS).astype(int)
        bins = bins.clip(max=CHARGE_BINS - 1)
        self._visited[before.step, bins] = True
        self._regrets[before.step] += np.bincount(bins, regrets, CHARGE_BINS)
        followed = self._charges[rows]
        followed[:, after.step] = after.resource[: len(followed)]

    def evaluation(self, score: Score, life_curve: LifeCurveSource) -> Evaluation:
        capacity = self._scenario.battery.capacity
        life = estimate_life(self._charges, capacity, self._scenario.step_hours, life_curve)
        margin_regret = self._margin_regret / score.episodes
        return Evaluation(
            **vars(score),
            discharge_regret=score.gap - margin_regret,
            margin_regret=margin_regret,
            cycles=life.cycles,
            life_years=life.years,
            regret_map=np.where(self._visited, self._regrets / score.episodes, np.nan),
        )
