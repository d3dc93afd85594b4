"""Repeating backward induction until its bounds meet a tolerance.

A tolerance is a share of the *gain*: the cost of idling less the optimal cost.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

from baselines.progress import Progress
from baselines.solver.chords.coarse_plan import coarse_plan
from baselines.solver.chords.representation import Chords
from baselines.solver.error_budget import ErrorBudget
from baselines.solver.parabolas import Parabolas
from baselines.solver.polylines import EPSILON
from baselines.solver.problem import Problem
from baselines.solver.recursion import Sweep, Values, backward_induction
from baselines.solver.value_function import ValueFunction
from bess_env.errors import InputError

# Shares of the problem's money scale.
_NEGLIGIBLE_GAIN = 1e-9  # A smaller gain counts as none.
_FIRST_GAIN = 0.4  # This is the guess before the first pass.
_ROUGH_ALLOWANCE = 2e-4
_MOST_IGNORED_ROUNDING = 1e-5  # More rounding than this could hide a real gain.

# A looser tolerance saves no time, and would leave the gain too uncertain to measure the gap by.
_LOOSEST_TOLERANCE = 0.05
# A pass aims a little below the gap that is allowed, and further below after a miss.
_AIM = 0.98
_AIM_AFTER_MISS = 0.7
# While the bounds cannot tell the gain from none, each pass narrows them by this factor.
_SEARCH_FACTOR = 1e-3
# No pass aims for a gap below this multiple of the rounding.
_ROUNDING_FLOOR = 1.5
# A pass that leaves this share of the last one's gap has stalled, and is the last.
_STALLED = 0.9
_MAX_SWEEPS = 10

_MAX_CHORD_SWEEPS = 3
# Chords lose more to rounding than parabolas do: too much for a finer tolerance or a faster leak.
_FINEST_CHORD_TOLERANCE = 1e-7
_LEAST_CHORD_RETENTION = 0.5
# Chords that miss by this factor have kinks too close together for their knots, in any pass.
_HOPELESS_MISS = 30
# Chords are coarse where the optimal policy seldom goes. There a value may err by this many
# tolerances.
_VALUE_TOLERANCES = 200

_OnStep = Callable[[int], None] | None


class ToleranceWarning(UserWarning):
    """The bounds are further apart than was asked for."""


def refine(
    problem: Problem, tolerance: float, progress: Progress | None = None
) -> Sweep[ValueFunction]:
    """Solve until `upper - lower <= tolerance * gain`, or until the gain is shown to be none.

    Chords are tried first where they apply, and then parabolas. If neither gets there, this warns
    and returns the last pass, which is not `converged`. Its bounds hold all the same.
    """
    check_tolerance(tolerance)
    reporters = pass_reporters(progress, len(problem.transitions))
    sweep = _refine_chords(problem, tolerance, reporters)
    sweep = sweep or _refine_parabolas(problem, tolerance, reporters)
    warn_unless_converged(problem, sweep, tolerance)
    return sweep


def check_tolerance(tolerance: object) -> None:
    if isinstance(tolerance, bool) or not (
        isinstance(tolerance, int | float) and 0 < tolerance <= 1
    ):
        raise InputError(f"tolerance: must be a share above 0 and at most 1, not {tolerance!r}.")


def warn_unless_converged(problem: Problem, sweep: Sweep[object], tolerance: float) -> None:
    if not sweep.converged:
        warnings.warn(
            f"A tolerance of {tolerance:g} is out of reach, by rounding or by the limit on cells. "
            f"The bounds reached are {sweep.gap:.3g} apart, against a value of "
            f"{max(problem.idle_cost - sweep.cost, 0):.6g}.",
            ToleranceWarning,
            stacklevel=5,
        )


def single_sweep(problem: Problem, allowance: float) -> Sweep[ValueFunction]:
    """One pass of parabolas that aims for bounds `allowance` apart, in money."""
    return backward_induction(problem, Parabolas, ErrorBudget(problem, allowance))


def rough_sweep(problem: Problem) -> Sweep[ValueFunction]:
    """One pass that is good to about 1e-4 of the money scale, which is enough to decide by."""
    return single_sweep(problem, _ROUGH_ALLOWANCE * problem.money_scale)


def is_worthless(problem: Problem, sweep: Sweep[object]) -> bool:
    """Whether the lower bound shows that no policy gains anything over idling."""
    rounding = min(_ROUNDING_FLOOR * sweep.rounding, _MOST_IGNORED_ROUNDING * problem.money_scale)
    return problem.idle_cost - sweep.lower <= _NEGLIGIBLE_GAIN * problem.money_scale + rounding


def with_idling(problem: Problem, sweep: Sweep[Values]) -> Sweep[Values]:
    """Cap the cost at that of idling, and make it equal if nothing can be gained.

    The idle cost has rounding of its own, so it may widen the bounds but never narrows them.
    """
    idle = problem.idle_cost
    cost = idle if is_worthless(problem, sweep) else min(sweep.cost, idle)
    return replace(sweep, cost=cost, lower=min(sweep.lower, cost), upper=max(sweep.upper, cost))


def _refine_parabolas(
    problem: Problem, tolerance: float, reporters: Iterator[_OnStep]
) -> Sweep[ValueFunction]:
    """The first pass estimates the gain as it goes. Later ones go by the bounds before them."""
    aim = _aim(tolerance)
    budget = ErrorBudget(problem, aim * _FIRST_GAIN * problem.money_scale, aim)
    last_gap = math.inf
    sweeps = 0
    while True:
        sweep = backward_induction(problem, Parabolas, budget, next(reporters))
        sweeps += 1
        gap = sweep.gap
        sure_gain = problem.idle_cost - sweep.upper
        if gap <= tolerance * sure_gain or is_worthless(problem, sweep):
            return replace(sweep, converged=True)
        least_gap = _ROUNDING_FLOOR * sweep.rounding
        has_stalled = gap <= least_gap or gap > _STALLED * last_gap
        if has_stalled or sweep.ran_out_of_cells or sweeps == _MAX_SWEEPS:
            return sweep
        del sweep  # Two solutions may not fit in memory.

        # A sure gain that is small beside the gap says little of the true gain.
        wanted = tolerance * max(sure_gain, gap / 2) if sure_gain > 0 else _SEARCH_FACTOR * gap
        budget = ErrorBudget(problem, max(min(_AIM * wanted, _AIM_AFTER_MISS * gap), least_gap))
        last_gap = gap


def _refine_chords(
    problem: Problem, tolerance: float, reporters: Iterator[_OnStep]
) -> Sweep[ValueFunction] | None:
    """A pass of chords that meets the tolerance, or None if they do not apply or fall short."""
    # With one state the values have few kinks, which parabolas hold exactly.
    if tolerance < _FINEST_CHORD_TOLERANCE or problem.transitions.shape[1] == 1:
        return None
    costs = problem.piecewise_linear_costs()
    if costs is None or costs.retention < _LEAST_CHORD_RETENTION:
        return None
    plan = coarse_plan(problem, costs)
    if not plan.gain > _NEGLIGIBLE_GAIN * problem.money_scale:
        return None

    chords = partial(Chords, costs, plan.occupancy)
    allowance = _aim(tolerance) * plan.gain
    for _ in range(_MAX_CHORD_SWEEPS):
        budget = ErrorBudget(problem, allowance)
        sweep = backward_induction(problem, chords, budget, next(reporters))
        assert sweep.value_error is not None
        error = max(sweep.gap, sweep.value_error / _VALUE_TOLERANCES)
        sure_gain = problem.idle_cost - sweep.upper
        if error <= tolerance * sure_gain:
            return replace(sweep, converged=True)
        wanted = _aim(tolerance) * sure_gain
        is_hopeless = _ROUNDING_FLOOR * sweep.rounding > wanted or error > _HOPELESS_MISS * wanted
        if is_hopeless or sweep.ran_out_of_cells:
            break
        del sweep
        # The next pass will overshoot its allowance by about the same factor as this one.
        allowance *= _AIM_AFTER_MISS * wanted / error
    return None


def _aim(tolerance: float) -> float:
    """The share of the gain that a pass aims to have between its bounds."""
    return _AIM * min(max(tolerance, EPSILON), _LOOSEST_TOLERANCE)


def pass_reporters(progress: Progress | None, horizon: int) -> Iterator[_OnStep]:
    """For each pass in turn, the function that reports its steps under the pass's number."""

    def reporter(number: int) -> _OnStep:
        return progress and (lambda done: progress(f"Solving, pass {number}", done, horizon))

    return map(reporter, count(1))
