"""The reduced recursion (14)-(16) for any one resource, with bounds on its error.

    v[T] = terminal cost
    v[t](e, z) = holding(e) + min over A of C(X(A)) + E[v[t + 1](e + E(X(A)), Z') | z]

A step is monotone, convex or not, so a lower and an upper function stay so when they pass through
it. A `Form` says how the two are held.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from baselines.solver.pace import Pace
from baselines.solver.parabolas import Parabolas
from baselines.solver.problem import Problem
from baselines.solver.threads import own_threads
from baselines.solver.value_function import ValueFunction
from bess_env.errors import InputError
from bess_env.model.records import Floats

# A step may have as many cells as keep a pass within `_WORK` cells over all steps and states, which
# take a few seconds. Short horizons need that: they gain little, so their tolerance is tight.
MAX_CELLS = 2**18
_USUAL_CELLS = 2**14
_WORK = 2**26
MAX_SOLUTION_BYTES = 4 * 2**30

# The share of the cells' accuracy that goes to all states alike, so that values and policies are
# good in unlikely ones too.
_EVEN_WEIGHT = 0.2
# If a budget of this many money scales needs too many cells, the holding cost alone has too many.
_HOPELESS = 1e24

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how much of it is done, and the total."""


class Form(Protocol):
    """The functions of one pass, from the last step back to the one that it has reached."""

    @property
    def value_error(self) -> float | None:
        """The most by which any value errs, if the form keeps track of it."""

    def step_back(
        self, step: int, weights: Floats, budget: float, limit: int
    ) -> tuple[float, float] | None:
        """Returns how much the errors and the rounding have widened the bounds. None, with
        nothing changed, if the budget takes more than `limit` cells."""

    def mean_value(self, chances: Floats, level: float) -> float: ...

    def distances(self, level: float) -> tuple[float, float, float]:
        """How far the mean at step 0 may be over and under the truth, and the part of their sum
        that no finer pass removes."""

    def values(self) -> Sequence[ValueFunction]:
        """In the order of the steps."""


@dataclass(frozen=True)
class Sweep:
    """The result of one backward pass."""

    values: Sequence[ValueFunction]  # horizon + 1 of them
    cost: float
    lower: float
    upper: float
    rounding: float  # the part of `upper - lower` that no finer pass removes
    limited: bool  # whether a step ran out of cells
    value_error: float | None  # the most by which any value errs, if that is known
    converged: bool = False  # whether `refine` found it within the tolerance


def sweep_backward(
    problem: Problem,
    allowance: float,
    on_step: Callable[[int], None] | None = None,
    tolerance: float | None = None,
    start: Callable[[Problem, Pace], Form] = Parabolas,
) -> Sweep:
    """One pass that aims for bounds `allowance` apart, or else `tolerance` of the gain."""
    horizon, states = problem.transitions.shape[:2]
    limit, chances = cell_limit(horizon, states), problem.probabilities
    weights = (1 - _EVEN_WEIGHT) * chances + _EVEN_WEIGHT / states
    pace = Pace(allowance, tolerance, horizon, states)
    form = start(problem, pace)
    with own_threads():
        for step in range(horizon, -1, -1):
            while not (widened := form.step_back(step, weights[step], pace.budget, limit)):
                _relax(pace, problem)
            if on_step and step < horizon:
                on_step(horizon - step)
            if step:
                if pace.wants_gain(step):
                    level, idle_cost = problem.idling(step)
                    pace.see_gain(step, idle_cost - form.mean_value(chances[step], level))
                pace.spend(*widened, step)
        cost = form.mean_value(chances[0], problem.initial_level)
        over, under, rounding = form.distances(problem.initial_level)
    lower, upper = math.nextafter(cost - over, -math.inf), math.nextafter(cost + under, math.inf)
    if not math.isfinite(upper - lower):
        raise InputError("The costs overflow. State the problem in units that are nearer to 1.")
    return Sweep(form.values(), cost, lower, upper, rounding, pace.least > 0, form.value_error)


def cell_limit(horizon: int, states: int) -> int:
    """A cell has two prices of four bytes for each state."""
    by_time = max(_WORK // (horizon * states), _USUAL_CELLS)
    return min(by_time, MAX_CELLS, MAX_SOLUTION_BYTES // (8 * horizon * states))


def _relax(pace: Pace, problem: Problem) -> None:
    pace.relax()
    if not 0 < pace.budget < _HOPELESS * problem.money_scale:
        raise InputError(
            f"The solution would be past the limit of {MAX_SOLUTION_BYTES // 2**30} GiB or "
            f"{cell_limit(*problem.transitions.shape[:2]):,} cells a step. "
            "Use fewer steps, states or points in the penalty's table."
        )
