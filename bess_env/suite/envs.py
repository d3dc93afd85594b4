"""The environments behind `gym.make` and `gym.make_vec` of `BatterySuite-v0` and `-v1`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bess_env.envs.conversion import ActionMode
from bess_env.envs.episodes import Episodes, Reward
from bess_env.envs.single import EpisodesEnv
from bess_env.envs.vector import EpisodesVectorEnv
from bess_env.suite import v1
from bess_env.suite.episodes import SuiteEpisodes
from bess_env.suite.families import Suite
from bess_env.suite.tasks import Split
from bess_env.suite.v0 import V0


class _TaskChoice:
    """What the single and the vector environment share: which tasks they play."""

    _suite: Suite = V0  # Another suite's environments are subclasses that set this.
    _episodes: SuiteEpisodes

    def _make_episodes(
        self, family: v1.FamilySource | None, split: Split, index: int | None, reward: Reward
    ) -> SuiteEpisodes:
        name = None if family is None else str(getattr(family, "name", family))
        return SuiteEpisodes(self._suite, name, split, index, reward)

    def _choose(
        self, family: v1.FamilySource | None, split: Split, index: int | None, reward: Reward
    ) -> SuiteEpisodes:
        self._episodes = episodes = self._make_episodes(family, split, index, reward)
        self._reward = reward
        self.family, self.split, self.index = family, split, index
        self.scenario = episodes.tables.scenario if episodes.pinned else None
        return episodes

    def pin(self, family: v1.FamilySource, split: Split, index: int) -> None:
        """Play this one task, from the next `reset` on."""
        self.episodes: Episodes = self._choose(family, split, index, self._reward)

    @property
    def tasks(self) -> list[tuple[str, int]]:
        """The family and the index of each episode that is under way."""
        identities = self._episodes.identities.tolist()
        return [(self._episodes.suite.names[place], index) for place, index in identities]


class BatterySuiteEnv(_TaskChoice, EpisodesEnv):
    """A new task at each reset: a site with its own battery, prices and dynamics, for 48 steps.

    ## Actions and info
    Those of `BatteryStorageEnv` at a site, and the same for the same task.

    ## Observations
    Entries in [-1, 1], named in `observation_names`: the step, every parameter of the task, and
    its family. They are a Markov state, except that `memory` hides the steps since a warning.

    ## Rewards
    `"savings"` is the saving against an idle battery, with stored energy marked to its final price,
    scaled so that an optimal episode earns roughly 20 in any family. `"cost"` and
    `"expected_cost"` are minus the cost, in the task's money.

    ## Arguments
    `family` (one of `suite.FAMILIES`, or None for all), `split` ("train" or "test"), `index`,
    `action_mode`, `reward`, `render_mode`. An `index` pins one task of the family, which is then
    `scenario`. Otherwise `scenario` is None, and `tasks` says what was drawn.
    """

    def __init__(
        self,
        family: v1.FamilySource | None = None,
        split: Split = "train",
        index: int | None = None,
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        render_mode: str | None = None,
    ) -> None:
        super().__init__(self._choose(family, split, index, reward), action_mode, render_mode)

    @property
    def reward_scale(self) -> float:
        """Money for each unit of the `savings` reward, in the episode under way."""
        return float(self._episodes.reward_scales[0])


class BatterySuiteVectorEnv(_TaskChoice, EpisodesVectorEnv):
    """Many copies of `BatterySuiteEnv` in one compiled step, each with a task of its own."""

    def __init__(
        self,
        num_envs: int = 1,
        family: v1.FamilySource | None = None,
        split: Split = "train",
        index: int | None = None,
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        render_mode: None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        episodes = self._choose(family, split, index, reward)
        super().__init__(episodes, num_envs, action_mode, render_mode, max_episode_steps)


class _V1Choice(_TaskChoice):
    """`-v1` also chooses its families, how many tasks each has, and the track."""

    families: Sequence[v1.FamilySource] | None
    num_tasks: int | None
    context: bool

    def _make_episodes(
        self, family: v1.FamilySource | None, split: Split, index: int | None, reward: Reward
    ) -> SuiteEpisodes:
        return v1.episodes(
            self.families, family, split, index, self.num_tasks, self.context, reward
        )


class BatterySuiteV1Env(_V1Choice, BatterySuiteEnv):
    """A new task at each reset: a site with its own battery, day and dynamics, for 48 hours.

    ## Actions and info
    Those of `BatteryStorageEnv` at a site. The full action is the same as in the task's own
    scenario. The scalar one is laid out by the tariff that the observation shows. `info` always has
    `peak_cost`, `peak` and `throughput_left`, which is infinite without a limit.

    ## Observations
    Entries in [-1, 1], named in `observation_names`. Without `context` they are what a real
    controller knows. With it, the task's parameters and the chain's state follow.

    ## Rewards
    As in `BatterySuiteEnv`.

    ## Arguments
    `families` (names from `suite.v1.FAMILIES`, families of your own, or lists of scenarios),
    `split` ("train", "test" or "shifted"), `num_tasks` (of each family), `context`, `action_mode`,
    `reward`, `render_mode`. `family` and `index` pin one task, which is then `scenario`.
    """

    def __init__(
        self,
        families: Sequence[v1.FamilySource] | None = None,
        split: Split = "train",
        num_tasks: int | None = None,
        context: bool = True,
        family: v1.FamilySource | None = None,
        index: int | None = None,
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        render_mode: str | None = None,
    ) -> None:
        self.families, self.num_tasks, self.context = families, num_tasks, context
        super().__init__(family, split, index, action_mode, reward, render_mode)


class BatterySuiteV1VectorEnv(_V1Choice, BatterySuiteVectorEnv):
    """Many copies of `BatterySuiteV1Env` in one compiled step, each with a task of its own.

    Copy i of `reset(seed=s)` plays the episodes of a single environment seeded with
    `s + i * 2**64`, so that neighbouring seeds share none.
    """

    def __init__(
        self,
        num_envs: int = 1,
        families: Sequence[v1.FamilySource] | None = None,
        split: Split = "train",
        num_tasks: int | None = None,
        context: bool = True,
        family: v1.FamilySource | None = None,
        index: int | None = None,
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        render_mode: None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        self.families, self.num_tasks, self.context = families, num_tasks, context
        super().__init__(
            num_envs, family, split, index, action_mode, reward, render_mode, max_episode_steps
        )

    def _seeds(self, seed: Any) -> list[int | None]:
        if isinstance(seed, int | np.integer):
            seed = [int(seed) + copy * 2**64 for copy in range(self.num_envs)]
        return super()._seeds(seed)
