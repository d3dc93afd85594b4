"""How a scorer chooses an environment's episodes and sees its steps, beneath any wrappers."""

from typing import Any, Protocol

from bess_env.envs.conversion import ActionMode
from bess_env.envs.episodes import Episodes
from bess_env.envs.observations import Observations
from bess_env.model.records import Floats, Integers


class Recorder(Protocol):
    def before_step(self, episodes: Episodes) -> None: ...

    def after_step(self, episodes: Episodes, outcomes: Floats) -> None:
        """`outcomes` holds the entries of `info`, with shape (entries, episodes)."""

    def take(self) -> Any:
        """Hand over what has been recorded since the last call."""


class Hooks:
    """The part of the single and the vector environment that is there for measuring.

    Its methods are reached through `env.unwrapped`, or through a vector environment's `call`.
    """

    episodes: Episodes
    action_mode: ActionMode
    _pinned_keys: Integers | None = None
    _recorder: Recorder | None = None

    def pin_keys(self, keys: Integers) -> None:
        """Make every `reset` start these episodes, one for each copy, whatever its arguments."""
        self._pinned_keys = keys

    def record_with(self, kind: type[Recorder]) -> None:
        """Report each step to a new recorder of this class, in place of any earlier one."""
        self._recorder = kind()

    def take_record(self, kind: type[Recorder]) -> Any:
        """What the recorder holds, or None if one of another class has taken its place."""
        return self._recorder.take() if isinstance(self._recorder, kind) else None

    def _start_episodes(self, keys: Integers, options: dict[str, Any] | None) -> Observations:
        if self._pinned_keys is not None:
            return self.episodes.start(self._pinned_keys)
        return self.episodes.start(keys, options)

    def _advance_episodes(self, actions: Floats) -> tuple[Observations, Floats]:
        if self._recorder is None:
            return self.episodes.advance(actions)
        self._recorder.before_step(self.episodes)
        observations, outcomes = self.episodes.advance(actions)
        self._recorder.after_step(self.episodes, outcomes)
        return observations, outcomes
