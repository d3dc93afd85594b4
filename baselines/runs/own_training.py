"""Calling a user's own training function, and counting the environment steps that it takes."""

import inspect
import pkgutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from baselines.scoring.policy import PolicyLike
from baselines.scoring.wrappers import Env
from bess_env.envs.vector import MAX_ENVS
from bess_env.errors import InputError


class Trained(NamedTuple):
    """`env` is the wrapped environment that the policy must be scored through, if any."""

    policy: PolicyLike
    env: Env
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
    others = dict(settings)
    training = _Training(first_seed=seed * MAX_ENVS)

    def make_env(num_envs: int | None = None, **options: Any) -> Any:
        if num_envs is None:
            return StepCounter(gym.make(env_id, **env_arguments, **options), training)
        return VectorStepCounter(
            gym.make_vec(env_id, num_envs, **env_arguments, **options), training
        )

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
    if not training.steps:
        warnings.warn(
            "Its steps are not counted: it took none in its own process from make_env.",
            stacklevel=2,
        )
    return Trained(policy, env, training.steps or None)


@dataclass
class _Training:
    """What the environments of one training share.

    Copy i of a vector takes the seed s + i, so trainings with the seeds 0 and 1 would meet the same
    episodes in all copies but one. So each training counts its seeds from `first_seed`.
    """

    first_seed: int
    steps: int = 0

    def own_seed(self, seed: Any) -> Any:
        """A vector may be given a list, with a seed or None for each copy."""
        if isinstance(seed, list | tuple):
            return [self.own_seed(each) for each in seed]
        return None if seed is None else self.first_seed + seed


class StepCounter(gym.Wrapper[Any, Any, Any, Any]):
    only_records = True

    def __init__(self, env: gym.Env[Any, Any], training: _Training) -> None:
        super().__init__(env)
        self._training = training

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self.env.reset(seed=self._training.own_seed(seed), options=options)

    def step(self, action: Any) -> Any:
        self._training.steps += 1
        return self.env.step(action)


class VectorStepCounter(gym.vector.VectorWrapper):
    """The call that only restarts an episode is no step."""

    only_records = True

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], training: _Training) -> None:
        super().__init__(env)
        self._training = training
        self._restarting = 0

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        self._restarting = 0
        return self.env.reset(seed=self._training.own_seed(seed), options=options)

    def step(self, actions: Any) -> Any:
        result = self.env.step(actions)
        _, _, terminated, truncated, _ = result
        self._training.steps += self.num_envs - self._restarting
        self._restarting = int(np.sum(terminated | truncated))
        return result
