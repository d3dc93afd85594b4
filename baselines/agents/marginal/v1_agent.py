"""The trained agent of `BatterySuite-v1`, on either track."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.marginal.agent import BaseAgent, Contents
from baselines.agents.marginal.network_arrays import network_arrays, network_from
from baselines.learner import v1_features, v1_values
from baselines.learner.network import Network
from baselines.scoring.suite_source import V1_ID, SuiteSource
from bess_env.arrays import Singles
from bess_env.envs.conversion import ActionMode, Actions
from bess_env.envs.observations import checked_observations, observation_space
from bess_env.errors import InputError
from bess_env.suite import v1


class V1Agent(BaseAgent):
    """A network gives its marginal values, from the present observation alone.

    `ranges` holds the least and the largest value of each feature in training. Features are clipped
    to them, since the weights say nothing of, say, a site's rule that no task had.
    """

    def __init__(
        self, source: SuiteSource, action_mode: ActionMode, ranges: Singles, network: Network
    ) -> None:
        super().__init__(source, action_mode)
        self._names = v1.observation_names(source.context)
        self.observation_space = observation_space(self._names)
        self.ranges = ranges
        self.network = network

    def predict(
        self,
        observation: ArrayLike,
        state: None = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, None]:
        """`(action, None)` for one observation or a batch."""
        rows = checked_observations(observation, len(self._names)).astype(np.float32)
        seen = v1.read(rows)
        outputs = self.network.predict(v1_features.features(rows).clip(*self.ranges))
        size = self.action_space.shape[0]
        actions = seen.actions(v1_values.discharges(seen, outputs), size)
        return actions.reshape(*np.shape(observation)[:-1], size), None

    def _contents(self) -> Contents:
        assert self.trained_on is not None
        details = {"suite": V1_ID, "trained_on": self.trained_on.to_document()}
        return Contents(details, {"ranges": self.ranges, **network_arrays(self.network)}, 3)

    @classmethod
    def from_contents(cls, contents: Contents, action_mode: ActionMode) -> Self:
        details, arrays = contents.details, contents.arrays
        source = SuiteSource.from_document(details["trained_on"])
        agent = cls(source, action_mode, arrays["ranges"], network_from(arrays))
        inputs = v1_features.count(len(agent._names))
        shapes = agent.network.inputs, agent.ranges.shape
        has_cells = agent.network.outputs > v1_values.output_count(cells=0)
        if not (source.env_id == V1_ID and shapes == (inputs, (2, inputs)) and has_cells):
            raise InputError(f"its net does not fit {V1_ID}.")
        return agent
