"""Playing a policy on given episodes."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any, Literal, get_args

import numpy as np
from gymnasium.spaces import Box

from baselines.scoring.batches import action_batch
from baselines.scoring.optimum import Rollout, Transition, concatenate
from baselines.scoring.origin import check_fits_bare_env, normaliser_of
from baselines.scoring.policy import TRIALS, Policy, PolicyAdapter, PolicyLike, Trial
from baselines.scoring.simulators import Simulator
from bess_env.envs.episodes import draw_keys
from bess_env.envs.observations import Observations
from bess_env.errors import require_count
from bess_env.model.records import Floats, Integers

MAX_EPISODES = 1_000_000
MAX_SEED = 2**32 - 1

# Episodes that are played in turn are scored together, since that is much quicker. This many of
# their steps are kept in memory at a time.
_KEPT_STEPS = 100_000

Purpose = Literal["scoring", "monitoring", "tuning"]


def episode_keys(purpose: Purpose, seed: int, count: int) -> Integers:
    """Episodes from a stream that no other purpose and no `env.reset(seed=...)` draws from.

    A key is a number that fixes all of an episode's randomness, whatever the actions are.
    """
    require_count("episodes", count, 1, MAX_EPISODES)
    require_count("seed", seed, 0, MAX_SEED)
    stream = np.random.SeedSequence(seed, spawn_key=(get_args(Purpose).index(purpose),))
    return draw_keys(np.random.default_rng(stream), count)


def roll_out(policy: PolicyLike, simulator: Simulator, keys: Integers) -> Rollout:
    """Play the episodes `keys`: together if the policy is batched, and otherwise in turn.

    Steps are played only as the caller asks for them, so few are in memory at a time. Each comes
    as a batch, with the slice of `keys` that it belongs to.
    """
    adapter = PolicyAdapter(policy, simulator.action_space, random_trials(simulator))
    size = simulator.max_batch if adapter.batched else -(-_KEPT_STEPS // simulator.horizon)
    with adapter.evaluation_mode(), adapter.seeded(int(keys[0]) % 2**32):
        for first in range(0, len(keys), size):
            rows = slice(first, min(first + size, len(keys)))
            if adapter.batched:
                transitions = _play_batch(adapter, simulator, keys[rows])
            else:
                episodes = [list(_play_batch(adapter, simulator, key)) for key in keys[rows, None]]
                transitions = map(concatenate, zip(*episodes, strict=True))
            for transition in transitions:
                yield rows, transition


def play(policy: PolicyLike, simulator: Simulator, keys: Integers) -> list[Transition]:
    """The whole rollout at once: one transition for each step, with a row for each key."""
    steps: list[list[Transition]] = [[] for _ in range(simulator.horizon)]
    for _, transition in roll_out(policy, simulator, keys):
        steps[transition.before.step].append(transition)
    return [concatenate(parts) for parts in steps]


def random_trials(simulator: Simulator) -> Iterator[Trial]:
    """What a policy would see in a few episodes of random actions."""
    space = deepcopy(simulator.action_space)
    space.seed(0)
    for key in episode_keys("tuning", 0, TRIALS)[:, None]:
        trial = []
        observations = simulator.reset(key)
        steps_taken = 0
        while steps_taken < simulator.horizon:
            trial.append(deepcopy(observations))
            observations, transitions = simulator.step(action_batch(space.sample(), space, ()))
            steps_taken += len(transitions)
        yield trial


def _play_batch(policy: Policy, simulator: Simulator, keys: Integers) -> Iterator[Transition]:
    observations = simulator.reset(keys)
    state = None
    episode_start = np.ones(len(keys), bool)
    steps_taken = 0
    while steps_taken < simulator.horizon:
        actions, state = policy.predict(observations, state, episode_start, deterministic=True)
        episode_start = np.zeros(len(keys), bool)
        observations, transitions = simulator.step(actions)
        steps_taken += len(transitions)
        yield from transitions


class Actor:
    """A policy for a caller that runs its own loop, over one batch of episodes in boxes of [-1, 1].
    Each call is their next step."""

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
