"""Repeating the recursion until its bounds meet a tolerance."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count

from baselines.solver.chords.form import Chords
from baselines.solver.chords.preview import preview
from baselines.solver.polylines import EPSILON
from baselines.solver.problem import Problem
from baselines.solver.recursion import Progress, Sweep, sweep_backward
from bess_env.errors import InputError

# A gain below this share of the problem's money scale counts as none.
NEGLIGIBLE = 1e-9

# Shares of the money scale: the first guess of the gain, and the error of a rough pass.
_FIRST_GAIN, _ROUGH_ALLOWANCE = 0.4, 2e-4
# A looser tolerance saves no time, and would leave the gain too unsure to measure by.
_LOOSEST = 0.05
# A pass aims for this share of what is allowed, and for no more than that share of the last gap.
_AIM, _AIM_AFTER_MISS = 0.98, 0.7
# While the bounds cannot tell the gain from none, each pass draws them this much closer.
_SEARCH_FACTOR = 1e-3
# Bounds are not drawn closer than this many times the part that is due to rounding.
_ROUNDING_FLOOR = 1.5
# Rounding of this share of the money scale could hide a real gain.
_BLINDING = 1e-5
# Passes end when one leaves this share of the gap before it.
_PROGRESS = 0.9
# Chords that miss by this factor have kinks too close for their knots, which no pass mends.
_FAR = 30
# Chords are coarse where the optimal policy seldom goes. There a value may err by this many
# tolerances.
_VALUE_TOLERANCE = 200
_MAX_SWEEPS, _MAX_CHORD_SWEEPS = 10, 3
# Chords lose more to rounding than parabolas do: too much for a finer tolerance or a faster leak.
_FINEST_CHORDS, _LEAST_KEPT = 1e-7, 0.5


class ToleranceWarning(UserWarning):
    """The bounds are further apart than was asked for."""


def refine(problem: Problem, tolerance: float, progress: Progress | None = None) -> Sweep:
    """Sweep until the bounds are within `tolerance` of the gain over idling, or warn."""
    if isinstance(tolerance, bool) or not (
        isinstance(tolerance, int | float) and 0 < tolerance <= 1
    ):
        raise InputError(f"tolerance: must be a share above 0 and at most 1, not {tolerance!r}.")
    share, numbers = _AIM * min(max(tolerance, EPSILON), _LOOSEST), count(1)

    def next_pass() -> Callable[[int], None] | None:
        title, horizon = f"Solving, pass {next(numbers)}", len(problem.transitions)
        return progress and (lambda done: progress(title, done, horizon))

    if found := _by_chords(problem, tolerance, share, next_pass):
        return replace(found, converged=True)
    allowance, last_gap = share * _FIRST_GAIN * problem.money_scale, math.inf
    for number in range(1, _MAX_SWEEPS + 1):
        found = None  # Two solutions may not fit in memory.
        found = sweep_backward(problem, allowance, next_pass(), share if number == 1 else None)
        if _meets(problem, found, tolerance):
            return replace(found, converged=True)
        gap, gain = found.upper - found.lower, problem.idle_cost - found.upper
        floor = _ROUNDING_FLOOR * found.rounding
        if found.limited or gap <= floor or gap > _PROGRESS * last_gap:
            break
        # A sure gain that is small beside the gap is no measure of the true one.
        wanted = tolerance * max(gain, gap / 2) if gain > 0 else _SEARCH_FACTOR * gap
        allowance, last_gap = max(min(_AIM * wanted, _AIM_AFTER_MISS * gap), floor), gap
    assert found
    warnings.warn(
        f"A tolerance of {tolerance:g} is out of reach, by rounding or by the limit on cells. "
        f"The bounds reached are {gap:.3g} apart, against a value of "
        f"{max(problem.idle_cost - found.cost, 0):.6g}.",
        ToleranceWarning,
        stacklevel=4,
    )
    return found


def _by_chords(
    problem: Problem,
    tolerance: float,
    share: float,
    next_pass: Callable[[], Callable[[int], None] | None],
) -> Sweep | None:
    """None where chords do not apply or do not get there, which leaves it to the parabolas."""
    # One state has few kinks, which the parabolas hold exactly.
    if tolerance < _FINEST_CHORDS or problem.transitions.shape[1] == 1:
        return None
    stairs = problem.stairs()
    if not stairs or stairs.kept < _LEAST_KEPT:
        return None
    gain, visits = preview(problem, stairs)
    if not gain > NEGLIGIBLE * problem.money_scale:
        return None
    allowance, start = share * gain, partial(Chords, stairs, visits)
    for _ in range(_MAX_CHORD_SWEEPS):
        found = sweep_backward(problem, allowance, next_pass(), start=start)
        assert found.value_error is not None
        gap = max(found.upper - found.lower, found.value_error / _VALUE_TOLERANCE)
        if gap <= tolerance * (problem.idle_cost - found.upper):
            return found
        wanted = share * (problem.idle_cost - found.upper)
        if found.limited or _ROUNDING_FLOOR * found.rounding > wanted or gap > _FAR * wanted:
            break
        # The pass went by an estimate of its gap, which will be off by as much again.
        allowance *= _AIM_AFTER_MISS * wanted / gap
        del found
    return None


def _meets(problem: Problem, sweep: Sweep, tolerance: float) -> bool:
    gain = problem.idle_cost - sweep.upper
    return sweep.upper - sweep.lower <= tolerance * gain or is_worthless(problem, sweep)


def rough_sweep(problem: Problem) -> Sweep:
    """One pass, good to about 1e-4 of the money scale: enough to decide by."""
    return sweep_backward(problem, _ROUGH_ALLOWANCE * problem.money_scale)


def is_worthless(problem: Problem, sweep: Sweep) -> bool:
    """Whether the lower bound shows that no policy gains anything over idling."""
    blur = min(_ROUNDING_FLOOR * sweep.rounding, _BLINDING * problem.money_scale)
    return problem.idle_cost - sweep.lower <= NEGLIGIBLE * problem.money_scale + blur


def with_idling(problem: Problem, sweep: Sweep) -> Sweep:
    """The cost is at most that of idling, and equal to it if nothing can be gained. The idle cost
    has rounding of its own, so it only ever widens the bounds."""
    idle = problem.idle_cost
    cost = idle if is_worthless(problem, sweep) else min(sweep.cost, idle)
    return replace(sweep, cost=cost, lower=min(sweep.lower, cost), upper=max(sweep.upper, cost))
