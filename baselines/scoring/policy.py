"""What a policy is, and the one adapter that makes a function or a simpler `predict` into one."""

import inspect
import random
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from types import FunctionType
from typing import Any, NamedTuple, Protocol, TypeAlias

import cloudpickle
import numpy as np
from gymnasium import Space
from gymnasium.utils.env_checker import data_equivalence
from numpy.typing import NDArray

from baselines.scoring.batches import Batch, action_batch, batch_size, map_arrays
from baselines.scoring.cloning import Snapshot
from baselines.scoring.libraries import sb3_agents, torch_modules
from bess_env.arrays import Mask
from bess_env.errors import InputError


class Policy(Protocol):
    """The interface of Stable-Baselines3's models. Ours have it too, and set `batched = True`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Mask | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], Any]:
        """The actions for a batch of observations, and the state to pass with the next batch.

        Args:
            observation: A row for each episode.
            state: The policy's memory from the step before, or None at the first step.
            episode_start: Whether each episode is at its first step.
            deterministic: Whether to take the likeliest action and not a sampled one.
        """


class Predictor(Protocol):
    """Has a `predict` that may take fewer arguments than a `Policy`, and return no state."""

    @property
    def predict(self) -> Callable[..., object]: ...


PolicyLike: TypeAlias = Predictor | Callable[..., object]
"""What users may pass as a policy: an object with `predict`, or a function of an observation."""

Trial: TypeAlias = list[Batch]
"""The observations of one episode, each as a batch of one, to try a policy on."""

TRIALS = 3

_KEYWORDS = frozenset({"state", "episode_start", "deterministic"})


class _PairError(InputError):
    """A policy answered with two things, and the second is not its memory."""


class _CallSignature(NamedTuple):
    takes_batch: bool
    keywords: frozenset[str]


class _Running(NamedTuple):
    """The adapter's state while episodes are under way."""

    function: Callable[..., Any]
    memory: object  # The `state` of the user's policy.


def function_of(policy: PolicyLike) -> Callable[..., Any]:
    function = getattr(policy, "predict", policy)
    if not callable(function):
        raise InputError(f"policy: needs a predict method or must be a function: {policy!r}.")
    return function


class PolicyAdapter:
    """Any `PolicyLike` as a `Policy` whose actions are checked against the action space.

    A policy that sets `batched = True` plays all episodes at once, as Stable-Baselines3's do. Any
    other must be given batches of one episode, and clones of it are first shown the `trials`. These
    tell how it wants to be called, and whether one episode changes how it plays the next. Only if
    so does each episode get a new clone; otherwise the user's own object plays.
    """

    def __init__(
        self, policy: PolicyLike, action_space: Space[Any], trials: Iterable[Trial]
    ) -> None:
        self.batched = getattr(policy, "batched", isinstance(policy, sb3_agents())) is True
        self._action_space = action_space
        function = function_of(policy)
        self._takes_tensors = isinstance(function, torch_modules())
        parameters = _optional_parameters(function)
        self._state_parameter = parameters.get("state")
        signatures = _call_signatures(parameters, function is not policy, self.batched)
        self._signature = signatures[0]

        snapshot = _snapshot_of(policy)
        self._modules = snapshot.modules if snapshot else []
        self._generators = snapshot.generators if snapshot else []
        self._next_player: Callable[[], Any] = lambda: policy
        if self.batched:
            return
        trials = list(trials)
        with self.evaluation_mode():
            if self._modules:  # Clones are in the mode of their snapshot.
                snapshot = _snapshot_of(policy)
            clone = snapshot.clone if snapshot else self._next_player
            self._choose_signature(signatures, clone, trials[0])
            if self._carries_memory_over(clone, trials):
                self._next_player = clone

    def predict(
        self,
        observation: Batch,
        state: _Running | None = None,
        episode_start: Mask | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], _Running]:
        if episode_start is None:
            episode_start = np.full(batch_size(observation), state is None)
        function, memory = state or self._begin(self._next_player())
        takes_batch, keywords = self._signature
        if not takes_batch:
            observation = map_arrays(lambda rows: rows[0], observation)
        if self._takes_tensors:
            as_tensor = sys.modules["torch"].as_tensor
            observation = map_arrays(lambda values: as_tensor(values).float(), observation)
        offered = {"state": memory, "episode_start": episode_start, "deterministic": deterministic}
        answer = function(observation, **{name: offered[name] for name in keywords})
        action, memory = self._split(answer, memory)
        rows = episode_start.shape if takes_batch else ()
        return action_batch(action, self._action_space, rows), _Running(function, memory)

    @contextmanager
    def evaluation_mode(self) -> Iterator[None]:
        """Turn off dropout in the policy's torch modules, and freeze their batch norms."""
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
        """Seed the global random generators. Afterwards put them back, and the policy's own too."""
        torch = sys.modules.get("torch")
        generators: list[Any] = [np.random, random, *self._generators]
        if torch:
            generators.append(torch.default_generator)
        with ExitStack() as afterwards:
            for generator in generators:
                if isinstance(generator, np.random.Generator):
                    bits = generator.bit_generator
                    afterwards.callback(setattr, bits, "state", bits.state)
                elif hasattr(generator, "get_state"):
                    afterwards.callback(generator.set_state, generator.get_state())
                elif not isinstance(generator, random.SystemRandom):
                    afterwards.callback(generator.setstate, generator.getstate())
            np.random.seed(seed)
            random.seed(seed)
            if torch:
                torch.default_generator.manual_seed(seed)
            yield

    def _begin(self, player: Any) -> _Running:
        if _has_reset(player):
            player.reset()
        state = self._state_parameter
        memory = None if state is None or state.default is state.empty else state.default
        return _Running(function_of(player), memory)

    def _try(self, player: PolicyLike, trial: Trial) -> list[NDArray[Any]]:
        """The actions for a trial's observations, with the same random numbers each time."""
        actions = []
        with self.seeded(0):
            state = self._begin(player)
            for step, observation in enumerate(deepcopy(trial)):  # It may write into them.
                action, state = self.predict(observation, state, np.array([step == 0]))
                actions.append(action)
        return actions

    def _choose_signature(
        self, signatures: list[_CallSignature], clone: Callable[[], PolicyLike], trial: Trial
    ) -> None:
        errors = []
        for signature in signatures:
            self._signature = signature
            try:
                self._try(clone(), trial)
                return
            except Exception as error:  # It is the policy's own, and is raised if no call works.
                errors.append(error)
        raise next((error for error in errors if isinstance(error, _PairError)), errors[0])

    def _carries_memory_over(self, clone: Callable[[], PolicyLike], trials: list[Trial]) -> bool:
        """Whether a clone that has played before acts differently from a new one."""
        first_plays = [(trial, self._try(clone(), trial)) for trial in trials]
        used = clone()
        replays = [*reversed(first_plays), *first_plays]
        if all(data_equivalence(self._try(used, trial), first) for trial, first in replays):
            return False
        if not all(data_equivalence(self._try(clone(), trial), first) for trial, first in replays):
            warnings.warn(
                "The policy plays the same episode differently each time, so its score may not "
                "repeat. Seed its randomness, and clear its memory in a reset() method or when "
                "predict gets episode_start.",
                stacklevel=2,
            )
        return True

    def _split(self, answer: Any, memory: object) -> tuple[Any, object]:
        """The action and the next memory. A pair may be these two, or an action of two parts."""
        if not (isinstance(answer, tuple) and len(answer) == 2):
            return answer, memory
        first, second = answer
        if second is None or self._state_parameter is not None:
            return first, second
        if self._action_space.shape is None:
            return answer, memory
        is_array = hasattr(second, "shape") or (isinstance(second, list) and second)
        if not (is_array or np.isscalar(second)):
            return first, second
        if self._action_space.shape == (2,) and np.ndim(first) == np.ndim(second) == 0:
            return [float(first), float(second)], memory
        raise _PairError(
            "policy: it returned a pair, such as (mean, log_std) or (action, value). Return the "
            "action alone, or take a `state` argument if the second part is the policy's memory."
        )


def _optional_parameters(function: Any) -> dict[str, inspect.Parameter]:
    """Those after the observation, with `**kwargs` under the name "**"."""
    is_module = isinstance(function, torch_modules())
    try:
        signature = inspect.signature(function.forward if is_module else function)
    except ValueError:  # Compiled code may have no signature.
        return {}
    return {
        "**" if each.kind is each.VAR_KEYWORD else each.name: each
        for each in list(signature.parameters.values())[1:]
    }


def _call_signatures(
    parameters: Mapping[str, object], is_predict: bool, batched: bool
) -> list[_CallSignature]:
    """The ways in which a policy may want to be called, the likeliest first."""
    named = _KEYWORDS.intersection(parameters)
    choices = [named]
    if is_predict and "**" in parameters:  # It may pass them on to something that takes fewer.
        choices = [_KEYWORDS, named | {"deterministic"}, named]
    shapes = [True] if batched else [False, True]
    return [_CallSignature(takes_batch, keywords) for keywords in choices for takes_batch in shapes]


def _has_reset(policy: PolicyLike) -> bool:
    """Whether it has a `reset` method that needs no argument."""
    try:
        inspect.signature(policy.reset).bind()  # type: ignore[union-attr]
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _snapshot_of(policy: PolicyLike) -> Snapshot[PolicyLike] | None:
    """None if the policy cannot be cloned."""
    # Pickling may raise anything.
    with suppress(Exception), ExitStack() as afterwards:
        # Cloudpickle copies an importable function, with its global variables, only on request.
        home = sys.modules.get(policy.__module__) if isinstance(policy, FunctionType) else None
        if home and home.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(home)
            afterwards.callback(cloudpickle.unregister_pickle_by_value, home)
        snapshot = Snapshot(policy, share_generators=True)
        snapshot.clone()
        return snapshot
    return None
