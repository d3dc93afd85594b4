"""Getting actions out of a policy, for a caller that runs its own loop."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from baselines.scoring.origin import check_fits_bare_env, normaliser_of
from baselines.scoring.policy import PolicyAdapter, PolicyLike
from bess_env.envs.observations import Observations
from bess_env.model.records import Floats


class Actor:
    """Plays one batch of episodes in boxes of [-1, 1]. Each call is their next step."""

    def __init__(self, policy: PolicyLike, observation_size: int, action_size: int) -> None:
        action_space = Box(-1, 1, (action_size,))
        check_fits_bare_env(policy, Box(-1, 1, (observation_size,)), action_space)
        self._policy = PolicyAdapter(policy, action_space)
        self._normalise = normaliser_of(policy)
        self._states: dict[int, Any] = {}

    def __call__(self, observations: Observations) -> Floats:
        count = 1 if self._policy.batched else len(observations)
        actions = []
        with self._policy.evaluation_mode():
            for index, batch in enumerate(np.split(self._normalise(observations), count)):
                action, self._states[index] = self._policy.predict(batch, self._states.get(index))
                actions.append(action)
        return np.concatenate(actions)
