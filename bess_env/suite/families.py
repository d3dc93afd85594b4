"""The families of tasks. Each varies a few parameters of the one generator in `generator`.

A pair is a range to draw from evenly. Energies and powers are shares of the capacity an hour,
prices are shares of `price_level`, and chances are per step.
"""

import inspect
from typing import NamedTuple

import numpy as np

from bess_env.errors import require_choice

Range = float | tuple[float, float]


class Parameters(NamedTuple):
    """Every parameter of the generator, with the value of a family that does not name it."""

    capacity: Range = (0.006, 0.014)  # MWh
    price_level: Range = (200, 350)  # money per MWh
    start: Range = (0.1, 0.6)  # the first charge
    charge_rate: Range = (0.3, 0.5)
    discharge_rate: Range = (0.3, 0.5)
    efficiency: Range = (0.92, 0.97)  # one way
    wear: Range = 0
    leak: Range = 0
    step_hours: Range = 1
    tariff_swing: Range = 0  # nights are this much cheaper, and evenings this much dearer
    export_share: Range = 0  # exports earn this share of the import price,
    feed_in: Range = 0  # and this much
    final_price: Range = 0.6
    load: Range = 0
    solar: Range = 0  # at a clear noon
    wind: Range = 0
    # The noise has five levels, which scale the wind and, by these steps, the price and the load.
    price_noise: Range = 0
    load_noise: Range = 0
    persistence: Range = 0  # the chance that the level stays; otherwise it is drawn afresh
    # An event comes and goes at random, and has any of the effects below.
    event_rate: Range = 0
    event_end: Range = 0
    price_jump: Range = 0
    dimming: Range = 0  # the share of solar and wind that is lost
    lost_load: Range = 0  # if given, the grid is down, and load that is not met costs this more
    delay: Range = 0  # if given, an event needs a warning this many whole steps before


class Family:
    ranges: Parameters
    # About what a battery is worth, in capacities times `price_level`. It scales the reward.
    worth: float


_WHOLESALE = Parameters(capacity=(5, 50), price_level=(50, 110), export_share=1, final_price=1)


class Tariff(Family):
    """How much should be bought ahead on a dynamic tariff, for a load that is not yet known?"""

    worth = 0.7
    ranges = Parameters(
        tariff_swing=(0.1, 0.25),
        load=(0.05, 0.09),
        load_noise=(0.7, 1.2),
        persistence=(0.4, 0.7),
        wear=(0.0, 0.05),
        export_share=(0.2, 0.5),
        price_noise=(0.08, 0.18),
        final_price=(0.5, 0.8),
    )


class Volatile(Family):
    """Which swings of a restless price are worth the wear?"""

    worth = 1.2
    ranges = _WHOLESALE._replace(
        tariff_swing=(0.0, 0.1),
        price_noise=(0.35, 0.6),
        persistence=(0.0, 0.3),
        wear=(0.5, 0.8),
        charge_rate=(0.3, 0.7),
        discharge_rate=(0.3, 0.7),
        final_price=(0.5, 0.7),
    )


class Spikes(Family):
    """How much should be held back for a rare spike, when refilling takes hours?"""

    worth = 7.0
    ranges = _WHOLESALE._replace(
        tariff_swing=(0.1, 0.3),
        price_noise=(0.1, 0.25),
        persistence=(0.5, 0.8),
        event_rate=(0.015, 0.04),
        event_end=(0.6, 0.9),
        price_jump=(5, 12),
        charge_rate=(0.1, 0.2),
        discharge_rate=(0.6, 1.0),
        wear=(0.0, 0.05),
    )


class Clouds(Family):
    """How much room should be left for a sun that may not shine, when the load jumps about?"""

    worth = 0.5
    ranges = Parameters(
        tariff_swing=(0.08, 0.16),
        feed_in=(0.03, 0.12),
        load=(0.1, 0.15),
        load_noise=(0.7, 1.1),
        persistence=(0.4, 0.7),
        solar=(0.13, 0.22),
        event_rate=(0.05, 0.15),
        event_end=(0.05, 0.15),
        dimming=(0.8, 0.95),
        price_noise=(0.03, 0.08),
        final_price=(0.7, 0.8),
    )


class Wind(Family):
    """When is a gust worth storing, and a lull worth covering from the grid?"""

    worth = 2.4
    ranges = Parameters(
        capacity=(0.1, 1.0),
        price_level=(120, 250),
        tariff_swing=(0.45, 0.6),
        feed_in=(0.1, 0.25),
        load=(0.3, 0.4),
        wind=(0.21, 0.28),
        persistence=(0.1, 0.4),
        wear=(0.03, 0.1),
        final_price=(0.7, 0.9),
    )


class Outages(Family):
    """How large a reserve is an outage worth, against the savings of a dynamic tariff?"""

    worth = 2.0
    ranges = Parameters(
        tariff_swing=(0.1, 0.25),
        load=(0.035, 0.06),
        load_noise=(0.35, 0.6),
        persistence=(0.3, 0.6),
        event_rate=(0.01, 0.025),
        event_end=(0.15, 0.35),
        lost_load=(7, 12),
        charge_rate=(0.15, 0.3),
        export_share=(0.3, 0.5),
        price_noise=(0.22, 0.32),
        wear=(0.05, 0.1),
        final_price=(0.3, 0.5),
    )


class Negative(Family):
    """Will the agent make room for negative prices, and burn energy in its losses on purpose?"""

    worth = 4.0
    ranges = _WHOLESALE._replace(
        tariff_swing=(0.1, 0.3),
        price_noise=(0.3, 0.45),
        persistence=(0.7, 0.85),
        event_rate=(0.06, 0.11),
        event_end=(0.05, 0.1),
        price_jump=(-1.9, -1.3),
        efficiency=(0.75, 0.88),
        charge_rate=(0.4, 0.8),
        discharge_rate=(0.4, 0.8),
        wear=(0.0, 0.08),
    )


class Days(Family):
    """Can it plan days ahead, to carry a windy spell through a calm one in a leaky store?"""

    worth = 1.4
    ranges = Parameters(
        capacity=(20, 200),
        price_level=(80, 160),
        step_hours=4,
        charge_rate=(0.03, 0.05),
        discharge_rate=(0.03, 0.05),
        efficiency=(0.8, 0.9),
        leak=(0.001, 0.003),
        tariff_swing=(0.3, 0.5),
        load=(0.022, 0.03),
        wind=(0.025, 0.035),
        persistence=(0.2, 0.6),
        event_rate=(0.05, 0.1),
        event_end=(0.1, 0.2),
        dimming=(0.7, 0.9),
        price_jump=(0.8, 1.6),
        export_share=(0.65, 0.85),
        price_noise=(-0.15, -0.05),
    )


class Memory(Family):
    """Can it remember a warning, and be full when the spike that often follows is due?"""

    worth = 3.7
    ranges = _WHOLESALE._replace(
        price_noise=(0.15, 0.3),
        persistence=(0.0, 0.4),
        event_rate=(0.04, 0.08),
        event_end=1,
        price_jump=(2, 4),
        delay=(3, 7),
        charge_rate=(0.5, 1.0),
        discharge_rate=1,
        leak=(0.08, 0.15),
        wear=(0.0, 0.1),
    )


# The order is part of each task's identity.
_FAMILIES = {
    family.__name__.lower(): family
    for family in (Tariff, Volatile, Spikes, Clouds, Wind, Outages, Negative, Days, Memory)
}
FAMILIES = tuple(_FAMILIES)
"""The names of the families of tasks."""

# (families, parameters)
LOWS, HIGHS = (
    np.array([[end(value) for value in family.ranges] for family in _FAMILIES.values()], float)
    for end in (np.min, np.max)
)
WORTHS = np.array([family.worth for family in _FAMILIES.values()])


def family_number(family: str) -> int:
    require_choice("family", family, FAMILIES)
    return FAMILIES.index(family)


def describe(family: str) -> str:
    """The question that a family asks of an agent."""
    return inspect.getdoc(_FAMILIES[FAMILIES[family_number(family)]]) or ""
