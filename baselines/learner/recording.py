"""Recording whole episodes. Actions do not matter to the prices that follow, so all are zero."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from bess_env.envs.conversion import Actions
from bess_env.envs.observations import Observations

_Kept = TypeVar("_Kept", bound=np.generic)


def split_budget(steps: int, horizon: int, most: int) -> tuple[int, int]:
    """How many batches of episodes fit into `steps`, and their size, which is at most `most`."""
    episodes = max(steps // horizon, 1)
    batches = -(-episodes // most)
    return batches, episodes // batches


class Recorder:
    def __init__(self, env: VectorEnv[Observations, Actions, NDArray[Any]], seed: int) -> None:
        self._env = env
        # reset(seed=s) would give seeds s and s + 1 all but one of their episodes in common.
        seeds = np.random.SeedSequence(seed).generate_state(env.num_envs, np.uint64)
        self._seeds = seeds.tolist()

    def reset(self) -> Observations:
        """The first observations of a new batch of episodes, (episodes, entries)."""
        observations, _ = self._env.reset(seed=self._seeds)
        self._seeds = None
        return observations

    def episodes(self, keep: Callable[[Observations], NDArray[_Kept]]) -> NDArray[_Kept]:
        """What `keep` takes from the observations of a new batch, (steps + 1, episodes, ...)."""
        kept = [keep(self.reset())]
        actions = np.zeros(self._env.action_space.shape or (), np.float32)
        ended = False
        while not ended:
            observations, _, terminated, _, _ = self._env.step(actions)
            kept.append(keep(observations))
            ended = terminated[0]
        return np.stack(kept)
