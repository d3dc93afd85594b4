"""The structure of a user's environment: wrappers around one or more of our environments.

It may be a Gymnasium environment, a Gymnasium vector environment or a Stable-Baselines3 `VecEnv`.
"""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import cloudpickle
import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorWrapper

from baselines.scoring.cloning import Snapshot, environment_classes, identity
from baselines.scoring.libraries import loaded, vec_envs
from baselines.scoring.workers import has_workers, in_workers
from bess_env.envs.rendering import Renderer
from bess_env.envs.single import BatteryStorageEnv
from bess_env.envs.vector import BatteryStorageVectorEnv
from bess_env.errors import InputError
from bess_env.suite.envs import (
    BatterySuiteEnv,
    BatterySuiteV1Env,
    BatterySuiteV1VectorEnv,
    BatterySuiteVectorEnv,
)

Env: TypeAlias = Any
"""Any of the three kinds, which have no base class in common."""

_OUR_ENVS = (
    *(BatteryStorageEnv, BatterySuiteEnv, BatterySuiteV1Env),
    *(BatteryStorageVectorEnv, BatterySuiteVectorEnv, BatterySuiteV1VectorEnv),
)


def is_env(value: object) -> bool:
    return isinstance(value, environment_classes())


def inner(env: Env) -> Env | None:
    """What a wrapper wraps, or None if this is no wrapper."""
    if isinstance(env, gym.Wrapper | VectorWrapper):
        return env.env
    if isinstance(env, vec_envs("VecEnvWrapper")):
        return vars(env)["venv"]
    return vars(env)["batch"] if isinstance(env, _battery_vec_env()) else None


def stack(env: Env) -> list[Env]:
    """The wrappers from the outermost in, and then what they all wrap."""
    below = inner(env)
    return [env] if below is None else [env, *stack(below)]


def sub_envs(env: Env) -> list[Env]:
    """The environments that a `SyncVectorEnv` or a `DummyVecEnv` holds, and otherwise none."""
    bottom = stack(env)[-1]
    holds_some = isinstance(bottom, (SyncVectorEnv, *vec_envs("DummyVecEnv")))
    return list(vars(bottom)["envs"]) if holds_some else []


def base_envs(env: Env) -> list[Env]:
    """The environments beneath all wrappers."""
    return [stack(each)[-1] for each in sub_envs(env) or [env]]


def layers(env: Env) -> list[Env]:
    """Every wrapper and environment in this process."""
    return [layer for each in [env, *sub_envs(env)] for layer in stack(each)]


def only_records(layer: object) -> bool:
    """Whether this is a wrapper that records, checks or draws, and does nothing else.

    Our own say so with `only_records = True`. A subclass may do anything, so it does not count.
    """
    common = "RecordEpisodeStatistics", "RecordVideo", "HumanRendering"
    return vars(type(layer)).get("only_records") is True or type(layer) in (
        *loaded(
            "gymnasium.wrappers", *common, "OrderEnforcing", "PassiveEnvChecker", "RenderCollection"
        ),
        *loaded("gymnasium.wrappers.vector", *common, "DictInfoToList"),
        *loaded("stable_baselines3.common.monitor", "Monitor"),
        *vec_envs("VecMonitor", "VecCheckNan", "VecVideoRecorder"),
        *loaded("minari", "DataCollector"),
    )


def changes_play(layer: Env) -> bool:
    """Whether a layer may change what an agent sees or does, other than as `VecNormalize` does."""
    kind = type(layer)
    if inner(layer) is None:  # A subclass of our environment may have observations of its own.
        return hasattr(layer, "episodes") and kind not in _OUR_ENVS
    harmless = (
        gym.wrappers.TimeLimit,
        gym.wrappers.NormalizeReward,
        gym.wrappers.vector.NormalizeReward,
        *vec_envs("VecNormalize"),
        *_battery_vec_env(),
    )
    bases = (gym.RewardWrapper, gym.vector.VectorRewardWrapper)
    changes_only_rewards = any(
        kind.step is each.step and kind.reset is each.reset for each in bases
    )
    return not (kind in harmless or changes_only_rewards or only_records(layer))


def local_copy(env: Env, replace: Callable[[Any], Any] = identity) -> Env:
    """A copy in this process, even of environments in workers, that writes and draws nothing.

    `replace(layer)` may give something else to stand for a wrapper or a base environment.
    """
    if not is_env(env):
        raise InputError(
            f"env: must be a Gymnasium environment, a vector environment or a VecEnv, not {env!r}."
        )
    try:
        snapshot = Snapshot(env, share_generators=False, replace=partial(_local, replace))
        if snapshot.unpicklable:
            raise TypeError(f"cannot pickle {snapshot.unpicklable[0]!r}")
        return snapshot.clone()
    except InputError:
        raise
    except Exception as error:  # Pickling can raise anything.
        raise InputError(
            f"env: scoring plays on a copy, and it cannot be copied: {error}. Pass one without "
            "the wrapper that holds this."
        ) from error


def _local(replace: Callable[[Any], Any], part: Any) -> Any:
    """What stands for a part of an environment in its local copy."""
    if isinstance(part, Renderer):
        return None
    if not is_env(part):
        return part
    if has_workers(part):
        makers = [pickle.loads(each).clone for each in in_workers(part, _pickled_snapshot)]
        if isinstance(part, AsyncVectorEnv):
            return SyncVectorEnv(makers, autoreset_mode=part.metadata["autoreset_mode"])
        return vec_envs("DummyVecEnv")[0](makers)
    return inner(part) if only_records(part) else replace(part)


def _pickled_snapshot(env: Env) -> bytes:
    return bytes(cloudpickle.dumps(Snapshot(local_copy(env), share_generators=False)))


def _battery_vec_env() -> tuple[type, ...]:
    return loaded("baselines.agents.vec_env", "BatteryVecEnv")
