"""Curves for every place, with what they share worked out once."""

import numpy as np

from bess_env.resources.calls import Place
from bess_env.resources.curve import Curve, Point
from bess_env.resources.model import ResourceModel

_MAX_ZOOMS = 12
# The scales are taken from this many curves that do more than idle, out of that many at most.
_TYPICAL_PLACES = 3
_MAX_PLACES = 64
_OUTLINE_ERROR = 1e-3  # times the cost scale


class CurveStore:
    """Gives the curve at any place, after fitting the model's scales to the problem.

    A curve that does not depend on the level starts from a stored outline of a few points, which
    makes each search short. Searches work on copies, so no answer depends on what was asked before.
    """

    def __init__(self, model: ResourceModel) -> None:
        self.model = model
        self._outlines: dict[Place, list[Point]] = {}
        self._ends: dict[tuple[Place, int], float] = {}
        model.exploring = True
        for _ in range(_MAX_ZOOMS):
            if not self._focus():
                break
        model.exploring = False

    def key(self, place: Place) -> Place:
        """The first place with the same curve, if curves do not depend on the level."""
        named = self.model.depends_on
        step = place.step if "step" in named else 0
        state = place.state if "state" in named else 0
        return Place(step, state, self.model.problem.initial_level)

    def at(self, place: Place) -> Curve:
        model = self.model
        if "level" in model.depends_on:
            return Curve(model, place)
        key = self.key(place)
        if key not in self._outlines:
            outline = Curve(model, key)
            span = model.high - model.low
            outline.idle()
            outline.trace(-span, span, _OUTLINE_ERROR * model.cost_scale)
            self._outlines[key] = outline.points
        return Curve(model, place, self._outlines[key])

    def consumption_range(self, curve: Curve) -> tuple[float, float]:
        """The least and most worth consuming, within the levels. It includes zero.

        By the paper's Lemma 1 no price below zero is optimal, unless the terminal cost falls.
        """
        model = self.model
        level = curve.place.level
        least = self._end(curve, 1)
        most = self._end(curve, -1) if model.terminal_cost_falls else curve.at(0.0).consumption
        return max(min(least, 0.0), model.low - level), min(max(most, 0.0), model.high - level)

    def _end(self, curve: Curve, direction: int) -> float:
        if "level" in self.model.depends_on:
            return curve.end_consumption(direction)
        key = self.key(curve.place), direction
        if key not in self._ends:
            self._ends[key] = curve.end_consumption(direction)
        return self._ends[key]

    def _focus(self) -> bool:
        """Take the model's scales from the useful points of a few curves. True if they changed."""
        model = self.model
        generator = np.random.default_rng(0)
        places = model.sample_places(generator, _TYPICAL_PLACES)
        places += model.sample_places(generator, _MAX_PLACES)
        if "level" not in model.depends_on:
            places = list(dict.fromkeys(map(self.key, places)))
        moving: list[tuple[Place, list[Point]]] = []
        for place in places:
            points = self._useful_points(place)
            if np.ptp([point.consumption for point in points]) > 0:
                moving.append((place, points))
            if len(moving) == _TYPICAL_PLACES:
                break
        if not moving:  # Idling is best everywhere, so only the levels give a scale.
            return model.focus_on(place, points[0].activity[None], 0.0, model.high - model.low)
        sample = np.array([point.activity for _, points in moving for point in points])
        cost, consumption = np.max(
            [np.ptp([(p.cost, p.consumption) for p in points], axis=0) for _, points in moving],
            axis=0,
        )
        return model.focus_on(moving[0][0], sample, cost, consumption)

    def _useful_points(self, place: Place) -> list[Point]:
        """The idle point, and those at a price of zero and at the terminal cost's mean slopes."""
        model = self.model
        curve = Curve(model, place)
        span = model.high - model.low
        points = [curve.consuming(0.0)]
        rises = [
            model.terminal_cost(state, model.high) - model.terminal_cost(state, model.low)
            for state in range(model.problem.states)
        ]
        for price in sorted({0.0, min(rises) / span, max(rises) / span}):
            point = curve.at(price)
            if abs(point.consumption) > span:
                point = curve.consuming(float(np.copysign(span, point.consumption)))
            points.append(point)
        return points
