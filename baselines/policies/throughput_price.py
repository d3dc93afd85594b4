"""The usual rule under a warranty: add a fixed price on throughput to the wear, and optimise."""

import numpy as np
from scipy.optimize import minimize_scalar

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.optimal_values import ChargeValues
from baselines.battery.problem import BatteryProblem
from baselines.policies.hand_rules import tuning_keys
from baselines.scoring.preparation import bare_simulator
from baselines.scoring.rollout import roll_out
from baselines.solver.refinement import rough_sweep
from bess_env.envs.conversion import ActionMode
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import Tables, tabulate

# The prices that are tried first, in standard deviations of the scenario's price.
_PRICES = np.append(0, np.geomspace(0.05, 12.8, 9))


class ThroughputPricePolicy(DischargePolicy):
    """The optimal policy of a battery that has no limit, but pays `price` more for each MWh that it
    delivers. So it knows the model, and ignores only how much throughput is left."""

    def __init__(self, tables: Tables, action_mode: ActionMode, price: float) -> None:
        super().__init__(tables, action_mode)
        self.price = price
        scenario = tables.scenario
        wear_cost = scenario.battery.wear_cost + price
        battery = scenario.battery.replace(wear_cost=wear_cost, throughput_limit=None)
        priced = tabulate(scenario.replace(battery=battery))
        self._values = ChargeValues(priced, rough_sweep(BatteryProblem(priced)).values)

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, float]:
        return self._values.decide(step, states, charges, second_states)[0], np.nan


def tuned_throughput_price(tables: Tables, action_mode: ActionMode, seed: int) -> DischargePolicy:
    """The best of a wide range of prices, and then a search between its neighbours."""
    keys = tuning_keys(tables.scenario, seed)
    costs: dict[float, float] = {}

    def cost(price: float) -> float:
        policy = ThroughputPricePolicy(tables, "full", float(price))
        steps = roll_out(policy, bare_simulator(policy, tables, "full"), keys)
        costs[policy.price] = -sum(float(step.info["savings"].sum()) for _, step in steps)
        return costs[policy.price]

    prices = tables.price_unit * _PRICES
    best = int(np.argmin([cost(price) for price in prices]))
    low, high = prices[max(best - 1, 0)], prices[min(best + 1, len(prices) - 1)]
    minimize_scalar(cost, bounds=(low, high), options={"xatol": (high - low) / 50})
    return ThroughputPricePolicy(tables, action_mode, min(costs, key=costs.__getitem__))
