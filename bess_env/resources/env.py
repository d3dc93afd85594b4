"""The environment behind `gym.make("ScarceResource-v0", problem=...)`."""

import math
from numbers import Real
from typing import Any

import gymnasium as gym
import numpy as np

from bess_env.envs.conversion import ActionMode, Actions, checked_actions
from bess_env.envs.episodes import check_options, draw_keys
from bess_env.envs.observations import Observations
from bess_env.errors import InputError, require_choice
from bess_env.resources.actions import ActionCode
from bess_env.resources.curve_store import CurveStore
from bess_env.resources.episodes import OBSERVATION_NAMES, Episodes
from bess_env.resources.model import ResourceModel
from bess_env.resources.problem import ResourceProblem


class ResourceEnv(gym.Env[Observations, Actions]):
    """A `ResourceProblem` as an environment.

    ## Actions
    Boxes in [-1, 1]; values outside are clipped.
    - `"virtual_price"`, shape (1,): a point of the curve (13), from the lowest feasible price (-1)
      to the highest (+1). Prices are negative only where the terminal cost falls. The scale is
      even in consumption, since prices may have no limit.
    - `"full"`, one entry for each bound: from its low to its high end. An activity that breaks
      the constraints is moved to the nearest that meets them. One that would leave the levels is
      then moved straight towards the idle activity until it does not.

    ## Observations
    `level`, `time_left` and `state`, each mapped linearly onto [-1, 1].

    ## Rewards
    Minus the step's cost, with the terminal cost in the last step.

    ## Info
    `cost`, `activity`, `consumption`, the `level` after the step, and for the scalar action its
    `virtual_price`.

    ## Start and end
    An episode starts at the initial level in a random state, unless
    `reset(options={"level": ..., "state": ...})` sets them. A seed fixes the path of states,
    whatever the actions. After `horizon` steps, `terminated` is true.

    ## Arguments
    `problem` and `action_mode`. It does not render, so `render_mode` has no effect.
    """

    observation_names = OBSERVATION_NAMES

    def __init__(
        self,
        problem: ResourceProblem,
        action_mode: ActionMode = "virtual_price",
        render_mode: str | None = None,
    ) -> None:
        model = ResourceModel(problem)
        self.problem = problem
        self.action_mode = action_mode
        self._code = ActionCode(CurveStore(model), action_mode)
        self.action_space = self._code.space
        self.observation_space = gym.spaces.Box(-1.0, 1.0, (len(OBSERVATION_NAMES),), np.float32)
        self._episodes = Episodes(model, self._code)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        self._check_options(options or {})
        super().reset(seed=seed)
        episodes = self._episodes
        episodes.start(draw_keys(self.np_random, 1), options)
        return episodes.observe()[0], {"level": float(episodes.levels[0])}

    def step(self, action: Actions) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        episodes = self._episodes
        (point,), (terminal,) = episodes.advance(checked_actions(action, (self._code.size,))[None])
        cost = point.cost + float(terminal)
        info = {
            "cost": cost,
            "activity": point.activity.copy(),
            "consumption": point.consumption,
            "level": float(episodes.levels[0]),
        }
        if not math.isnan(point.price):
            info["virtual_price"] = point.price
        return episodes.observe()[0], -cost, episodes.ended, False, info

    def _check_options(self, options: dict[str, Any]) -> None:
        low, high = self.problem.levels
        for name, value in options.items():
            require_choice("options", name, ("level", "state"))
            if name == "state":
                check_options({name: value}, state=self.problem.states - 1)
            elif not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(
                    f"options: level must be a number from {low:g} to {high:g}, not {value!r}."
                )
