"""Certainty-equivalent model predictive control: plan as if the mean future were certain."""

import warnings

import numpy as np

from baselines.battery.decisions import best_discharges
from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.problem import BatteryProblem
from baselines.battery.two_state_problem import TwoStateBatteryProblem
from baselines.policies.mean_future import lookahead, mean_future
from baselines.solver.refinement import ToleranceWarning, rough_sweep
from baselines.solver.surfaces.grid import LEVEL_PRICE, Grid, ValueSurface
from baselines.solver.surfaces.refinement import FEWEST_NODES, even_grid, refine_surfaces
from baselines.solver.surfaces.representation import Surfaces
from baselines.solver.value_function import ValueFunction
from bess_env.envs.conversion import ActionMode
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import Tables, tabulate

# This share is far above rounding, and far below any difference in prices that matters.
_TIE_BREAK = 1e-7

# With a second state, the present state counts as forgotten once it changes no later state's
# probability by more than this.
_FORGOTTEN = 0.02
_PLAN_TOLERANCE = 1e-3
# The grid is refined while one step of every plan has at most this many nodes in all.
_PLAN_NODES = 2**20
_EVEN_CELLS = 24


class MpcPolicy(DischargePolicy):
    """At each step, solves the next 48 hours, and at least 48 steps, at the chain's conditional
    means, and takes the plan's first decision. It knows the forecast error's distribution."""

    def __init__(self, tables: Tables, action_mode: ActionMode) -> None:
        super().__init__(tables, action_mode)
        self._plans: dict[int, ValueFunction] = {}

    def plan(self, step: int) -> ValueFunction:
        """The planned cost from the next step on, for each state that this step may be in."""
        if step not in self._plans:
            scenario = self._tables.scenario
            future = mean_future(scenario, step, lookahead(scenario, step))
            plan = rough_sweep(BatteryProblem(tabulate(future))).values[1]
            self._plans[step] = plan._replace(prices=_without_ties(self._tables, step, plan.prices))
        return self._plans[step]

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        quotes = self._tables.quotes[step, states]
        return best_discharges(self._tables, quotes, charges, self.plan(step), states)


class TwoStateMpcPolicy(DischargePolicy):
    """MPC under a demand charge or a throughput limit. Both bind the whole episode, so it plans to
    the end: at the conditional means until the chain forgets its state, for 48 hours at most, and
    from there at the plain means. That second part is the same for all plans, and is solved once.
    """

    def __init__(self, tables: Tables, action_mode: ActionMode) -> None:
        super().__init__(tables, action_mode)
        self._problem = TwoStateBatteryProblem(tables)
        self._plans: dict[int, ValueSurface] = {}
        self._allowance = _PLAN_TOLERANCE * self._problem.money_scale / 10
        on_means = self._on_means(0, tables.probabilities[:, None])
        nodes = max(_PLAN_NODES // tables.quotes.size, FEWEST_NODES)
        with warnings.catch_warnings(action="ignore", category=ToleranceWarning):
            fitted = refine_surfaces(on_means, _PLAN_TOLERANCE, most_nodes=nodes).values[0].grid
        # Episodes stray from the plan on the means, so the grid has even cells too.
        self._grid = Grid(*map(np.union1d, fitted, even_grid(on_means, _EVEN_CELLS)))
        self._tails = Surfaces(on_means, self._grid, self._allowance).sweep().values

    def plan(self, step: int) -> ValueSurface:
        if step not in self._plans:
            reach = lookahead(self._tables.scenario, step)
            remembered = np.flatnonzero(np.ptp(reach, axis=1).max(axis=1) > _FORGOTTEN)
            reach = reach[: remembered.max(initial=0) + 2]
            end = step + len(reach) - 1
            tail = self._tails[end].nodes if end < self._tables.scenario.horizon else None
            surfaces = Surfaces(self._on_means(step, reach), self._grid, self._allowance, tail)
            nodes = surfaces.sweep().values[1].nodes.copy()
            nodes[..., LEVEL_PRICE] = _without_ties(self._tables, step, nodes[..., LEVEL_PRICE])
            self._plans[step] = ValueSurface(self._grid, nodes)
        return self._plans[step]

    def _on_means(self, step: int, reach: Floats) -> TwoStateBatteryProblem:
        future = tabulate(mean_future(self._tables.scenario, step, reach))
        return TwoStateBatteryProblem(future, part_of=self._problem)

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        return self._problem.decide(step, states, charges, second_states, self.plan(step), states)


def _without_ties(tables: Tables, step: int, prices: Floats) -> Floats:
    """Under flat prices a certain plan may as well trade later as now, and rounding would pick.

    So its `prices` of stored energy, (states, ...), are drawn a hair towards the middle of this
    step's prices for buying and selling. Of equal plans, that picks the one that trades least with
    the grid now. Under a demand charge they are raised a hair instead, which picks the plan that
    keeps most in store against a surge of the load, and does far better.
    """
    if "peak" in tables.scenario.second_state:
        return np.asarray(prices + _TIE_BREAK * (tables.model["typical_price"] + abs(prices)))
    site = tables.scenario.site
    middle = tables.prices[step]
    if site is not None:
        middle = (middle + site.tables()["export_price"][step]) / 2
    return np.asarray(prices + _TIE_BREAK * (middle - prices.T).T)
