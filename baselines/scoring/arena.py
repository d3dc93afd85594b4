"""Where scoring episodes are played, and what is noted of them beneath any wrappers."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import Space

from baselines.scoring.calling import Act
from baselines.scoring.player import Normaliser
from bess_env.envs.conversion import ActionMode, action_space
from bess_env.envs.episodes import Episodes, ScenarioEpisodes
from bess_env.envs.observations import (
    CHARGE,
    Observations,
    feature_table,
    observation_space,
)
from bess_env.model.records import Floats, Integers
from bess_env.model.tables import Tables


class Step(NamedTuple):
    """One step of every episode: where each stood, and what came of it.

    The observations are those of `BatteryStorage-v0`, whatever the policy was shown.
    """

    number: int
    observations: Observations
    states: Integers
    charges: Floats
    info: dict[str, Floats]
    next_states: Integers


class Arena(Protocol):
    episodes: Episodes
    action_mode: ActionMode  # beneath the wrappers
    observation_space: Space[Any]
    action_space: Space[Any]
    normalise: Normaliser | None  # still to be done to its observations

    def record(self, act: Act, keys: Integers, log: "Log", column: int) -> None:
        """Play the episodes together, into the log's columns from `column` on."""


class Log:
    """The steps of many episodes, one column each."""

    def __init__(self, arena: Arena, count: int) -> None:
        horizon, self._names = arena.episodes.horizon, arena.episodes.info_names
        self._tables = arena.episodes.tables
        self.states = np.empty((horizon + 1, count), np.int64)
        self.charges = np.empty((horizon + 1, count))
        self.outcomes = np.empty((horizon, len(self._names), count))

    def note(self, columns: slice, episodes: Episodes, outcomes: Any) -> None:
        """Where a start or a step has led. Episodes past the columns are left out."""
        step, rows = episodes.step, slice(columns.stop - columns.start)
        self.states[step, columns] = episodes.states[rows]
        self.charges[step, columns] = episodes.charges[rows]
        if step:
            self.outcomes[step - 1, :, columns] = outcomes[:, rows]

    def steps(self) -> Iterator[Step]:
        features, capacity = feature_table(self._tables), self._tables.scenario.battery.capacity
        for number, outcomes in enumerate(self.outcomes):
            observations = features[number, self.states[number]]
            observations[:, CHARGE] = 2 * self.charges[number] / capacity - 1
            before = observations, self.states[number], self.charges[number]
            info = dict(zip(self._names, outcomes, strict=True))
            yield Step(number, *before, info, self.states[number + 1])


class BareArena:
    """The environments' core, with nothing around it."""

    def __init__(
        self,
        source: Tables | Episodes,
        action_mode: ActionMode,
        normalise: Normaliser | None = None,
    ) -> None:
        self.episodes = source if isinstance(source, Episodes) else ScenarioEpisodes(source)
        self.normalise = normalise
        self.observation_space: Space[Any] = observation_space(self.episodes.observation_names)
        self.action_space: Space[Any] = action_space(action_mode)
        self.action_mode = action_mode

    def stream(self, act: Act, keys: Integers) -> Iterator[Step]:
        episodes = self.episodes
        observations = episodes.start(keys)
        for number in range(episodes.horizon):
            before = observations, episodes.states.copy(), episodes.charges.copy()
            observations, outcomes = episodes.advance(act(observations))
            info = dict(zip(episodes.info_names, outcomes, strict=True))
            yield Step(number, *before, info, episodes.states.copy())

    def record(self, act: Act, keys: Integers, log: Log, column: int) -> None:
        episodes, columns = self.episodes, slice(column, column + len(keys))
        observations = episodes.start(keys)
        log.note(columns, episodes, None)
        while not episodes.ended:
            observations, outcomes = episodes.advance(np.asarray(act(observations), np.float64))
            log.note(columns, episodes, outcomes)
