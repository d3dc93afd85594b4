"""Copies of a user's policy or environment, to play on while the original stays as it is.

Unlike `deepcopy`, these copy what a function has captured too, which is where its memory lives.
"""

import io
import pickle
import sys
import threading
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from baselines.battery.solution import Solution
from baselines.scoring.steadiness import GENERATORS
from bess_env.envs.episodes import ScenarioEpisodes
from bess_env.model.tables import Tables
from bess_env.scenarios import Scenario

_CONSTANT = (type, CodeType, ModuleType, Scenario, Tables, Solution, EnvSpec, np.dtype)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))


class Mould:
    """Casts copies of an object as it was when the mould was made.

    The copies share whatever is constant or tied to the system, such as weights and files.
    With `same_chance` they share random generators too, and so do not all draw the same numbers.
    `adapt(part)` may give something else to stand for a part.
    """

    def __init__(
        self, original: Any, *, same_chance: bool, adapt: Callable[[Any], Any] | None = None
    ) -> None:
        file = io.BytesIO()
        pickler = _SharingPickler(file)
        pickler.kinds = _CONSTANT + _LOCKS + ((*GENERATORS, gym.Space) if same_chance else ())
        if torch := sys.modules.get("torch"):
            pickler.kinds += (torch.nn.Parameter, torch.optim.Optimizer)
        self._shared: list[Any] = []
        pickler.shared, pickler.constant_ids = self._shared, set()
        pickler.adapt = adapt
        pickler.dump(original)
        self._pickled = file.getvalue()

    def cast(self) -> Any:
        unpickler = _SharingUnpickler(io.BytesIO(self._pickled))
        unpickler.shared = self._shared
        return unpickler.load()


class LayerPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Takes an environment's layers attribute by attribute, since some leave out what they wrap."""

    def reducer_override(self, part: Any) -> Any:
        if not is_layer(part):
            return super().reducer_override(part)
        # Stable-Baselines3 keeps a listing of the class, which `_fill` finds again.
        state = {name: value for name, value in vars(part).items() if name != "class_attributes"}
        return _blank, (type(part),), state, None, None, _fill


class _SharingPickler(LayerPickler):
    kinds: tuple[type, ...]
    shared: list[Any]
    constant_ids: set[int]
    adapt: Callable[[Any], Any] | None

    def reducer_override(self, part: Any) -> Any:
        if self.adapt and (other := self.adapt(part)) is not part:
            return _itself, (other,)
        return super().reducer_override(part)

    def persistent_id(self, part: Any) -> int | None:
        kind = type(part)
        tied = hasattr(kind, "__del__") and not is_layer(part)
        if kind is ScenarioEpisodes:  # Its arrays of more than one axis are constant tables.
            groups = (each for each in vars(part).values() if isinstance(each, tuple))
            self.constant_ids |= {
                id(each) for group in groups for each in group if np.ndim(each) > 1
            }
        constant = kind is np.ndarray and id(part) in self.constant_ids
        if tied or constant or issubclass(kind, self.kinds):
            self.shared.append(part)
            return len(self.shared) - 1
        return None


class _SharingUnpickler(pickle.Unpickler):
    shared: list[Any]

    def persistent_load(self, index: int) -> Any:
        return self.shared[index]


def is_layer(part: object) -> bool:
    return issubclass(type(part), gym.Env | gym.vector.VectorEnv) or is_a(part, "VecEnv")


def is_a(part: object, *names: str) -> bool:
    """Tells a class of Stable-Baselines3 or Minari without importing them."""
    return any(kind.__name__ in names for kind in type(part).__mro__)


def _itself(part: Any) -> Any:
    return part


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _fill(layer: Any, state: dict[str, Any]) -> None:
    vars(layer).update(state)
    if is_a(layer, "VecEnvWrapper"):
        layer.class_attributes = dict.fromkeys(dir(type(layer)))
