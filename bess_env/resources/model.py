"""A problem made ready for use: its checked functions, its chain, and its rough scales."""

from functools import cached_property, partial

import numpy as np

from bess_env.errors import InputError
from bess_env.model.records import Floats
from bess_env.resources.activities import Activities
from bess_env.resources.calls import Place, show
from bess_env.resources.problem import ResourceProblem
from bess_env.resources.search import SearchResult, minimise, widths_for, zoom_in
from bess_env.scenarios.chain import per_step

# The scales are changed only if the new ones are this many times smaller.
_WORTH_FOCUSING = 30
# Shares of the interval at which the terminal cost is looked at. If it is convex and falls at all,
# it does so from the lowest level on.
_TERMINAL_SHARES = np.union1d(np.linspace(0, 1, 65), np.logspace(-12, -2, 6))


class ResourceModel:
    """`cost_scale` and `consumption_scale` are how much those vary among useful activities.

    Every numerical tolerance is a share of them, so that a problem's units do not matter.
    """

    def __init__(self, problem: ResourceProblem) -> None:
        if not isinstance(problem, ResourceProblem):
            raise InputError(f"problem: must be a bess_env.ResourceProblem, not {problem!r}.")
        self.problem = problem
        self.low, self.high = problem.levels
        self.transitions = per_step(problem.transition, problem.horizon)
        self.activities = Activities(problem.bounds, problem.constraints)
        functions = problem._functions()
        self._terminal_cost = functions.pop("terminal_cost", None)
        self._minimiser = functions.get("minimiser")
        self.cost = functions["cost"].number
        self.consumption = functions["consumption"].number
        # What a function does not name, it cannot depend on.
        self.depends_on = {name for function in functions.values() for name in function.names}
        # The first search that could not show that it had found the minimum.
        self.failed_search: tuple[Place, float, SearchResult] | None = None
        # While the scales are still in doubt, searches do not rely on them.
        self.exploring = False
        self.cost_scale, self.consumption_scale = self._measure_scales(self.activities)

    @property
    def price_scale(self) -> float:
        return self.cost_scale / self.consumption_scale

    @cached_property
    def terminal_cost_falls(self) -> bool:
        """Whether consuming more can pay in the end, as under a take-or-pay contract."""
        levels = (self.low + _TERMINAL_SHARES * (self.high - self.low)).clip(max=self.high).tolist()
        for state in range(self.problem.states):
            costs = np.array([self.terminal_cost(state, level) for level in levels])
            if (np.diff(costs) < -1e-13 * np.abs(costs[1:])).any():
                return True
        return False

    def rounding_at(self, level: float) -> float:
        """How far apart two levels or amounts near this level may be and count as the same."""
        whole = max(self.high - self.low, abs(self.low), abs(self.high))
        return min(1e-12 * whole, 1e-11 * self.consumption_scale + 1e-15 * abs(level))

    def focus_on(self, place: Place, sample: Floats, cost: float, consumption: float) -> bool:
        """Take the scales from around a sample of activities, if the present ones are far larger.

        Bounds that stand in for "no limit" would otherwise make every tolerance too coarse.
        `sample` has shape (n, entries), and `cost` and `consumption` are how much those vary in it.
        Returns whether the scales have changed.
        """
        # Entries have units of their own, and one that the sample never moves still needs room.
        frame = self.activities.frame
        anchor = sample[0]
        room = widths_for(frame, partial(self.consumption, place), anchor, consumption)
        if cost > 0:
            room = np.minimum(room, widths_for(frame, partial(self.cost, place), anchor, cost))
        room = np.maximum(room, np.ptp(sample, axis=0))
        focus = frame.within_bounds(
            np.array([sample.min(axis=0) - room, sample.max(axis=0) + room])
        )
        activities = Activities(self.problem.bounds, self.problem.constraints, focus.T)
        scales = self._measure_scales(activities)
        shrinkage = max(self.cost_scale / scales[0], self.consumption_scale / scales[1])
        if frame.constrained:  # Constraints keep the scales small, however wide the frame is.
            shrinkage = max(shrinkage, (frame.widths / activities.frame.widths).min())
        if shrinkage < _WORTH_FOCUSING:
            return False
        self.activities = activities
        self.cost_scale, self.consumption_scale = scales
        return True

    def terminal_cost(self, state: int, level: float) -> float:
        if self._terminal_cost is None:
            return 0.0
        return self._terminal_cost.number(Place(self.problem.horizon, state, level))

    def minimiser(self, place: Place, price: float, start: Floats) -> SearchResult:
        """X(A) of (12). SciPy's search begins at `start`."""
        if self._minimiser is None:
            if self.exploring:
                objective = partial(self.lagrangian, place, price)
                return SearchResult(zoom_in(self.activities.frame, objective, start), 0.0, True)
            found = self.search(place, price, start)
            if not (found.succeeded or self.failed_search):
                self.failed_search = place, price, found
            return found
        # As a NumPy number, a price of zero can be divided by.
        activity = self._minimiser.vector(self.activities.size, place, np.float64(price))
        if not self.activities.contains(activity):
            text = f"it returned {show(activity)}, which breaks the bounds or the constraints."
            raise self._minimiser.fault(text, place, price)
        activity.flags.writeable = False
        return SearchResult(activity, 0.0, True)

    def search(self, place: Place, price: float, start: Floats) -> SearchResult:
        """X(A) by SciPy."""
        objective = partial(self.lagrangian, place, price)
        activities = self.activities
        scale = self.lagrangian_scale(price)
        # After one failure nothing is certified, and persisting would only cost time.
        persist = self.failed_search is None
        return minimise(activities.frame, objective, start, scale, activities.centre, persist)

    def lagrangian(self, place: Place, price: float, activity: Floats) -> float:
        """The objective of (12)."""
        return self.cost(place, activity) + price * self.consumption(place, activity)

    def lagrangian_scale(self, price: float) -> float:
        return self.cost_scale + abs(price) * self.consumption_scale

    def sample_places(self, generator: np.random.Generator, count: int) -> list[Place]:
        """Places spread evenly over the steps, states and levels, the ends included."""
        steps, states, levels = (
            generator.permutation(np.linspace(first, last, count)).tolist()
            for first, last in (
                (0, self.problem.horizon - 0.5),
                (0, self.problem.states - 0.5),
                (self.low, self.high),
            )
        )
        return [Place(int(t), int(z), e) for t, z, e in zip(steps, states, levels, strict=True)]

    def _measure_scales(self, activities: Activities) -> tuple[float, float]:
        """How much a step's cost and consumption vary with the activity."""
        generator = np.random.default_rng(0)
        sample = [activities.sample(generator) for _ in range(6)]
        # Random activities of many entries are all alike, so add two that are far apart.
        sample += [activities.within_focus(0.1), activities.within_focus(0.9)]
        places = self.sample_places(generator, 8)
        cost, consumption = (
            float(np.mean([np.ptp([function(place, x) for x in sample]) for place in places]))
            for function in (self.cost, self.consumption)
        )
        span = self.high - self.low
        ends = [[self.terminal_cost(p.state, e) for e in (self.low, self.high)] for p in places]
        consumption = consumption or span
        # If activities all cost the same, their effect on the terminal cost gives the scale.
        cost = cost or float(np.ptp(ends, axis=1).mean()) * consumption / span
        return cost or 1.0, consumption
