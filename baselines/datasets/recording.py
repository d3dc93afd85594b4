"""Writing a Minari data set whose reference scores are the true idle and optimal returns."""

import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from baselines.battery.solution import cached_solution
from baselines.datasets.store import add_dataset, check_id
from baselines.extras import require_extra
from baselines.policies.ladder import POLICY_NAMES, PolicyName, reference_policy
from baselines.progress import Progress
from baselines.runs.tasks import SuiteTask
from baselines.scoring.origin import action_mode_of, own_scenario
from baselines.scoring.policy import PolicyAdapter, PolicyLike
from baselines.scoring.preparation import bare_simulator
from baselines.scoring.rollout import MAX_SEED, random_trials
from baselines.scoring.simulators import BatterySimulator
from baselines.scoring.suite_source import source_named
from bess_env import suite
from bess_env.envs.conversion import ActionMode
from bess_env.envs.episodes import KeyStreams, Reward
from bess_env.errors import InputError, require_choice, require_count
from bess_env.model.records import Floats, Integers
from bess_env.scenarios import Scenario, ScenarioSource, bundled_scenarios, load_scenario

if TYPE_CHECKING:
    from minari import MinariDataset

MAX_STEPS = 10_000_000


def write_dataset(
    dataset_id: str,
    policy: PolicyLike | PolicyName,
    scenario: ScenarioSource | None = None,
    action_mode: ActionMode | None = None,
    *,
    episodes: int = 100,
    noise: float = 0.0,
    seed: int = 0,
    reward: Reward = "savings",
    overwrite: bool = False,
    progress: Progress | None = None,
) -> "MinariDataset":
    """Record a policy into Minari's local store.

    `policy` is whatever `evaluate` takes, or the name of a reference policy. `scenario` may also be
    "suite", for a train task in each episode. `noise` is the deviation of normal noise on each
    action. `minari.get_normalized_score` gives 0 for the idle return and 1 for the optimal one.
    Needs the `offline` extra.

    Episode i is that of `reset(seed=seed + i)`, so two data sets have no episode in common only if
    their seeds are at least `episodes` apart.
    """
    require_extra("offline")
    from minari.data_collector import EpisodeBuffer

    require_count("seed", seed, 0, MAX_SEED)
    if isinstance(noise, bool) or not (isinstance(noise, int | float) and 0 <= noise < np.inf):
        raise InputError(f"noise: must be a standard deviation, 0 or more, not {noise!r}.")
    if named := isinstance(policy, str):
        require_choice("policy", policy, POLICY_NAMES)
    check_id(dataset_id, overwrite=overwrite)
    mode = action_mode or action_mode_of(policy)
    env = _make_env(own_scenario(policy, None) if scenario is None else scenario, mode, reward)
    core: Any = env.unwrapped
    require_count("episodes", episodes, 1, max(MAX_STEPS // core.episodes.horizon, 1))
    if seed % episodes:
        warnings.warn(
            f"seed: episode i is that of reset(seed={seed} + i), so data sets with nearby seeds "
            f"share most episodes. For none in common, use seeds that are multiples of {episodes}.",
            stacklevel=2,
        )

    def actor(problem: Scenario, first_seed: int) -> PolicyLike:
        if policy == "random":  # With one seed for all tasks, it would repeat its actions in each.
            return reference_policy("random", problem, mode, seed=first_seed)
        if isinstance(policy, str):
            return reference_policy(policy, problem, mode, seed=seed)
        return policy

    seeds = range(seed, seed + episodes)
    random = np.random.default_rng(seed)
    # One scenario's episodes are played as a batch, and the suite's one by one. The actions are
    # replayed in the environment itself, for the observations, rewards and info that users get.
    simulator: BatterySimulator
    if core.scenario is not None:
        acting = actor(core.scenario, seed)
        simulator = bare_simulator(acting, core.episodes.tables, mode)
        batch_actions = _noisy_actions(acting, simulator, seeds, noise, random)
    buffers = []
    references = []
    for number, episode_seed in enumerate(seeds):
        first = env.reset(seed=episode_seed)
        if core.scenario is not None:
            actions = batch_actions[number]
        else:
            ((family, index),) = core.tasks
            acting = actor(suite.task(family, index, "train"), episode_seed)
            simulator = SuiteTask(family, "train", index).simulator(acting, mode, None)
            (actions,) = _noisy_actions(acting, simulator, [episode_seed], noise, random)
        references.append(_true_returns(core, reward))
        buffers.append(EpisodeBuffer(number, episode_seed, **_replay(env, first, actions)))
        if progress:
            progress("Recording episodes", number + 1, episodes)
    name = policy if named else getattr(policy, "__name__", type(policy).__name__)
    idle_return, optimal_return = np.mean(references, axis=0).tolist()
    metadata = {
        "algorithm_name": f"{name}, noise {noise:g}",
        "ref_min_score": idle_return,
        "ref_max_score": optimal_return,
        "description": "The reference scores are the true expected returns of an idle battery "
        "and of the optimal policy.",
        "requirements": [f"bess-env>={version('bess-env')}"],
    }
    return add_dataset(dataset_id, buffers, env, metadata, overwrite=overwrite)


def _make_env(source: ScenarioSource, mode: ActionMode, reward: Reward) -> gym.Env[Any, Any]:
    """The environment's spec holds the whole scenario, so that the data set needs no other file."""
    if named := source_named(source):
        if named.env_id != suite.ENV_ID:
            raise InputError(
                f"scenario: data sets of {named.env_id} are not offered. Give one task."
            )
        return gym.make(suite.ENV_ID, action_mode=mode, reward=reward)
    bundled = isinstance(source, str) and source in bundled_scenarios()
    scenario = source if bundled else load_scenario(source).to_document()
    return gym.make("BatteryStorage-v0", scenario=scenario, action_mode=mode, reward=reward)


def _noisy_actions(
    policy: PolicyLike,
    simulator: BatterySimulator,
    seeds: Sequence[int],
    noise: float,
    random: np.random.Generator,
) -> Floats:
    """The actions of each seed's episode, (episodes, steps, size)."""
    keys = KeyStreams(seeds).next_keys()
    adapter = PolicyAdapter(policy, simulator.action_space, random_trials(simulator))

    def play(part: Integers) -> Floats:
        observations = simulator.reset(part)
        state = None
        taken = []
        for _ in range(simulator.horizon):
            actions, state = adapter.predict(observations, state)
            noisy = actions + noise * random.normal(size=actions.shape)
            taken.append(noisy.clip(-1, 1).astype(np.float32))
            observations, _ = simulator.step(taken[-1])
        return np.stack(taken, axis=1)

    with adapter.evaluation_mode(), adapter.seeded(seeds[0] % 2**32):
        parts = [keys] if adapter.batched else keys[:, None]
        return np.concatenate([play(part) for part in parts])


def _replay(
    env: gym.Env[Any, Any], first: tuple[Any, dict[str, Any]], actions: Floats
) -> dict[str, Any]:
    observations, rewards, terminations, truncations, infos = zip(
        *map(env.step, actions), strict=True
    )
    return {
        "observations": np.array([first[0], *observations]),
        "actions": actions,
        "rewards": list(rewards),
        "terminations": list(terminations),
        "truncations": list(truncations),
        "infos": {name: np.array([info[name] for info in (first[1], *infos)]) for name in first[1]},
    }


def _true_returns(core: Any, reward: Reward) -> tuple[float, float]:
    """The expected returns of an idle battery and of the optimum, in the episode under way."""
    solution = cached_solution(core.episodes.tables.scenario)
    if reward == "savings":
        return 0.0, solution.battery_value / core.reward_scale
    return -solution.idle_cost, -solution.cost
