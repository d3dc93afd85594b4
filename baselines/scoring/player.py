"""Finding out how a policy must be played so that each episode is its own.

A policy that declares nothing is tried on a few sample episodes. The trials use copies of it.
"""

import sys
import warnings
from collections.abc import Callable
from copy import deepcopy
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np
from gymnasium import Space
from gymnasium.spaces import flatten

from baselines.battery.discharge_policy import DischargePolicy
from baselines.scoring.calling import (
    Act,
    Batch,
    Caller,
    Manner,
    PairError,
    Policy,
    batch_size,
    manners,
    take,
)
from baselines.scoring.copying import Mould, is_a
from baselines.scoring.steadiness import Steadiness
from bess_env.errors import InputError

SAMPLE_EPISODES = 16
_TRIED_ALONE = 3
# A batch's float32 sums are rounded differently from a row's.
_SAME_ACTION = 1e-4

Sample = list[Batch]
"""The observations of each step of a few episodes."""

Normaliser = Callable[[Batch], Batch]


class Player:
    """`start()` begins episodes: any number if `batched`, and otherwise one."""

    def __init__(
        self,
        policy: Policy,
        action_space: Space[Any],
        sample: Callable[[], Sample],
        normalise: Normaliser | None = None,
    ) -> None:
        self._policy, self._space, self._normalise = policy, action_space, normalise
        self._manner, *others = manners(policy)
        self.steadiness = Steadiness(policy)
        self._mould: Mould | None = None
        declared = _declared_batched(policy)
        self.batched = bool(declared)
        if declared:
            self._manner = self._manner._replace(single_row=False)
            return
        self._mould = _mould_of(policy)
        with self.steadiness.evaluating():
            episodes = sample()
            may_batch = declared is None and hasattr(policy, "predict")
            self._find_manner([self._manner, *others], episodes, may_batch)
            if self.batched:  # It takes nothing smaller.
                return
            rows = range(min(_TRIED_ALONE, batch_size(episodes[0])))
            alone = [self._try(self._fresh(), self._manner, episodes, row) for row in rows]
            carries_over = self._carries_over(episodes, alone)
            if may_batch:
                self._try_batch(episodes, alone)
        if not carries_over:
            self._mould = None

    def start(self) -> Act:
        return self._caller(self._fresh(), self._manner)

    def _fresh(self) -> Policy:
        return self._policy if self._mould is None else self._mould.cast()

    def _caller(self, policy: Policy, manner: Manner) -> Act:
        call, normalise = Caller(policy, manner, self._space), self._normalise
        return call if normalise is None else lambda batch: call(normalise(batch))

    def _try(self, policy: Policy, manner: Manner, episodes: Sample, row: int | None) -> Any:
        """The actions in one of the episodes, or in all at once. Shape (episodes, steps, ...)."""
        rows = slice(None) if row is None else slice(row, row + 1)
        with self.steadiness.seeded(0):
            act = self._caller(policy, manner)
            # Copies, because a policy may write into what it is given.
            steps = [act(deepcopy(take(batch, rows))) for batch in episodes]
        if self._space.shape is None:
            steps = [np.array([flatten(self._space, each[0])]) for each in steps]
        return np.stack(steps, axis=1)

    def _find_manner(self, choices: list[Manner], episodes: Sample, may_batch: bool) -> None:
        errors = []
        trials: list[tuple[Manner, int | None]] = [(manner, 0) for manner in choices]
        if may_batch:
            trials += [(manner, None) for manner in choices if not manner.single_row]
        for manner, row in trials:
            try:
                self._try(self._fresh(), manner, episodes, row)
            except Exception as error:  # The policy's own. It is raised if no manner works.
                errors.append(error)
            else:
                self._manner, self.batched = manner, row is None
                return
        raise next((error for error in errors if isinstance(error, PairError)), errors[0])

    def _carries_over(self, episodes: Sample, alone: list[Any]) -> bool:
        """Whether an episode changes how the policy plays a later one."""

        def repeats(policy: Policy, row: int) -> bool:
            return _same(self._try(policy, self._manner, episodes, row), alone[row])

        used, rows = self._fresh(), range(len(alone))
        if all(repeats(used, row) for row in [*reversed(rows), *rows]):
            return False
        if not all(repeats(self._fresh(), row) for row in reversed(rows)):
            warnings.warn(
                "The policy plays the same episode differently each time, so its score may not "
                "repeat. Seed its randomness, and clear its memory in a reset() method or when "
                "predict gets episode_start.",
                stacklevel=6,
            )
        return True

    def _try_batch(self, episodes: Sample, alone: list[Any]) -> None:
        manner = self._manner._replace(single_row=False)
        try:
            together = self._try(self._fresh(), manner, episodes, None)
        except Exception:  # It was written for one observation.
            return
        if _same(together[: len(alone)], np.concatenate(alone)):
            self._manner, self.batched = manner, True


def check_spaces(policy: Policy, observations: Space[Any], actions: Space[Any], hint: str) -> None:
    """Refuse a policy that says it was made for other spaces."""
    for name, space in (("observation", observations), ("action", actions)):
        own = getattr(policy, f"{name}_space", None)
        if not spaces_match(own, space):
            raise InputError(
                f"The policy's {name} space is {own}, but the environment's is {space}. It was "
                f"made for another action mode or environment, or under wrappers. {hint}".strip()
            )


def spaces_match(own: Any, space: Any) -> bool:
    if not isinstance(own, Space):
        return bool(getattr(own, "shape", space.shape) == space.shape)
    if not (hasattr(own, "low") and hasattr(space, "low")):
        return bool(own == space)
    ends = zip((own.low, own.high), (space.low, space.high), strict=True)  # type: ignore[attr-defined]
    return own.shape == space.shape and all(np.allclose(*pair) for pair in ends)


def _declared_batched(policy: Policy) -> bool | None:
    if isinstance(declared := getattr(policy, "batched", None), bool):
        return declared
    known = isinstance(policy, DischargePolicy) or is_a(policy, "BaseAlgorithm", "BasePolicy")
    return known or None


def _mould_of(policy: Policy) -> Mould | None:
    """None if the policy cannot be copied."""
    # A function that can be imported is otherwise not copied, nor the globals that it keeps.
    home = sys.modules.get(policy.__module__) if isinstance(policy, FunctionType) else None
    if home and home.__name__ in cloudpickle.list_registry_pickle_by_value():
        home = None
    try:
        if home:
            cloudpickle.register_pickle_by_value(home)
        mould = Mould(policy, same_chance=True)
        mould.cast()
    except Exception:  # Pickling can raise anything.
        return None
    finally:
        if home:
            cloudpickle.unregister_pickle_by_value(home)
    return mould


def _same(first: Any, second: Any) -> bool:
    return bool(np.allclose(first, second, rtol=_SAME_ACTION, atol=_SAME_ACTION))
