"""Where scoring episodes are played: on our batched core alone, or through a user's wrappers."""

import sys
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from gymnasium import Space
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import concatenate as concatenate_actions
from gymnasium.vector.utils import create_empty_array
from numpy.typing import NDArray

from baselines.scoring.batches import Batch, map_arrays
from baselines.scoring.cloning import Snapshot, identity
from baselines.scoring.optimum import State, Transition, concatenate
from baselines.scoring.wrappers import Env, base_envs
from bess_env.envs.conversion import ActionMode, action_space
from bess_env.envs.episodes import Episodes
from bess_env.envs.observations import observation_space
from bess_env.errors import InputError
from bess_env.model.records import Floats, Integers
from bess_env.model.tables import Tables

Normaliser = Callable[[Any], Any]

_ENDS_EARLY = "env: a wrapper ends episodes early, but a score is of whole ones."


class Simulator(Protocol):
    """Plays a batch of up to `max_batch` episodes, of `horizon` steps each."""

    horizon: int
    max_batch: int
    action_space: Space[Any]  # That of one episode.

    def reset(self, keys: Integers) -> Batch:
        """Start an episode for each key, and return their observations."""

    def step(self, actions: NDArray[Any]) -> tuple[Batch, list[Transition]]:
        """The next observations, and the steps that all episodes have newly completed. That is
        exactly one, unless a wrapper repeats or withholds actions."""


class TransitionRecorder:
    """A `Recorder` that keeps each step as a `Transition`."""

    def __init__(self) -> None:
        self._transitions: list[Transition] = []

    def before_step(self, episodes: Episodes) -> None:
        self._before = _state_of(episodes)

    def after_step(self, episodes: Episodes, outcomes: Floats) -> None:
        info = outcomes.T.view(_record_type(episodes.info_names))[:, 0]
        self._transitions.append(Transition(self._before, info, _state_of(episodes)))

    def take(self) -> list[Transition]:
        taken, self._transitions = self._transitions, []
        return taken


def _state_of(episodes: Episodes) -> State:
    return State(
        episodes.step,
        episodes.states.copy(),
        episodes.charges.copy(),
        episodes.second_states.copy(),
    )


@cache
def _record_type(names: tuple[str, ...]) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names])


class BareSimulator:
    """The environments' batched core, with nothing around it but the agent's normalisation."""

    max_batch = sys.maxsize

    def __init__(
        self, episodes: Episodes, action_mode: ActionMode, normalise: Normaliser = identity
    ) -> None:
        self.tables: Tables = episodes.tables
        self.horizon = episodes.horizon
        self.action_mode = action_mode
        self.observation_space: Space[Any] = observation_space(episodes.observation_names)
        self.action_space: Space[Any] = action_space(action_mode)
        self._episodes = episodes
        self._normalise = normalise
        self._recorder = TransitionRecorder()

    def reset(self, keys: Integers) -> Any:
        return self._normalise(self._episodes.start(keys))

    def step(self, actions: NDArray[Any]) -> tuple[Any, list[Transition]]:
        self._recorder.before_step(self._episodes)
        observations, outcomes = self._episodes.advance(np.asarray(actions, np.float64))
        self._recorder.after_step(self._episodes, outcomes)
        return self._normalise(observations), self._recorder.take()


class WrappedSimulator:
    """Plays on as many new clones of `env` as a batch needs. `env` must be a `local_copy`."""

    max_batch = 1000

    def __init__(self, env: Env, normalise: Normaliser) -> None:
        base = base_envs(env)[0]
        self.tables: Tables = base.episodes.tables
        self.horizon: int = base.episodes.horizon
        self.action_mode: ActionMode = base.action_mode
        prefix = "single_" if isinstance(env, VectorEnv) else ""
        self.observation_space: Space[Any] = getattr(env, f"{prefix}observation_space")
        self.action_space: Space[Any] = getattr(env, f"{prefix}action_space")
        self._num_envs: int = 1 if isinstance(env, gym.Env) else env.num_envs
        self._normalise = normalise
        self._snapshot = Snapshot(env, share_generators=True, replace=_without_time_limit)

    def reset(self, keys: Integers) -> Any:
        self._count = len(keys)
        # Each clone plays a row of this table. Spare places in the last repeat the first episodes.
        shape = (-(-len(keys) // self._num_envs), self._num_envs)
        self._rows = np.resize(np.arange(len(keys)), shape)
        self._clones = [_PinnedEnv(self._snapshot.clone(), keys[rows]) for rows in self._rows]
        return self._observations()

    def step(self, actions: NDArray[Any]) -> tuple[Batch, list[Transition]]:
        if self.action_space.shape is not None:  # Use the space's dtype where that loses nothing.
            converted = actions.astype(self.action_space.dtype)
            actions = converted if np.array_equal(converted, actions) else actions
        for clone, rows in zip(self._clones, self._rows, strict=True):
            clone.step(actions[rows])
        queues = [queue for clone in self._clones for queue in clone.queues]
        transitions = []
        while all(queues):
            transition = concatenate([queue.popleft() for queue in queues])
            transitions.append(transition.take(np.arange(self._count)))
        return self._observations(), transitions

    def _observations(self) -> Any:
        batches = [clone.observations for clone in self._clones]
        joined = map_arrays(lambda *parts: np.concatenate(parts)[: self._count], *batches)
        return self._normalise(joined)


def _without_time_limit(part: Any) -> Any:
    return part.env if type(part) is gym.wrappers.TimeLimit else part


class _PinnedEnv:
    """A wrapped environment that plays the episodes `keys`, one in each of its copies.

    Attributes:
        observations: The latest batch, as the outermost wrapper shows it.
        queues: For each base environment, its steps that have not been collected yet.
    """

    def __init__(self, env: Env, keys: Integers) -> None:
        self._env = env
        self._bases = bases = base_envs(env)
        self._horizon = bases[0].episodes.horizon
        self._steps_taken = [0] * len(bases)
        self.queues: list[deque[Transition]] = [deque() for _ in bases]
        scenarios = [base.scenario for base in bases]
        for base, own_keys in zip(bases, np.split(keys, len(bases)), strict=True):
            base.pin_keys(own_keys)
            base.record_with(TransitionRecorder)

        seed = int(keys[0]) % 2**31  # It is for wrappers that draw random numbers.
        if isinstance(env, gym.Env | VectorEnv):
            self._show(env.reset(seed=seed)[0])
        else:
            env.seed(seed)
            self._show(env.reset())
        if base_envs(env) != bases or [base.scenario for base in bases] != scenarios:
            raise InputError("env: a wrapper changes the environment beneath it; pass one of them.")
        for index, base in enumerate(bases):
            # A wrapper may have played ahead and then started again. Only the last start counts.
            steps = base.take_record(TransitionRecorder)
            self._collect(index, steps[len(steps) - base.episodes.step :])

    def step(self, actions: NDArray[Any]) -> None:
        if min(self._steps_taken) == self._horizon:
            return
        env = self._env
        if isinstance(env, gym.Env):
            answer = env.step(actions[0])
        elif isinstance(env, VectorEnv) and actions.dtype == object:
            space = env.single_action_space
            empty: Any = create_empty_array(space, len(actions))
            answer = env.step(concatenate_actions(space, actions, empty))
        else:
            answer = env.step(actions)
        self._show(answer[0])
        # Gymnasium gives `terminated` and `truncated` here, and a `VecEnv` gives `done`.
        dones = np.reshape(answer[2:-1], (-1, len(self._bases), len(actions) // len(self._bases)))
        for index, base in enumerate(self._bases):
            self._collect(index, base.take_record(TransitionRecorder))
            if self._steps_taken[index] < self._horizon and dones[:, index].any():
                raise InputError(_ENDS_EARLY)

    def _collect(self, index: int, transitions: list[Transition]) -> None:
        # A vector environment starts new episodes by itself, and their steps are left out.
        for transition in transitions[: self._horizon - self._steps_taken[index]]:
            if transition.before.step != self._steps_taken[index]:
                raise InputError(_ENDS_EARLY)
            self._steps_taken[index] += 1
            self.queues[index].append(transition)

    def _show(self, observations: Batch) -> None:
        if isinstance(self._env, gym.Env):
            observations = map_arrays(lambda values: np.array(values)[None], observations)
        self.observations = observations


BatterySimulator = BareSimulator | WrappedSimulator
