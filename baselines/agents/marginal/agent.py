"""What the agent of one scenario and the agents of the suites share, and their file."""

import copy
import json
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

from stable_baselines3.common.logger import Logger

from baselines.agents.vec_env import BatteryVecEnv, training_env
from baselines.scoring.suite_source import SuiteSource
from bess_env.archives import write_archive
from bess_env.arrays import Singles
from bess_env.envs.conversion import ActionMode, action_space
from bess_env.files import PathLike
from bess_env.scenarios import Scenario

FORMAT = 3
DESCRIPTION = "bess-env.json"
DETAILS = "details.json"


class Contents(NamedTuple):
    """What each kind of agent keeps in its file."""

    details: dict[str, Any]  # as JSON
    arrays: dict[str, Singles]
    format: int = 1  # the oldest that holds them, so that earlier releases read what they can


class BaseAgent(ABC):
    """Takes the discharge that is best at the marginal values that it has learned.

    `source` is its scenario, or its suite. `num_timesteps` is the number of environment steps that
    it has learned from.
    """

    batched = True
    knows_step_cost = True

    def __init__(self, source: Scenario | SuiteSource, action_mode: ActionMode) -> None:
        self._source = source
        self.trained_on = source if isinstance(source, SuiteSource) else None
        self.action_mode = action_mode
        self.action_space = action_space(action_mode)
        self.num_timesteps = 0
        self.logger = Logger(None, [])

    def with_action_mode(self, action_mode: ActionMode) -> Self:
        """The same agent for an environment with these actions."""
        twin = copy.copy(self)
        twin.action_mode = action_mode
        twin.action_space = action_space(action_mode)
        return twin

    def get_env(self) -> BatteryVecEnv:
        """Stable-Baselines3's callbacks look for the scenario here."""
        return training_env(1, self._source, self.action_mode)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        details, arrays, version = self._contents()
        description = {
            "format": version,
            "algorithm": "marginal",
            "scenario": self._source.fingerprint() if isinstance(self._source, Scenario) else None,
            "trained_on": self.trained_on and self.trained_on.to_document(),
            "action_mode": self.action_mode,
            "steps": self.num_timesteps,
        }
        texts = {DESCRIPTION: json.dumps(description), DETAILS: json.dumps(details)}
        write_archive(path, {**texts, **arrays}, overwrite=overwrite)

    @abstractmethod
    def _contents(self) -> Contents:
        """The inverse of the subclass's `from_contents`."""
