"""One `solve` and one `evaluate`, for a battery's scenario and for any other resource."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

from bess_env.errors import InputError
from bess_env.resources.problem import ResourceProblem

if TYPE_CHECKING:
    from baselines.battery.solution import Solution
    from baselines.resources.solution import ResourceSolution
    from baselines.scoring.acting import Policy
    from baselines.scoring.evaluation import Evaluation
    from baselines.scoring.score import Score
    from baselines.solver.recursion import Progress
    from bess_env.envs.conversion import ActionMode
    from bess_env.life import LifeCurveSource
    from bess_env.scenarios import ScenarioSource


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

    The tolerance defaults to 1e-6 for a battery and 1e-4 for a `ResourceProblem`. One out of
    reach gives the bounds reached and a `ToleranceWarning`.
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
    policy: Policy,
    scenario: ScenarioSource | None = ...,
    action_mode: ActionMode | None = ...,
    episodes: int = ...,
    seed: int = ...,
    *,
    env: Any = ...,
    solution: Solution | None = ...,
    life_curve: LifeCurveSource = ...,
) -> Evaluation: ...
@overload
def evaluate(
    policy: Policy,
    scenario: ResourceProblem,
    action_mode: ActionMode | None = ...,
    episodes: int = ...,
    seed: int = ...,
    *,
    solution: ResourceSolution | None = ...,
) -> Score: ...
def evaluate(
    policy: Policy,
    scenario: ScenarioSource | ResourceProblem | None = None,
    action_mode: ActionMode | None = None,
    episodes: int = 1000,
    seed: int = 0,
    *,
    env: Any = None,
    solution: Solution | ResourceSolution | None = None,
    life_curve: LifeCurveSource = None,
) -> Score:
    """Score anything with `predict(observation)`, or a function of one observation.

    `env` is the environment that the policy was trained on, with all its wrappers: a Gymnasium
    one, single or vector, or a `VecEnv`. It gives the scenario and the action mode, and is left
    as it was. Without it, the scenario defaults to the policy's own, or else to "default", and the
    action mode to that of the policy's `action_space`, or else to "virtual_price".

    The episodes come from a stream that no environment seed reaches, so no agent has trained on
    them. The scenario is solved unless its `solution` is given. A battery's life is counted with
    `life_curve`, or else with the illustrative one.
    """
    from baselines.battery.solution import Solution

    if isinstance(scenario, ResourceProblem):
        from baselines.resources.evaluation import evaluate_resource

        if env is not None:
            raise InputError("env: only a battery's environment can be scored; leave it out.")
        if life_curve is not None:
            raise InputError("life_curve: only a battery's scenario has a life; leave it out.")
        if not isinstance(solution, Solution):
            return evaluate_resource(policy, scenario, action_mode, episodes, seed, solution)
    elif solution is None or isinstance(solution, Solution):
        from baselines.scoring.evaluation import evaluate as evaluate_battery

        return evaluate_battery(
            policy,
            scenario,
            action_mode,
            episodes,
            seed,
            env=env,
            solution=solution,
            life_curve=life_curve,
        )
    raise InputError("solution: it solves another problem. Pass that problem, or solve this one.")
