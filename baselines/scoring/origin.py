"""What a policy knows of the environment that it was made for."""

import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space

from baselines.battery.discharge_policy import DischargePolicy
from baselines.scoring.cloning import identity
from baselines.scoring.libraries import sb3_agents, sb3_models
from baselines.scoring.policy import PolicyLike, function_of
from baselines.scoring.simulators import Normaliser
from baselines.scoring.suite_source import SuiteSource, source_of_env
from baselines.scoring.workers import has_workers, in_workers
from baselines.scoring.wrappers import Env, base_envs, changes_play, layers, stack
from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import InputError
from bess_env.scenarios import Scenario, bundled_scenarios, load_scenario

# A loaded agent carries its Origin under this name.
ORIGIN = "bess_env_origin"

NO_STATISTICS = (
    "The agent was trained on normalised observations, and is played without the statistics. Pass "
    "its environment as env=, or the saved VecNormalize to load_agent (or as --vec-normalize)."
)


class Origin(NamedTuple):
    scenarios: tuple[Scenario, ...] = ()
    wrappers: tuple[str, ...] = ()  # Those that may change what the agent sees or does.
    fingerprint: str | None = None  # That of a scenario which is not at hand.
    suite: SuiteSource | None = None


def origin_of(policy: object) -> Origin:
    if isinstance(scenario := getattr(policy, "scenario", None), Scenario):
        return Origin((scenario,))
    if isinstance(suite := getattr(policy, "trained_on", None), SuiteSource):
        return Origin(suite=suite)
    if isinstance(policy, DischargePolicy):
        return Origin((policy.tables.scenario,))
    if isinstance(policy, sb3_models()) and (env := getattr(policy, "env", None)) is not None:
        with suppress(InputError):  # Its workers may be gone.
            return describe_env(env)
    known = getattr(policy, ORIGIN, None)
    return known if isinstance(known, Origin) else Origin()


def describe_env(env: Env) -> Origin:
    wrappers = [type(layer).__name__ for layer in layers(env) if changes_play(layer)]
    scenarios = [getattr(base, "scenario", None) for base in base_envs(env)]
    suite = source_of_env(base_envs(env)[0])
    if has_workers(bottom := stack(env)[-1]):
        for each in in_workers(bottom, describe_env):
            scenarios += each.scenarios
            wrappers += each.wrappers
            suite = each.suite
    found = (each for each in scenarios if isinstance(each, Scenario))
    return Origin(tuple(dict.fromkeys(found)), tuple(dict.fromkeys(wrappers)), suite=suite)


def own_scenario(policy: object, otherwise: Scenario | None) -> Scenario:
    """The scenario to score a policy on where the caller names none."""
    origin = origin_of(policy)
    if len(origin.scenarios) > 1:
        raise InputError("scenario: the policy was trained on several; say which one to score.")
    if origin.scenarios:
        return origin.scenarios[0]
    if otherwise is not None and origin.fingerprint in (None, otherwise.fingerprint()):
        return otherwise
    if origin.fingerprint:
        if name := bundled_name(origin.fingerprint):
            return load_scenario(name)
        raise InputError(
            "scenario: the agent was trained on several, or on one that its file lacks; pass it."
        )
    if isinstance(policy, sb3_agents()):
        warnings.warn(
            "The agent does not know its scenario, so it is scored on 'default'. Pass the "
            "scenario, or its environment as env=.",
            stacklevel=4,
        )
    return load_scenario("default")


def action_mode_of(policy: object) -> ActionMode:
    shape = getattr(getattr(policy, "action_space", None), "shape", None)
    return "full" if shape == (ACTION_SIZES["full"],) else "virtual_price"


def bundled_name(fingerprint: str) -> str | None:
    names = bundled_scenarios()
    return next((name for name in names if load_scenario(name).fingerprint() == fingerprint), None)


def attached_statistics(policy: PolicyLike) -> Any:
    """The policy's own VecNormalize, or None."""
    return getattr(policy, "get_vec_normalize_env", lambda: None)()


def normaliser_of(policy: PolicyLike) -> Normaliser:
    statistics = attached_statistics(policy)
    return identity if statistics is None else statistics.normalize_obs


def was_normalised(policy: PolicyLike) -> bool:
    """Whether a model's last observation in training was none that our environments give."""
    last = getattr(policy, "_last_obs", None)
    return isinstance(last, np.ndarray) and bool(np.abs(last).max() > 1)


def check_spaces(
    policy: PolicyLike, observations: Space[Any], actions: Space[Any], advice: str
) -> None:
    """Refuse what is no policy, and a policy that says it was made for other spaces."""
    function_of(policy)
    for name, space in (("observation", observations), ("action", actions)):
        own = getattr(policy, f"{name}_space", None)
        if not _spaces_match(own, space):
            raise InputError(
                f"The policy's {name} space is {own}, but the environment's is {space}. It was "
                f"made for another action mode or environment, or under wrappers. {advice}".strip()
            )


def _spaces_match(own: object, space: Space[Any]) -> bool:
    if isinstance(own, Box) and isinstance(space, Box):
        ends = [own.low, own.high], [space.low, space.high]
        return own.shape == space.shape and bool(np.allclose(*ends))
    if isinstance(own, Space):
        return own == space
    return bool(getattr(own, "shape", space.shape) == space.shape)


def check_fits_bare_env(
    policy: PolicyLike,
    observations: Space[Any],
    actions: Space[Any],
    advice: str = "",
    *,
    normalised: bool = False,
) -> None:
    """`check_spaces`, with a warning if the policy was trained under wrappers. `normalised` says
    that the environment has a `VecNormalize`, though no other wrapper."""
    check_spaces(policy, observations, actions, advice)
    if wrappers := origin_of(policy).wrappers:
        warnings.warn(
            f"The agent was trained under {', '.join(wrappers)}, and is played without. If that "
            "changes what it sees or does, pass the wrapped environment as env= (or --env).",
            stacklevel=5,
        )
    elif was_normalised(policy) and not normalised and attached_statistics(policy) is None:
        warnings.warn(NO_STATISTICS, stacklevel=5)
