"""Gymnasium wrappers that put each episode's regret and score into `info`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper

from baselines.battery.solution import Solution, cached_solution, task_solution
from baselines.scoring.battery_optimum import BatteryOptimum
from baselines.scoring.scorer import regret
from baselines.scoring.simulators import TransitionRecorder
from baselines.scoring.timetable import room_above_timetable
from bess_env.envs.episodes import Episodes
from bess_env.envs.hooks import Hooks
from bess_env.errors import InputError
from bess_env.model.records import Floats, Integers
from bess_env.suite.episodes import SuiteEpisodes

# Each has an entry for each copy, which is NaN where there is no such figure.
Figures = dict[str, Floats]

_MOST_TASKS = 16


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
            info = info | {
                name: float(values[0])
                for name, values in figures.items()
                if not np.isnan(values[0])
            }
        return *answer, info


class VectorRecordRegret(VectorWrapper):
    """`RecordRegret` for a vector environment. `info["_score"]` marks the copies that have one.

    On a suite that draws its tasks, each episode needs a solve of its own. So only the first 16
    copies of the native vector environment are measured.
    """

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
                    if (known := ~np.isnan(values)).any():
                        info.setdefault(name, np.zeros(self.num_envs))[rows[known]] = values[known]
                        info.setdefault(f"_{name}", np.zeros(self.num_envs, bool))[rows] = known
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
        self._groups: list[tuple[Integers, Solution]] = []  # the copies that play each scenario
        self._regrets = np.empty(0)
        self._finished: Figures = {}

    def before_step(self, episodes: Episodes) -> None:
        self._steps.before_step(episodes)
        if episodes.step > 0:
            return
        copies = np.arange(len(episodes.states))
        self._regrets = np.zeros(len(copies))
        if isinstance(episodes, SuiteEpisodes) and not episodes.pinned:
            self._groups = [
                (row, task_solution(episodes.tables_of(row.item()).scenario))
                for row in copies[:_MOST_TASKS, None]
            ]
        else:
            scenario = episodes.tables.scenario
            is_solved = self._groups and self._groups[0][1].scenario == scenario
            self._groups = [
                (copies, self._groups[0][1] if is_solved else cached_solution(scenario))
            ]

    def after_step(self, episodes: Episodes, outcomes: Floats) -> None:
        self._steps.after_step(episodes, outcomes)
        (transition,) = self._steps.take()
        # There are no groups if recording began in the middle of this episode.
        for rows, solution in self._groups:
            self._regrets[rows] += regret(BatteryOptimum(solution), transition.take(rows))
        if episodes.ended and self._groups:
            figures = np.full((3, len(self._regrets)), np.nan)
            for rows, solution in self._groups:
                regrets = self._regrets[rows]
                units = solution.battery_value or np.nan, room_above_timetable(solution) or np.nan
                figures[:, rows] = [regrets, *(1 - regrets / unit for unit in units)]
            self._finished = dict(zip(("regret", "score", "skill"), figures, strict=True))

    def take(self) -> Figures:
        finished, self._finished = self._finished, {}
        return finished
