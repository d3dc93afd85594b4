"""Calling a user's own training function, and counting the environment steps that it takes."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from bess_env.errors import InputError


class Trained(NamedTuple):
    """`env` is the wrapped environment that the policy must be scored through, if any."""

    policy: Any
    env: Any
    steps: int


def call_training(
    function: Callable[..., Any],
    env_id: str,
    env_arguments: dict[str, Any],
    seed: int,
    settings: dict[str, Any],
) -> Trained:
    """Call `function(make_env, steps, seed, **others)`, with `steps` and the others of `settings`.

    `make_env()` gives an environment, and `make_env(num_envs=n)` a vector of them. The function
    returns a policy, or `(policy, env)` for one that acts through wrappers.
    """
    others, counter = dict(settings), _Counter()

    def make_env(num_envs: int | None = None, **options: Any) -> Any:
        if num_envs is None:
            return _Counted(gym.make(env_id, **env_arguments, **options), counter)
        return _CountedVector(gym.make_vec(env_id, num_envs, **env_arguments, **options), counter)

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
    return Trained(policy, env, counter.steps)


class _Counter:
    steps = 0


class _Counted(gym.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: gym.Env[Any, Any], counter: _Counter) -> None:
        super().__init__(env)
        self._counter = counter

    def step(self, action: Any) -> Any:
        self._counter.steps += 1
        return self.env.step(action)


class _CountedVector(gym.vector.VectorWrapper):
    """The call that only restarts an episode is no step."""

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], counter: _Counter) -> None:
        super().__init__(env)
        self._counter, self._restarting = counter, 0

    def reset(self, **how: Any) -> Any:  # type: ignore[override]
        self._restarting = 0
        return self.env.reset(**how)

    def step(self, actions: Any) -> Any:
        result = self.env.step(actions)
        self._counter.steps += self.num_envs - self._restarting
        self._restarting = int(np.sum(result[2] | result[3]))
        return result
