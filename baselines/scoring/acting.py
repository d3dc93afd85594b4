"""Getting actions out of a policy, for a caller that runs its own loop."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from baselines.scoring.calling import Act, manners
from baselines.scoring.calling import Policy as Policy
from baselines.scoring.origin import normaliser_of, warn_of_wrappers
from baselines.scoring.player import SAMPLE_EPISODES, Player, check_spaces
from bess_env.model.records import Floats


class Actor:
    """Plays one batch of episodes in boxes of [-1, 1]. Each call is their next step."""

    def __init__(self, policy: Policy, observation_size: int, action_size: int) -> None:
        manners(policy)
        observations, actions = (Box(-1, 1, (size,)) for size in (observation_size, action_size))
        check_spaces(policy, observations, actions, "")
        warn_of_wrappers(policy)
        self._policy, self._space = policy, actions
        self._player: Player | None = None
        self._acts: list[Act] = []

    def __call__(self, observations: Any) -> Floats:
        if self._player is None:
            sample, normalise = [observations[:SAMPLE_EPISODES]], normaliser_of(self._policy)
            self._player = player = Player(self._policy, self._space, lambda: sample, normalise)
            self._acts = [player.start() for _ in range(1 if player.batched else len(observations))]
        with self._player.steadiness.evaluating():
            if len(self._acts) == 1:
                return np.asarray(self._acts[0](observations))
            rows = zip(self._acts, observations, strict=True)
            return np.concatenate([act(row[None]) for act, row in rows])
