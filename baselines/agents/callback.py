"""Logging the true score while an agent trains."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from baselines.battery.solution import Solution, cached_solution
from baselines.scoring.evaluation import evaluate_on, score_policy
from baselines.scoring.origin import action_mode_of, bundled_name, describe_env
from baselines.scoring.preparation import env_simulator
from baselines.scoring.rollout import episode_keys
from baselines.scoring.score import Score, warn_if_scores_disagree
from baselines.scoring.wrappers import Env, local_copy
from bess_env.envs.hooks import Hooks
from bess_env.envs.single import BatteryStorageEnv
from bess_env.envs.vector import BatteryStorageVectorEnv
from bess_env.errors import InputError, require_count
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

_FIGURES = ("score", "skill", "gap")


class ScoreCallback(BaseCallback):
    """Logs `optimum/score`, `optimum/skill` and `optimum/gap` every `every` steps and at the end.

    The agent plays through the wrappers of the training environment, or of `env`, on its scenario
    or on the one given. `history` holds dicts with `steps`, `score`, `skill` and `gap`. With
    several scenarios these are means, and `scenarios` holds each one's own. The episodes are
    neither those of training nor those of `evaluate`, so a checkpoint may be chosen by them.
    """

    def __init__(
        self,
        scenario: ScenarioSource | None = None,
        every: int = 10_000,
        episodes: int = 200,
        *,
        env: Env | None = None,
    ) -> None:
        super().__init__()
        require_count("every", every, 1, 10**12)
        self.history: list[dict[str, Any]] = []
        self._keys = episode_keys("monitoring", 0, episodes)
        self._scenario = None if scenario is None else load_scenario(scenario)
        self._every = every
        self._given_env = env

    def _init_callback(self) -> None:
        env = self.training_env if self._given_env is None else self._given_env
        own = describe_env(env).scenarios
        scenarios = own if self._scenario is None else (self._scenario,)
        if not scenarios:
            raise InputError(
                "scenario: the training environment has no single one; pass one, or env=."
            )
        self._env = env if own or self._given_env is not None else None
        self._solutions = [cached_solution(scenario) for scenario in scenarios]
        fingerprints = (
            [scenario.fingerprint() for scenario in scenarios] if len(scenarios) > 1 else []
        )
        self._names = [bundled_name(each) or each[:8] for each in fingerprints]
        self._own_scenarios = own
        self._due = self.model.num_timesteps + self._every
        self._measured = -1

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
        results = [self._evaluate(solution) for solution in self._solutions]
        each = [{name: getattr(result, name) for name in _FIGURES} for result in results]
        point: dict[str, Any] = {name: _mean([own[name] for own in each]) for name in _FIGURES}
        self._log(point, "")
        if self._names:
            point["scenarios"] = dict(zip(self._names, each, strict=True))
            for name, own in point["scenarios"].items():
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


def _mean(values: list[float | None]) -> float | None:
    given = [value for value in values if value is not None]
    return float(np.mean(given)) if given else None


def _on_scenario(env: Env, scenario: Scenario) -> Env:
    """A copy of the environment whose wrappers lie around another scenario."""

    def replace(part: Any) -> Any:
        if not isinstance(part, Hooks) or getattr(part, "scenario", None) == scenario:
            return part
        if isinstance(part, gym.vector.VectorEnv):
            return BatteryStorageVectorEnv(part.num_envs, scenario, part.action_mode)
        return BatteryStorageEnv(scenario, part.action_mode)

    return local_copy(env, replace)
