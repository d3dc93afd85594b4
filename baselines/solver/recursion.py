"""One pass of backward induction (14)-(16) for any one resource, with bounds on its error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from baselines.solver.error_budget import Accuracy, ErrorBudget, StepError
from baselines.solver.problem import Problem
from baselines.solver.threads import own_threads
from bess_env.errors import InputError

# One step's values, for every state of the chain: a `ValueFunction` or a `ValueSurface`.
Values = TypeVar("Values", covariant=True)


class ErrorBounds(NamedTuple):
    """How far a pass's cost may be from the true optimum, in money."""

    over: float  # the most by which it is too high
    under: float  # the most by which it is too low
    rounding: float  # the part of their sum that no finer pass removes


class Representation(Protocol[Values]):
    """A way to store value functions, with its Bellman step: `Parabolas`, `Chords` or `Surfaces`.

    An instance serves one pass. It holds the values from the last step back to the current one.
    """

    def step_back(self, step: int, accuracy: Accuracy) -> StepError | None:
        """Compute this step's values from those of the next, or the terminal cost at the horizon.

        Returns None, with nothing changed, if the accuracy would take too many cells.
        """

    def expected_value(self, step: int, level: float) -> float:
        """The value at a level, averaged over the states of `step`, which is the current one."""

    def error_bounds(self, level: float) -> ErrorBounds:
        """Those of `expected_value(0, level)`, once the pass has reached step 0."""

    def value_error(self) -> float | None:
        """The most by which a value errs in any step, state and level, if that is known."""

    def value_functions(self) -> Sequence[Values]:
        """The values so far, in the order of the steps."""


@dataclass(frozen=True)
class Sweep(Generic[Values]):
    """The result of one backward pass. The true optimum is in [lower, upper]."""

    values: Sequence[Values]  # horizon + 1 of them
    cost: float
    lower: float
    upper: float
    rounding: float  # the part of the gap that no finer pass removes
    ran_out_of_cells: bool
    value_error: float | None  # the most by which any of the values errs, if that is known
    converged: bool = False  # whether `refine` found the bounds within its tolerance

    @property
    def gap(self) -> float:
        return self.upper - self.lower


def backward_induction(
    problem: Problem,
    representation: Callable[[Problem, ErrorBudget], Representation[Values]],
    budget: ErrorBudget,
    on_step: Callable[[int], None] | None = None,
) -> Sweep[Values]:
    """Solve the Bellman equation of a finite horizon T, from its last step back to its first.

    With the level e, the state z of the Markov chain, and an amount y put back into the resource:

        v[T](e, z) = terminal(e, z)
        v[t](e, z) = holding(e) + min over y of { curve[t](y, z) + w[t](e - y, z) }        (16)
        w[t](e, z) = sum over z' of transitions[t, z, z'] * v[t + 1](e, z')                (15)

    The curve is the least cost of any activity that consumes -y, and w is called the continuation.
    A Bellman step is monotone, convex or not. So a function below v[t + 1] leads to one below v[t],
    and likewise above, which is how the bounds are carried back to the start.

    Args:
        problem: The costs, and the chain with `transitions` of shape (T, states, states).
        representation: Makes the object that stores v and performs each step.
        budget: The error that the pass aims for. It affects the bounds' width and nothing else.
        on_step: Called after each step with the number of steps done, from 1 to T.

    Returns:
        v[0] to v[T], each a function of the level for every state; and the expectation of v[0] at
        the initial level, with its bounds.
    """
    horizon = len(problem.transitions)
    values = representation(problem, budget)
    with own_threads():
        for step in range(horizon, -1, -1):
            _step_within_budget(values, step, budget)
            if on_step and step < horizon:
                on_step(horizon - step)
        cost = values.expected_value(0, problem.initial_level)
        errors = values.error_bounds(problem.initial_level)
    lower = math.nextafter(cost - errors.over, -math.inf)
    upper = math.nextafter(cost + errors.under, math.inf)
    if not math.isfinite(upper - lower):
        raise InputError("The costs overflow. State the problem in units that are nearer to 1.")
    return Sweep(
        values=values.value_functions(),
        cost=cost,
        lower=lower,
        upper=upper,
        rounding=errors.rounding,
        ran_out_of_cells=budget.ran_out_of_cells,
        value_error=values.value_error(),
    )


def _step_within_budget(values: Representation[object], step: int, budget: ErrorBudget) -> None:
    """Take one step, less accurately if it runs out of cells, and charge its error."""
    while (error := values.step_back(step, budget.accuracy(step))) is None:
        budget.relax()
    budget.record(step, error, values.expected_value)
