"""A `ResourceProblem` as a problem for the recursion."""

from bisect import bisect_left
from operator import itemgetter

import numpy as np

from baselines.resources.decisions import Continuation
from baselines.resources.enclosure import Enclosure, enclose_curve, enclose_function, pack
from baselines.solver.bellman import minimise_along_curves
from baselines.solver.problem import Approximation
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats
from bess_env.resources.assumptions import Audit
from bess_env.resources.calls import Place
from bess_env.resources.curve import Curve, Point
from bess_env.resources.curve_store import CurveStore
from bess_env.scenarios.chain import state_probabilities


class ResourceAdapter:
    """Implements the solver's `Problem`, and has the audit check every curve that it traces."""

    def __init__(self, curves: CurveStore, audit: Audit) -> None:
        self._curves = curves
        self._model = curves.model
        self._audit = audit
        problem = curves.model.problem
        self._states = range(problem.states)
        self._traced: dict[Place, Curve] = {}  # Each pass adds to the points of the last.
        self.initial_level = problem.initial_level
        self.transitions = curves.model.transitions
        self.probabilities = state_probabilities(problem.initial, self.transitions)
        self._idle_costs = self._expect_idle_costs()
        self.idle_cost = float(self._idle_costs.sum())
        self.money_scale = curves.model.cost_scale * problem.horizon / 2

    def idling(self, step: int) -> tuple[float, float]:
        return self.initial_level, float(self._idle_costs[step:].sum())

    def terminal(self, budget: float) -> Approximation:
        return pack([self._terminal(state, budget) for state in self._states])

    def piecewise_linear_costs(self) -> None:
        """A user's curves are known only at the points that were traced."""

    def holding(self, budget: float) -> Approximation:
        """It is zero, since whatever depends on the level is part of the activity's cost."""
        points = np.array([[self._model.low, 0.0], [self._model.high, 0.0]])
        return pack([Enclosure(points, 0.0, 0.0, 0.0)])

    def minimise(self, step: int, continuation: ValueFunction, budget: float) -> Approximation:
        if "level" in self._model.depends_on:
            return pack([self._search(step, z, continuation, budget) for z in self._states])
        curves = pack([self._trace(step, z, continuation, budget) for z in self._states])
        return minimise_along_curves(curves, continuation, *self._model.problem.levels)

    def _trace(self, step: int, state: int, future: ValueFunction, budget: float) -> Enclosure:
        """One curve serves every level."""
        key = self._curves.key(Place(step, state, self.initial_level))
        if key not in self._traced:
            self._traced[key] = self._curves.at(key)
        curve = self._traced[key]
        span = self._model.high - self._model.low
        enclosure = enclose_curve(curve, future.prices[state], (-span, span), budget)
        self._audit.check_curve(curve)
        return enclosure

    def _search(self, step: int, state: int, future: ValueFunction, budget: float) -> Enclosure:
        """Each level has a curve of its own, so (27) is solved level by level."""
        model = self._model
        continuation = Continuation(future, state, model.cost_scale)
        found: list[tuple[float, Point]] = []

        def value(level: float) -> tuple[float, float]:
            curve = self._curves.at(Place(step, state, level))
            index = bisect_left(found, level, key=itemgetter(0))
            if beside := [point for _, point in found[max(index - 1, 0) : index + 1]]:
                # A new level is halfway between two known ones, and so its optimum nearly is.
                one, two = beside[0], beside[-1]
                curve.at((one.price + two.price) / 2, (one.activity + two.activity) / 2)
            point, suboptimality = continuation.best(curve, budget / 50)
            self._audit.check_curve(curve)
            found.insert(index, (level, point))
            reached = level + point.consumption
            if not model.low <= reached <= model.high:
                curve.idle()  # This raises if (20) fails here.
            return point.cost + continuation.value(reached), suboptimality

        enclosure, concave_at = enclose_function(value, model.low, model.high, budget)
        if concave_at is not None:
            text = "the least cost from here on is not convex in the level."
            self._audit.fail(24, Place(step, state, concave_at), text)
        return enclosure

    def _terminal(self, state: int, budget: float) -> Enclosure:
        model = self._model
        enclosure, concave_at = enclose_function(
            lambda level: (model.terminal_cost(state, level), 0.0), model.low, model.high, budget
        )
        if concave_at is not None:
            place = Place(model.problem.horizon, state, concave_at)
            self._audit.fail(24, place, "terminal_cost is not convex.")
        return enclosure

    def _expect_idle_costs(self) -> Floats:
        level = self.initial_level
        costs = [
            [self._curves.at(Place(step, state, level)).idle().cost for state in self._states]
            for step in range(len(self.transitions))
        ]
        costs.append([self._model.terminal_cost(state, level) for state in self._states])
        return np.asarray((self.probabilities * costs).sum(axis=1))
