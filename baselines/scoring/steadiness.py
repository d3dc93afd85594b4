"""Making a policy act the same way twice, and leaving no trace of it."""

import functools
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)

_SEARCH_DEPTH = 4
_SEARCH_WIDTH = 200


class Steadiness:
    """The torch modules and random generators that a policy can reach."""

    def __init__(self, policy: Any) -> None:
        torch = sys.modules.get("torch")
        parts = _reachable(policy)
        nets = [part for part in parts if torch and isinstance(part, torch.nn.Module)]
        self._modules = list({id(each): each for net in nets for each in net.modules()}.values())
        generators = (*GENERATORS, torch.Generator) if torch else GENERATORS
        self._own = [part for part in parts if isinstance(part, generators)]
        self._global = [np.random, random, *([torch.default_generator] if torch else [])]

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """Dropout is off, and batch norms use their stored statistics."""
        training = [module for module in self._modules if module.training]
        for module in training:
            module.training = False
        try:
            yield
        finally:
            for module in training:
                module.training = True

    @contextmanager
    def seeded(self, seed: int) -> Iterator[None]:
        """The global generators start from the seed. All are put back afterwards."""
        saved = [(each, _state(each)) for each in self._global + self._own]
        for each in self._global:
            (getattr(each, "manual_seed", None) or each.seed)(seed)
        try:
            yield
        finally:
            for each, state in saved:
                if isinstance(each, np.random.Generator):
                    each.bit_generator.state = state
                else:
                    (getattr(each, "setstate", None) or each.set_state)(state)


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return (getattr(generator, "getstate", None) or generator.get_state)()


def _reachable(root: Any) -> list[Any]:
    found, newest = {id(root): root}, [root]
    for _ in range(_SEARCH_DEPTH):
        held = {id(each): each for part in newest for each in _held_by(part)[:_SEARCH_WIDTH]}
        newest = [each for key, each in held.items() if key not in found]
        found.update(held)
    return [part for part in found.values() if not isinstance(part, random.SystemRandom)]


def _held_by(part: Any) -> list[Any]:
    if isinstance(part, type | ModuleType | np.ndarray):
        return []
    if isinstance(part, dict | list | tuple):
        return list(part.values() if isinstance(part, dict) else part)
    if isinstance(part, MethodType):
        return [part.__self__, part.__func__]
    if isinstance(part, functools.partial):
        return [part.func, *part.args, *part.keywords.values()]
    held = list(getattr(part, "__dict__", {}).values())
    if isinstance(part, FunctionType):
        held += [part.__globals__.get(name) for name in part.__code__.co_names]
        held += [part.__defaults__, *(_contents(cell) for cell in part.__closure__ or ())]
    elif hasattr(type(part), "np_random") and hasattr(type(part), "sample"):
        held.append(part.np_random)  # A space makes its generator on first use.
    else:
        held += [getattr(type(part), name, None) for name in ("predict", "__call__")]
    return held


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # Its variable has no value yet.
        return None
