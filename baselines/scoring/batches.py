"""Batches of observations and actions, in any space that a wrapper may give an environment."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box
from numpy.typing import NDArray

from bess_env.envs.conversion import checked_actions
from bess_env.errors import InputError

Batch: TypeAlias = "NDArray[Any] | dict[str, Batch] | tuple[Batch, ...]"
"""An array with a row for each episode, or a dict or tuple of batches."""


def map_arrays(function: Callable[..., Any], *batches: Any) -> Any:
    """Apply a function to the matching arrays of one or more batches."""
    first = batches[0]
    if isinstance(first, dict):
        return {name: map_arrays(function, *(each[name] for each in batches)) for name in first}
    if isinstance(first, tuple):
        return tuple(map_arrays(function, *parts) for parts in zip(*batches, strict=True))
    return function(*batches)


def batch_size(batch: Batch) -> int:
    while isinstance(batch, dict | tuple):
        batch = next(iter(batch.values())) if isinstance(batch, dict) else batch[0]
    return len(batch)


def action_batch(answer: Any, space: Space[Any], rows: tuple[int, ...]) -> NDArray[Any]:
    """A policy's answer as a checked array of shape (episodes, *space.shape).

    `rows` is `(episodes,)` for the answer to a batch, and `()` for that to one observation. An
    action of a dict or a tuple space is the one object in the array.
    """
    if hasattr(answer, "detach"):
        answer = answer.detach().cpu().numpy()
    if space.shape is None:
        if rows:
            raise InputError(f"action: those of {space} must be given one at a time.")
        return np.fromiter([answer], object)
    if rows == (1,) and _shape(answer) in ((), space.shape):  # The policy squeezed its answer.
        rows = ()
    if space.shape in ((), (1,)) and _shape(answer) in (rows, (*rows, 1)):
        answer = np.reshape(answer, (*rows, *space.shape))
    actions = checked_actions(answer, (*rows, *space.shape)).reshape(-1, *space.shape)
    if isinstance(space, Box):
        return actions
    whole = actions.astype(space.dtype)
    if (whole != actions).any() or not all(map(space.contains, np.unique(whole, axis=0))):
        raise InputError(f"action: must be in {space}, not {answer}.")
    return whole


def _shape(answer: Any) -> tuple[int, ...] | None:
    try:
        return tuple(np.shape(answer))
    except (ValueError, RuntimeError):  # It is ragged, or holds tensors that need a gradient.
        return None
