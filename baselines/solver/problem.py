"""What the recursion needs to know of a problem (the paper's section 3)."""

from typing import NamedTuple, Protocol

import numpy as np

from baselines.solver.polylines import Polylines, rounding_of_each
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats


class Approximation(NamedTuple):
    """Functions with a band around each, in which the true one lies at every level.

    The lower edge is `function - over - rounding`, and the upper `function + under + rounding`.
    """

    functions: Polylines
    over: Floats
    under: Floats
    rounding: Floats


def approximation(
    functions: Polylines, over: Floats | float = 0.0, under: Floats | float = 0.0
) -> Approximation:
    """With the rounding of the recursion's own sums over these functions."""
    none = np.zeros(len(functions.first_values))
    return Approximation(functions, none + over, none + under, rounding_of_each(functions))


class Stairs(NamedTuple):
    """A problem with rising stairs for curves, no holding cost and a linear terminal cost."""

    curves: Approximation  # for each step, and within it for each state
    final_prices: Floats  # (states,) the terminal cost's slopes; it is 0 at the highest level
    span: float  # levels run from 0 to this
    kept: float  # the share of the way to the highest level that is left after each step


class Problem(Protocol):
    """A `budget` is the error to aim for, in money. Missing it widens the bounds and no more."""

    initial_level: float
    transitions: Floats  # (horizon, states, states)
    probabilities: Floats  # (horizon + 1, states)
    idle_cost: float  # of never using the resource; tolerances are shares of the gain over it
    money_scale: float  # a rough guess of that gain

    def idling(self, step: int) -> tuple[float, float]:
        """The level after idling up to a step, and roughly the cost of idling on from there."""

    def terminal(self, budget: float) -> Approximation:
        """The terminal cost (19), for each state."""

    def stairs(self) -> Stairs | None:
        """The whole problem, if it is of that kind."""

    def holding(self, budget: float) -> Approximation:
        """One function over the whole interval of levels: the cost of starting a step there."""

    def minimise(self, step: int, continuation: ValueFunction, budget: float) -> Approximation:
        """The minimum in (16) without the holding cost, for each state.

        Where one curve (13) serves every level, trace it and call `minimise_along_curves`.
        """
