"""The batched environment under Stable-Baselines3's rules."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from bess_env.envs.conversion import ActionMode, Actions
from bess_env.envs.episodes import Reward
from bess_env.envs.observations import Observations
from bess_env.envs.vector import BatteryStorageVectorEnv
from bess_env.errors import InputError
from bess_env.scenarios import ScenarioSource


class BatteryVecEnv(VecEnv):
    """A `VecEnv` on the native vector environment.

    Unlike Gymnasium's, the last step of an episode already returns the next episode's first
    observation, and its own last one is in `info["terminal_observation"]`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "default",
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
    ) -> None:
        self._batch = batch = BatteryStorageVectorEnv(num_envs, scenario, action_mode, reward)
        super().__init__(num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Observations:
        if any(options != self._options[0] for options in self._options):
            raise InputError("options: all copies of the environment must be given the same.")
        seeded = any(seed is not None for seed in self._seeds)
        observations = self._start(seed=self._seeds if seeded else None, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def _start(self, **how: Any) -> Observations:
        observations, info = self._batch.reset(**how)
        self.reset_infos = [{"charge": charge} for charge in info["charge"].tolist()]
        return observations

    def step_async(self, actions: Actions) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self._batch.step(self._actions)
        names = self._batch.episodes.info_names
        rows = zip(*(info[name].tolist() for name in names), strict=True)
        infos = [dict(zip(names, row, strict=True)) for row in rows]
        if ended[0]:
            for each, last in zip(infos, observations, strict=True):
                each.update({"terminal_observation": last, "TimeLimit.truncated": False})
            observations = self._start()
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self._batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._batch, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError(_NO_COPIES)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError(_NO_COPIES)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


_NO_COPIES = "BatteryVecEnv holds no separate environments; use make_vec_env for those."
