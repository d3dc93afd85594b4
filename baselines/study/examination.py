"""Scoring one policy into a `Run`, inside a study or without one."""

import json
import time
from pathlib import Path
from typing import Any

from baselines.battery.solution import Solution, cached_solution
from baselines.scoring.acting import Policy
from baselines.scoring.evaluation import action_mode_of, evaluate
from baselines.scoring.foresight import perfect_foresight
from baselines.scoring.score import Score
from baselines.study.definition import FORESIGHT
from baselines.study.diagnosis import diagnose
from baselines.study.run import CurvePoint, Problem, Run, library_versions
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError
from bess_env.files import to_json
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario


def examine(
    policy: Policy,
    scenario: ScenarioSource = "default",
    action_mode: ActionMode | None = None,
    episodes: int = 1000,
    *,
    name: str = "agent",
    curve: list[dict[str, Any]] | None = None,
) -> Run:
    """Score a policy as `evaluate` does, and gather what the report's figures need.

    `curve` is the `history` of a `ScoreCallback` that watched its training.
    """
    started, problem = time.process_time(), load_scenario(scenario)
    if not all(isinstance(point, dict) for point in curve or []):
        raise InputError("curve: must be a list of dicts with steps, score and gap.")
    points = [CurvePoint(**point) for point in curve or []]
    action_mode = action_mode or action_mode_of(policy)
    result, solution = evaluate(policy, problem, action_mode, episodes), cached_solution(problem)
    return _record(
        result,
        solution,
        scenario="scenario" if isinstance(scenario, Scenario) else Path(scenario).stem,
        agent=name,
        kind="policy",
        action_mode=action_mode,
        curve=points,
        steps=points[-1].steps if points else None,
        diagnosis=diagnose(policy, solution, action_mode, result.regret_map),
        cpu_seconds=time.process_time() - started,
    )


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
    )
    figures = json.loads(to_json(result.to_dict()))  # As they will be when read from a file.
    return Run(seed=0, result=figures, problem=problem, versions=library_versions(), **fields)
