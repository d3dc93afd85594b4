"""The timetable: the best schedule of discharges that is fixed in advance, or open-loop plan.

Under such a schedule the charge follows one path. So the solver's recursion finds it, on a problem
with a single state whose step cost is the mean over the real states (see `mean_cost`). With
a demand charge or a throughput limit, `timetable_program` finds it instead.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from baselines.battery.problem import BatteryProblem, before_leakage
from baselines.battery.solution import Solution
from baselines.scoring.mean_cost import mean_cost, trace_mean_cost
from baselines.scoring.score import Score, solver_error
from baselines.scoring.timetable_program import best_schedule
from baselines.solver.bellman import minimise_along_curves
from baselines.solver.polylines import Polylines
from baselines.solver.problem import Approximation, approximation
from baselines.solver.refinement import single_sweep
from baselines.solver.value_function import ValueFunction
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import Floats
from bess_env.model.site.idle_peak import idle_peak_cost
from bess_env.model.storage import discharge_for, next_charge
from bess_env.model.tables import Tables

# The error that a timetable aims for, as a share of the problem's money scale.
_ACCURACY = 1e-6
# A timetable within this share of the battery's value counts as optimal.
_COINCIDE = 1e-5


class Timetable(NamedTuple):
    discharges: Floats  # (horizon,) MWh at the meter
    cost: float  # The exact expected cost of following them.


_SOLVED: WeakKeyDictionary[Tables, Timetable] = WeakKeyDictionary()


def best_timetable(tables: Tables) -> Timetable:
    """Each discharge is feasible in every state that its step can reach."""
    if tables not in _SOLVED:
        if tables.scenario.second_state:
            _SOLVED[tables] = programmed_timetable(tables, _ACCURACY)
        else:
            _SOLVED[tables] = _recursive_timetable(tables)
    return _SOLVED[tables]


def programmed_timetable(tables: Tables, accuracy: float) -> Timetable:
    """That of a scenario with a second state, to about this share of its money scale."""
    schedule = best_schedule(tables, accuracy)
    return _follow(tables, lambda step, charge: float(schedule[step]))


def _recursive_timetable(tables: Tables) -> Timetable:
    problem = _TimetableProblem(tables)
    values = single_sweep(problem, _ACCURACY * problem.money_scale).values

    def best_move(step: int, charge: float) -> float:
        future = before_leakage(tables, values[step + 1])
        level = tables.scenario.battery.capacity - charge
        return _best_move(problem.step_costs[step], future, level, values[step].levels[-1])

    return _follow(tables, best_move)


class _TimetableProblem(BatteryProblem):
    def __init__(self, tables: Tables) -> None:
        super().__init__(tables)
        horizon = tables.scenario.horizon
        self.transitions = np.ones((horizon, 1, 1))
        self.probabilities = np.ones((horizon + 1, 1))
        self.idle_cost -= _idle_trading(tables)
        self.step_costs: dict[int, ValueFunction] = {}

    def terminal(self, budget: float) -> Approximation:
        sale = super().terminal(budget).functions
        probabilities = self._tables.probabilities[-1]
        points = sale.points[:2].copy()
        points[:, 1] = probabilities @ self._tables.sale_prices
        mean = Polylines(points, sale.starts[:2], probabilities[None] @ sale.first_values)
        return approximation(mean)

    def minimise(self, step: int, continuation: ValueFunction, budget: float) -> Approximation:
        tables = self._tables
        edges, slopes, first = trace_mean_cost(
            tables.model, tables.knots, tables.quotes[step], tables.probabilities[step], budget
        )
        if not len(slopes):  # The battery cannot move.
            edges = slopes = np.zeros(2)
        self.step_costs[step] = ValueFunction(edges, slopes[None], np.array([first]))
        points = np.column_stack([edges.repeat(2)[1:-1], slopes])
        curve = Polylines(points, np.array([0, len(points)]), np.array([first]))
        future = before_leakage(tables, continuation)
        span = continuation.levels[-1]
        return minimise_along_curves(approximation(curve, budget, budget), future, 0.0, span)


def _idle_trading(tables: Tables) -> float:
    return float(np.sum(tables.probabilities[:-1] * tables.quotes["idle_cost"]))


def _follow(tables: Tables, move: Callable[[int, float], float]) -> Timetable:
    """Store `move(step, charge)` MWh in each step, and add up the exact costs."""
    battery = tables.scenario.battery
    model = tables.model[0]
    discharges = np.zeros(tables.scenario.horizon)
    charge = battery.initial_charge
    cost = _idle_trading(tables)
    for step, probabilities in enumerate(tables.probabilities[:-1]):
        stored = move(step, charge)
        cost += mean_cost(tables.model, tables.knots, tables.quotes[step], probabilities, stored)
        cost += deep_discharge_cost(model, tables.penalty, charge)
        discharges[step] = discharge_for(model, -stored)
        charge = next_charge(model, charge, discharges[step])
    cost -= (charge - battery.min_charge) * tables.probabilities[-1] @ tables.sale_prices
    if "peak" in tables.scenario.second_state:
        # The meter sees an idle battery beside a load that is lower by the discharge.
        quotes = tables.quotes.copy()
        quotes["load"] -= discharges[:, None]
        cost += idle_peak_cost(tables.scenario, tables.model, tables.knots, quotes)
    idle = Timetable(np.zeros_like(discharges), tables.idle_cost())
    return Timetable(discharges, float(cost)) if cost < idle.cost else idle


def _best_move(cost: ValueFunction, future: ValueFunction, level: float, top: float) -> float:
    """The y that minimises `cost(y) + future(level - y)`, a parabola between any two edges."""
    low = max(cost.levels[0], level - top)
    high = min(cost.levels[-1], level)
    if low >= high:
        return 0.0

    def total(stored: Floats) -> Floats:
        only = np.zeros(len(stored), np.int64)
        return cost.value(only, stored) + future.value(only, level - stored)

    edges = np.unique(np.concatenate([cost.levels, level - future.levels]).clip(low, high))
    middles = (edges[:-1] + edges[1:]) / 2
    ends, centres = np.split(total(np.concatenate([edges, middles])), [len(edges)])
    # Three points fix each parabola. Its vertex lies `shifts` cell widths from the middle.
    bends = np.maximum(ends[:-1] + ends[1:] - 2 * centres, 1e-300)
    shifts = np.clip(-np.diff(ends), -2 * bends, 2 * bends) / (4 * bends)
    moves = np.concatenate([[0.0], edges, middles + shifts * np.diff(edges)])
    return float(moves[total(moves).argmin()])


def room_above_timetable(solution: Solution) -> float | None:
    """What the optimum saves over the timetable, or None if they coincide."""
    cost = best_timetable(solution.tables).cost
    value = solution.battery_value
    return cost - solution.cost if value > 0 and cost > solution.upper + _COINCIDE * value else None


def with_skill(score: Score, solution: Solution) -> Score:
    """The score with its skill, which is its place between the timetable and the optimum."""
    cost = best_timetable(solution.tables).cost
    score = replace(score, timetable_cost=cost)
    if (room := room_above_timetable(solution)) is None:
        return score
    skill = 1 - score.gap / room
    return replace(
        score,
        skill=skill,
        skill_error=score.gap_error / room,
        skill_solver_error=solver_error(skill, cost, solution),
    )
