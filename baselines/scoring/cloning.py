"""Clones of a user's policy or environment, to play on while the original stays as it is.

They are made by cloudpickle. Unlike `deepcopy`, it also copies the variables that a function has
captured, which is where a function keeps its memory.
"""

import io
import pickle
import random
import threading
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from baselines.battery.solution import Solution
from baselines.scoring.libraries import loaded, sb3_models, torch_modules, vec_envs
from bess_env.envs.episodes import World
from bess_env.model.tables import Tables
from bess_env.scenarios import Scenario

Original = TypeVar("Original")

_CONSTANTS = (type, CodeType, ModuleType, EnvSpec, np.dtype, Scenario, Tables, World, Solution)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))


def environment_classes() -> tuple[type, ...]:
    return gym.Env, gym.vector.VectorEnv, *vec_envs("VecEnv")


def _generator_classes() -> tuple[type, ...]:
    return np.random.Generator, np.random.RandomState, random.Random, *loaded("torch", "Generator")


class Snapshot(Generic[Original]):
    """An object as it is now, of which `clone` makes any number of copies.

    The clones share what is constant or cannot be copied, such as weights and open files. With
    `share_generators` they share random generators too, and so do not all draw the same numbers.
    `replace(part)` may give something else to stand for a part of the object.

    Attributes:
        unpicklable: The parts that are shared only because pickle refused them.
        modules: The original's torch modules.
        generators: The random generators that are shared.
    """

    def __init__(
        self,
        original: Original,
        *,
        share_generators: bool,
        replace: Callable[[Any], Any] = lambda part: part,
    ) -> None:
        file = io.BytesIO()
        pickler = _SharingPickler(file, share_generators, replace)
        pickler.dump(original)
        self._pickled = file.getvalue()
        self._shared = pickler.shared
        self.unpicklable = pickler.unpicklable
        models = [part for part in self._shared if isinstance(part, sb3_models())]
        networks = [*pickler.modules, *(getattr(model, "policy", None) for model in models)]
        self.modules = list({each for net in networks if net is not None for each in net.modules()})
        self.generators = [part for part in self._shared if isinstance(part, _generator_classes())]
        self.generators += [part.np_random for part in self._shared if isinstance(part, gym.Space)]

    def clone(self) -> Original:
        unpickler = _SharingUnpickler(io.BytesIO(self._pickled))
        unpickler.shared = self._shared
        clone: Original = unpickler.load()
        return clone


class _Unpicklable(NamedTuple):
    part: object


class _SharingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(
        self, file: io.BytesIO, share_generators: bool, replace: Callable[[Any], Any]
    ) -> None:
        super().__init__(file)
        self.shared: list[Any] = []
        self.unpicklable: list[object] = []
        self.modules: list[Any] = []
        self._replace = replace
        self._handled_classes = {FunctionType, *self.dispatch_table}
        weights = *loaded("torch.nn", "Parameter"), *loaded("torch.optim", "Optimizer")
        self._shared_classes = (*_CONSTANTS, *_LOCKS, *weights, *sb3_models(), _Unpicklable)
        if share_generators:
            self._shared_classes += (*_generator_classes(), gym.Space)

    def persistent_id(self, part: Any) -> int | None:
        # An object with a finaliser owns something outside Python, such as a file.
        owns_resource = hasattr(type(part), "__del__") and not isinstance(
            part, environment_classes()
        )
        if not (owns_resource or issubclass(type(part), self._shared_classes)):
            return None
        self.shared.append(part.part if isinstance(part, _Unpicklable) else part)
        return len(self.shared) - 1

    def reducer_override(self, part: Any) -> Any:
        if (other := self._replace(part)) is not part:
            return identity, (other,)
        if isinstance(part, environment_classes()):
            # It is taken attribute by attribute, since some wrappers, such as `VecNormalize`, would
            # leave out what they wrap. `_set_state` makes their listing of the class again.
            state = {name: each for name, each in vars(part).items() if name != "class_attributes"}
            return _new, (type(part),), state, None, None, _set_state
        if isinstance(part, torch_modules()):
            self.modules.append(part)
        reduced = super().reducer_override(part)
        if reduced is not NotImplemented or type(part) in self._handled_classes:
            return reduced
        try:
            return part.__reduce_ex__(self.proto)
        except Exception:  # A class may refuse in any way.
            self.unpicklable.append(part)
            return identity, (_Unpicklable(part),)


class _SharingUnpickler(pickle.Unpickler):
    shared: list[Any]

    def persistent_load(self, index: int) -> Any:
        return self.shared[index]


def identity(part: Original) -> Original:
    return part


def _new(kind: type) -> object:
    return object.__new__(kind)


def _set_state(env: Any, state: dict[str, Any]) -> None:
    vars(env).update(state)
    if isinstance(env, vec_envs("VecEnvWrapper")):
        vars(env)["class_attributes"] = dict.fromkeys(dir(type(env)))
