"""The batched environment under Stable-Baselines3's rules."""

import time
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from baselines.scoring.suite_source import SuiteSource
from bess_env.envs.conversion import ActionMode, Actions
from bess_env.envs.episodes import Reward
from bess_env.envs.observations import Observations
from bess_env.envs.vector import BatteryStorageVectorEnv, EpisodesVectorEnv
from bess_env.errors import InputError
from bess_env.scenarios import ScenarioSource


class BatteryVecEnv(VecEnv):
    """A `VecEnv` on the native vector environment.

    Unlike Gymnasium's, the last step of an episode already returns the next episode's first
    observation, and its own last one is in `info["terminal_observation"]`. As under a `Monitor`,
    `info["episode"]` then holds its return, which Stable-Baselines3 logs.

    As in any `VecEnv`, the seed s gives copy i the episodes of the seed s + i. Models with the
    seeds 0 and 1 therefore train on the same episodes in all copies but one. For independent runs,
    keep their seeds `num_envs` apart, as in `PPO("MlpPolicy", env, seed=run * env.num_envs)`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "default",
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
    ) -> None:
        self._wrap(BatteryStorageVectorEnv(num_envs, scenario, action_mode, reward))

    @classmethod
    def around(cls, batch: EpisodesVectorEnv) -> Self:
        """The same for any of our native vector environments, such as the suite's."""
        env = cls.__new__(cls)
        env._wrap(batch)
        return env

    def _wrap(self, batch: EpisodesVectorEnv) -> None:
        self.batch = batch
        self._created = time.time()
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Observations:
        if any(options != self._options[0] for options in self._options):
            raise InputError("options: all copies of the environment must be given the same.")
        seeded = any(seed is not None for seed in self._seeds)
        observations = self._start(seed=self._seeds if seeded else None, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def _start(self, **how: Any) -> Observations:
        observations, info = self.batch.reset(**how)
        self.reset_infos = self._rows(info)
        self._returns = np.zeros(self.num_envs)
        return observations

    def _rows(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        names = self.batch.episodes.info_names
        rows = zip(*(info[name].tolist() for name in names), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def step_async(self, actions: Actions) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self.batch.step(self._actions)
        infos = self._rows(info)
        self._returns += rewards
        if ended[0]:
            length = self.batch.episodes.horizon
            seconds = round(time.time() - self._created, 6)
            for each, last, total in zip(infos, observations, self._returns.tolist(), strict=True):
                each["episode"] = {"r": total, "l": length, "t": seconds}
                each.update({"terminal_observation": last, "TimeLimit.truncated": False})
            observations = self._start()
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        name = f"single_{attr_name}" if attr_name in _SPACES else attr_name
        return [getattr(self.batch, name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError(_NO_COPIES)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError(_NO_COPIES)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


_SPACES = ("observation_space", "action_space")
_NO_COPIES = "BatteryVecEnv holds no separate environments; use make_vec_env for those."


def training_env(
    num_envs: int, source: ScenarioSource | SuiteSource, action_mode: ActionMode
) -> BatteryVecEnv:
    """The environment of a scenario, or of a suite's train split."""
    if isinstance(source, SuiteSource):
        return BatteryVecEnv.around(source.make_vec(num_envs, action_mode=action_mode))
    return BatteryVecEnv(num_envs, source, action_mode)
