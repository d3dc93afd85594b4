"""Curves for every place, with what they share worked out once."""

import numpy as np

from bess_env.resources.calls import Place
from bess_env.resources.curve import Curve, Point
from bess_env.resources.model import ResourceModel

_MAX_ZOOMS = 12
# Curves that the scales are taken from, and how many are tried in search of some that move.
_TYPICAL_PLACES, _MAX_PLACES = 3, 64
_OUTLINE_ERROR = 1e-3  # times the cost scale


class CurveStore:
    """A curve that does not depend on the level starts from a stored outline, which makes each
    search short. Searches work on copies, so no answer depends on what was asked before."""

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
        step, state = place.step * ("step" in named), place.state * ("state" in named)
        return Place(step, state, self.model.problem.initial_level)

    def at(self, place: Place) -> Curve:
        model = self.model
        if "level" in model.depends_on:
            return Curve(model, place)
        key = self.key(place)
        if key not in self._outlines:
            outline, span = Curve(model, key), model.high - model.low
            outline.idle()
            outline.trace(-span, span, _OUTLINE_ERROR * model.cost_scale)
            self._outlines[key] = outline.points
        return Curve(model, place, self._outlines[key])

    def consumption_range(self, curve: Curve) -> tuple[float, float]:
        """The least and most worth consuming, within the levels. It includes zero.

        By the paper's Lemma 1 no price below zero is optimal, unless the terminal cost falls.
        """
        model, level = self.model, curve.place.level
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
        """Take the model's scales from the useful stretches of a few curves."""
        model, generator = self.model, np.random.default_rng(0)
        places = model.sample_places(generator, _TYPICAL_PLACES)
        places += model.sample_places(generator, _MAX_PLACES)
        if "level" not in model.depends_on:
            places = list(dict.fromkeys(map(self.key, places)))
        stretches: list[tuple[Place, list[Point]]] = []
        for place in places:
            points = self._useful_stretch(place)
            if np.ptp([point.consumption for point in points]) > 0:
                stretches.append((place, points))
            if len(stretches) == _TYPICAL_PLACES:
                break
        if not stretches:  # Idling is best everywhere, so only the levels give a scale.
            return model.focus_on(place, points[0].activity[None], 0.0, model.high - model.low)
        sample = np.array([point.activity for _, points in stretches for point in points])
        cost, consumption = np.max(
            [np.ptp([(p.cost, p.consumption) for p in points], axis=0) for _, points in stretches],
            axis=0,
        )
        return model.focus_on(stretches[0][0], sample, cost, consumption)

    def _useful_stretch(self, place: Place) -> list[Point]:
        """The idle point, and those at a price of zero and at the terminal cost's mean slopes."""
        model, curve = self.model, Curve(self.model, place)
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
