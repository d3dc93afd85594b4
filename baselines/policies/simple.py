"""The bottom of the ladder: doing nothing, and acting at random."""

import numpy as np
from numpy.typing import ArrayLike

from baselines.battery.discharge_policy import DischargePolicy
from bess_env.envs.conversion import ActionMode, Actions, action_space
from bess_env.model.records import Floats, Integers


class IdlePolicy(DischargePolicy):
    """Never uses the battery, and buys the best margin."""

    def _decide(self, step: int, states: Integers, charges: Floats) -> tuple[Floats, float]:
        return np.zeros(len(states)), np.nan


class RandomPolicy:
    """Draws actions evenly from the action space."""

    def __init__(self, action_mode: ActionMode, seed: int) -> None:
        self.action_space = action_space(action_mode)
        self._generator = np.random.default_rng(seed)

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, None]:
        shape = (*np.shape(observation)[:-1], *self.action_space.shape)
        return self._generator.uniform(-1, 1, shape).astype(np.float32), None
