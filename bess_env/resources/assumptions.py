"""Looking for counterexamples to the assumptions (20)-(24). Finding none is not a proof.

Two are checked in the weaker form that Theorem 1 needs, since as printed they fail for nearly any
bounded activity: (22) may reach a lower level as well as the same, and in (23) consumption may
stay constant over a range of prices.
"""

from collections.abc import Callable
from itertools import cycle, pairwise, product

import numpy as np

from bess_env.errors import InputError
from bess_env.model.records import Floats
from bess_env.resources.calls import Place, show
from bess_env.resources.convex_function import ConvexFunction
from bess_env.resources.curve import Curve, Point, chord_price
from bess_env.resources.curve_store import CurveStore

_PLACES = 12
_PRICES = 5
_SEGMENTS = 200
_TERMINAL_LEVELS = 65
# Shares of the problem's scales. Less than these is rounding, or the noise of SciPy's search.
_ROUNDING = 1e-9
_NOISE = 1e-6
_JUMP = 1e-3


class Audit:
    """Checks the assumptions, and keeps the first failure of each.

    Without (20), or with a wrong closed form for (21), nothing can be computed. So those raise
    `InputError` instead.
    """

    def __init__(self, curves: CurveStore) -> None:
        self._curves = curves
        self._model = curves.model
        self._failures: dict[int, str] = {}
        self._generator = np.random.default_rng(0)

    @property
    def failures(self) -> list[str]:
        if self._model.failed_search:
            place, price, found = self._model.failed_search
            self.fail(
                21,
                place,
                f"at price {price:.6g} SciPy's search ends at {show(found.activity)}, which may be "
                f"{found.suboptimality:.3g} above the minimum. Is the cost smooth and convex, "
                "and free of large constants?",
            )
        return [self._failures[number] for number in sorted(self._failures)]

    def fail(self, assumption: int, where: object, text: str) -> None:
        self._failures.setdefault(assumption, f"Assumption ({assumption}) fails at {where}: {text}")

    def check_samples(self) -> None:
        problem = self._model.problem
        self._check_convexity()
        for state in range(problem.states):
            self._check_terminal_cost(state)
        count = min(_PLACES, 2 + problem.horizon * problem.states)
        for place in self._model.sample_places(self._generator, count):
            self._check_minimiser(place)
            self._check_lower_is_better(place)

    def check_curve(self, curve: Curve) -> None:
        """(21) and (23) between the points that a search has found anyway."""
        for cheap, dear in pairwise(curve.points):
            self._compare(curve.place, cheap, dear)
            self._compare(curve.place, dear, cheap)
            price = chord_price(cheap, dear)
            jump = cheap.consumption - dear.consumption
            tie = min(price - cheap.price, dear.price - price) < 0.1 * _NOISE * abs(price)
            if tie and jump > _JUMP * self._model.consumption_scale:
                self.fail(
                    23,
                    curve.place,
                    f"at price {price:.6g} consumption jumps from {cheap.consumption:.6g} to "
                    f"{dear.consumption:.6g}, as it does where a cost is not strictly convex.",
                )

    def _compare(self, place: Place, point: Point, rival: Point) -> None:
        """The rival must be no better at the point's own price."""
        model = self._model
        price = point.price
        loss = point.cost - rival.cost + price * (point.consumption - rival.consumption)
        closed_form = model.problem.minimiser is not None
        allowed = (10 * _ROUNDING if closed_form else _NOISE) * model.lagrangian_scale(price)
        sizes = sum(abs(each.cost) + abs(price * each.consumption) for each in (point, rival))
        if loss <= allowed + 1e-13 * sizes + 2 * point.suboptimality:
            return
        text = (
            f"at price {price:.6g} it gives {show(point.activity)}, but cost + price * consumption "
            f"is {loss:.3g} lower for {show(rival.activity)}."
        )
        if closed_form:
            raise InputError(
                f"minimiser: assumption (21) fails at {place}: {text} Correct it, or leave it out "
                "so that SciPy finds the minimum."
            )
        self.fail(21, place, f"SciPy misses the minimum: {text} Is the cost smooth and convex?")

    def _check_minimiser(self, place: Place) -> None:
        """(20), and (21) against a search from a random activity."""
        model = self._model
        curve = self._curves.at(place)
        idle = curve.idle()
        prices = [0.0, *self._generator.uniform(0, 1, _PRICES) * (idle.price or model.price_scale)]
        prices += [point.price for point in self._evenly_along(curve)]
        for price in dict.fromkeys(float(price) for price in prices):
            rival = model.search(place, price, model.activities.sample(self._generator))
            self._compare(place, curve.at(price), curve.point(price, rival.activity))

    def _evenly_along(self, curve: Curve) -> list[Point]:
        amounts = np.linspace(*self._curves.consumption_range(curve), _PRICES)
        return [curve.consuming(amount) for amount in dict.fromkeys(amounts.tolist())]

    def _check_lower_is_better(self, place: Place) -> None:
        """(22), for the activities that are hardest to match: those of the curve."""
        model = self._model
        points = self._evenly_along(self._curves.at(place))
        for share in (0.0, 0.9) if place.level > model.low else ():
            level = model.low + share * (place.level - model.low)
            curve = self._curves.at(place._replace(level=level))
            for point in points:
                reached = max(place.level + point.consumption, model.low)
                match = curve.minimise_with(ConvexFunction([model.low, reached], [0.0, 0.0]))[0]
                too_high = level + match.consumption - reached > _NOISE * (model.high - model.low)
                allowed = _NOISE * model.cost_scale + 1e-13 * abs(point.cost)
                if too_high or match.cost - point.cost > allowed:
                    outcome = "is out of reach" if too_high else f"costs {match.cost:.6g}"
                    self.fail(
                        22,
                        place,
                        f"activity {show(point.activity)} reaches level {reached:.6g} for "
                        f"{point.cost:.6g}, but from the lower level {level:.6g} that {outcome}.",
                    )

    def _check_convexity(self) -> None:
        """(24) at the middle of segments, several at every step and state."""
        model = self._model
        problem = model.problem
        segments = [self._segment() for _ in range(_SEGMENTS + 4 * model.activities.size)]
        places = list(product(range(problem.horizon), range(problem.states)))
        trials = max(2 * len(segments) // len(places), 4)
        functions: list[tuple[str, Callable[[Place, Floats], float], float]] = [
            ("cost", model.cost, model.cost_scale),
            ("consumption", model.consumption, model.consumption_scale),
        ]
        for ((step, state), _), segment in zip(product(places, range(trials)), cycle(segments)):
            for name, function, scale in functions:
                one, middle, two = (function(Place(step, state, e), x) for e, x in segment)
                if (bulge := middle - (one + two) / 2) > _ROUNDING * scale + 1e-13 * abs(middle):
                    ends = [f"level {e:.6g} with activity {show(x)}" for e, x in segment[::2]]
                    self.fail(
                        24,
                        f"step {step}, state {state}",
                        f"{name} is not convex. Halfway between {ends[0]} and {ends[1]}, it is "
                        f"{bulge:.3g} above their mean.",
                    )
                    return

    def _segment(self) -> list[tuple[float, Floats]]:
        """A random segment's start, middle and end, each as (level, activity).

        Most segments move only one or two coordinates, by very different amounts. Otherwise the
        coordinates in which a function is convex could hide one in which it is not.
        """
        model = self._model
        generator = self._generator
        activities = model.activities
        one, two = (
            np.append(generator.uniform(model.low, model.high), activities.sample(generator))
            for _ in range(2)
        )
        # The kinds move 0: everything, 1: one coordinate, 2: two, 3: the level and another.
        if kind := generator.integers(4):
            shares = np.zeros(len(one))
            first = 0 if kind == 3 else generator.integers(len(one))
            shares[generator.integers(len(one))] = 10 ** generator.uniform(-2.5, 0) * (kind > 1)
            shares[first] = 1
            two = one + shares * (two - one)
            two[1:] = activities.nearest(two[1:])
        return [(float(row[0]), row[1:]) for row in (one, (one + two) / 2, two)]

    def _check_terminal_cost(self, state: int) -> None:
        model = self._model
        levels = np.linspace(model.low, model.high, _TERMINAL_LEVELS)
        costs = np.array([model.terminal_cost(state, level) for level in levels.tolist()])
        rounding = _ROUNDING * np.ptp(costs) + 1e-13 * np.abs(costs).max()
        for order, fault in ((1, "falls as the level rises"), (2, "is not convex")):
            changes = np.diff(costs, order)
            if changes.min() < -rounding:
                place = Place(model.problem.horizon, state, levels[changes.argmin() + 1])
                self.fail(24, place, f"terminal_cost {fault}.")
