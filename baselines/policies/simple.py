"""The simplest reference policies: doing nothing, acting at random, and following the clock."""

import numpy as np
from numpy.typing import ArrayLike

from baselines.battery.discharge_policy import DischargePolicy
from baselines.scoring.timetable import best_timetable
from bess_env.envs.conversion import ActionMode, Actions, action_space
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import Tables
from bess_env.scenarios import Scenario


class IdlePolicy(DischargePolicy):
    """Never uses the battery, and takes the best margin or curtailment."""

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, float]:
        return np.zeros(len(states)), np.nan


class TimetablePolicy(DischargePolicy):
    """Follows the best `discharges` that can be fixed in advance, and buys the best margin."""

    def __init__(self, tables: Tables, action_mode: ActionMode) -> None:
        super().__init__(tables, action_mode)
        self.discharges = best_timetable(tables).discharges

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, float]:
        return np.full(len(states), self.discharges[step]), np.nan


class RandomPolicy:
    """Draws actions evenly from the action space."""

    batched = True

    def __init__(self, scenario: Scenario, action_mode: ActionMode, seed: int) -> None:
        self.scenario = scenario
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
