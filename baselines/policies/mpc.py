"""Certainty-equivalent model predictive control: plan as if the mean future were certain."""

import math

import numpy as np

from baselines.battery.decisions import best_discharges
from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.problem import BatteryProblem
from baselines.solver.recursion import rough_sweep
from baselines.solver.value_function import ValueFunction
from bess_env.envs.conversion import ActionMode
from bess_env.model.records import Floats, Integers
from bess_env.model.tables import Tables, tabulate
from bess_env.scenarios import Scenario
from bess_env.scenarios.market import QUANTITIES

LOOKAHEAD_HOURS = 48


class MpcPolicy(DischargePolicy):
    """At each step, solves the next 48 hours at the chain's conditional mean prices and demand,
    and takes the plan's first decision. It knows the forecast error's distribution."""

    def __init__(self, tables: Tables, action_mode: ActionMode) -> None:
        super().__init__(tables, action_mode)
        self._plans: dict[int, ValueFunction] = {}

    def plan(self, step: int) -> ValueFunction:
        """The planned cost from the next step on, for each state that this step may be in."""
        if step not in self._plans:
            problem = BatteryProblem(tabulate(mean_future(self._tables.scenario, step)))
            self._plans[step] = rough_sweep(problem).values[1]
        return self._plans[step]

    def _decide(self, step: int, states: Integers, charges: Floats) -> tuple[Floats, Floats]:
        quotes = self._tables.quotes[step, states]
        return best_discharges(self._tables, quotes, charges, self.plan(step), states)


def mean_future(scenario: Scenario, step: int) -> Scenario:
    """A scenario whose states never change: state z follows the mean path from (step, z)."""
    market, states = scenario.market, scenario.market.states
    steps = min(math.ceil(LOOKAHEAD_HOURS / scenario.step_hours), scenario.horizon - step)
    means: dict[str, list[Floats]] = {name: [] for name in QUANTITIES}
    reach = np.eye(states)
    for ahead in range(step, step + steps):
        for name, rows in means.items():
            rows.append(reach @ getattr(market, name)[ahead])
        reach = reach @ scenario.transitions[ahead]
    means["forward_price"].append(reach @ market.forward_price[step + steps])
    certain = market.replace(
        initial=np.full(states, 1 / states), transition=np.eye(states), **means
    )
    return scenario.replace(horizon=steps, market=certain)
