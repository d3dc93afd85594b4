"""A convex function of the level, such as the continuation in (16)."""

import math
from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise


class ConvexFunction:
    """It is given by the graph of its derivative: a polyline of rising levels and prices.

    It counts as infinite outside those levels, so a single level means that the step must end
    there. It works on lists, which are quicker than arrays for one number at a time.
    """

    def __init__(self, levels: list[float], prices: list[float], first_value: float = 0.0) -> None:
        self._levels, self._prices = levels, prices
        self.low, self.high = levels[0], levels[-1]
        rises = (
            (right - left) * (low + high) / 2
            for (left, low), (right, high) in pairwise(zip(levels, prices, strict=True))
        )
        self._values = list(accumulate(rises, initial=first_value))

    def value(self, level: float) -> float:
        """The value at the nearest level of the interval."""
        levels, prices = self._levels, self._prices
        row = bisect_right(levels, level)
        if row in (0, len(levels)):
            return self._values[max(row - 1, 0)]
        run = level - levels[row - 1]
        curvature = (prices[row] - prices[row - 1]) / (levels[row] - levels[row - 1])
        return self._values[row - 1] + run * (prices[row - 1] + curvature * run / 2)

    def level_at(self, price: float, near: float) -> float:
        """Of the levels at which the derivative passes this price, the nearest to `near`."""
        levels, prices = self._levels, self._prices
        first, stop = bisect_left(prices, price), bisect_right(prices, price)
        if first < stop:
            return min(max(near, levels[first]), levels[stop - 1])
        if first in (0, len(levels)):
            return levels[max(first - 1, 0)]
        part = (price - prices[first - 1]) / (prices[first] - prices[first - 1])
        return levels[first - 1] + part * (levels[first] - levels[first - 1])

    def crossing(self, level: float, price: float, slope: float) -> float:
        """The price where a line through (level, price) meets the derivative, or NaN.

        Along the line, the level changes by `slope` <= 0 for each unit of price.
        """
        levels, prices = self._levels, self._prices

        def distance(row: int) -> float:
            return levels[row] - level - slope * (prices[row] - price)

        row = bisect_left(range(len(levels)), 0.0, key=distance)
        if row in (0, len(levels)):
            return price + (levels[max(row - 1, 0)] - level) / slope if slope else math.nan
        part = distance(row - 1) / (distance(row - 1) - distance(row))
        return prices[row - 1] + part * (prices[row] - prices[row - 1])
