"""Which suite an agent acts in, what it sees there, and which tasks it trains on."""

from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

import gymnasium as gym

from bess_env.envs.vector import EpisodesVectorEnv
from bess_env.errors import InputError, require_choice

SuiteId = Literal["BatterySuite-v0", "BatterySuite-v1"]
V0_ID, V1_ID = get_args(SuiteId)
# In place of a scenario, these names stand for a suite's train split.
SUITE_NAMES: dict[str, SuiteId] = {"suite": V0_ID, "suite-v0": V0_ID, "suite-v1": V1_ID}


@dataclass(frozen=True)
class SuiteSource:
    """The arguments of a suite's environment. `families` is None for all of the suite's own, and
    `num_tasks` for endless tasks."""

    env_id: SuiteId = V0_ID
    context: bool = True
    families: tuple[str, ...] | None = None
    num_tasks: int | None = None

    def __post_init__(self) -> None:
        require_choice("suite", self.env_id, get_args(SuiteId))
        if self.env_id == V0_ID and (not self.context or self.families or self.num_tasks):
            raise InputError(_NEEDS_V1)

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `gym.make`."""
        if self.env_id == V0_ID:
            return {}
        return {"context": self.context, "families": self.families, "num_tasks": self.num_tasks}

    @property
    def sections(self) -> tuple[str, ...]:
        """Those of an algorithm's tuned settings that apply."""
        if self.env_id == V0_ID:
            return ("suite",)
        return ("suite-v1",) if self.context else ("suite-v1", "blind")

    def make_vec(self, num_envs: int, **options: Any) -> EpisodesVectorEnv:
        """The native vector environment, by default of the train split."""
        env = gym.make_vec(self.env_id, num_envs, **self.arguments | options)
        assert isinstance(env, EpisodesVectorEnv)
        return env

    @property
    def observation_names(self) -> tuple[str, ...]:
        return self.make_vec(1).observation_names

    def to_document(self) -> dict[str, Any]:
        return {"env_id": self.env_id, **self.arguments}

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        families = document.get("families")
        return cls(**document | {"families": families and tuple(families)})


_NEEDS_V1 = "The blind track, families and num_tasks need suite-v1."


def source_named(
    name: object, context: bool = True, families: Any = None, num_tasks: int | None = None
) -> SuiteSource | None:
    """The suite that a name such as "suite-v1" stands for, or None if this is a scenario."""
    if isinstance(name, SuiteSource):
        return name
    if isinstance(name, str) and name in SUITE_NAMES:
        chosen = None if families is None else tuple(families)
        return SuiteSource(SUITE_NAMES[name], context, chosen, num_tasks)
    if not context or families is not None or num_tasks is not None:
        raise InputError(_NEEDS_V1)
    return None
