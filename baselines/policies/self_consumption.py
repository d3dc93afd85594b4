"""The rules that home inverters ship with: follow the load, and perhaps top up each night."""

from functools import cache
from typing import NamedTuple

import numpy as np

from baselines.policies.hand_rules import Rule, coordinate_search, savings_of_rules
from bess_env.model.tables import Tables


class Window(NamedTuple):
    start: float  # The hour of the day.
    hours: float
    level: float  # A share of the usable capacity.


def self_consumption(tables: Tables) -> Rule:
    """Store what solar is spare, and cover the load from the battery."""
    net_load = tables.quotes["load"] - tables.quotes["solar"]
    return Rule(net_load, net_load)


def tuned_nightly_charge(tables: Tables, seed: int) -> Rule:
    """Self-consumption, but for one window a day. In it the battery is held, and charged from the
    grid up to a level, as far as the import limit allows. The window and the level are tuned."""
    scenario = tables.scenario
    battery = scenario.battery
    net_load = self_consumption(tables).least
    savings_of = savings_of_rules(tables, seed)
    least = net_load - tables.quotes["import_limit"]
    most = np.maximum(np.minimum(net_load, 0.0), least)

    def rule(window: Window) -> Rule:
        inside = ((scenario.hours[:-1, None] - window.start) % 24) < window.hours
        target = battery.min_charge + window.level * battery.usable_capacity
        return Rule(np.where(inside, least, net_load), np.where(inside, most, net_load), target)

    @cache
    def savings(window: Window) -> float:
        return savings_of(rule(window))

    hours = np.arange(0, 24, max(min(scenario.step_hours, 1.0), 0.5))
    starts = [
        Window(start, length, level)
        for start in hours[:: len(hours) // 12]
        for length in (3, 7, 16)
        for level in (0.5, 1)
    ]
    grids = {"level": np.linspace(0, 1, 21), "hours": np.append(hours, 24), "start": hours}
    best = max(starts, key=savings)
    for _ in range(2):
        best = coordinate_search(best, grids, savings)
        # The search moves the end along with the start, so also try moving the start alone.
        end = best.start + best.hours
        moved = [best._replace(start=start, hours=(end - start) % 24) for start in hours]
        best = max([best, *moved], key=savings)
    return rule(best)
