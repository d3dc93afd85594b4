"""The policy of a resource problem's solution."""

import numpy as np
from numpy.typing import ArrayLike

from baselines.resources.solution import ResourceSolution
from bess_env.envs.conversion import ActionMode, Actions
from bess_env.resources.actions import ActionCode
from bess_env.resources.episodes import observed_places


class ResourcePolicy:
    batched = True

    def __init__(self, solution: ResourceSolution, action_mode: ActionMode) -> None:
        self._solution, self._code = solution, ActionCode(solution._curves, action_mode)
        self.action_mode, self.action_space = action_mode, self._code.space

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, None]:
        """`(action, None)` for one observation or a batch, like a Stable-Baselines3 model."""
        places = observed_places(self._solution._curves.model, observation)
        found = {
            curve.place: self._code.encode(curve, point)
            for curve, point in self._solution._decide(set(places))
        }
        actions = np.array([found[place] for place in places], dtype=np.float32)
        return actions.reshape(*np.shape(observation)[:-1], self._code.size), None
