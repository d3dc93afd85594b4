"""Asking a policy for actions in one given manner, and checking its answers."""

import inspect
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box

from bess_env.envs.conversion import checked_actions
from bess_env.errors import InputError

Policy = Any
"""An object with `predict(observation)`, or a function of one observation."""

Batch = Any
"""An array with a row for each episode, or a dict or tuple of batches."""

Act = Callable[[Batch], Any]
"""Gives the actions for a batch of observations. Each call is the same episodes' next step."""

_KEYWORDS = frozenset({"state", "episode_start", "deterministic"})


class PairError(InputError):
    """A policy answered with two things, and the second is not its memory."""


class Manner(NamedTuple):
    single_row: bool  # The policy takes one observation, with no batch axis.
    keywords: frozenset[str]


def manners(policy: Policy) -> list[Manner]:
    """The ways in which the policy may want to be called, the likeliest first."""
    call = _entry(policy)
    if not callable(call):
        raise InputError(f"policy: needs a predict method or must be a function: {policy!r}.")
    parameters = _parameters(call)
    choices = [_KEYWORDS & frozenset(list(parameters)[1:])]
    if call is not policy and any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        choices = [_KEYWORDS, choices[0] | {"deterministic"}, *choices]
    return [Manner(single, keywords) for keywords in choices for single in (True, False)]


class Caller:
    """Plays one batch of episodes from their start, and carries the policy's `state` along."""

    def __init__(self, policy: Policy, manner: Manner, action_space: Space[Any]) -> None:
        self._call, self._manner, self._space = _entry(policy), manner, action_space
        self._tensors = _is_module(self._call)
        state = _parameters(self._call).get("state") if "state" in manner.keywords else None
        self._names_state = state is not None
        self._state: Any = None if state is None or state.default is state.empty else state.default
        self._starting = True
        if callable(reset := getattr(policy, "reset", None)) and _needs_no_argument(reset):
            reset()

    def __call__(self, observations: Batch) -> Any:
        single, keywords = self._manner
        count = batch_size(observations)
        given = take(observations, 0) if single else observations
        if self._tensors:
            given = combine(lambda parts: sys.modules["torch"].as_tensor(parts[0]).float(), [given])
        options: dict[str, Any] = {}
        if "deterministic" in keywords:
            options["deterministic"] = True
        if "state" in keywords:
            options["state"] = self._state
        if "episode_start" in keywords:
            options["episode_start"] = np.full(count, self._starting)
        self._starting = False
        action = self._take_state(self._call(given, **options))
        if hasattr(action, "detach"):
            action = action.detach().cpu().numpy()
        return _checked(action, self._space, None if single else count)

    def _take_state(self, answer: Any) -> Any:
        """Tell `(action, state)` from an action that is a pair, and from any other pair."""
        if not (isinstance(answer, tuple) and len(answer) == 2):
            return answer
        action, state = answer
        if state is None:
            self._state = None
            return action
        numeric = np.isscalar(state) or hasattr(state, "shape")
        if self._space.shape is None and not self._names_state:
            return answer
        if self._names_state or not (numeric or (isinstance(state, list) and state)):
            self._state = state
            return action
        if self._space.shape == (2,) and np.ndim(action) == np.ndim(state) == 0:
            return [float(action), float(state)]
        raise PairError(
            "policy: it returned a pair, such as (mean, log_std) or (action, value). Return the "
            "action alone, or take a `state` argument if the second part is the policy's memory."
        )


def _checked(action: Any, space: Space[Any], count: int | None) -> Any:
    """A batch of actions. `count` is None for the answer to a single observation."""
    if space.shape is None:  # A dict or a tuple.
        if count is not None:
            raise InputError(f"action: those of {space} must be given one at a time.")
        batch = np.empty(1, object)
        batch[0] = action
        return batch
    rows = () if count is None else (count,)
    if space.shape in ((), (1,)) and _shape(action) in (rows, (*rows, 1)):
        action = np.reshape(action, (*rows, *space.shape))
    actions = checked_actions(action, (*rows, *space.shape)).reshape(-1, *space.shape)
    if isinstance(space, Box):
        return actions
    whole = actions.astype(space.dtype)
    if (whole != actions).any() or not all(map(space.contains, np.unique(whole, axis=0))):
        raise InputError(f"action: must be in {space}, not {action}.")
    return whole


def _shape(action: Any) -> tuple[int, ...] | None:
    try:
        return tuple(np.shape(action))
    except (ValueError, RuntimeError):  # Ragged, or tensors that need a gradient.
        return None


def _entry(policy: Policy) -> Any:
    return getattr(policy, "predict", policy)


def _is_module(call: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(call, torch.nn.Module)


def _parameters(call: Any) -> Any:
    try:
        return inspect.signature(call.forward if _is_module(call) else call).parameters
    except ValueError:  # Compiled code may have no signature.
        return {}


def _needs_no_argument(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return False
    return True


def combine(function: Callable[[list[Any]], Any], batches: list[Batch]) -> Batch:
    """Apply a function to the matching arrays of several batches."""
    first = batches[0]
    if isinstance(first, dict):
        return {name: combine(function, [each[name] for each in batches]) for name in first}
    if isinstance(first, tuple):
        return tuple(combine(function, list(parts)) for parts in zip(*batches, strict=True))
    return function(batches)


def take(batch: Batch, rows: int | slice) -> Batch:
    if isinstance(batch, np.ndarray):
        return batch[rows]
    return combine(lambda parts: parts[0][rows], [batch])


def batch_size(batch: Batch) -> int:
    while isinstance(batch, dict | tuple):
        batch = next(iter(batch.values())) if isinstance(batch, dict) else batch[0]
    return len(batch)
