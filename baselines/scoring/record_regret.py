"""Gymnasium wrappers that put each episode's regret and score into `info`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper

from baselines.battery.solution import cached_solution
from baselines.scoring.battery_optimum import BatteryOptimum
from baselines.scoring.scorer import regret
from baselines.scoring.simulators import TransitionRecorder
from baselines.scoring.timetable import room_above_timetable
from bess_env.envs.episodes import Episodes
from bess_env.envs.hooks import Hooks
from bess_env.errors import InputError
from bess_env.model.records import Floats

Figures = dict[str, Floats]


class RecordRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Measures each episode against the optimum, beneath all other wrappers, wherever it is put.

    The last step's `info` gains `regret`, in money, and `score` and `skill` where the scenario has
    them. Their means over episodes are those that `evaluate` reports, for the policy as it acts
    in training. An episode that is cut short gets none. Nothing else changes.
    """

    only_records = True

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        _call_hook(env, "record_with")

    def step(self, action: Any) -> Any:
        *answer, info = self.env.step(action)
        if answer[2] and (figures := _call_hook(self.env, "take_record")[0]):
            info = info | {name: float(values[0]) for name, values in figures.items()}
        return *answer, info


class VectorRecordRegret(VectorWrapper):
    """`RecordRegret` for a vector environment. `info["_score"]` marks the copies that have one."""

    only_records = True

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        _call_hook(env, "record_with")

    def step(self, actions: Any) -> Any:
        *answer, info = self.env.step(actions)
        if answer[2].any():
            info = dict(info)
            records = _call_hook(self.env, "take_record")
            for figures, rows in zip(
                records, np.split(np.arange(self.num_envs), len(records)), strict=True
            ):
                for name, values in (figures or {}).items():
                    info.setdefault(name, np.zeros(self.num_envs))[rows] = values
                    info.setdefault(f"_{name}", np.zeros(self.num_envs, bool))[rows] = True
        return *answer, info


def _call_hook(env: gym.Env[Any, Any] | VectorEnv[Any, Any, Any], name: str) -> list[Any]:
    """Call a method of `Hooks` for our recorder, on each environment beneath the wrappers."""
    base = env.unwrapped
    if isinstance(base, Hooks):
        return [getattr(base, name)(_RegretRecorder)]
    if isinstance(base, SyncVectorEnv | AsyncVectorEnv) and all(
        base.call("has_wrapper_attr", name)
    ):
        return list(base.call(name, _RegretRecorder))
    raise InputError(f"env: regret needs a scenario's optimum, and {type(base).__name__} has none.")


class _RegretRecorder:
    """Sums the regret of each episode, and hands over the figures of those that last ended."""

    def __init__(self) -> None:
        self._steps = TransitionRecorder()
        self._optimum: BatteryOptimum | None = None
        self._regrets = np.empty(0)
        self._finished: Figures = {}

    def before_step(self, episodes: Episodes) -> None:
        self._steps.before_step(episodes)
        if episodes.step == 0:
            scenario = episodes.tables.scenario
            if self._optimum is None or self._optimum.solution.scenario != scenario:
                self._optimum = BatteryOptimum(cached_solution(scenario))
            self._regrets = np.zeros(len(episodes.states))

    def after_step(self, episodes: Episodes, outcomes: Floats) -> None:
        self._steps.after_step(episodes, outcomes)
        (transition,) = self._steps.take()
        if self._optimum is None:  # Recording began in the middle of this episode.
            return
        self._regrets += regret(self._optimum, transition)
        if episodes.ended:
            solution = self._optimum.solution
            units = {"score": solution.battery_value, "skill": room_above_timetable(solution)}
            shares = {name: 1 - self._regrets / unit for name, unit in units.items() if unit}
            self._finished = {"regret": self._regrets, **shares}

    def take(self) -> Figures:
        finished, self._finished = self._finished, {}
        return finished
