"""Gymnasium wrappers that put each episode's regret and score into `info`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from baselines.battery.solution import Solution, cached_solution
from baselines.scoring.layers import Layer, Tap, chain, cores, in_workers, is_remote
from baselines.scoring.regret import step_regrets
from baselines.scoring.skill import room_above_timetable
from bess_env.envs.episodes import Episodes
from bess_env.errors import InputError
from bess_env.model.records import Floats

Figures = dict[str, Floats]


class RecordRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Measures each episode against the optimum, beneath all other wrappers, wherever it is put.

    The last step's `info` gains `regret`, in money, and `score` and `skill` where the scenario has
    them. Their means over episodes are those that `evaluate` reports, for the policy as it acts
    in training. An episode that is cut short gets none. Nothing else changes.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        _attach(env)

    def step(self, action: Any) -> Any:
        *answer, info = self.env.step(action)
        if answer[2] and (figures := _collect(self.env)):
            info = info | {name: float(values[0]) for name, values in figures.items()}
        return *answer, info


class VectorRecordRegret(VectorWrapper):
    """`RecordRegret` for a vector environment. `info["_score"]` marks the copies that have one."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        bottom = chain(env)[-1]
        if is_remote(bottom):
            in_workers(bottom, _attach)
        else:
            for core in cores(env):
                _attach(core)

    def step(self, actions: Any) -> Any:
        *answer, info = self.env.step(actions)
        if answer[2].any():
            bottom = chain(self.env)[-1]
            if is_remote(bottom):
                finished = list(bottom.call("take_regret"))
            else:
                finished = [_collect(core) for core in cores(self.env)]
            info, size = dict(info), self.num_envs // len(finished)
            for index, figures in enumerate(finished):
                rows = slice(index * size, (index + 1) * size)
                for name, values in figures.items():
                    info.setdefault(name, np.zeros(self.num_envs))[rows] = values
                    info.setdefault(f"_{name}", np.zeros(self.num_envs, bool))[rows] = True
        return *answer, info


def _attach(env: Layer) -> None:
    core = chain(env)[-1]
    if not hasattr(core, "episodes") or not hasattr(core, "scenario"):
        raise InputError(
            f"env: regret needs a scenario's optimum, and {type(core).__name__} has none."
        )
    core.step = meter = _Meter(core)
    core.take_regret = _Reading(meter)


def _collect(env: Layer) -> Figures:
    return dict(chain(env)[-1].take_regret())


class _Meter(Tap):
    """Steps the core, and sums the regret of its episodes."""

    def __init__(self, core: Layer) -> None:
        self._core = core
        self._solution: Solution | None = None
        self._regrets: Floats | None = None
        self.finished: Figures = {}

    def __call__(self, action: Any) -> Any:
        core = self._core
        episodes: Episodes = core.episodes
        step, states, charges = episodes.step, episodes.states.copy(), episodes.charges.copy()
        answer = type(core).step(core, action)
        if step == 0:
            scenario = episodes.tables.scenario
            if self._solution is None or self._solution.scenario != scenario:
                self._solution = cached_solution(scenario)
            self._regrets = np.zeros(len(states))
        # After its last step, a vector environment's next one only starts new episodes.
        if self._solution and self._regrets is not None and step < episodes.horizon:
            self._regrets += step_regrets(self._solution, step, states, charges, answer[4])[0]
            if episodes.ended:
                self.finished = _figures(self._regrets, self._solution)
        return answer


class _Reading(Tap):
    """Hands over the figures of the episodes that last ended, once."""

    def __init__(self, meter: _Meter) -> None:
        self._meter = meter

    def __call__(self) -> Figures:
        figures, self._meter.finished = self._meter.finished, {}
        return figures


def _figures(regrets: Floats, solution: Solution) -> Figures:
    units = {"score": solution.battery_value, "skill": room_above_timetable(solution)}
    return {"regret": regrets} | {name: 1 - regrets / unit for name, unit in units.items() if unit}
