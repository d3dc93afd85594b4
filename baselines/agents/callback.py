"""Logging the true score while an agent trains."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from baselines.battery.solution import Solution, cached_solution, task_solution
from baselines.scoring.evaluation import evaluate_on, score_by_regret, score_policy
from baselines.scoring.origin import action_mode_of, bundled_name, describe_env
from baselines.scoring.preparation import env_simulator, pinned_copy
from baselines.scoring.rollout import episode_keys
from baselines.scoring.score import Score, warn_if_scores_disagree
from baselines.scoring.suite_source import source_of_env
from baselines.scoring.timetable import with_skill
from baselines.scoring.wrappers import Env, base_envs, local_copy
from bess_env.envs.hooks import Hooks
from bess_env.envs.single import BatteryStorageEnv
from bess_env.envs.vector import BatteryStorageVectorEnv
from bess_env.errors import InputError, require_count
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario
from bess_env.suite.episodes import task_tables
from bess_env.suite.families import AnyFamily
from bess_env.suite.splits import Split

_FIGURES = ("score", "skill", "gap")
_MOST_TASKS = 100  # All their solutions are kept in memory.

# Scores the model as it stands.
_Measure = Callable[[], Score]


class ScoreCallback(BaseCallback):
    """Logs `optimum/score`, `optimum/skill` and `optimum/gap` every `every` steps and at the end.

    The agent plays through the wrappers of the training environment, or of `env`, on its scenario
    or on the one given. `history` holds dicts with `steps`, `score`, `skill` and `gap`. With
    several scenarios these are means, and `scenarios` holds each one's own. The episodes are
    neither those of training nor those of `evaluate`, so a checkpoint may be chosen by them.

    A suite that draws its tasks is scored on the first `tasks` of each of its families, in its own
    split, and `scenarios` holds each family's mean.
    """

    def __init__(
        self,
        scenario: ScenarioSource | None = None,
        every: int = 10_000,
        episodes: int = 200,
        *,
        env: Env | None = None,
        tasks: int = 2,
    ) -> None:
        super().__init__()
        require_count("every", every, 1, 10**12)
        require_count("tasks", tasks, 1, _MOST_TASKS)
        self._tasks = tasks
        self.history: list[dict[str, Any]] = []
        self._keys = episode_keys("monitoring", 0, episodes)
        self._scenario = None if scenario is None else load_scenario(scenario)
        self._every = every
        self._given_env = env

    def _init_callback(self) -> None:
        env = self.training_env if self._given_env is None else self._given_env
        own = describe_env(env).scenarios
        self._env = env if own or self._given_env is not None else None
        self._own_scenarios = own
        scenarios = own if self._scenario is None else (self._scenario,)
        if scenarios:
            self._measures: dict[str, list[_Measure]] = {
                _name_of(each): [partial(self._evaluate, cached_solution(each))]
                for each in scenarios
            }
        else:
            self._measures = self._measures_of_suite(env)
        self._due = self.model.num_timesteps + self._every
        self._measured = -1

    def _measures_of_suite(self, env: Env) -> dict[str, list[_Measure]]:
        base = base_envs(local_copy(env))[0]
        source = source_of_env(base)
        if source is None:
            raise InputError(
                "scenario: the training environment has no single one; pass one, or env=."
            )

        def measure(family: AnyFamily, split: Split, index: int) -> _Measure:
            solution = task_solution(task_tables(family, index, split).scenario)

            def score() -> Score:
                simulator = env_simulator(self.model, pinned_copy(env, family, split, index), None)
                return with_skill(
                    score_by_regret(self.model, simulator, solution, self._keys), solution
                )

            return score

        most = min(self._tasks, source.num_tasks or self._tasks)
        return {
            family.name: [
                measure(family, base.split, index)
                for index in range(min(most, family.task_count(base.split)))
            ]
            for family in base.episodes.families
        }

    def _on_step(self) -> bool:
        if self.num_timesteps >= self._due:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        if self._measured == self.num_timesteps:
            self.history.pop()  # The last update came after it.
        self._measure()
        self.logger.dump(self.num_timesteps)

    def _measure(self) -> None:
        each = {}
        for name, measures in self._measures.items():
            scores = [measure() for measure in measures]
            each[name] = _means([vars(score) for score in scores])
        point: dict[str, Any] = _means(list(each.values()))
        self._log(point, "")
        if len(each) > 1:
            point["scenarios"] = each
            for name, own in each.items():
                self._log(own, f"/{name}")
        self._measured = steps = self.num_timesteps
        self.history.append({"steps": steps, **point})
        self._due = steps + self._every

    def _evaluate(self, solution: Solution) -> Score:
        if self._env is None:
            return evaluate_on(self.model, solution, action_mode_of(self.model), self._keys)
        env = self._env
        scenario = solution.scenario
        if scenario not in self._own_scenarios:
            env = _on_scenario(env, scenario)
        simulator = env_simulator(self.model, env, scenario)
        score = score_policy(self.model, simulator, solution, self._keys)
        warn_if_scores_disagree([score])
        return score

    def _log(self, figures: dict[str, float | None], suffix: str) -> None:
        for name, value in figures.items():
            if value is not None:
                self.logger.record(f"optimum/{name}{suffix}", value)


def _name_of(scenario: Scenario) -> str:
    fingerprint = scenario.fingerprint()
    return bundled_name(fingerprint) or fingerprint[:8]


def _means(rows: list[dict[str, Any]]) -> dict[str, float | None]:
    """Of each figure, over the rows that have it."""
    given = {name: [row[name] for row in rows if row[name] is not None] for name in _FIGURES}
    return {name: float(np.mean(values)) if values else None for name, values in given.items()}


def _on_scenario(env: Env, scenario: Scenario) -> Env:
    """A copy of the environment whose wrappers lie around another scenario."""

    def replace(part: Any) -> Any:
        if not isinstance(part, Hooks) or getattr(part, "scenario", None) == scenario:
            return part
        if isinstance(part, gym.vector.VectorEnv):
            return BatteryStorageVectorEnv(part.num_envs, scenario, part.action_mode)
        return BatteryStorageEnv(scenario, part.action_mode)

    return local_copy(env, replace)
