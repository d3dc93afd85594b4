"""The trained agent of the suite, which acts in tasks that it has never seen."""

import copy
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from stable_baselines3.common.logger import Logger

from baselines.agents.marginal import suite_view
from baselines.agents.marginal.algorithm import make_net, net_prices
from baselines.agents.marginal.archive import Archive, write_archive
from baselines.agents.marginal.knowledge import Features
from baselines.agents.vec_env import BatteryVecEnv, training_env
from bess_env.envs.conversion import ActionMode, Actions, action_space, actions_for
from bess_env.envs.observations import observation_space
from bess_env.errors import InputError
from bess_env.files import PathLike
from bess_env.grid.batches import best_discharges
from bess_env.model.records import Integers
from bess_env.suite import ENV_ID, OBSERVATION_NAMES, SUITE
from bess_env.suite.observations import read
from bess_env.suite.v0 import V0


class SuiteAgent:
    """Takes the discharge that is best at the prices of its net.

    It is recurrent: `predict` returns a state, which the next call must be given, or the agent
    forgets the warnings of the `memory` family.
    """

    batched = True
    knows_step_cost = True

    def __init__(self, action_mode: ActionMode, scales: Features, seed: int = 0) -> None:
        self.action_space, self.action_mode = action_space(action_mode), action_mode
        self.observation_space = observation_space(OBSERVATION_NAMES)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.net = make_net(suite_view.FEATURES)
        self.scales, self.num_timesteps = scales, 0
        self.logger = Logger(None, [])

    def predict(
        self,
        observation: ArrayLike,
        state: Integers | None = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, Integers]:
        """`(action, state)` for one observation or a batch. An episode's start shows in its
        observation, so `episode_start` is not needed."""
        seen = read(V0, observation)
        rows = np.asarray(observation, np.float32).reshape(len(seen.steps), -1)
        if state is not None and np.shape(state) != (len(rows),):
            raise InputError("state: must be None, or what predict returned a step before.")
        ages = suite_view.remember(rows, state)
        features = suite_view.features(rows, ages, self.scales)
        prices = net_prices(self.net, features, suite_view.price_levels(rows))
        grid, each = suite_view.batteries(seen.models), np.arange(len(rows))
        discharges = best_discharges(grid, seen.quotes, grid.integrate(prices), seen.charges, each)
        size = self.action_space.shape[0]
        actions = actions_for(seen.models, size, seen.quotes, seen.charges, discharges)
        return actions.reshape(*np.shape(observation)[:-1], size), ages

    def with_action_mode(self, action_mode: ActionMode) -> Self:
        """The same agent for an environment with these actions."""
        twin = copy.copy(self)
        twin.action_space, twin.action_mode = action_space(action_mode), action_mode
        return twin

    def get_env(self) -> BatteryVecEnv:
        """For Stable-Baselines3's callbacks."""
        return training_env(1, SUITE, self.action_mode)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        arrays = {name: weights.numpy() for name, weights in self.net.state_dict().items()}
        arrays["scales"] = self.scales
        archive = Archive(self.action_mode, self.num_timesteps, {"suite": ENV_ID}, arrays)
        write_archive(path, archive, None, overwrite=overwrite)

    @classmethod
    def from_archive(cls, archive: Archive) -> Self:
        arrays: dict[str, Any] = dict(archive.arrays)
        agent = cls(archive.action_mode, arrays.pop("scales"))
        shapes = {name: tuple(each.shape) for name, each in agent.net.state_dict().items()}
        fits = shapes == {name: each.shape for name, each in arrays.items()}
        if not (
            fits and agent.scales.shape == suite_view.SCALES and archive.details["suite"] == ENV_ID
        ):
            raise InputError(f"its net does not fit {ENV_ID}.")
        agent.net.load_state_dict({name: torch.from_numpy(each) for name, each in arrays.items()})
        agent.num_timesteps = archive.steps
        return agent
