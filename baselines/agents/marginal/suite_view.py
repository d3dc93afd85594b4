"""What the learner takes from the suite's observations: features, batteries and step costs."""

import numpy as np

from baselines.agents.marginal.algorithm import CELLS, Batch
from baselines.agents.marginal.knowledge import Features
from bess_env.envs.observations import Observations
from bess_env.grid.charge_grid import SEGMENT_PER_CELL, Grid, make_grid
from bess_env.model.records import Floats, Integers, Records
from bess_env.suite import FAMILIES, OBSERVATION_NAMES
from bess_env.suite.generator import HORIZON, LEVELS
from bess_env.suite.observations import read
from bess_env.suite.v0 import V0

# Steps for which a warning is remembered.
MEMORY = 8

_AT = {name: index for index, name in enumerate(OBSERVATION_NAMES)}
_FAMILY = slice(_AT[f"family_{FAMILIES[0]}"], None)
# Prices per unit of the price level, over shares of the capacity, depend on none of these.
_IGNORED = ("charge", "task_capacity", "task_price_level", "task_start")
_KEPT = [index for name, index in _AT.items() if name not in _IGNORED]
_LEVEL_UNIT = np.float64(V0.scales["price_level"])
_INDICATORS = np.cumsum([len(_KEPT), 24, LEVELS, MEMORY + 1])
FEATURES = int(_INDICATORS[-1])
SCALES = (2, len(FAMILIES), len(_KEPT))


def batch(episodes: Observations, scales: Features) -> Batch:
    """From the observations at every decision of some episodes, (steps, episodes, entries)."""
    count, ages = episodes.shape[1], [remember(episodes[0], None)]
    for observations in episodes[1:]:
        ages.append(remember(observations, ages[-1]))
    rows = episodes.reshape(-1, episodes.shape[-1])
    seen = read(V0, rows)
    own = batteries(seen.models[:count])
    return Batch(
        features(rows, np.concatenate(ages), scales),
        seen.quotes[count:],
        own,
        seen.quotes["mark"][:count] * own.models["retention"],  # In the suite, the final price.
        price_levels(episodes[0]),
        families(episodes[0]),
    )


def families(observations: Observations) -> Integers:
    return np.asarray(observations[..., _FAMILY].argmax(axis=-1))


def price_levels(observations: Observations) -> Floats:
    return np.asarray(observations[..., _AT["task_price_level"]] * _LEVEL_UNIT)


def batteries(models: Records) -> Grid:
    lows, widths = np.zeros(len(models)), models["capacity"] / CELLS
    return make_grid(
        models, np.empty((0, 3)), np.empty((0, 2)), lows, widths, CELLS, SEGMENT_PER_CELL
    )


def remember(observations: Observations, ages: Integers | None) -> Integers:
    """The steps since each episode's last warning, given the same a step ago."""
    begun = observations[:, _AT["time_left"]] < 1 - 1 / HORIZON
    ages = np.where(begun, MEMORY if ages is None else np.clip(ages + 1, 0, MEMORY), MEMORY)
    return np.where(observations[:, _AT["warning"]] > 0.5, 0, ages)


def scaling(observations: Observations) -> Features:
    """Centres and factors, (2, families, entries), that spread each family's own range of a
    parameter over about [-1, 1]. As observed, some span a hundredth of that."""
    scales = np.zeros((2, len(FAMILIES), observations.shape[1]), np.float32)
    scales[1] = 1
    tasks, members = (
        [name.startswith("task_") for name in OBSERVATION_NAMES],
        families(observations),
    )
    for family in np.unique(members):
        own = observations[members == family][:, tasks]
        low, high = own.min(axis=0), own.max(axis=0)
        scales[0, family, tasks] = (low + high) / 2
        scales[1, family, tasks] = 2 / np.where(high > low, high - low, np.inf)
    return scales[:, :, _KEPT]


def features(observations: Observations, ages: Integers, scales: Features) -> Features:
    """The scaled observation, with indicators of the hour, the noise and the warning's age."""
    family, rows = families(observations), np.arange(len(observations))
    inputs = np.zeros((len(observations), FEATURES), np.float32)
    inputs[:, : len(_KEPT)] = (observations[:, _KEPT] - scales[0, family]) * scales[1, family]
    angles = np.arctan2(observations[:, _AT["day_sin"]], observations[:, _AT["day_cos"]])
    hours = np.rint(angles * 12 / np.pi) % 24
    levels = np.rint((observations[:, _AT["noise"]] + 1) / 2 * (LEVELS - 1))
    for first, index in zip(_INDICATORS, (hours, levels, ages), strict=False):
        inputs[rows, first + index.astype(np.int64)] = 1
    return inputs
