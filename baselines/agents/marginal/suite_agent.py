"""The trained agent of `BatterySuite-v0`, which acts in tasks that it has never seen."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.marginal.agent import BaseAgent, Contents
from baselines.agents.marginal.network_arrays import network_arrays, network_from
from baselines.learner import suite_features
from baselines.learner.network import Network
from baselines.learner.suite_grid import grid_for
from baselines.learner.v0_targets import marginal_values
from baselines.scoring.suite_source import SuiteSource
from bess_env.arrays import Singles
from bess_env.envs.conversion import ActionMode, Actions, actions_for
from bess_env.envs.observations import observation_space
from bess_env.errors import InputError
from bess_env.grid.batches import best_discharges
from bess_env.model.records import Integers
from bess_env.suite import ENV_ID, OBSERVATION_NAMES
from bess_env.suite.observations import read
from bess_env.suite.v0 import V0


class SuiteAgent(BaseAgent):
    """A network gives its marginal values.

    It is recurrent: `predict` returns a state, which the next call must be given, or the agent
    forgets the warnings of the `memory` family.
    """

    def __init__(self, action_mode: ActionMode, scales: Singles, network: Network) -> None:
        super().__init__(SuiteSource(), action_mode)
        self.observation_space = observation_space(OBSERVATION_NAMES)
        self.scales = scales
        self.network = network

    def predict(
        self,
        observation: ArrayLike,
        state: Integers | None = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, Integers]:
        """`(action, state)` for one observation or a batch. An episode's start shows in its
        observation, so `episode_start` is not needed."""
        seen = read(V0, observation)
        rows = np.asarray(observation, np.float32).reshape(len(seen.steps), -1)
        if state is not None and np.shape(state) != (len(rows),):
            raise InputError("state: must be None, or what predict returned a step before.")
        ages = suite_features.remember(rows, state)
        features = suite_features.features(rows, ages, self.scales)
        values = marginal_values(self.network.predict(features), rows)
        grid = grid_for(seen.models, values.shape[1])
        discharges = best_discharges(
            grid, seen.quotes, grid.integrate(values), seen.charges, np.arange(len(rows))
        )
        size = self.action_space.shape[0]
        actions = actions_for(seen.models, size, seen.quotes, seen.charges, discharges)
        return actions.reshape(*np.shape(observation)[:-1], size), ages

    def _contents(self) -> Contents:
        return Contents({"suite": ENV_ID}, {"scales": self.scales, **network_arrays(self.network)})

    @classmethod
    def from_contents(cls, contents: Contents, action_mode: ActionMode) -> Self:
        details, arrays = contents.details, contents.arrays
        agent = cls(action_mode, arrays["scales"], network_from(arrays))
        shapes = agent.network.inputs, agent.scales.shape
        fits = shapes == (suite_features.FEATURES, suite_features.SCALES)
        if not (fits and details["suite"] == ENV_ID):
            raise InputError(f"its net does not fit {ENV_ID}.")
        return agent
