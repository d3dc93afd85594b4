"""One `solve` and one `evaluate`, for a battery's scenario and for any other resource."""

from __future__ import annotations

from typing import TYPE_CHECKING, overload

from bess_env.errors import InputError
from bess_env.resources.problem import ResourceProblem

if TYPE_CHECKING:
    from baselines.battery.solution import Solution
    from baselines.progress import Progress
    from baselines.resources.solution import ResourceSolution
    from baselines.scoring.evaluation import Evaluation
    from baselines.scoring.policy import PolicyLike
    from baselines.scoring.score import Score
    from baselines.scoring.wrappers import Env
    from bess_env.envs.conversion import ActionMode
    from bess_env.life import LifeCurveSource
    from bess_env.scenarios import ScenarioSource

_OTHER_PROBLEM = "solution: it solves another problem. Pass that problem, or solve this one."


@overload
def solve(
    scenario: ScenarioSource = ...,
    tolerance: float | None = ...,
    *,
    progress: Progress | None = ...,
) -> Solution: ...
@overload
def solve(
    scenario: ResourceProblem, tolerance: float | None = ..., *, progress: Progress | None = ...
) -> ResourceSolution: ...
def solve(
    scenario: ScenarioSource | ResourceProblem = "default",
    tolerance: float | None = None,
    *,
    progress: Progress | None = None,
) -> Solution | ResourceSolution:
    """Find the optimum, until `upper - lower` is within `tolerance` of the gain over idling.

    The tolerance defaults to 1e-6 for a battery and 1e-4 for a `ResourceProblem`. With a demand
    charge or a throughput limit it is 1e-3, and a small scenario is refined on to 1e-4. A tolerance
    out of reach gives the bounds reached and a `ToleranceWarning`.
    `progress(description, done, total)` is called after each step of the recursion.
    """
    given = () if tolerance is None else (tolerance,)
    if isinstance(scenario, ResourceProblem):
        from baselines.resources.solution import solve_resource

        return solve_resource(scenario, *given, progress=progress)
    from baselines.battery.solution import solve as solve_battery

    return solve_battery(scenario, *given, progress=progress)


@overload
def evaluate(
    policy: PolicyLike,
    scenario: ScenarioSource | None = ...,
    action_mode: ActionMode | None = ...,
    episodes: int = ...,
    seed: int = ...,
    *,
    env: Env | None = ...,
    solution: Solution | None = ...,
    life_curve: LifeCurveSource = ...,
) -> Evaluation: ...
@overload
def evaluate(
    policy: PolicyLike,
    scenario: ResourceProblem,
    action_mode: ActionMode | None = ...,
    episodes: int = ...,
    seed: int = ...,
    *,
    solution: ResourceSolution | None = ...,
) -> Score: ...
def evaluate(
    policy: PolicyLike,
    scenario: ScenarioSource | ResourceProblem | None = None,
    action_mode: ActionMode | None = None,
    episodes: int = 1000,
    seed: int = 0,
    *,
    env: Env | None = None,
    solution: Solution | ResourceSolution | None = None,
    life_curve: LifeCurveSource = None,
) -> Score:
    """Play a policy for some episodes, and measure how far it is from the optimum.

    The regret of a step is Q(s, a) - V(s): the expected cost of the action taken and of optimal
    play after it, less that of optimal play throughout. With means over the episodes,

        score        = 1 - mean(summed regret) / (idle_cost - optimal_cost)
        paired_score = 1 - mean(cost - the optimum's cost) / (idle_cost - optimal_cost)

    So 0 is idle and 1 is optimal. Only the second is right for a policy that is given forecasts,
    and a warning says when they disagree.

    Args:
        policy: An object with `predict(observation)`, or a function of an observation. It maps
            shape (entries,) to (action size,), and plays the episodes in turn. If it sets
            `batched = True`, it maps (episodes, entries) to (episodes, action size) instead.
        scenario: By default that of `env`, or the policy's own, or else "default".
        action_mode: By default that of `env`, or of the policy's `action_space`, or else
            "virtual_price".
        episodes: How many to play.
        seed: Picks the episodes, from a stream that no environment's seed reaches. So no agent
            has trained on them, and all policies with one seed meet the same ones.
        env: The environment that the policy was trained on, with all its wrappers: a Gymnasium
            one, single or vector, or a `VecEnv`. It is left as it was.
        solution: The scenario's optimum, to skip solving it.
        life_curve: The cycle life of a battery. By default the illustrative curve is used.
    """
    from baselines.battery.solution import Solution
    from baselines.scoring.evaluation import evaluate_battery

    if not isinstance(scenario, ResourceProblem):
        if not isinstance(solution, Solution | None):
            raise InputError(_OTHER_PROBLEM)
        return evaluate_battery(
            policy, scenario, action_mode, episodes, seed, env, solution, life_curve
        )

    from baselines.resources.evaluation import evaluate_resource

    if isinstance(solution, Solution):
        raise InputError(_OTHER_PROBLEM)
    if env is not None:
        raise InputError("env: only a battery's environment can be scored; leave it out.")
    if life_curve is not None:
        raise InputError("life_curve: only a battery's scenario has a life; leave it out.")
    return evaluate_resource(policy, scenario, action_mode, episodes, seed, solution)
