"""What a policy knows of the environment that it was made for."""

import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from baselines.battery.discharge_policy import DischargePolicy
from baselines.scoring.calling import Policy
from baselines.scoring.copying import is_a
from baselines.scoring.layers import Layer, chain, changes_play, cores, in_workers, is_remote, walk
from baselines.scoring.player import Normaliser
from bess_env.errors import InputError
from bess_env.scenarios import Scenario, bundled_scenarios, load_scenario

# A loaded agent carries its Origin under this name.
ORIGIN = "bess_env_origin"


class Origin(NamedTuple):
    scenarios: tuple[Scenario, ...] = ()
    wrappers: tuple[str, ...] = ()  # those that may change what the agent sees or does
    fingerprint: str | None = None  # of a scenario that is not at hand


def origin_of(policy: Policy) -> Origin:
    if isinstance(scenario := getattr(policy, "scenario", None), Scenario):
        return Origin((scenario,))
    if isinstance(policy, DischargePolicy):
        return Origin((policy.tables.scenario,))
    if is_a(policy, "BaseAlgorithm") and (env := policy.get_env()) is not None:
        with suppress(InputError):  # Its workers may be gone.
            return describe_env(env)
    known = getattr(policy, ORIGIN, None)
    return known if isinstance(known, Origin) else Origin()


def describe_env(env: Layer) -> Origin:
    wrappers = [type(layer).__name__ for layer in walk(env) if changes_play(layer)]
    scenarios = [getattr(core, "scenario", None) for core in cores(env)]
    if is_remote(bottom := chain(env)[-1]):
        for each in in_workers(bottom, describe_env):
            scenarios += each.scenarios
            wrappers += each.wrappers
    found = (each for each in scenarios if isinstance(each, Scenario))
    return Origin(tuple(dict.fromkeys(found)), tuple(dict.fromkeys(wrappers)))


def own_scenario(policy: Policy, otherwise: Scenario | None) -> Scenario:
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
    if is_a(policy, "BaseAlgorithm", "BasePolicy"):
        warnings.warn(
            "The agent does not know its scenario, so it is scored on 'default'. Pass the "
            "scenario, or its environment as env=.",
            stacklevel=4,
        )
    return load_scenario("default")


def bundled_name(fingerprint: str) -> str | None:
    names = bundled_scenarios()
    return next((name for name in names if load_scenario(name).fingerprint() == fingerprint), None)


def attached_statistics(policy: Policy) -> Any:
    """The policy's own VecNormalize, or None."""
    return getattr(policy, "get_vec_normalize_env", lambda: None)()


def normaliser_of(policy: Policy) -> Normaliser | None:
    statistics = attached_statistics(policy)
    return None if statistics is None else statistics.normalize_obs


def was_normalised(policy: Policy) -> bool:
    """Whether a model's last observation in training was none that our environments give."""
    last = getattr(policy, "_last_obs", None)
    return isinstance(last, np.ndarray) and bool(np.abs(last).max() > 1)


def warn_of_other_scenario(policy: Policy, scenario: Scenario) -> None:
    if isinstance(policy, DischargePolicy) and policy.tables.scenario != scenario:
        warnings.warn(
            "The policy was made for another scenario, and decides by that.", stacklevel=5
        )


def warn_of_wrappers(policy: Policy) -> None:
    """For a policy that is about to be played on a bare environment."""
    if wrappers := origin_of(policy).wrappers:
        warnings.warn(
            f"The agent was trained under {', '.join(wrappers)}, and is played without. If that "
            "changes what it sees or does, pass the wrapped environment as env= (or --env).",
            stacklevel=5,
        )
    elif was_normalised(policy) and attached_statistics(policy) is None:
        warnings.warn(NO_STATISTICS, stacklevel=5)


NO_STATISTICS = (
    "The agent was trained on normalised observations, and is played without the statistics. Pass "
    "its environment as env=, or the saved VecNormalize to load_agent (or as --vec-normalize)."
)
