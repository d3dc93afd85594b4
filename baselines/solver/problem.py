"""What the recursion needs to know of a problem (the paper's section 3)."""

from typing import NamedTuple, Protocol

import numpy as np

from baselines.solver.polylines import Polylines, rounding_of_each
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats


class Approximation(NamedTuple):
    """Functions of the level, each with bounds on its error that hold at every level:

    function - over - rounding  <=  true function  <=  function + under + rounding
    """

    functions: Polylines
    over: Floats  # (functions,) the most by which each is too high
    under: Floats  # (functions,) the most by which each is too low
    rounding: Floats  # (functions,)


def approximation(
    functions: Polylines, over: Floats | float = 0.0, under: Floats | float = 0.0
) -> Approximation:
    """Attach these errors, and the rounding that the recursion's sums over the functions add."""
    zeros = np.zeros(len(functions.first_values))
    return Approximation(functions, zeros + over, zeros + under, rounding_of_each(*functions))


class PiecewiseLinearCosts(NamedTuple):
    """All the costs of a problem that `chords` can solve.

    Each step's cost is convex and piecewise linear, there is no holding cost, and the terminal cost
    is linear. After each step the level leaks to `span - retention * (span - level)`.
    """

    curves: Approximation  # horizon * states of them, by step and then by state
    final_prices: Floats  # (states,) the slopes of the terminal cost, which is 0 at `span`
    span: float  # the highest level; the lowest is 0
    retention: float


class Problem(Protocol):
    """A resource that is used over a finite horizon, while a Markov chain sets the costs.

    Each `budget` is the error to aim for, in money. A method may miss it, as long as it reports its
    true error: the bounds are then wider, and still hold.
    """

    initial_level: float
    transitions: Floats  # (horizon, states, states)
    probabilities: Floats  # (horizon + 1, states), of being in each state at each step
    idle_cost: float  # of never using the resource; tolerances are shares of the gain over it
    money_scale: float  # a rough guess of that gain

    def idling(self, step: int) -> tuple[float, float]:
        """The level after idling up to a step, and roughly the cost of idling from there on."""

    def terminal(self, budget: float) -> Approximation:
        """The terminal cost (19), for each state."""

    def holding(self, budget: float) -> Approximation:
        """The cost of starting a step at each level: one function, for all steps and states."""

    def minimise(self, step: int, continuation: ValueFunction, budget: float) -> Approximation:
        """The minimum in (16) without the holding cost, for each state.

        `continuation` is the expected value of the next step, given this step's state. If the
        step's cost does not depend on the level, pass its curves (13) to `minimise_along_curves`.
        """

    def piecewise_linear_costs(self) -> PiecewiseLinearCosts | None:
        """All the costs at once if they are of that kind, and otherwise None."""


class SecondStateRule(NamedTuple):
    """A second number of state, s, which only ever rises. A step that puts back y makes it

        next s = max(s, carry * s + offset + slope * y),   which may not pass `top`.

    A running maximum, such as a peak, has a `carry` of 0, and a running sum has one of 1. The two
    slopes have the same sign, and the first is no larger than the second, so the rule is convex.
    """

    carry: float
    slope_below: float  # where y < 0
    slope_above: float  # where y > 0
    top: float  # s lies from 0 to this
    initial: float
    final_price: float  # At the end each unit above `initial` costs this, which is 0 or more.


class TwoStateProblem(Problem, Protocol):
    """A problem with a second state, which `surfaces` solves. All its costs must be convex.

    After each step the level leaks to `span - retention * (span - level)`.
    """

    span: float  # the highest level; the lowest is 0
    retention: float
    second: SecondStateRule
    offsets: Floats  # (horizon, states), in the rule of the second state

    def curves(self, step: int, budget: float) -> Approximation:
        """The step's cost as a function of y, for each state. y = 0 is one of its rows."""
