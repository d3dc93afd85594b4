"""Between the two action modes: the agent picks the discharge, and gets the best margin.

Its action is the full action's second entry, in the shape (1, 1). That shape fits neither action
mode, so no such agent, saved or not, is ever scored as if it had bid a virtual price.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper

from baselines.scoring.policy import Policy
from bess_env.envs.conversion import ActionConverter, Actions, action_space
from bess_env.envs.observations import Observations
from bess_env.errors import InputError
from bess_env.scenarios import Scenario


class BestMargin(VecEnvWrapper):
    """Wraps a `BatteryVecEnv` of the full action, and takes the discharge alone."""

    def __init__(self, venv: VecEnv) -> None:
        if venv.action_space != action_space("full"):
            raise InputError("BestMargin: wrap an environment with action_mode='full'.")
        super().__init__(venv, action_space=Box(-1.0, 1.0, (1, 1), np.float32))
        self._converter = ActionConverter(venv.get_attr("scenario", 0)[0], "full")

    def reset(self) -> Any:
        self._seen: Any = self.venv.reset()
        return self._seen

    def step_async(self, actions: Actions) -> None:
        self.venv.step_async(_completed(self._converter, self._seen, actions))

    def step_wait(self) -> VecEnvStepReturn:
        result = self.venv.step_wait()
        self._seen = result[0]
        return result


class BestMarginPolicy:
    """An agent that was trained under `BestMargin`, as a policy of the full action."""

    batched = True

    def __init__(self, agent: Policy, scenario: Scenario) -> None:
        self.action_space = action_space("full")
        self._agent = agent
        self._converter = ActionConverter(scenario, "full")

    def predict(self, observation: Observations) -> Actions:
        shares = self._agent.predict(observation, deterministic=True)[0]
        return _completed(self._converter, observation, shares)


def _completed(converter: ActionConverter, observations: Observations, shares: Actions) -> Actions:
    actions = np.zeros((*observations.shape[:-1], 2))
    actions[..., 1] = shares[..., 0, 0]
    discharges = converter.to_decision(observations, actions).discharge
    return converter.from_discharge(observations, discharges)
