"""Certainty-equivalent model predictive control: plan as if the mean future were certain."""

import math
from itertools import accumulate

import numpy as np

from baselines.battery.decisions import best_discharges
from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.problem import BatteryProblem
from baselines.solver.refinement import rough_sweep
from baselines.solver.value_function import ValueFunction
from bess_env.envs.conversion import ActionMode
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import Tables, tabulate
from bess_env.scenarios import Scenario

LOOKAHEAD_HOURS = 48
LOOKAHEAD_STEPS = 48
# This share is far above rounding, and far below any difference in prices that matters.
_TIE_BREAK = 1e-7


class MpcPolicy(DischargePolicy):
    """At each step, solves the next 48 hours, and at least 48 steps, at the chain's conditional
    means, and takes the plan's first decision. It knows the forecast error's distribution."""

    def __init__(self, tables: Tables, action_mode: ActionMode) -> None:
        super().__init__(tables, action_mode)
        self._plans: dict[int, ValueFunction] = {}

    def plan(self, step: int) -> ValueFunction:
        """The planned cost from the next step on, for each state that this step may be in."""
        if step not in self._plans:
            problem = BatteryProblem(tabulate(mean_future(self._tables.scenario, step)))
            self._plans[step] = self._without_ties(rough_sweep(problem).values[1], step)
        return self._plans[step]

    def _without_ties(self, plan: ValueFunction, step: int) -> ValueFunction:
        """Under flat prices a certain plan may as well trade later as now, and rounding would pick.

        So what stored energy is worth is drawn a hair towards the middle of this step's prices for
        buying and selling. Of equal plans, that picks the one that trades least with the grid now.
        """
        site = self._tables.scenario.site
        middle = self._tables.prices[step]
        if site is not None:
            middle = (middle + site.tables()["export_price"][step]) / 2
        return plan._replace(prices=plan.prices + _TIE_BREAK * (middle[:, None] - plan.prices))

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        quotes = self._tables.quotes[step, states]
        return best_discharges(self._tables, quotes, charges, self.plan(step), states)


def mean_future(scenario: Scenario, step: int) -> Scenario:
    """A scenario whose states never change: state z follows the mean path from (step, z)."""
    given = scenario.exogenous
    states = given.states
    steps = max(math.ceil(LOOKAHEAD_HOURS / scenario.step_hours), LOOKAHEAD_STEPS)
    steps = min(steps, scenario.horizon - step)
    # reach[t, i, j] is the probability of being in state j, t steps after state i.
    reach = np.array(
        [*accumulate(scenario.transitions[step : step + steps], np.matmul, initial=np.eye(states))]
    )
    tables = {
        name: table[step : step + steps + (name in given.final_quantities)]
        for name, table in given.tables().items()
    }
    means = {name: np.einsum("tij,tj->ti", reach[: len(t)], t) for name, t in tables.items()}
    if scenario.site:
        _price_in_limits(means, tables, reach[:-1], scenario.step_hours, scenario.site.excess_price)
    return scenario.with_exogenous(
        horizon=steps, initial=np.full(states, 1 / states), transition=np.eye(states), **means
    )


def _price_in_limits(
    means: dict[str, Floats],
    tables: dict[str, Floats],
    reach: Floats,
    hours: float,
    excess_price: float | None,
) -> None:
    """Change `means` so that the plan allows for outages, which the mean of a limit would hide.

    The plan keeps the widest limit that it can meet. Narrower ones are expected to cut off a share
    of the mean flow, and the cost of that share goes into the price.
    """
    net_load = (means["load"] - means["solar"]) / hours
    for name, flow in (("import_limit", net_load), ("export_limit", -net_load)):
        if name in tables:
            limits = tables[name][:, None, :]
            means[name] = np.where(reach > 0, limits, 0).max(axis=2)
            wanted = np.maximum(np.minimum(flow, means[name]), 1e-100)[..., None]
            cut = (reach * np.maximum(1 - limits / wanted, 0)).sum(axis=2) * (means[name] > 0)
            if name == "import_limit":
                means["import_price"] += cut * (excess_price or 0.0)
            else:
                means["export_price"] *= 1 - cut
