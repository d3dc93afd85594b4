"""One round of the loop: solve with a weight, simulate, and judge."""

from dataclasses import dataclass

import numpy as np

from baselines.battery.solution import Solution
from baselines.scoring.battery_optimum import BatteryOptimum
from baselines.scoring.score import summarise
from baselines.scoring.scorer import regret
from bess_env.life import LifeCurve, estimate_life
from bess_env.model.records import Integers
from bess_env.scenarios import DeepDischarge, Scenario

DEEP_CHARGE = 0.2
PEAK_SHARE = 0.05


@dataclass(frozen=True)
class Trial:
    """How the optimal policy for one weight behaves. Errors are standard errors.

    Attributes:
        savings: Money per episode against an idle battery, before the penalty.
        cycles: Full cycles per episode.
        deep_share: The share of steps that start with less than 20% of the capacity.
        peak_discharge: Mean MW in the 5% of steps with the highest forward or import prices.
    """

    weight: float
    savings: float
    savings_error: float
    life_years: float
    life_error: float
    cycles: float
    deep_share: float
    peak_discharge: float


def with_weight(scenario: Scenario, weight: float) -> Scenario:
    penalty = (scenario.battery.deep_discharge or DeepDischarge()).replace(weight=weight)
    return scenario.replace(battery=scenario.battery.replace(deep_discharge=penalty))


def judge(
    weight: float, solution: Solution, unpenalised: Solution, keys: Integers, curve: LifeCurve
) -> Trial:
    """Savings are the unpenalised optimum's less the regret, which is far less noisy than cost."""
    scenario = solution.scenario
    battery = solution.scenario.battery
    regrets, costs = np.zeros((2, len(keys)))
    prices, discharges = np.empty((2, len(keys), scenario.horizon))
    charges = np.full((len(keys), scenario.horizon + 1), battery.initial_charge)
    for _, step in BatteryOptimum(solution, "virtual_price").play(keys):
        before, info, after = step
        penalty = info["deep_discharge_cost"]
        regrets += regret(BatteryOptimum(unpenalised), step) - penalty
        costs += info["cost"] - penalty
        prices[:, before.step] = solution.tables.prices[before.step, before.exogenous]
        discharges[:, before.step] = info["discharge"]
        charges[:, after.step] = after.resource
    score = summarise(regrets, costs, unpenalised)
    life = estimate_life(charges, battery.capacity, scenario.step_hours, curve)
    peaks = prices >= np.quantile(prices, 1 - PEAK_SHARE)
    return Trial(
        weight,
        savings=unpenalised.battery_value - score.gap,
        savings_error=score.gap_error,
        life_years=life.years,
        life_error=life.years_error,
        cycles=life.cycles,
        deep_share=float(np.mean(charges[:, :-1] < DEEP_CHARGE * battery.capacity)),
        peak_discharge=float(discharges[peaks].mean() / scenario.step_hours),
    )
