"""Charge when the price is low and discharge when it is high, with tuned thresholds."""

from typing import NamedTuple

import numpy as np

from baselines.battery.discharge_policy import DischargePolicy
from baselines.scoring.rollout import episode_keys, play
from bess_env.envs.conversion import ActionMode
from bess_env.model.records import Floats, Integers
from bess_env.model.tables import Tables

_TUNING_STEPS = 10_000
_CANDIDATES = 13
_ROUNDS = 3


class Thresholds(NamedTuple):
    buy_below: float
    sell_above: float
    buy_rate: float  # shares of the power limits
    sell_rate: float


class ThresholdPolicy(DischargePolicy):
    def __init__(self, tables: Tables, action_mode: ActionMode, thresholds: Thresholds) -> None:
        super().__init__(tables, action_mode)
        self.thresholds = thresholds

    def discharges_at(self, prices: Floats) -> Floats:
        rule, model = self.thresholds, self._tables.model[0]
        buying = np.where(prices < rule.buy_below, -rule.buy_rate * model["charge_limit"], 0.0)
        return np.where(prices > rule.sell_above, rule.sell_rate * model["discharge_limit"], buying)

    def _decide(self, step: int, states: Integers, charges: Floats) -> tuple[Floats, float]:
        return self.discharges_at(self._tables.quotes["forward"][step, states]), np.nan


def tune_thresholds(tables: Tables, seed: int) -> Thresholds:
    """A coordinate search for the most savings, on episodes that scoring never plays."""
    keys = episode_keys("tuning", seed, max(_TUNING_STEPS // tables.scenario.horizon, 4))

    def savings(thresholds: Thresholds) -> float:
        policy = ThresholdPolicy(tables, "full", thresholds)
        return float(sum(step.info["savings"].sum() for step in play(policy, tables, "full", keys)))

    prices = tables.quotes["forward"].ravel()
    order = np.argsort(prices)
    shares = tables.probabilities[:-1].ravel()[order].cumsum() / tables.scenario.horizon
    price_grid = np.interp(np.linspace(0, 1, 2 * _CANDIDATES), shares, prices[order])
    rate_grid = np.geomspace(0.03, 1, _CANDIDATES)
    best = Thresholds(price_grid[8], price_grid[-8], rate_grid[8], rate_grid[8])
    for _ in range(_ROUNDS):
        before = best
        for name in Thresholds._fields:
            grid = rate_grid if name.endswith("rate") else price_grid
            best = max([best, *(best._replace(**{name: value}) for value in grid)], key=savings)
        if best == before:
            break
    return best
