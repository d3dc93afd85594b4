"""Recording episodes, and handing them to the algorithm."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3.common.callbacks import BaseCallback, CallbackList

from baselines.agents.marginal import Marginal, suite_view
from baselines.agents.marginal.agent import MarginalAgent
from baselines.agents.marginal.algorithm import learn_net
from baselines.agents.marginal.suite_agent import SuiteAgent
from baselines.scoring.rollout import MAX_SEED
from baselines.solver.recursion import Progress
from baselines.tuned import tuned_settings
from bess_env.envs.conversion import ActionMode
from bess_env.envs.observations import Observations, situations
from bess_env.envs.vector import BatteryStorageVectorEnv
from bess_env.errors import require_choice, require_count
from bess_env.scenarios import ScenarioSource, load_scenario
from bess_env.suite import FAMILIES, SUITE
from bess_env.suite.envs import BatterySuiteVectorEnv
from bess_env.suite.generator import HORIZON

MAX_STEPS = 20_000_000  # On one scenario, where all are held in memory.
_SCENARIO_ENVS, _FIRST_ROUND = 1024, 1000
_SUITE_ENVS, _FEWEST_BATCHES, _SCALING_TASKS = 256, 200, 1024

# Learns a little more at each turn, and says whether another is to come.
Rounds = Generator[bool, None, None]


def train_marginal(
    scenario: ScenarioSource,
    action_mode: ActionMode,
    *,
    steps: int | None,
    seed: int,
    settings: dict[str, Any] | None,
    callbacks: Sequence[BaseCallback],
    progress: Progress | None,
) -> Marginal:
    """Learn from whole episodes: about as many as fit into `steps`, and at least one."""
    for name in settings or {}:
        require_choice("settings", name, ["steps"])
    changes = {**(settings or {}), **({} if steps is None else {"steps": steps})}
    on_suite, report = scenario == SUITE, progress or _silent
    budget = tuned_settings("marginal", action_mode, changes, suite=on_suite)["steps"]
    require_count("seed", seed, 0, MAX_SEED)
    agent: Marginal
    if on_suite:
        first = next(record(BatterySuiteVectorEnv(_SCALING_TASKS), 1, seed))
        agent = SuiteAgent(action_mode, suite_view.scaling(first), seed)
        rounds = _suite_rounds(agent, budget, seed, report)
    else:
        require_count("steps", budget, 1, MAX_STEPS)
        agent = MarginalAgent(load_scenario(scenario), action_mode)
        rounds = _scenario_rounds(agent, budget, seed, report, watched=bool(callbacks))

    watchers = CallbackList(list(callbacks))
    watchers.init_callback(agent)  # type: ignore[arg-type]
    watchers.on_training_start({}, {})
    with closing(rounds):
        for more in rounds:
            if not watchers.on_step():
                break
            watchers.on_rollout_end()
            if more:
                watchers.on_rollout_start()
    watchers.on_training_end()
    return agent


def _scenario_rounds(
    agent: MarginalAgent, steps: int, seed: int, report: Progress, *, watched: bool
) -> Rounds:
    """If watched, it learns afresh from twice the episodes each round. The last is the same."""
    horizon = agent.scenario.horizon
    batches, size = _split(steps, horizon, _SCENARIO_ENVS)
    env, states = BatteryStorageVectorEnv(size, agent.scenario, reward="cost"), []
    for observations in record(env, batches, seed):
        states.append(situations(agent.tables, observations)[1])
        report("Recording episodes", len(states), batches * (horizon + 1))
    paths = np.reshape(states, (batches, horizon + 1, size)).swapaxes(1, 2).reshape(-1, horizon + 1)
    counts = [len(paths)]
    while watched and counts[0] // 2 * horizon >= _FIRST_ROUND:
        counts.insert(0, counts[0] // 2)
    for count in counts:
        agent.learn_from(paths[:count], report)
        yield count < len(paths)


def _suite_rounds(agent: SuiteAgent, steps: int, seed: int, report: Progress) -> Rounds:
    """A small budget gets small batches, since each carries the prices one step further back."""
    most = min(max(steps // HORIZON // _FEWEST_BATCHES, 1), _SUITE_ENVS)
    count, size = _split(steps, HORIZON, most)
    recording = record(BatterySuiteVectorEnv(size, action_mode="full", reward="cost"), count, seed)
    episodes = (np.stack(list(islice(recording, HORIZON + 1))[:-1]) for _ in range(count))
    batches = (suite_view.batch(each, agent.scales) for each in episodes)
    total, threads = count * size * HORIZON, torch.get_num_threads()
    torch.set_num_threads(1)  # It is quicker, and gives the same net on any number of cores.
    try:
        for seen in learn_net(agent.net, batches, count, len(FAMILIES), seed):
            agent.num_timesteps = seen
            report("Learning the suite", seen, total)
            yield seen < total
    finally:
        torch.set_num_threads(threads)


def _split(steps: int, horizon: int, most: int) -> tuple[int, int]:
    """The number of batches of at most `most` episodes, and their size."""
    episodes = max(steps // horizon, 1)
    batches = -(-episodes // most)
    return batches, episodes // batches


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
