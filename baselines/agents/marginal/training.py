"""Recording episodes, and handing them to the algorithm."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from stable_baselines3.common.callbacks import BaseCallback, CallbackList

from baselines.agents.marginal.agent import MarginalAgent
from baselines.scoring.rollout import MAX_SEED
from baselines.solver.recursion import Progress
from baselines.tuned import tuned_settings
from bess_env.envs.conversion import ActionMode
from bess_env.envs.observations import Observations, situations
from bess_env.envs.vector import BatteryStorageVectorEnv
from bess_env.errors import require_choice, require_count
from bess_env.model.tables import tabulate
from bess_env.scenarios import ScenarioSource, load_scenario

MAX_STEPS = 20_000_000  # All are held in memory.
_MAX_ENVS = 1024
_FIRST_ROUND = 1000


def train_marginal(
    scenario: ScenarioSource,
    action_mode: ActionMode,
    *,
    steps: int | None,
    seed: int,
    settings: dict[str, Any] | None,
    callbacks: Sequence[BaseCallback],
    progress: Progress | None,
) -> MarginalAgent:
    """Learn from as many whole episodes as fit into `steps`, and at least one."""
    chosen = tuned_settings("marginal", action_mode)
    for name in settings or {}:
        require_choice("settings", name, sorted(chosen))
    chosen |= settings or {}
    steps = chosen["steps"] if steps is None else steps
    require_count("steps", steps, 1, MAX_STEPS)
    require_count("seed", seed, 0, MAX_SEED)
    problem, report = load_scenario(scenario), progress or _silent
    agent, horizon = MarginalAgent(problem, action_mode), problem.horizon
    watchers = CallbackList(list(callbacks))
    watchers.init_callback(agent)  # type: ignore[arg-type]
    watchers.on_training_start({}, {})

    episodes, tables = max(steps // horizon, 1), tabulate(problem)
    batches = -(-episodes // _MAX_ENVS)
    env = BatteryStorageVectorEnv(episodes // batches, problem, reward="cost")
    recorded = []
    for observations in record(env, batches, seed):
        recorded.append(situations(tables, observations)[1])
        report("Recording episodes", len(recorded), batches * (horizon + 1))
    paths = np.reshape(recorded, (batches, horizon + 1, -1)).swapaxes(1, 2).reshape(-1, horizon + 1)

    # For callbacks it learns afresh from twice as many episodes each round. The last is the same.
    rounds = [len(paths)]
    while callbacks and rounds[0] > 1 and rounds[0] // 2 * horizon >= _FIRST_ROUND:
        rounds.insert(0, rounds[0] // 2)
    for count in rounds:
        agent.learn_from(paths[:count], report)
        if not watchers.on_step():
            break
        watchers.on_rollout_end()
        if count < len(paths):
            watchers.on_rollout_start()
    watchers.on_training_end()
    return agent


def record(env: VectorEnv[Any, Any, Any], batches: int, seed: int) -> Iterator[Observations]:
    """Each step's observations, through whole episodes. Actions do not matter to what follows."""
    # reset(seed=s) would give seeds s and s + 1 all but one of their episodes in common.
    seeds: Any = np.random.SeedSequence(seed).generate_state(env.num_envs, np.uint64).tolist()
    actions = np.zeros(env.action_space.shape or ())
    for batch in range(batches):
        yield env.reset(seed=None if batch else seeds)[0]
        ended = [False]
        while not ended[0]:
            observations, _, ended, _, _ = env.step(actions)
            yield observations


def _silent(description: str, done: int, total: int) -> None:
    pass
