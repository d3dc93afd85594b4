"""Scoring one policy into a `Run`, without a study."""

from pathlib import Path
from typing import Any

from baselines.runs.agents import OwnPolicy
from baselines.runs.job import RunJob
from baselines.runs.record import CurvePoint, Run
from baselines.runs.tasks import ScenarioTask
from baselines.scoring.origin import bundled_name, own_scenario
from baselines.scoring.policy import PolicyLike
from baselines.scoring.preparation import env_simulator
from baselines.scoring.wrappers import Env
from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import InputError, require_choice
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario


def examine(
    policy: PolicyLike,
    scenario: ScenarioSource | None = None,
    action_mode: ActionMode | None = None,
    episodes: int = 1000,
    *,
    env: Env = None,
    name: str = "agent",
    curve: list[dict[str, Any]] | None = None,
) -> Run:
    """Score a policy as `evaluate` does, and gather what the report's figures need.

    `curve` is the `history` of a `ScoreCallback` that watched its training.
    """
    if not all(isinstance(point, dict) for point in curve or []):
        raise InputError("curve: must be a list of dicts with steps, score and gap.")
    points = [
        CurvePoint(**{key: value for key, value in point.items() if key != "scenarios"})
        for point in curve or []
    ]
    if isinstance(policy, str):  # A specification would take it for a `module:name`.
        raise InputError(f"policy: must be a function or have a predict method, not {policy!r}.")
    if action_mode is not None:
        require_choice("action_mode", action_mode, ACTION_SIZES)
    problem = None if scenario is None else load_scenario(scenario)
    if env is not None:
        problem = env_simulator(policy, env, problem).tables.scenario
    elif problem is None:
        problem = own_scenario(policy, None)
    agent = OwnPolicy(name=name, source=policy, env=env, scenario=problem, action_mode=action_mode)
    task = ScenarioTask(_name_of(scenario, problem), problem)
    [run] = RunJob([agent], [task], episodes).run_here()
    return run.replace(curve=points, steps=points[-1].steps) if points else run


def _name_of(source: ScenarioSource | None, scenario: Scenario) -> str:
    if source is None:
        return bundled_name(scenario.fingerprint()) or "scenario"
    return "scenario" if isinstance(source, Scenario | dict) else Path(source).stem
