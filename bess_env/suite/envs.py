"""The environments behind `gym.make("BatterySuite-v0")` and `gym.make_vec`."""

from bess_env.envs.conversion import ActionMode
from bess_env.envs.episodes import Episodes, Reward
from bess_env.envs.single import EpisodesEnv
from bess_env.envs.vector import EpisodesVectorEnv
from bess_env.suite.episodes import SuiteEpisodes
from bess_env.suite.families import Suite
from bess_env.suite.tasks import Split
from bess_env.suite.v0 import V0


class _TaskChoice:
    """What the single and the vector environment share: which tasks they play."""

    _suite: Suite = V0  # Another suite's environments are subclasses that set this.
    _episodes: SuiteEpisodes

    def _choose(
        self, family: str | None, split: Split, index: int | None, reward: Reward
    ) -> SuiteEpisodes:
        self._episodes = episodes = SuiteEpisodes(self._suite, family, split, index, reward)
        self._reward = reward
        self.family, self.split, self.index = family, split, index
        self.scenario = episodes.tables.scenario if episodes.pinned else None
        return episodes

    def pin(self, family: str, split: Split, index: int) -> None:
        """Play this one task, from the next `reset` on."""
        self.episodes: Episodes = self._choose(family, split, index, self._reward)

    @property
    def tasks(self) -> list[tuple[str, int]]:
        """The family and the index of each episode that is under way."""
        identities = self._episodes.identities.tolist()
        return [(self._suite.names[place], index) for place, index in identities]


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
        family: str | None = None,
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
        family: str | None = None,
        split: Split = "train",
        index: int | None = None,
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        render_mode: None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        episodes = self._choose(family, split, index, reward)
        super().__init__(episodes, num_envs, action_mode, render_mode, max_episode_steps)
