"""The environment behind `gym.make_vec("BatteryStorage-v0")`."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from bess_env.arrays import Mask
from bess_env.envs.conversion import ActionMode, Actions, action_space, checked_actions
from bess_env.envs.episodes import (
    Episodes,
    KeyStreams,
    Reward,
    ScenarioEpisodes,
)
from bess_env.envs.hooks import Hooks
from bess_env.envs.observations import (
    OBSERVATION_NAMES,
    Observations,
    observation_space,
)
from bess_env.errors import InputError, require_count
from bess_env.model.records import Floats
from bess_env.model.tables import tabulate
from bess_env.scenarios import ScenarioSource, load_scenario

MAX_ENVS = 1_000_000


class EpisodesVectorEnv(Hooks, VectorEnv[Observations, Actions, Any]):
    """Gymnasium's vector interface to a batch of episodes.

    Copy i of `reset(seed=s)` plays the episodes of a single environment seeded with s + i. The
    step after an episode's last ignores its actions and starts the next episodes, with reward 0.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "autoreset_mode": AutoresetMode.NEXT_STEP,
        "render_modes": [],
    }

    def __init__(
        self,
        episodes: Episodes,
        num_envs: int,
        action_mode: ActionMode,
        render_mode: None,
        max_episode_steps: int | None,
    ) -> None:
        require_count("num_envs", num_envs, 1, MAX_ENVS)
        if render_mode is not None:
            raise InputError('render_mode: needs make_vec(..., vectorization_mode="sync").')
        if max_episode_steps in (None, -1):  # As in gym.make, -1 is no limit.
            max_episode_steps = sys.maxsize
        require_count("max_episode_steps", max_episode_steps, 1, sys.maxsize)
        self.episodes = episodes
        self.num_envs = num_envs
        self.action_mode = action_mode
        self.observation_names = episodes.observation_names
        self.single_observation_space = observation_space(self.observation_names)
        self.single_action_space = box = action_space(action_mode)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(box, num_envs)
        self._action_shape = (num_envs, *box.shape)
        self._time_limit = max_episode_steps
        self._info_keys = (*episodes.info_names, *(f"_{name}" for name in episodes.info_names))
        self._streams: KeyStreams | None = None

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        self.episodes.check_options(options, self.num_envs)
        if seed is not None or self._streams is None:
            self._streams = KeyStreams(self._seeds(seed))
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        observations = self._start_episodes(self._streams.next_keys(), options)
        return observations, self._info(self.episodes.first_outcomes())

    def step(self, actions: Actions) -> tuple[Observations, Floats, Mask, Mask, dict[str, Any]]:
        episodes = self.episodes
        checked = checked_actions(actions, self._action_shape)
        if episodes.ended or episodes.step == self._time_limit:
            observations, info = self.reset()
            rewards = np.zeros(self.num_envs)
        else:
            observations, outcomes = self._advance_episodes(checked)
            info = self._info(outcomes)
            rewards = episodes.rewards
        flags = np.zeros((2, self.num_envs), bool)
        flags[0] = episodes.ended
        flags[1] = episodes.step == self._time_limit
        return observations, rewards, flags[0], flags[1], info

    def _seeds(self, seed: Any) -> list[int | None]:
        if isinstance(seed, int | np.integer):
            seed = range(int(seed), int(seed) + self.num_envs)
        seeds = list(seed) if isinstance(seed, Iterable) else [seed] * self.num_envs
        if len(seeds) != self.num_envs:
            raise InputError(f"seed: give one number or {self.num_envs}, not {len(seeds)}.")
        for each in seeds:
            if each is not None and not (isinstance(each, int | np.integer) and each >= 0):
                raise InputError(f"seed: must be a whole number, 0 or more, not {each!r}.")
        return seeds

    def _info(self, outcomes: Floats) -> dict[str, Any]:
        """Gymnasium marks, under `_name`, which copies have an entry."""
        masks = np.ones(outcomes.shape, bool)
        return dict(zip(self._info_keys, (*outcomes, *masks), strict=True))


class BatteryStorageVectorEnv(EpisodesVectorEnv):
    """Many copies of `BatteryStorageEnv` in one compiled step."""

    observation_names: tuple[str, ...] = OBSERVATION_NAMES

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "default",
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        render_mode: None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        self.scenario = load_scenario(scenario)
        tables = tabulate(self.scenario)
        self.reward_scale = float(tables.model["reward_scale"][0])
        episodes = ScenarioEpisodes(tables, reward)
        super().__init__(episodes, num_envs, action_mode, render_mode, max_episode_steps)
