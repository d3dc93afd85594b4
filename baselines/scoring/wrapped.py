"""Playing the scoring episodes through a user's wrappers.

They are played on copies of the environment, whose running statistics stand still. Taps on each
copy's core choose its episodes and note its steps, so no wrapper can hide or change them.
"""

import warnings
from itertools import cycle, islice, pairwise
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from baselines.battery.discharge_policy import DischargePolicy
from baselines.scoring.arena import Arena, BareArena, Log
from baselines.scoring.calling import Act, Batch, Policy, combine, manners, take
from baselines.scoring.copying import Mould, is_a
from baselines.scoring.layers import (
    PLAIN_CORES,
    Layer,
    Tap,
    chain,
    changes_play,
    cores,
    is_holder,
    link,
    local_copy,
    members,
    walk,
)
from baselines.scoring.origin import (
    NO_STATISTICS,
    attached_statistics,
    origin_of,
    warn_of_other_scenario,
    was_normalised,
)
from baselines.scoring.player import Normaliser, check_spaces
from bess_env.envs.conversion import ActionMode
from bess_env.envs.episodes import Episodes
from bess_env.errors import InputError
from bess_env.model.records import Integers
from bess_env.scenarios import Scenario

_ENDS_EARLY = "env: a wrapper ends episodes early, but a score is of whole ones."


def arena_for(policy: Policy, env: Layer, scenario: Scenario | None, move: bool = False) -> Arena:
    """`scenario` picks one of the environment's. With `move`, its wrappers go onto any other."""
    manners(policy)
    copy = _on_scenario(local_copy(env), scenario, move)
    copy = _without_time_limits(copy)
    normalise = _settle_statistics(policy, copy)
    changing = any(map(changes_play, walk(copy)))
    core, normalisers = cores(copy)[0], [each for each in chain(copy) if is_a(each, "VecNormalize")]
    source = core.episodes
    if isinstance(policy, DischargePolicy):  # It reads the true state, which the suite may hide.
        source = core.episodes.tables
        changing = any(changes_play(layer) for layer in walk(copy) if link(layer))
        warn_of_other_scenario(policy, core.scenario)
    arena: Arena
    if changing or len(normalisers) > 1:
        arena = WrappedArena(copy, normalise)
    else:  # The same episodes, many times as fast.
        normalise = normalisers[0].normalize_obs if normalisers else normalise
        arena = BareArena(source, core.action_mode, normalise)
    check_spaces(policy, arena.observation_space, arena.action_space, "Pass its own as env=.")
    if not changing and (missing := origin_of(policy).wrappers):
        warnings.warn(
            f"The agent was trained under {', '.join(missing)}, which env lacks.", stacklevel=4
        )
    return arena


def _on_scenario(env: Layer, scenario: Scenario | None, move: bool) -> Layer:
    def plays(member: Layer) -> Scenario | None:
        core = chain(member)[-1]
        return core.scenario if isinstance(getattr(core, "episodes", None), Episodes) else None

    found = [plays(member) for member in members(env)]
    if scenario is None and len(set(found)) > 1:
        raise InputError("scenario: env holds several; say which one to score.")
    scenario = scenario or found[0]
    if scenario is not None and scenario in found:
        chosen = [each for each, own in zip(members(env), found, strict=True) if own == scenario]
        if len(chosen) < len(found):
            filled = islice(cycle(chosen), len(found))
            chain(env)[-1].envs = [local_copy(member) for member in filled]
        return env
    if scenario is None or not (move and hasattr(cores(env)[0], "action_mode")):
        if found[0] is not None:
            raise InputError("scenario: env plays another one. Leave it out, or change env.")
        raise InputError(
            f"env: this {type(cores(env)[0]).__name__} has no single optimum to score against. Use "
            "BatteryStorage-v0, or BatterySuite-v0 with a task pinned by family= and index=."
        )
    for core in cores(env):
        size = (core.num_envs,) if isinstance(core, gym.vector.VectorEnv) else ()
        other = PLAIN_CORES[len(size)](*size, scenario=scenario, action_mode=core.action_mode)  # type: ignore[misc]
        core.__class__, core.__dict__ = type(other), vars(other)
    return env


def _without_time_limits(env: Layer) -> Layer:
    """A score is of whole episodes."""
    horizon, layers = cores(env)[0].episodes.horizon, []
    for layer in chain(env):
        if type(layer) is not gym.wrappers.TimeLimit:
            layers.append(layer)
        elif layer._max_episode_steps < horizon:
            warnings.warn("env has a time limit, but whole episodes are scored.", stacklevel=5)
    for outer, inner in pairwise(layers):
        setattr(outer, str(link(outer)), inner)
    if is_holder(layers[-1]):
        layers[-1].envs = [_without_time_limits(member) for member in layers[-1].envs]
    return layers[0]


def _settle_statistics(policy: Policy, env: Layer) -> Normaliser | None:
    """Freeze the environment's statistics. Returns the policy's own, if it has none."""
    own, normalised = attached_statistics(policy), False
    for layer in walk(env):
        if hasattr(type(layer), "update_running_mean"):
            layer.update_running_mean = False
        if "obs_rms" not in vars(layer):
            continue
        normalised = True
        if is_a(layer, "VecNormalize"):
            layer.training = False
            if own is not None and own.norm_obs and _is_blank(layer.obs_rms):
                layer.obs_rms, layer.clip_obs, layer.epsilon = (
                    own.obs_rms,
                    own.clip_obs,
                    own.epsilon,
                )
        if _is_blank(layer.obs_rms) and getattr(policy, "num_timesteps", None) != 0:
            warnings.warn(
                f"env's {type(layer).__name__} has seen no observation. Pass the environment that "
                "the agent was trained on, or load its statistics into this one.",
                stacklevel=5,
            )
    if normalised:
        return None
    if own is None:
        if was_normalised(policy) and not any(map(changes_play, walk(env))):
            warnings.warn(NO_STATISTICS, stacklevel=5)
        return None
    if own.norm_obs and any(map(changes_play, walk(env))):
        warnings.warn(
            "env has no VecNormalize, so the agent's own is applied outside all of its wrappers. "
            "Put a VecNormalize where it was in training.",
            stacklevel=5,
        )
    return own.normalize_obs  # type: ignore[no-any-return]


def _is_blank(statistics: Any) -> bool:
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return all(getattr(part, "count", 1) < 1 for part in parts)


class WrappedArena:
    def __init__(self, env: Layer, normalise: Normaliser | None) -> None:
        core = cores(env)[0]
        self.episodes, self.normalise = core.episodes, normalise
        self.action_mode: ActionMode = core.action_mode
        self.observation_space = _single_space(env, "observation")
        self.action_space = _single_space(env, "action")
        self._width = 1 if isinstance(env, gym.Env) else env.num_envs
        self._mould = Mould(env, same_chance=True)

    def record(self, act: Act, keys: Integers, log: Log, column: int) -> None:
        firsts = range(0, len(keys), self._width)
        copies = [
            _Copy(self._mould.cast(), keys[first : first + self._width], log, column + first)
            for first in firsts
        ]
        while not all(copy.ended for copy in copies):
            actions = act(combine(np.concatenate, [copy.observations for copy in copies]))
            if self.action_space.shape is not None:
                exact = actions.astype(self.action_space.dtype)
                actions = exact if np.array_equal(exact, actions) else actions
            for first, copy in zip(firsts, copies, strict=True):
                if not copy.ended:
                    copy.step(actions[first : first + self._width])


def _single_space(env: Layer, name: str) -> Any:
    prefix = "single_" if isinstance(env, gym.vector.VectorEnv) else ""
    return getattr(env, f"{prefix}{name}_space")


class _Copy:
    """One copy of the environment. Any of its rows that are spare repeat its first episodes."""

    def __init__(self, env: Layer, keys: Integers, log: Log, column: int) -> None:
        self._env, self._rows, self._single = env, slice(len(keys)), isinstance(env, gym.Env)
        width = 1 if self._single else env.num_envs
        self._fill = np.arange(width) % len(keys)
        parts = np.split(keys[self._fill], len(cores(env)))
        taps = [
            _Recorder(core, part, log, column + at, min(len(part), max(len(keys) - at, 0)))
            for core, part, at in zip(
                cores(env), parts, range(0, width, len(parts[0])), strict=True
            )
        ]
        self._taps = [tap for tap in taps if tap.columns.stop > tap.columns.start]
        seed = int(keys[0]) % 2**31  # For wrappers that draw numbers.
        if is_a(env, "VecEnv"):
            env.seed(seed)
            self._see(env.reset())
        else:
            self._see(env.reset(seed=seed)[0])
        if not all(tap.started for tap in self._taps):
            raise InputError("env: a wrapper changes the environment beneath it; pass one of them.")

    @property
    def ended(self) -> bool:
        return all(tap.ended for tap in self._taps)

    def step(self, actions: Any) -> None:
        env = self._env
        if self._single:
            answer = env.step(actions[0])
        elif isinstance(actions, np.ndarray) and actions.dtype != object:
            answer = env.step(actions[self._fill])
        else:
            space, rows = env.single_action_space, [actions[row] for row in self._fill]
            empty: Any = create_empty_array(space, len(rows))
            answer = env.step(concatenate(space, rows, empty))
        self._see(answer[0])
        if self._single:
            over = [answer[2] or answer[3]]
        else:
            over = answer[2] if len(answer) == 4 else answer[2] | answer[3]
        if any(done and not tap.ended for done, tap in zip(over, self._taps, strict=False)):
            raise InputError(_ENDS_EARLY)

    def _see(self, observations: Batch) -> None:
        if self._single:
            self.observations = combine(lambda parts: np.array(parts[0])[None], [observations])
        else:
            self.observations = take(observations, self._rows)


class _Recorder(Tap):
    """Makes a core play the given episodes, and notes the first `count` of them."""

    def __init__(self, core: Layer, keys: Integers, log: Log, column: int, count: int) -> None:
        self._core, self._keys, self._log = core, keys, log
        self._single = isinstance(core, gym.Env)
        self.columns = slice(column, column + count)
        self.started = self.ended = False
        core.reset, core.step = self._reset, self._step

    def _reset(self, *, seed: Any = None, options: Any = None) -> Any:
        core = self._core
        if self.started and not self.ended and core.episodes.step > 0:
            raise InputError(_ENDS_EARLY)
        key = int(self._keys[0]) if self._single else self._keys
        observations, info = type(core).reset(core, seed=seed, options={"key": key})
        self.started = True
        self._note(info)
        return observations, info

    def _step(self, action: Any) -> Any:
        answer = type(self._core).step(self._core, action)
        self._note(answer[4])
        return answer

    def _note(self, info: dict[str, Any]) -> None:
        episodes = self._core.episodes
        if not self.ended:
            outcomes = np.array([info[name] for name in episodes.info_names])
            self._log.note(self.columns, episodes, outcomes.reshape(len(outcomes), -1))
            self.ended = episodes.ended
