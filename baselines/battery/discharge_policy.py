"""A policy that chooses the discharge and takes the best margin for it."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from bess_env.envs.conversion import ActionMode, Actions, action_space, actions_for
from bess_env.envs.observations import situations
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import Tables


class DischargePolicy(ABC):
    """Reads the true state from the observation, so that a subclass decides in MWh."""

    batched = True

    def __init__(self, tables: Tables, action_mode: ActionMode) -> None:
        self.action_space = action_space(action_mode)
        self._tables = tables

    @property
    def tables(self) -> Tables:
        """The scenario that it was made for, as kernels read it."""
        return self._tables

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, None]:
        """`(action, None)` for one observation or a batch, like a Stable-Baselines3 model."""
        steps, states, charges, second_states = situations(self._tables, observation)
        discharges, prices = np.empty((2, len(steps)))
        for step in np.unique(steps):
            now = steps == step
            situation = states[now], charges[now], second_states[now]
            discharges[now], prices[now] = self._decide(int(step), *situation)
        size = self.action_space.shape[0]
        quotes = self._tables.quotes_at(steps, states, second_states)
        actions = actions_for(self._tables, size, quotes, charges, discharges, prices=prices)
        return actions.reshape(*np.shape(observation)[:-1], size), None

    @abstractmethod
    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats | float]:
        """The discharges, and the prices to bid while idle (NaN for no opinion)."""
