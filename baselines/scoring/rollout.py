"""Playing a policy on given episodes."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any, Literal, get_args

import numpy as np

from baselines.scoring.arena import Arena, BareArena, Log
from baselines.scoring.arena import Step as Step
from baselines.scoring.calling import Batch, Policy, manners
from baselines.scoring.optimum import State, Transition
from baselines.scoring.origin import normaliser_of, warn_of_other_scenario, warn_of_wrappers
from baselines.scoring.player import SAMPLE_EPISODES, Player, Sample, check_spaces
from baselines.scoring.wrapped import arena_for
from bess_env.envs.conversion import ActionMode
from bess_env.envs.episodes import draw_keys
from bess_env.errors import require_count
from bess_env.model.records import Integers
from bess_env.model.tables import Tables

MAX_EPISODES = 1_000_000
MAX_SEED = 2**32 - 1
# Episodes that are played alone or through wrappers are kept in memory, this many at a time.
_KEPT_EPISODES = 1000
_KEPT_STEPS = 500_000

Purpose = Literal["scoring", "monitoring", "tuning"]

_PASS_ENV = "Pass the environment that it was trained on as env= (or --env)."


def episode_keys(purpose: Purpose, seed: int, count: int) -> Integers:
    """Episodes from a stream that no other purpose and no `env.reset(seed=...)` draws from."""
    require_count("episodes", count, 1, MAX_EPISODES)
    require_count("seed", seed, 0, MAX_SEED)
    stream = np.random.SeedSequence(seed, spawn_key=(get_args(Purpose).index(purpose),))
    return draw_keys(np.random.default_rng(stream), count)


def bare_arena(policy: Policy, tables: Tables, action_mode: ActionMode) -> Arena:
    """The environment without wrappers, but for the policy's own VecNormalize."""
    manners(policy)
    arena = BareArena(tables, action_mode, normaliser_of(policy))
    check_spaces(policy, arena.observation_space, arena.action_space, _PASS_ENV)
    warn_of_wrappers(policy)
    warn_of_other_scenario(policy, tables.scenario)
    return arena


def play(
    policy: Policy, tables: Tables, action_mode: ActionMode, keys: Integers, env: Any = None
) -> Iterator[Step]:
    """Each step of all the episodes, played through `env` if it is given."""
    if env is None:
        arena = bare_arena(policy, tables, action_mode)
    else:
        arena = arena_for(policy, env, tables.scenario)
    for _, steps in play_in_parts(policy, arena, keys, len(keys)):
        yield from steps


def play_in_parts(
    policy: Policy, arena: Arena, keys: Integers, most: int
) -> Iterator[tuple[slice, Iterator[Step]]]:
    """Rows of `keys` with their steps. Where steps must be kept, `most` episodes at a time."""
    player = Player(policy, arena.action_space, lambda: sample_episodes(arena), arena.normalise)
    with player.steadiness.evaluating(), player.steadiness.seeded(int(keys[0]) % 2**32):
        if player.batched and isinstance(arena, BareArena):
            yield slice(0, len(keys)), arena.stream(player.start(), keys)
            return
        for first in range(0, len(keys), most):
            part = keys[first : first + most]
            log, size = Log(arena, len(part)), len(part) if player.batched else 1
            for column in range(0, len(part), size):
                arena.record(player.start(), part[column : column + size], log, column)
            yield slice(first, first + len(part)), log.steps()


def roll_out(policy: Policy, arena: Arena, keys: Integers) -> Iterator[tuple[slice, Transition]]:
    """Each step of the episodes `keys`, with the range of them that it holds."""
    most = min(_KEPT_EPISODES, -(-_KEPT_STEPS // arena.episodes.horizon))
    for rows, steps in play_in_parts(policy, arena, keys, most):
        for number, _, states, charges, info, next_states in steps:
            records = np.column_stack(list(info.values())).view([(name, float) for name in info])
            after = State(number + 1, next_states, info["charge"])
            yield rows, Transition(State(number, states, charges), records[:, 0], after)


def sample_episodes(arena: Arena) -> Sample:
    """What a policy would see in a few episodes of random actions."""
    space, seen = deepcopy(arena.action_space), []
    space.seed(0)

    def act(observations: Batch) -> Any:
        seen.append(deepcopy(observations))
        actions = [space.sample()] * SAMPLE_EPISODES
        return actions if space.shape is None else np.array(actions)

    keys = episode_keys("tuning", 0, SAMPLE_EPISODES)
    arena.record(act, keys, Log(arena, SAMPLE_EPISODES), 0)
    return seen
