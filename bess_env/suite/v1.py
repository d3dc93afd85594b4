"""`BatterySuite-v1`: its tasks, its two observations, and how to add families of your own."""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bess_env.envs.episodes import Reward
from bess_env.envs.observations import checked_observations
from bess_env.errors import InputError, require_choice
from bess_env.scenarios import Scenario, ScenarioSource
from bess_env.suite.blind import BLIND_NAMES, Seen, observe, read_blind
from bess_env.suite.episodes import SuiteEpisodes
from bess_env.suite.families import AnyFamily, Family, Suite
from bess_env.suite.ranges import Parameters, Sometimes
from bess_env.suite.scenario_family import ScenarioFamily
from bess_env.suite.splits import Split
from bess_env.suite.tasks import task_parameters, task_scenario
from bess_env.suite.tracks import CONTEXT_NAMES, TrackView
from bess_env.suite.v1_families import V1

__all__ = [
    "FAMILIES",
    "Family",
    "Parameters",
    "ScenarioFamily",
    "Sometimes",
    "describe",
    "family",
    "observation_names",
    "observe",
    "parameters",
    "read",
    "task",
]

ENV_ID = "BatterySuite-v1"

FAMILIES = V1.names
"""The names of the families of tasks."""

# One of our names, a family of the user's own, or a list of scenarios.
FamilySource = str | AnyFamily | Sequence[ScenarioSource]


def family(source: FamilySource) -> AnyFamily:
    """The family that a name, or a plain list of scenarios, stands for."""
    if isinstance(source, str):
        return V1.family(source)
    if isinstance(source, Family | ScenarioFamily):
        if source.name in FAMILIES and source != V1.family(source.name):
            raise InputError(f"name: {source.name!r} is one of the suite's; choose another.")
        return source
    if not isinstance(source, list | tuple):
        raise InputError(
            "family: must be a name, a Family, a ScenarioFamily or a list of scenarios, not "
            f"{type(source).__name__}. One list of scenarios is families=[[first, second]]."
        )
    unnamed = ScenarioFamily("scenarios", source)
    scenarios = [unnamed.scenario(index, "train") for index in range(len(source))]
    return ScenarioFamily(f"scenarios_{zlib.crc32(unnamed.identity.encode()):08x}", scenarios)


_resolve = family  # The functions below have an argument of that name.


def describe(family: FamilySource) -> str:
    """The question that a family asks of an agent."""
    return _resolve(family).question


def parameters(family: FamilySource, index: int, split: Split = "test") -> dict[str, float]:
    """The numbers from which a task is generated."""
    return task_parameters(_resolve(family), index, split)


def task(family: FamilySource, index: int, split: Split = "test") -> Scenario:
    """Task number `index`, from 0 to 10**15, of a family's "train", "test" or "shifted" split.
    It is the same on every machine, and no generated task is in two splits."""
    return task_scenario(_resolve(family), index, split)


def observation_names(context: bool = True) -> tuple[str, ...]:
    """The entries of a track's observation, in order. The blind ones come first in both."""
    return CONTEXT_NAMES if context else BLIND_NAMES


def read(observation: ArrayLike) -> Seen:
    """The battery and the step's cost, from one observation of either track or from a batch."""
    rows = checked_observations(observation, len(BLIND_NAMES), len(CONTEXT_NAMES))
    return read_blind(rows)


def choose(families: Sequence[FamilySource] | None) -> Suite:
    """The suite that the argument `families` stands for."""
    if families is None:
        return V1
    if not isinstance(families, list | tuple) or not families:
        raise InputError(f"families: must be a list of one or more, such as {list(FAMILIES[:2])}.")
    for each in families:
        if isinstance(each, str):
            require_choice("families", each, FAMILIES)
    return Suite(tuple(map(_resolve, families)))


def episodes(
    families: Sequence[FamilySource] | None = None,
    family: FamilySource | None = None,
    split: Split = "train",
    index: int | None = None,
    num_tasks: int | None = None,
    context: bool = True,
    reward: Reward = "savings",
) -> SuiteEpisodes:
    """The core of the environments, with their arguments. A `family` need not be among `families`,
    so that an environment can be pinned to a task that was held out."""
    if not isinstance(context, bool | np.bool_):
        raise InputError(f"context: must be True or False, not {context!r}.")
    suite, name = choose(families), None
    if family is not None:
        is_listed = isinstance(family, str) and family in suite.names
        suite = Suite((suite.family(str(family)) if is_listed else _resolve(family),))
        name = suite.names[0]
    view = TrackView(context, suite.families[0].horizon)
    return SuiteEpisodes(suite, name, split, index, reward, num_tasks, view)
