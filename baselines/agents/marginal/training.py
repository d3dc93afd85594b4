"""Running the learner as Stable-Baselines3 runs its algorithms, with callbacks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback, CallbackList

from baselines.agents.marginal import Marginal
from baselines.agents.marginal.scenario_agent import MarginalAgent
from baselines.agents.marginal.suite_agent import SuiteAgent
from baselines.agents.marginal.v1_agent import V1Agent
from baselines.learner.known_scenario import MAX_CELLS, MIN_CELLS
from baselines.learner.loop import train_network
from baselines.learner.network import Network, untrained_network
from baselines.learner.recording import Recorder, split_budget
from baselines.learner.settings import Settings
from baselines.learner.suite import SuiteExperience
from baselines.learner.v0_targets import V0Targets
from baselines.learner.v1_targets import V1Targets
from baselines.progress import Progress
from baselines.scoring.rollout import MAX_SEED
from baselines.scoring.suite_source import V0_ID, SuiteSource
from baselines.tuned import TrainedMode, tuned_settings
from bess_env.envs.conversion import ActionMode
from bess_env.envs.observations import situations
from bess_env.envs.vector import BatteryStorageVectorEnv
from bess_env.errors import require_choice, require_count
from bess_env.model.records import Integers
from bess_env.scenarios import ScenarioSource, load_scenario

MAX_STEPS = 20_000_000  # on one scenario, where all are held in memory
_MOST_ENVS = 1024
_FEWEST_STEPS = 1000  # in the first round of a watched run

# What `settings` may hold. A saved agent has no place for an ensemble or another activation.
_TABLE_SETTINGS = ("steps", "cells")
_SUITE_SETTINGS = (
    *_TABLE_SETTINGS, "width", "depth", "batch_size", "learning_rate", "warm_up", "weight_decay",
    "passes",
)  # fmt: skip


def train_marginal(
    scenario: ScenarioSource | SuiteSource,
    action_mode: TrainedMode,
    *,
    steps: int | None,
    seed: int,
    settings: dict[str, Any] | None,
    callbacks: Sequence[BaseCallback],
    progress: Progress | None,
) -> Marginal:
    """Learn from whole episodes: about as many as fit into `steps`, and at least one."""
    on_suite = isinstance(scenario, SuiteSource)
    changes = dict(settings or {})
    for name in changes:
        require_choice("settings", name, _SUITE_SETTINGS if on_suite else _TABLE_SETTINGS)
    if steps is not None:
        changes["steps"] = steps
    sections = scenario.sections if isinstance(scenario, SuiteSource) else ()
    chosen = tuned_settings("marginal", action_mode, changes, sections=sections)
    assert action_mode != "discharge"  # `tuned_settings` has refused it.
    budget = chosen.pop("steps")
    require_count("seed", seed, 0, MAX_SEED)
    watchers = CallbackList(list(callbacks))
    agent: Marginal
    if isinstance(scenario, SuiteSource):
        agent = _train_on_suite(
            scenario, action_mode, budget, Settings(**chosen), seed, watchers, progress
        )
    else:
        agent = MarginalAgent(load_scenario(scenario), action_mode)
        _train_table(agent, budget, chosen.get("cells"), seed, watchers, progress)
    watchers.on_training_end()
    return agent


def _train_on_suite(
    source: SuiteSource,
    action_mode: ActionMode,
    steps: int,
    settings: Settings,
    seed: int,
    watchers: CallbackList,
    progress: Progress | None,
) -> SuiteAgent | V1Agent:
    agent: SuiteAgent | V1Agent
    targets: V0Targets | V1Targets
    if source.env_id == V0_ID:
        targets = V0Targets(settings.cells, seed)
        untrained = untrained_network(targets.inputs, targets.outputs)
        agent = SuiteAgent(action_mode, targets.scales, untrained)
    else:
        targets = V1Targets(len(source.observation_names), settings.cells)
        untrained = untrained_network(targets.inputs, targets.outputs)
        agent = V1Agent(source, action_mode, targets.ranges, untrained)
    make_env = partial(source.make_vec, action_mode="full", reward="cost")
    horizon = source.suite.families[0].horizon
    experience = SuiteExperience(make_env, horizon, targets, steps, settings, seed)
    rounds = len(experience.updates)

    def after_round(network: Network) -> bool:
        agent.network = network
        agent.num_timesteps = experience.steps_seen
        if progress:
            progress("Learning the suite", experience.rounds_done, rounds)
        return _end_round(watchers, is_last=experience.rounds_done == rounds)

    _start(watchers, agent)
    train_network(experience, settings, seed, after_round=after_round, outputs=targets.outputs)
    return agent


def _train_table(
    agent: MarginalAgent,
    steps: int,
    cells: int | None,
    seed: int,
    watchers: CallbackList,
    progress: Progress | None,
) -> None:
    """If watched, it learns afresh from twice the episodes each round. The last is the same."""
    require_count("steps", steps, 1, MAX_STEPS)
    if cells is not None:
        require_count("settings: cells", cells, MIN_CELLS, MAX_CELLS)
    _start(watchers, agent)
    paths = _record_states(agent, steps, seed, progress)
    episode_counts = [len(paths)]
    while watchers.callbacks and episode_counts[0] // 2 * agent.scenario.horizon >= _FEWEST_STEPS:
        episode_counts.insert(0, episode_counts[0] // 2)
    for count in episode_counts:
        agent.learn_from(paths[:count], progress, cells)
        if not _end_round(watchers, is_last=count == len(paths)):
            break


def _record_states(
    agent: MarginalAgent, steps: int, seed: int, progress: Progress | None
) -> Integers:
    """The states that the observations of some episodes show, (episodes, horizon + 1)."""
    batches, size = split_budget(steps, agent.scenario.horizon, _MOST_ENVS)
    recorder = Recorder(BatteryStorageVectorEnv(size, agent.scenario, reward="cost"), seed)
    paths = []
    for batch in range(batches):
        paths.append(recorder.episodes(lambda seen: situations(agent.tables, seen)[1]).T)
        if progress:
            progress("Recording episodes", batch + 1, batches)
    return np.concatenate(paths)


def _start(watchers: CallbackList, agent: Marginal) -> None:
    watchers.init_callback(agent)  # type: ignore[arg-type]
    watchers.on_training_start({}, {})


def _end_round(watchers: CallbackList, *, is_last: bool) -> bool:
    """To callbacks, a round is a rollout of one step. Returns whether they let training go on."""
    if not watchers.on_step():
        return False
    watchers.on_rollout_end()
    if not is_last:
        watchers.on_rollout_start()
    return True
