"""A function of the level for each state, piecewise quadratic on cells that all states share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bess_env.model.records import Floats, Integers

# A larger solution keeps its prices in single precision. The bounds never use the stored copy.
SINGLE_PRECISION_BYTES = 2**28


def is_large(step_bytes: int, horizon: int) -> bool:
    return step_bytes * horizon > SINGLE_PRECISION_BYTES


class ValueFunction(NamedTuple):
    """In each cell the price is linear, so the value is a parabola. Between cells it may kink."""

    levels: Floats  # (cells + 1,) the cells' edges, rising
    prices: Floats  # (states, 2 * cells): the derivative at the left and right end of each cell
    first_values: Floats  # (states,) at levels[0]

    def expectation(self, probabilities: Floats) -> "ValueFunction":
        """Equation (15), with one state in the result for each row of probabilities."""
        return ValueFunction(
            self.levels, probabilities @ self.prices, probabilities @ self.first_values
        )

    def knot_values(self) -> Floats:
        """The values at the levels, (states, cells + 1)."""
        sums = np.add(self.prices[:, ::2], self.prices[:, 1::2], dtype=np.float64)
        rises = np.diff(self.levels) * sums / 2
        return np.column_stack([self.first_values, rises]).cumsum(axis=1)

    def value(self, states: Integers, levels: Floats) -> Floats:
        """The value at each pair of a state and a level. Both arrays have the same shape."""
        cells = self._cells(levels)
        mean_price = (self.prices[states, 2 * cells] + self.price(states, levels)) / 2
        rise = (levels - self.levels[cells]) * mean_price
        return np.asarray(self.knot_values()[states, cells] + rise)

    def price(self, states: Integers, levels: Floats) -> Floats:
        """The derivative; at a kink, the one to its right."""
        cells = self._cells(levels)
        left, right = self.prices[states, 2 * cells], self.prices[states, 2 * cells + 1]
        part = (levels - self.levels[cells]) / (self.levels[cells + 1] - self.levels[cells])
        return np.asarray(left + part * (right - left))

    def for_storage(self, horizon: int) -> "ValueFunction":
        """The same, in single precision if `horizon` such functions would be a large solution."""
        if not is_large(self.prices.nbytes, horizon):
            return self
        return self._replace(prices=self.prices.astype(np.float32))

    def _cells(self, levels: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self.levels[1:-1], levels, side="right")
