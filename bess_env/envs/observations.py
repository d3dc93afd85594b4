"""The observation: one layout for all markets and one for all sites, with entries in [-1, 1].

A scenario with a second state has one more entry for each, at the end.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from bess_env.errors import InputError
from bess_env.model.constants import charge_limit
from bess_env.model.kind import moments
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.second_state import initial_second_states
from bess_env.model.tables import Tables
from bess_env.scenarios import Scenario

Observations = NDArray[np.float32]

_FIRST = ("charge", "time_left", "state")
_LAST = ("day_sin", "day_cos", "half_day_sin", "half_day_cos", "end_is_near")
CHARGE, TIME_LEFT, STATE = 0, 1, 2

OBSERVATION_NAMES = (*_FIRST, "forward_price", "surplus_price", "shortfall_price", "demand", *_LAST)
"""The entries of a market's observation, in order."""

SITE_OBSERVATION_NAMES = (
    *_FIRST,
    *("import_price", "export_price", "load", "solar", "net_load", "import_limit", "export_limit"),
    *_LAST,
)


def squash(deviations: Floats) -> Floats:
    """Map into (-1, 1). It is nearly linear for usual values, and still rises in a spike."""
    return deviations / np.hypot(deviations, 2)


def _market_columns(tables: Tables, quotes: Records) -> list[Floats]:
    scenario = tables.scenario
    centre, unit = moments(scenario.exogenous.tables()["demand"], tables.probabilities)
    unit = max(unit, 0.01 * scenario.battery.capacity * scenario.step_hours)
    return [squash((quotes["demand"] - centre) / unit)]


def _site_columns(tables: Tables, quotes: Records) -> list[Floats]:
    """Energies share one unit and keep their zero, at which the tariff has its kink."""
    scenario = tables.scenario
    own = tables.quotes
    unit = math.hypot(*moments(own["load"] - own["solar"], tables.probabilities)) / 2
    unit = max(unit, 0.01 * scenario.battery.capacity * scenario.step_hours)
    energies = quotes["load"], quotes["solar"], quotes["load"] - quotes["solar"]
    limits = quotes["import_limit"], quotes["export_limit"]
    return [
        *(squash(energy / unit) for energy in energies),
        *(1 - 2 / (1 + limit / (4 * unit)) for limit in limits),
    ]


class _Layout(NamedTuple):
    names: tuple[str, ...]
    prices: tuple[str, ...]  # Fields of the quote.
    other_columns: Callable[[Tables, Records], list[Floats]]


_LAYOUTS = {
    "market": _Layout(OBSERVATION_NAMES, ("forward", "surplus", "shortfall"), _market_columns),
    "site": _Layout(SITE_OBSERVATION_NAMES, ("import_price", "export_price"), _site_columns),
}


def observation_names(scenario: Scenario) -> tuple[str, ...]:
    return _LAYOUTS[scenario.exogenous.section].names + scenario.second_state


def highest_peak(scenario: Scenario) -> float:
    """The MW that a `peak` of 1 stands for: the largest load with the battery at full charge."""
    if scenario.site is None:
        return 1.0
    largest = (float(scenario.site.load.max()) + charge_limit(scenario)) / scenario.step_hours
    return max(largest, scenario.site.initial_peak) or 1.0


def observation_space(names: tuple[str, ...] = OBSERVATION_NAMES) -> "Box[np.float32]":
    return Box(-1.0, 1.0, (len(names),), np.float32)


def quote_features(
    tables: Tables, steps_left: ArrayLike, hours: ArrayLike, states: ArrayLike, quotes: Any
) -> Observations:
    """Observations of an empty battery, in the scenario's units. The arguments broadcast."""
    scenario = tables.scenario
    layout = _LAYOUTS[scenario.exogenous.section]
    left = np.asarray(steps_left)
    angle = 2 * np.pi * np.asarray(hours) / 24
    columns = [
        -1.0,
        2 * left / scenario.horizon - 1,
        (2 * np.asarray(states) + 1) / scenario.exogenous.states - 1,
        *(
            squash((quotes[name] - tables.price_centre) / tables.price_unit)
            for name in layout.prices
        ),
        *layout.other_columns(tables, quotes),
        np.sin(angle),
        np.cos(angle),
        np.sin(2 * angle),
        np.cos(2 * angle),
        1 / np.maximum(left, 1),
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)


def feature_table(tables: Tables) -> Observations:
    """`quote_features` for each step and state, (horizon + 1, states, entries)."""
    scenario = tables.scenario
    quotes = np.concatenate([tables.quotes, tables.quotes[-1:]])
    for name in _LAYOUTS[scenario.exogenous.section].prices:
        quotes[name][-1] = tables.prices[-1]  # After the last step only the sale is left.
    steps_left = np.arange(scenario.horizon, -1, -1)[:, None]
    states = np.arange(scenario.exogenous.states)
    return quote_features(tables, steps_left, scenario.hours[:, None], states, quotes)


def checked_observations(observation: ArrayLike, *sizes: int) -> Floats:
    """One observation or a batch, of any of these sizes, as rows."""
    try:
        rows = np.asarray(observation, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            "observation: must be an array of numbers. reset() returns (observation, info)."
        ) from None
    if rows.ndim not in (1, 2) or rows.shape[-1] not in sizes:
        size = " or ".join(map(str, sizes))
        raise InputError(
            f"observation: must have shape ({size},) or (n, {size}), not {rows.shape}."
        )
    if not (np.abs(rows) <= 1).all():
        raise InputError("observation: entries must be in [-1, 1]; pass it without normalising.")
    return rows.reshape(-1, rows.shape[-1])


class Situations(NamedTuple):
    """All that some observations tell, with a row for each."""

    steps: Integers
    states: Integers
    charges: Floats
    second_states: Records  # of SECOND_STATE


def situations(tables: Tables, observation: ArrayLike) -> Situations:
    """Read one observation, or each of a batch."""
    names = observation_names(tables.scenario)
    shares = (checked_observations(observation, len(names)) + 1) / 2
    horizon, count = tables.quotes.shape
    steps = np.rint((1 - shares[:, TIME_LEFT]) * horizon).astype(np.int64)
    states = (shares[:, STATE] * count).astype(np.int64)
    battery = tables.scenario.battery
    charges = (shares[:, CHARGE] * battery.capacity).clip(min=battery.min_charge)
    second_states = initial_second_states(tables.scenario, len(shares))
    if "peak" in names:
        second_states["peak"] = shares[:, names.index("peak")] * highest_peak(tables.scenario)
    if battery.throughput_limit is not None:
        left = shares[:, names.index("throughput_left")]
        second_states["throughput"] = (1 - left) * battery.throughput_limit
    # Vector environments ask for an action after the last step too, and ignore it.
    return Situations(
        steps.clip(max=horizon - 1), states.clip(max=count - 1), charges, second_states
    )
