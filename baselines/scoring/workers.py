"""Running a function on the environments that live in worker processes, wrappers and all."""

import copyreg
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv

from baselines.scoring.cloning import identity
from baselines.scoring.libraries import vec_envs
from bess_env.errors import InputError

Answer = TypeVar("Answer")

_REQUEST = "bess_env_request"


def has_workers(env: object) -> bool:
    return isinstance(env, (AsyncVectorEnv, *vec_envs("SubprocVecEnv")))


def in_workers(envs: Any, function: Callable[[Any], Answer]) -> list[Answer]:
    """`function(env)` for the outermost wrapper in each worker, which is left as it was.

    A worker only calls its environment's methods and sends back the pickled result. No method
    passes the outermost wrapper to a function, but `__enter__` returns it. So the worker is first
    told to pickle the next environment as the function's answer, and is then asked for that one.
    """
    if envs.closed:
        raise InputError("env: it is closed, so its workers are gone.")
    call = envs.call if isinstance(envs, AsyncVectorEnv) else envs.env_method
    envs.set_attr(_REQUEST, partial(_pickle_next_env_as, function))
    call(_REQUEST)
    answers = list(call("__enter__"))
    if failures := [answer for answer in answers if isinstance(answer, InputError)]:
        raise failures[0]
    return answers


def _pickle_next_env_as(function: Callable[[Any], object]) -> None:
    classes = _with_subclasses(gym.Env) - copyreg.dispatch_table.keys()

    def reduce(env: Any) -> tuple[Any, ...]:
        for each in classes:
            del copyreg.dispatch_table[each]
        try:
            delattr(env, _REQUEST)
            return identity, (function(env),)
        except Exception as error:  # Raising it here would end the worker.
            return InputError, (f"env: in a worker: {error}",)

    for each in classes:
        copyreg.pickle(each, reduce)


def _with_subclasses(kind: type) -> set[type]:
    return {kind}.union(*map(_with_subclasses, kind.__subclasses__()))
