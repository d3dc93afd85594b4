"""Getting actions out of a policy, for a caller that runs its own loop."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from baselines.scoring.origin import check_fits_bare_env, normaliser_of
from baselines.scoring.policy import TRIALS, PolicyAdapter, PolicyLike
from bess_env.envs.observations import Observations
from bess_env.model.records import Floats


class Actor:
    """Plays one batch of episodes in boxes of [-1, 1]. Each call is their next step."""

    def __init__(self, policy: PolicyLike, observation_size: int, action_size: int) -> None:
        self._action_space = Box(-1, 1, (action_size,))
        check_fits_bare_env(policy, Box(-1, 1, (observation_size,)), self._action_space)
        self._policy = policy
        self._adapter: PolicyAdapter | None = None
        self._states: dict[int, Any] = {}

    def __call__(self, observations: Observations) -> Floats:
        observations = normaliser_of(self._policy)(observations)
        if self._adapter is None:
            trials = [[row] for row in observations[:TRIALS, None]]
            self._adapter = PolicyAdapter(self._policy, self._action_space, trials)
        batches = [observations] if self._adapter.batched else observations[:, None]
        actions = []
        with self._adapter.evaluation_mode():
            for index, batch in enumerate(batches):
                action, self._states[index] = self._adapter.predict(batch, self._states.get(index))
                actions.append(action)
        return np.concatenate(actions)
