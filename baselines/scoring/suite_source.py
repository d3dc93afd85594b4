"""Which suite an agent acts in, what it sees there, and which tasks it trains on."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self, get_args

import gymnasium as gym

from bess_env.envs.vector import EpisodesVectorEnv
from bess_env.errors import InputError, require_choice, require_count
from bess_env.files import PathLike
from bess_env.suite import SUITE, v1
from bess_env.suite.episodes import SuiteEpisodes
from bess_env.suite.families import MAX_INDEX, AnyFamily, Suite
from bess_env.suite.splits import Split
from bess_env.suite.v0 import V0

SuiteId = Literal["BatterySuite-v0", "BatterySuite-v1"]
V0_ID: SuiteId = "BatterySuite-v0"
V1_ID: SuiteId = "BatterySuite-v1"
# In place of a scenario, these names stand for a suite's train split.
SUITE_NAMES: dict[str, SuiteId] = {SUITE: V0_ID, "suite-v0": V0_ID, "suite-v1": V1_ID}

_NEEDS_V1 = "The blind track, families and num_tasks need suite-v1."


@dataclass(frozen=True)
class SuiteSource:
    """The arguments of a suite's environment. `families` is None for all of the suite's own, and
    `num_tasks` for endless tasks. `split` only records where a user's own training took place."""

    env_id: SuiteId = V0_ID
    context: bool = True
    families: tuple[str | AnyFamily, ...] | None = None
    num_tasks: int | None = None
    split: Split = "train"

    def __post_init__(self) -> None:
        require_choice("suite", self.env_id, get_args(SuiteId))
        if not isinstance(self.context, bool):
            raise InputError(f"context: must be True or False, not {self.context!r}.")
        if self.num_tasks is not None:
            require_count("num_tasks", self.num_tasks, 1, MAX_INDEX)
        if self.env_id == V0_ID and (not self.context or self.families or self.num_tasks):
            raise InputError(_NEEDS_V1)

    @cached_property
    def suite(self) -> Suite:
        return V0 if self.env_id == V0_ID else v1.choose(self.families)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `gym.make`."""
        if self.env_id == V0_ID:
            return {}
        return {"context": self.context, "families": self.families, "num_tasks": self.num_tasks}

    @property
    def sections(self) -> tuple[str, ...]:
        """Those of an algorithm's tuned settings that apply."""
        return ("suite",) if self.env_id == V0_ID else ("suite-v1",)

    @property
    def family_names(self) -> list[str]:
        """Unlike `suite`, this needs no family at hand: a saved agent has only their names."""
        if self.families is None:
            return list(self.suite.names)
        return [each if isinstance(each, str) else each.name for each in self.families]

    def make_vec(self, num_envs: int, **options: Any) -> EpisodesVectorEnv:
        """The native vector environment, by default of the train split."""
        env = gym.make_vec(self.env_id, num_envs, **self.arguments | options)
        assert isinstance(env, EpisodesVectorEnv)
        return env

    def pinned_episodes(self, family: str, split: Split, index: int) -> SuiteEpisodes:
        """The core of the environment, on one task."""
        if self.env_id == V0_ID:
            return SuiteEpisodes(V0, family, split, index, "cost")
        return v1.episodes(self.families, family, split, index, None, self.context, "cost")

    @property
    def observation_names(self) -> tuple[str, ...]:
        return self.make_vec(1).observation_names

    @property
    def determinants(self) -> dict[str, Any]:
        """As JSON that differs wherever the training tasks or the observation do."""
        return self.to_document() | {"families": [each.identity for each in self.suite.families]}

    def to_document(self) -> dict[str, Any]:
        """As JSON. A family of the user's own leaves only its name."""
        document = {"env_id": self.env_id, **self.arguments}
        if self.families:
            document["families"] = self.family_names
        if self.split != "train":
            document["split"] = self.split
        return document

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        fields: dict[str, Any] = dict(document)
        if fields.get("families"):
            fields["families"] = tuple(fields["families"])
        return cls(**fields)


def source_named(
    name: object,
    context: bool = True,
    families: Sequence[v1.FamilySource] | None = None,
    num_tasks: int | None = None,
) -> SuiteSource | None:
    """The suite that a name such as "suite-v1" stands for, or None if this is a scenario."""
    if isinstance(name, SuiteSource):
        return name
    if isinstance(name, str) and name in SUITE_NAMES:
        chosen = None if families is None else v1.choose(families).families
        return SuiteSource(SUITE_NAMES[name], context, chosen, num_tasks)
    if not context or families is not None or num_tasks is not None:
        raise InputError(_NEEDS_V1)
    return None


def saved_suite(path: PathLike) -> SuiteSource | None:
    """The suite that a saved agent was trained on, if its file says. This needs no torch."""
    try:
        with zipfile.ZipFile(path) as archive:
            return SuiteSource.from_document(
                json.loads(archive.read("bess-env.json"))["trained_on"]
            )
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
        return None  # Loading the agent names any damage.


def source_of_env(base: object) -> SuiteSource | None:
    """The suite of an environment beneath all wrappers, or None if it plays no suite."""
    episodes = getattr(base, "episodes", None)
    if not isinstance(episodes, SuiteEpisodes):
        return None
    arguments = vars(base)
    if "context" not in arguments:
        return SuiteSource(split=arguments["split"])
    chosen = episodes.suite.families, arguments["num_tasks"], arguments["split"]
    return SuiteSource(V1_ID, bool(arguments["context"]), *chosen)
