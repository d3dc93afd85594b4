"""The layers of a user's environment: wrappers of Gymnasium or Stable-Baselines3, around cores."""

import gc
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorWrapper

from baselines.scoring.copying import LayerPickler, Mould, is_a, is_layer
from bess_env.envs.rendering import Renderer
from bess_env.envs.single import BatteryStorageEnv
from bess_env.envs.vector import BatteryStorageVectorEnv
from bess_env.errors import InputError
from bess_env.suite.envs import BatterySuiteEnv, BatterySuiteVectorEnv

Layer = Any

PLAIN_CORES = (BatteryStorageEnv, BatteryStorageVectorEnv)
_SUITE_CORES = (BatterySuiteEnv, BatterySuiteVectorEnv)

# These record, check or draw, and change nothing that an agent sees or does.
_BYSTANDERS = {
    "DataCollector",
    "DictInfoToList",
    "HumanRendering",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordRegret",
    "RecordVideo",
    "RenderCollection",
    "StepCounter",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
    "VectorRecordRegret",
    "VectorStepCounter",
}
_NEUTRAL = ("BatteryVecEnv", "TimeLimit", "VecNormalize")
_LIBRARIES = ("baselines.", "gymnasium.", "minari.", "stable_baselines3.")
_ERRAND = "_bess_env_errand"


class Tap:
    """Stands in for a core's `step` or `reset`, to see it beneath every wrapper."""


def link(layer: Layer) -> str | None:
    """The attribute that holds what a layer wraps."""
    if isinstance(layer, gym.Wrapper | VectorWrapper):
        return "env"
    if is_a(layer, "VecEnvWrapper"):
        return "venv"
    return "batch" if is_a(layer, "BatteryVecEnv") else None


def chain(env: Layer) -> list[Layer]:
    """From the outermost wrapper down to a core, or to a holder of several environments."""
    layers = [env]
    while name := link(layers[-1]):
        layers.append(getattr(layers[-1], name))
    return layers


def is_holder(layer: Layer) -> bool:
    return isinstance(layer, SyncVectorEnv) or is_a(layer, "DummyVecEnv")


def is_remote(layer: Layer) -> bool:
    return isinstance(layer, AsyncVectorEnv) or is_a(layer, "SubprocVecEnv")


def members(env: Layer) -> list[Layer]:
    """The environments inside a holder, or else the environment itself."""
    bottom = chain(env)[-1]
    return list(bottom.envs) if is_holder(bottom) else [env]


def cores(env: Layer) -> list[Layer]:
    return [chain(member)[-1] for member in members(env)]


def walk(env: Layer) -> Iterator[Layer]:
    yield from (layers := chain(env))
    if is_holder(layers[-1]):
        for member in layers[-1].envs:
            yield from chain(member)


def is_bystander(layer: Layer) -> bool:
    """A user's subclass may do anything, so it does not count."""
    kind = type(layer)
    return kind.__name__ in _BYSTANDERS and kind.__module__.startswith(_LIBRARIES)


def changes_play(layer: Layer) -> bool:
    """Whether a layer may change what an agent sees or does, other than through VecNormalize."""
    kind = type(layer)
    if link(layer) is None:  # A core of another class may have its own observations.
        return hasattr(layer, "episodes") and kind not in PLAIN_CORES + _SUITE_CORES
    if is_bystander(layer):
        return False
    if kind.__module__.startswith(_LIBRARIES):
        return not (kind.__name__ in _NEUTRAL or "Reward" in kind.__name__)
    bases = (gym.RewardWrapper, gym.vector.VectorRewardWrapper)
    return not any(kind.step is base.step and kind.reset is base.reset for base in bases)


def local_copy(env: Layer) -> Layer:
    """A copy in this process, even of environments in workers, that writes and draws nothing."""
    if not is_layer(env):
        raise InputError(
            f"env: must be a Gymnasium environment, a vector environment or a VecEnv, not {env!r}."
        )
    try:
        copy = Mould(env, same_chance=False, adapt=_adapt).cast()
    except InputError:
        raise
    except Exception as error:  # Pickling can raise anything.
        raise InputError(
            f"env: scoring plays on a copy, and it cannot be copied: {error}. Pass one without "
            "the wrapper that holds this."
        ) from error
    for core in cores(copy):
        for name in [name for name, value in vars(core).items() if isinstance(value, Tap)]:
            delattr(core, name)
    return copy


def _adapt(part: Any) -> Any:
    """What stands for a part of an environment in its copy."""
    if isinstance(part, Renderer):
        return None
    if is_bystander(part):
        return getattr(part, str(link(part)))
    if is_remote(part):
        makers = [partial(pickle.loads, each) for each in in_workers(part, _exported)]
        if isinstance(part, AsyncVectorEnv):
            return SyncVectorEnv(makers, autoreset_mode=part.metadata["autoreset_mode"])
        return sys.modules["stable_baselines3.common.vec_env"].DummyVecEnv(makers)
    return part


def _exported(env: Layer) -> bytes:
    LayerPickler(file := io.BytesIO()).dump(local_copy(env))
    return file.getvalue()


def in_workers(holder: Layer, function: Callable[[Layer], Any]) -> list[Any]:
    """Call a function on each worker's whole environment."""
    if holder.closed:
        raise InputError("env: it is closed, so its workers are gone.")
    holder.set_attr(_ERRAND, _Errand(function))
    call = holder.call if isinstance(holder, AsyncVectorEnv) else holder.env_method
    answers = list(call(_ERRAND))
    if failures := [answer for answer in answers if isinstance(answer, InputError)]:
        raise failures[0]
    return answers


class _Errand:
    """Workers only set and call attributes of their environment. So this is set as one, and when
    called it looks for the environment that holds it."""

    def __init__(self, function: Callable[[Layer], Any]) -> None:
        self._function = function

    def __call__(self) -> Any:
        try:
            envs = (each for each in gc.get_objects() if issubclass(type(each), gym.Env))
            env = next(each for each in envs if vars(each).get(_ERRAND) is self)
            del vars(env)[_ERRAND]
            return self._function(env)
        except Exception as error:  # Raising it here would end the worker.
            return InputError(f"env: in a worker: {error}")
