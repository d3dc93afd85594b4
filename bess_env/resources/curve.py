"""The curve (13) of best activities at one place, explored one virtual price at a time."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from bess_env.errors import InputError
from bess_env.model.records import Floats
from bess_env.resources.calls import Place
from bess_env.resources.convex_function import ConvexFunction
from bess_env.resources.model import ResourceModel

MAX_POINTS = 4096

_MAX_ROUNDS = 100
_HIGHEST_PRICE = 1e12  # times the problem's price scale
_ACCURACY = 1e-10  # times its cost scale
_NEAR_ENOUGH = 1e4  # times the rounding of levels: what a numerical minimiser may miss by


class Point(NamedTuple):
    """The best activity at a virtual price, with its cost and its consumption."""

    price: float
    activity: Floats
    cost: float
    consumption: float
    suboptimality: float = 0.0  # how far cost + price * consumption may be above its minimum


def chord_price(cheap: Point, dear: Point) -> float:
    """The price at which two points are equally good, within their own prices."""
    saved = cheap.consumption - dear.consumption
    price = (dear.cost - cheap.cost) / saved if saved > 0 else cheap.price
    return min(max(price, cheap.price), dear.price)


def interpolation_error(cheap: Point, dear: Point) -> float:
    """The most by which the least cost is unknown between two points.

    It lies under their chord and over both their tangents. This is the height of that triangle.
    """
    price = chord_price(cheap, dear)
    left, right = price - cheap.price, dear.price - price
    return (cheap.consumption - dear.consumption) * left * right / (dear.price - cheap.price)


class Curve:
    """The points found so far, by rising price and so by falling consumption.

    Where consumption jumps at one price, mixtures of the two sides fill the gap.
    """

    def __init__(self, model: ResourceModel, place: Place, points: Iterable[Point] = ()) -> None:
        self.model = model
        self.place = place
        self.points = list(points)

    def at(self, price: float, start: Floats | None = None) -> Point:
        """The point at a price, which is found and added if new. SciPy begins at `start`."""
        points = self.points
        index = bisect_left(points, price, key=attrgetter("price"))
        if index < len(points) and points[index].price == price:
            return points[index]
        start = self._start(index, price) if start is None else start
        found = self.model.minimiser(self.place, price, start)
        points.insert(
            index, self.point(price, found.activity)._replace(suboptimality=found.suboptimality)
        )
        return points[index]

    def point(self, price: float, activity: Floats) -> Point:
        cost = self.model.cost(self.place, activity)
        return Point(price, activity, cost, self.model.consumption(self.place, activity))

    def end_consumption(self, direction: int) -> float:
        """The consumption at the highest price (1) or at the lowest (-1)."""
        model = self.model
        price = direction * _HIGHEST_PRICE * model.price_scale
        found = model.minimiser(self.place, price, model.activities.centre)
        return model.consumption(self.place, found.activity)

    def consuming(self, amount: float) -> Point:
        """The cheapest activity that consumes this much, or else the curve's nearest end."""
        return self.minimise_with(ConvexFunction([self.place.level + amount], [0.0]))[0]

    def idle(self) -> Point:
        """The cheapest activity that consumes nothing."""
        point = self.consuming(0.0)
        # Inside a jump, a mixture can consume less than its share of the two sides.
        amounts = [each.consumption for each in self.points]
        missed = max(min(amounts), -max(amounts))
        if missed > _NEAR_ENOUGH * self.model.rounding_at(self.place.level):
            raise InputError(self._why_never_idle(point.consumption))
        return point

    def trace(self, least: float, most: float, budget: float) -> None:
        """Add points until the cost of any consumption in this range is known to `budget`.

        It stops sooner if floating-point prices can tell no more, or at `MAX_POINTS`.
        """
        while prices := [
            price
            for cheap, dear in pairwise(self.points)
            if dear.consumption < most
            and cheap.consumption > least
            and interpolation_error(cheap, dear) > budget
            if cheap.price < (price := chord_price(cheap, dear)) < dear.price
        ]:
            if len(self.points) + len(prices) > MAX_POINTS:
                return
            for price in prices:
                self.at(price)

    def minimise_with(self, future: ConvexFunction, accuracy: float = 0.0) -> tuple[Point, float]:
        """Minimise `cost + future(level + consumption)` over the curve: equation (27).

        The optimal price is the future's slope at the level that it leads to (Remark 1), so this is
        a search for a root in the price. Each price that is tried gives a lower bound by duality,
        and the search stops when the duality gap is within `accuracy`.

        Returns the best point, and the most by which its total may be above the minimum.
        """
        level = self.place.level
        points = self.points
        rounding = self.model.rounding_at(level)
        accuracy = max(accuracy, _ACCURACY * self.model.cost_scale)

        def excess(point: Point) -> float:
            """How far the point's next level is above the one where the future has its price."""
            reached = level + point.consumption
            return reached - future.level_at(point.price, reached)

        def price_sign(point: Point) -> int:
            """1 if its price is too high, -1 if too low, and 0 if right but for rounding."""
            over = excess(point)
            if abs(over) <= rounding and abs(over * point.price) <= accuracy:
                return 0
            return -1 if over > 0 else 1

        def lower_bound(point: Point) -> float:
            over = excess(point)
            return point.cost + point.price * over + future.value(level + point.consumption - over)

        tried = points[-1:] or [self.at(0.0)]
        last_gap = math.inf
        rounds = 0
        while True:
            # The last point that was tried, or one that is known already, may be good enough.
            reached = level + tried[-1].consumption
            if future.low <= reached <= future.high:
                gap = tried[-1].cost + future.value(reached) - lower_bound(tried[-1])
                if gap <= accuracy:
                    return tried[-1], max(gap, 0.0) + tried[-1].suboptimality
            index = bisect_left(points, 0, key=price_sign)
            if index < len(points) and price_sign(points[index]) == 0:
                point = points[index]
                return point, abs(point.price * excess(point)) + point.suboptimality

            # If the known prices do not bracket the root, go further, or stop at the curve's end.
            if index in (0, len(points)):
                end = points[-1] if index else points[0]
                direction = 1 if index else -1
                if abs(end.price) >= _HIGHEST_PRICE * self.model.price_scale:
                    end = self._mildest_like(end, direction)
                    return end, abs(end.price * excess(end)) + end.suboptimality
                tried.append(self.at(self._price_beyond(end, direction, future)))
                continue

            # The best mixture of the two points around the root gives an upper bound.
            cheap, dear = points[index - 1 : index + 1]
            chord = chord_price(cheap, dear)
            amount = future.level_at(chord, level + dear.consumption) - level
            # It is measured from the nearer point, because the other may be very far.
            near, far = sorted((dear, cheap), key=lambda point: abs(point.consumption - amount))
            run = far.consumption - near.consumption
            share = 0.0
            if cheap.consumption > dear.consumption:
                share = min(max((amount - near.consumption) / run, 0.0), 1.0)
            upper = near.cost + share * (far.cost - near.cost)
            upper += future.value(level + near.consumption + share * run)
            lower, price, suboptimality = max(
                (lower_bound(point), point.price, point.suboptimality) for point in (cheap, dear)
            )
            gap = upper - lower
            rounds += 1

            # The secant method is quick where the curve is smooth. The chord's price always gains.
            secant = self._secant(future, *[cheap, dear, *tried[1:]][-2:])
            trial = secant if gap < last_gap / 2 and cheap.price < secant < dear.price else chord
            if gap <= accuracy or rounds == _MAX_ROUNDS or trial in (cheap.price, dear.price):
                mixture = near.activity + share * (far.activity - near.activity)
                return self.point(price, mixture), max(gap, 0.0) + suboptimality
            tried.append(self.at(trial))
            last_gap = gap

    def _why_never_idle(self, nearest: float) -> str:
        if self.model.failed_search:
            return (
                f"Assumption (21) fails at {self.place}: SciPy's search failed, and so found no "
                "activity that consumes nothing. Give a minimiser, or a smooth and convex cost."
            )
        cause, cure = (
            ("uses some up, as when a minimum flow is above the inflow", "buys the resource")
            if nearest > 0
            else ("adds some, as when the inflow is above the largest flow", "discards it")
        )
        return (
            f"Assumption (20) fails at {self.place}: no activity consumes nothing; the nearest "
            f"consumes {nearest:.6g}. Every activity {cause}. Such a problem may have an optimum, "
            "but the method needs a feasible step from every level. Add an entry to the activity "
            f"that {cure}, at a cost so high that the optimum does without it."
        )

    def _start(self, index: int, price: float) -> Floats:
        """Where SciPy should begin: between the neighbouring points."""
        beside = self.points[max(index - 1, 0) : index + 1]
        if len(beside) < 2:
            return beside[0].activity if beside else self.model.activities.centre
        cheap, dear = beside
        share = (price - cheap.price) / (dear.price - cheap.price)
        return cheap.activity + share * (dear.activity - cheap.activity)

    def _secant(self, future: ConvexFunction, one: Point, two: Point) -> float:
        """The price at which the line through two points meets the future's slope."""
        run = two.price - one.price
        slope = min((two.consumption - one.consumption) / run, 0.0) if run else 0.0
        return future.crossing(self.place.level + two.consumption, two.price, slope)

    def _price_beyond(self, end: Point, direction: int, future: ConvexFunction) -> float:
        """The next price to try past the highest known (direction 1) or the lowest (-1)."""
        slope = future.crossing(self.place.level + end.consumption, end.price, 0.0)
        if (slope - end.price) * direction > 0:
            return slope
        if end.price * direction < 0:  # Ask for a negative price only when zero is too high.
            return 0.0
        return direction * max(4 * abs(end.price), self.model.price_scale)

    def _mildest_like(self, end: Point, direction: int) -> Point:
        """The point with the least extreme price that consumes as much as an end of the curve.

        At an extreme price, SciPy no longer notices the cost.
        """
        model = self.model
        near = 0 if model.problem.minimiser else _NEAR_ENOUGH * model.rounding_at(self.place.level)
        return next(
            point
            for point in self.points[::direction]
            if abs(point.consumption - end.consumption) <= near
        )
