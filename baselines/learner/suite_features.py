"""The network's inputs, from the observations of `BatterySuite-v0`.

A saved agent depends on every formula here, so a change needs a new version of its file format.
"""

import numpy as np

from bess_env.arrays import Singles
from bess_env.envs.observations import Observations
from bess_env.model.records import Floats, Integers
from bess_env.suite import FAMILIES, OBSERVATION_NAMES
from bess_env.suite.generator import HORIZON, LEVELS
from bess_env.suite.v0 import V0

# Steps for which a warning is remembered.
MEMORY = 8

_AT = {name: index for index, name in enumerate(OBSERVATION_NAMES)}
_FAMILY = slice(_AT[f"family_{FAMILIES[0]}"], None)
# Prices per unit of the price level, over shares of the capacity, depend on none of these.
_IGNORED = ("charge", "task_capacity", "task_price_level", "task_start")
_KEPT = [index for name, index in _AT.items() if name not in _IGNORED]
_LEVEL_UNIT = np.float64(V0.scales["price_level"])
# Where the indicators of the hour, the noise and the warning's age start, and where the last end.
_INDICATORS = np.cumsum([len(_KEPT), 24, LEVELS, MEMORY + 1])
FEATURES = int(_INDICATORS[-1])
SCALES = (2, len(FAMILIES), len(_KEPT))


def families(observations: Observations) -> Integers:
    return np.asarray(observations[..., _FAMILY].argmax(axis=-1))


def price_levels(observations: Observations) -> Floats:
    return np.asarray(observations[..., _AT["task_price_level"]] * _LEVEL_UNIT)


def remember(observations: Observations, ages: Integers | None) -> Integers:
    """The steps since each episode's last warning, given the same a step ago."""
    begun = observations[:, _AT["time_left"]] < 1 - 1 / HORIZON
    ages = np.where(begun, MEMORY if ages is None else np.clip(ages + 1, 0, MEMORY), MEMORY)
    return np.where(observations[:, _AT["warning"]] > 0.5, 0, ages)


def warning_ages(episodes: Observations) -> Integers:
    """What `remember` gives along whole episodes, (steps, episodes)."""
    ages = [remember(episodes[0], None)]
    for observations in episodes[1:]:
        ages.append(remember(observations, ages[-1]))
    return np.stack(ages)


def scaling(observations: Observations) -> Singles:
    """Centres and factors, (2, families, entries), that spread each family's own range of a
    parameter over about [-1, 1]. As observed, some span a hundredth of that."""
    scales = np.zeros((2, len(FAMILIES), observations.shape[1]), np.float32)
    scales[1] = 1
    tasks = [name.startswith("task_") for name in OBSERVATION_NAMES]
    members = families(observations)
    for family in np.unique(members):
        own = observations[members == family][:, tasks]
        low, high = own.min(axis=0), own.max(axis=0)
        scales[0, family, tasks] = (low + high) / 2
        scales[1, family, tasks] = 2 / np.where(high > low, high - low, np.inf)
    return scales[:, :, _KEPT]


def features(observations: Observations, ages: Integers, scales: Singles) -> Singles:
    """The scaled observation, with indicators of the hour, the noise and the warning's age."""
    family = families(observations)
    rows = np.arange(len(observations))
    inputs = np.zeros((len(observations), FEATURES), np.float32)
    inputs[:, : len(_KEPT)] = (observations[:, _KEPT] - scales[0, family]) * scales[1, family]
    angles = np.arctan2(observations[:, _AT["day_sin"]], observations[:, _AT["day_cos"]])
    hours = np.rint(angles * 12 / np.pi) % 24
    levels = np.rint((observations[:, _AT["noise"]] + 1) / 2 * (LEVELS - 1))
    for first, index in zip(_INDICATORS, (hours, levels, ages), strict=False):
        inputs[rows, first + index.astype(np.int64)] = 1
    return inputs
