"""Calling a user's own training function, and counting the environment steps that it takes."""

import inspect
import pkgutil
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from bess_env.errors import InputError


class Trained(NamedTuple):
    """`env` is the wrapped environment that the policy must be scored through, if any."""

    policy: Any
    env: Any
    steps: int | None


def call_training(
    name: str | Callable[..., Any],
    env_id: str,
    env_arguments: dict[str, Any],
    seed: int,
    settings: dict[str, Any],
) -> Trained:
    """Call a function or `module:name` with `(make_env, steps, seed, **other settings)`.

    `make_env()` gives an environment, and `make_env(num_envs=n)` a vector of them. The function
    returns a policy, or `(policy, env)` for one that acts through wrappers.
    """
    function = pkgutil.resolve_name(name) if isinstance(name, str) else name
    others, tally = dict(settings), _Tally()

    def make_env(num_envs: int | None = None, **options: Any) -> Any:
        if num_envs is None:
            return StepCounter(gym.make(env_id, **env_arguments, **options), tally)
        return VectorStepCounter(gym.make_vec(env_id, num_envs, **env_arguments, **options), tally)

    arguments = (make_env, others.pop("steps"), seed)
    try:
        inspect.signature(function).bind(*arguments, **others)
    except TypeError as error:
        raise InputError(
            f"train: must be a function of (make_env, steps, seed) and the settings: {error}."
        ) from None
    answer = function(*arguments, **others)
    policy, env = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)
    if policy is None:
        raise InputError("train: the function must return its policy, or (policy, env).")
    if not tally.steps:
        warnings.warn(
            "Its steps are not counted: it took none in its own process from make_env.",
            stacklevel=2,
        )
    return Trained(policy, env, tally.steps or None)


class _Tally:
    steps = 0


class StepCounter(gym.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: gym.Env[Any, Any], tally: _Tally) -> None:
        super().__init__(env)
        self._tally = tally

    def step(self, action: Any) -> Any:
        self._tally.steps += 1
        return self.env.step(action)


class VectorStepCounter(gym.vector.VectorWrapper):
    """The call that only restarts an episode is no step."""

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], tally: _Tally) -> None:
        super().__init__(env)
        self._tally, self._restarting = tally, 0

    def reset(self, **how: Any) -> Any:
        self._restarting = 0
        return self.env.reset(**how)

    def step(self, actions: Any) -> Any:
        result = self.env.step(actions)
        self._tally.steps += self.num_envs - self._restarting
        self._restarting = int(np.sum(result[2] | result[3]))
        return result
