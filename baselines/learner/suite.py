"""Learning a suite. No observation recurs across tasks, so a network gives the marginal values.

Each round takes some whole episodes, and makes one-step targets from the network's own values at
the next observation. How a suite's observations become inputs and targets is in `v0_targets` and
`v1_targets`.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from baselines.learner.experience import Batch
from baselines.learner.network import Predict
from baselines.learner.recording import Recorder, split_budget
from baselines.learner.settings import Settings
from bess_env.envs.observations import Observations
from bess_env.envs.vector import EpisodesVectorEnv

# Each round carries the values one step further back, so a small budget gets small rounds.
FEWEST_ROUNDS = 200
KEPT_STEPS = 2**19  # for further passes; their observations take about 300 MB


class Targets(Protocol):
    inputs: int
    outputs: int
    round_steps: int  # the most steps in a round

    def batch(self, observations: Observations, predict: Predict) -> Batch:
        """The regression problem of whole episodes, whose observations are (steps, episodes,
        entries)."""


class SuiteExperience:
    """About as many episodes as fit into `steps`, each used `settings.passes` times.

    `make_env` gives a vector environment with that many copies.
    """

    def __init__(
        self,
        make_env: Callable[[int], EpisodesVectorEnv],
        horizon: int,
        targets: Targets,
        steps: int,
        settings: Settings,
        seed: int,
    ) -> None:
        most = max(min(steps // FEWEST_ROUNDS, targets.round_steps) // horizon, 1)
        recordings, episodes = split_budget(steps, horizon, most)
        round_steps = episodes * horizon
        # The recording that each round uses. As many as memory holds get all their passes, and
        # then make room for the next.
        groups = np.array_split(range(recordings), math.ceil(recordings * round_steps / KEPT_STEPS))
        self._schedule = np.concatenate([np.tile(group, settings.passes) for group in groups])
        self._last_rounds = {recording: at for at, recording in enumerate(self._schedule)}
        self._kept: dict[int, Observations] = {}
        self._recorder = Recorder(make_env(episodes), seed)
        self._targets = targets
        self.updates = [math.ceil(round_steps / settings.batch_size)] * len(self._schedule)
        self.input_noise = np.zeros(targets.inputs, np.float32)
        self.steps_seen = 0
        self.rounds_done = 0

    def collect(self, round_index: int, predict: Predict) -> Batch:
        recording = self._schedule[round_index]
        observations = self._kept.pop(recording, None)
        if observations is None:
            observations = self._recorder.episodes(np.asarray)[:-1]
            self.steps_seen += math.prod(observations.shape[:2])
        if round_index < self._last_rounds[recording]:
            self._kept[recording] = observations
        self.rounds_done += 1
        return self._targets.batch(observations, predict)
