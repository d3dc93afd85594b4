"""Playing a policy on a batch of episodes."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args

import numpy as np

from baselines.scoring.acting import Actor, Policy
from bess_env.envs.conversion import ActionMode, action_space
from bess_env.envs.episodes import ScenarioEpisodes, draw_keys
from bess_env.envs.observations import Observations
from bess_env.errors import require_count
from bess_env.model.records import Floats, Integers
from bess_env.model.tables import Tables

MAX_EPISODES = 1_000_000
MAX_SEED = 2**32 - 1

Purpose = Literal["scoring", "monitoring", "tuning"]


def episode_keys(purpose: Purpose, seed: int, count: int) -> Integers:
    """Episodes from a stream that no other purpose and no `env.reset(seed=...)` draws from."""
    require_count("episodes", count, 1, MAX_EPISODES)
    require_count("seed", seed, 0, MAX_SEED)
    stream = np.random.SeedSequence(seed, spawn_key=(get_args(Purpose).index(purpose),))
    return draw_keys(np.random.default_rng(stream), count)


class Step(NamedTuple):
    """One step of every episode: where each stood, and what came of it."""

    number: int
    observations: Observations
    states: Integers
    charges: Floats
    info: dict[str, Floats]
    next_states: Integers


def play(policy: Policy, tables: Tables, action_mode: ActionMode, keys: Integers) -> Iterator[Step]:
    episodes = ScenarioEpisodes(tables)
    observations = episodes.start(keys)
    act = Actor(policy, observations.shape[1], action_space(action_mode).shape[0])
    for number in range(episodes.horizon):
        before = observations, episodes.states.copy(), episodes.charges.copy()
        observations, outcomes = episodes.advance(act(observations))
        info = dict(zip(episodes.info_names, outcomes, strict=True))
        yield Step(number, *before, info, episodes.states.copy())
