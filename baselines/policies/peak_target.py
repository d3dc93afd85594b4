"""The usual rule against a demand charge: shave all imports above a fixed target.

The battery refills whenever the import is below the target. It may keep just a part of its charge
in reserve for that, and trade the rest by thresholds on the price.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from baselines.policies.hand_rules import Rule, coordinate_search, savings_of_rules
from baselines.policies.threshold import ThresholdRules, Thresholds
from bess_env.envs.observations import highest_peak
from bess_env.model.tables import Tables

_TARGETS = 41
_RESERVES = np.linspace(0, 1, 11)


class Shaving(NamedTuple):
    peak_target: float  # MW
    reserve: float  # A share of the usable capacity.
    buy_below: float
    sell_above: float
    buy_rate: float
    sell_rate: float


def tuned_peak_target(tables: Tables, seed: int) -> Rule:
    """A coordinate search for the most savings, from plain shaving and from some trading."""
    battery = tables.scenario.battery
    model = tables.model[0]
    trading = ThresholdRules(tables)
    savings_of = savings_of_rules(tables, seed)

    def rule(given: Shaving) -> Rule:
        trade = trading.rule(Thresholds(*given[2:])).most
        least = np.full(trade.shape, -model["charge_limit"])
        reserve = battery.min_charge + given.reserve * battery.usable_capacity
        return Rule(least, trade, reserve, given.peak_target)

    @cache
    def savings(given: Shaving) -> float:
        return savings_of(rule(given))

    # No peak is lower than the least of the loads that could set it, less the battery's power.
    top = highest_peak(tables.scenario)
    net_loads = (tables.quotes["load"] - tables.quotes["solar"]) * (
        tables.quotes["peak_surcharge"] > 0
    )
    lowest = (net_loads.min(axis=1).max() - model["discharge_limit"]) / model["step_hours"]
    targets = np.linspace(max(lowest, 0.0), top, _TARGETS)
    grids = {"peak_target": targets, **trading.grids, "reserve": _RESERVES}
    prices = trading.grids["buy_below"]
    found = []
    for reserve in (1.0, 0.5, 0.1, 0.0):
        start = Shaving(top, reserve, prices[0], prices[-1], 1.0, 1.0)
        start = coordinate_search(start, {"peak_target": targets}, savings)
        start = max((Shaving(*start[:2], *each) for each in trading.starts), key=savings)
        found.append(coordinate_search(start, grids, savings))
    best = max(found, key=savings)
    for spacing in (targets[1] - targets[0]) * np.array([1, 0.1]):
        nearby = best.peak_target + spacing * np.linspace(-1, 1, 21)
        best = coordinate_search(best, {**grids, "peak_target": nearby}, savings)
    return rule(best)
