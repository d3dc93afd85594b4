"""Training PPO, recurrent PPO and SAC with the tuned settings."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv
from torch.distributions import Distribution

from baselines.agents.action_bounds import hold_mean_in_bounds
from baselines.agents.best_margin import BestMargin
from baselines.agents.sb3_algorithms import algorithm_class
from baselines.agents.vec_env import training_env
from baselines.extras import require_extra
from baselines.progress import Progress
from baselines.scoring.rollout import MAX_SEED
from baselines.scoring.suite_source import SuiteSource
from baselines.tuned import Algorithm, TrainedMode, tuned_settings
from bess_env.envs.vector import MAX_ENVS
from bess_env.errors import InputError, require_choice, require_count
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario


class _Recipe(NamedTuple):
    class_name: str
    policy: str
    adam: dict[str, float]


# Stable-Baselines3 gives PPO its own epsilon only where it is given no arguments for Adam.
_RECIPES: dict[Algorithm, _Recipe] = {
    "ppo": _Recipe("PPO", "MlpPolicy", {"fused": True, "eps": 1e-5}),
    "recurrent_ppo": _Recipe("RecurrentPPO", "MlpLstmPolicy", {"fused": True, "eps": 1e-5}),
    "sac": _Recipe("SAC", "MlpPolicy", {"fused": True}),
}
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "silu": torch.nn.SiLU}


def train_sb3(
    algorithm: Algorithm,
    scenario: ScenarioSource | SuiteSource,
    action_mode: TrainedMode,
    *,
    steps: int | None,
    seed: int,
    settings: dict[str, Any] | None,
    callbacks: Sequence[BaseCallback],
    progress: Progress | None,
) -> BaseAlgorithm:
    """Train on the savings reward, with a learning rate that falls linearly to zero."""
    if algorithm == "recurrent_ppo":
        require_extra("recurrent")
    problem = scenario if isinstance(scenario, SuiteSource) else load_scenario(scenario)
    changes = {**(settings or {}), **({} if steps is None else {"steps": steps})}
    if isinstance(problem, Scenario):
        arguments = tuned_settings(algorithm, action_mode, changes, problem.horizon)
    else:
        arguments = tuned_settings(
            algorithm, action_mode, changes, problem.suite.families[0].horizon, problem.sections
        )
    steps = arguments.pop("steps")
    envs = arguments.pop("envs")
    require_count("seed", seed, 0, MAX_SEED)
    if action_mode == "discharge":
        if isinstance(problem, SuiteSource):
            raise InputError("action_mode: 'discharge' needs a single scenario.")
        env: VecEnv = BestMargin(training_env(envs, problem, "full"))
    else:
        env = training_env(envs, problem, action_mode)
    bounds_weight = arguments.pop("bounds_weight", 0) if algorithm != "sac" else 0
    if not (isinstance(bounds_weight, int | float) and bounds_weight >= 0):
        raise InputError(f"settings: bounds_weight must be 0 or more, not {bounds_weight!r}.")
    model = _build(algorithm, env, seed, arguments)
    # The model has given copy i the seed `seed + i`, so the runs with the seeds 0 and 1 would share
    # the episodes of all copies but one. Each run gets a block of seeds of its own instead.
    env.seed(seed * MAX_ENVS)
    if bounds_weight and isinstance(model, OnPolicyAlgorithm):
        hold_mean_in_bounds(model.policy.action_net, bounds_weight)
    # PPO finishes the rollout it has begun, so stop at the last whole one within the budget.
    rollout = envs * model.n_steps if isinstance(model, OnPolicyAlgorithm) else envs
    steps = max(steps // rollout, 1) * rollout
    description = f"Training {type(model).__name__}"
    reporting = [_Reporting(progress, description, steps)] if progress else []
    with _tuned_for_small_nets():
        return model.learn(steps, [*callbacks, *reporting])


@contextmanager
def _tuned_for_small_nets() -> Iterator[None]:
    """One thread is quicker for nets this small, and gives the same result on any machine size."""
    threads = torch.get_num_threads()
    validating = Distribution._validate_args
    torch.set_num_threads(1)
    Distribution.set_default_validate_args(False)  # The environment refuses NaN itself.
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(validating)


def _build(
    algorithm: Algorithm, env: VecEnv, seed: int, arguments: dict[str, Any]
) -> BaseAlgorithm:
    recipe = _RECIPES[algorithm]
    kind = algorithm_class(recipe.class_name)
    allowed = set(inspect.signature(kind).parameters) - {"policy", "env", "seed"}
    for name in arguments:
        require_choice("settings", name, sorted(allowed))
    policy = {"optimizer_kwargs": dict(recipe.adam), **arguments.get("policy_kwargs", {})}
    if "activation_fn" in policy:
        require_choice(
            "settings.policy_kwargs.activation_fn", policy["activation_fn"], _ACTIVATIONS
        )
        policy["activation_fn"] = _ACTIVATIONS[policy["activation_fn"]]
    try:
        rate = float(arguments["learning_rate"])
        falling = {"learning_rate": lambda remaining: rate * remaining, "policy_kwargs": policy}
        model = kind(recipe.policy, env, seed=seed, **{"device": "cpu", **arguments, **falling})
    except (TypeError, ValueError, AssertionError) as error:
        raise InputError(f"settings: {kind.__name__} refuses them: {error}") from None
    if not arguments.keys() & {"verbose", "tensorboard_log"}:
        model.set_logger(Logger(None, []))  # The default makes a folder for every run.
    return model


class _Reporting(BaseCallback):
    def __init__(self, progress: Progress, description: str, total: int) -> None:
        super().__init__()
        self._progress = progress
        self._description = description
        self._total = total

    def _on_step(self) -> bool:
        self._progress(self._description, self.num_timesteps, self._total)
        return True
