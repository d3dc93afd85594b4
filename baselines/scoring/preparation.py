"""Choosing the simulator in which a policy sees and acts as it did in training."""

import warnings
from itertools import cycle, islice
from typing import Any

import gymnasium as gym

from baselines.battery.discharge_policy import DischargePolicy
from baselines.scoring.cloning import identity
from baselines.scoring.libraries import vec_envs
from baselines.scoring.origin import (
    attached_statistics,
    check_fits_bare_env,
    check_spaces,
    normaliser_of,
)
from baselines.scoring.policy import PolicyLike
from baselines.scoring.simulators import (
    BareSimulator,
    BatterySimulator,
    WrappedSimulator,
)
from baselines.scoring.wrappers import (
    Env,
    base_envs,
    changes_play,
    inner,
    layers,
    local_copy,
    stack,
    sub_envs,
)
from bess_env.envs.conversion import ActionMode
from bess_env.envs.episodes import Episodes, ScenarioEpisodes
from bess_env.envs.hooks import Hooks
from bess_env.errors import InputError
from bess_env.model.tables import Tables
from bess_env.scenarios import Scenario
from bess_env.suite.splits import Split
from bess_env.suite.v1 import FamilySource

_PASS_ENV = "Pass the environment that it was trained on as env= (or --env)."


def bare_simulator(
    policy: PolicyLike, source: Tables | Episodes, action_mode: ActionMode, advice: str = _PASS_ENV
) -> BareSimulator:
    """A scenario, or a task of the suite, with no wrapper but the policy's own `VecNormalize`.

    A policy that was made for other spaces is refused, with the `advice`.
    """
    episodes = source if isinstance(source, Episodes) else ScenarioEpisodes(source)
    simulator = BareSimulator(episodes, action_mode, normaliser_of(policy))
    check_fits_bare_env(policy, simulator.observation_space, simulator.action_space, advice)
    _warn_of_other_scenario(policy, simulator.tables.scenario)
    return simulator


def env_simulator(policy: PolicyLike, env: Env, scenario: Scenario | None) -> BatterySimulator:
    """A copy of `env` with its wrappers. Where it holds several scenarios, `scenario` picks one."""
    env = local_copy(env)
    _keep_only(env, scenario)
    base = base_envs(env)[0]
    limits = [each for each in layers(env) if type(each) is gym.wrappers.TimeLimit]
    if any(limit._max_episode_steps < base.episodes.horizon for limit in limits):
        warnings.warn("env has a time limit, but whole episodes are scored.", stacklevel=4)
    _warn_of_other_scenario(policy, base.scenario)
    normalising = _freeze_statistics(policy, env)
    normalise = identity if normalising else normaliser_of(policy)

    episodes = base.episodes
    changing = [layer for layer in layers(env) if changes_play(layer)]
    if isinstance(policy, DischargePolicy):  # It reads the true state, which the suite may hide.
        episodes = ScenarioEpisodes(episodes.tables)
        changing = [layer for layer in changing if inner(layer) is not None]
    advice = "Pass its own as env=."
    if changing or len(normalising) > 1:
        wrapped = WrappedSimulator(env, normalise)
        check_spaces(policy, wrapped.observation_space, wrapped.action_space, advice)
        if not normalising and getattr(attached_statistics(policy), "norm_obs", False):
            warnings.warn(
                "env has no VecNormalize, so the agent's own is applied outside all of its "
                "wrappers. Put a VecNormalize where it was in training.",
                stacklevel=4,
            )
        return wrapped
    # The core alone plays the same episodes many times as fast.
    if normalising and _is_vec_normalize(normalising[0]):
        normalise = normalising[0].normalize_obs
    bare = BareSimulator(episodes, base.action_mode, normalise)
    spaces = bare.observation_space, bare.action_space
    check_fits_bare_env(policy, *spaces, advice, normalised=bool(normalising))
    return bare


def pinned_copy(env: Env, family: FamilySource, split: Split, index: int) -> Env:
    """A copy of a wrapped suite that plays one task."""
    copy = local_copy(env)
    for base in base_envs(copy):
        base.pin(family, split, index)
    return copy


def _keep_only(env: Env, scenario: Scenario | None) -> None:
    """Put copies of the sub-environments that play the scenario in the places of the others."""
    bases = base_envs(env)
    found = [getattr(base, "scenario", None) if isinstance(base, Hooks) else None for base in bases]
    if scenario is None and len(set(found)) > 1:
        raise InputError("scenario: env holds several; say which one to score.")
    if not any(found):
        raise InputError(
            f"env: this {type(bases[0]).__name__} has no single optimum to score against. Use "
            "BatteryStorage-v0, or a suite with a task pinned by family= and index=."
        )
    if scenario is not None and scenario not in found:
        raise InputError("scenario: env plays another one. Leave it out, or change env.")
    if len(set(found)) > 1:
        kept = [each for each, own in zip(sub_envs(env), found, strict=True) if own == scenario]
        stack(env)[-1].envs = [local_copy(each) for each in islice(cycle(kept), len(found))]


def _freeze_statistics(policy: PolicyLike, env: Env) -> list[Env]:
    """Stop the wrappers' running statistics, and return the wrappers that normalise observations.
    A `VecNormalize` that has seen nothing is given the policy's own statistics."""
    own = attached_statistics(policy)
    for layer in layers(env):
        if hasattr(type(layer), "update_running_mean"):
            layer.update_running_mean = False
    normalising = [layer for layer in layers(env) if "obs_rms" in vars(layer)]
    for layer in normalising:
        if _is_vec_normalize(layer):
            layer.training = False
            if own is not None and own.norm_obs and _is_empty(layer.obs_rms):
                for name in ("obs_rms", "clip_obs", "epsilon"):
                    setattr(layer, name, getattr(own, name))
        if _is_empty(layer.obs_rms) and getattr(policy, "num_timesteps", None) != 0:
            warnings.warn(
                f"env's {type(layer).__name__} has seen no observation. Pass the environment that "
                "the agent was trained on, or load its statistics into this one.",
                stacklevel=5,
            )
    return normalising


def _is_vec_normalize(layer: Env) -> bool:
    return isinstance(layer, vec_envs("VecNormalize"))


def _is_empty(statistics: Any) -> bool:
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return all(getattr(part, "count", 1) < 1 for part in parts)


def _warn_of_other_scenario(policy: PolicyLike, scenario: Scenario) -> None:
    if isinstance(policy, DischargePolicy) and policy.tables.scenario != scenario:
        warnings.warn(
            "The policy was made for another scenario, and decides by that.", stacklevel=5
        )
