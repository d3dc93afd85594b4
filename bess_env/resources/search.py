"""Minimising a smooth convex function of the activity, and checking that the search succeeded.

SLSQP with finite differences resolves about 1e-8 of its frame, and cannot tell when that was too
coarse. So each answer is probed, and a doubtful one is sought again in frames fitted to the
function.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bess_env.model.records import Floats
from bess_env.resources.activities import Frame

Objective = Callable[[Floats], float]

_EPSILON = float(np.finfo(np.float64).eps)
# The least step of a gradient's finite differences, and the step of a probe, as shares of the
# frame.
_DIFFERENCE = 1e-8
_PROBE = 1e-4
# A root or a logarithm curves ever more sharply towards a bound. There a probe takes shorter steps:
# `_NEAR_BOUND` of its distance from the bound, but no less than one of `_SHORT_PROBES`.
_NEAR_BOUND = 0.003
_SHORT_PROBES = (1e-6, 1e-10)
# A search has succeeded if it is within this share of the objective's scale from the minimum.
_ACCURACY = 1e-7
# A direction counts as having at least this curvature, in the objective's scale over the frame.
_LEAST_CURVATURE = 1e-6
# A bound or a constraint within this share of the frame counts as active.
_ACTIVE = 1e-6
# Each zoom looks at changes of the objective that are this much smaller than the last.
_ZOOM = 1e-6
# This many are enough to zoom from the largest floating-point number to 1.
_MAX_ZOOMS = 60
# A frame is at least this share of the bounds: 1e-18 within bounds of 1e12.
_NARROWEST = 1e-30


class SearchResult(NamedTuple):
    activity: Floats
    suboptimality: float  # an estimate of how far the objective is above its minimum
    succeeded: bool


def minimise(
    frame: Frame, objective: Objective, start: Floats, scale: float, typical: Floats, persist: bool
) -> SearchResult:
    """Minimise a convex objective over the feasible activities, and estimate the error.

    Args:
        frame: The feasible set, in coordinates that suit typical activities.
        objective: A function of one activity.
        start: Where the search begins, of shape (entries,).
        scale: How much the objective varies over the frame.
        typical: An activity within the frame.
        persist: Whether to search again, at finer scales, if the first answer is doubtful.
    """
    activity = _descend(frame, objective, start, scale)
    found = _probe(frame, objective, activity, scale, _SHORT_PROBES[0])
    if found.succeeded or not persist:
        return found
    activity = zoom_in(frame, objective, activity, _ZOOM * scale)
    # Far outside the frame, values are larger and so is their rounding.
    scale = max(scale, abs(objective(activity) - objective(typical)))
    fitted = frame.around(activity, widths_for(frame, objective, activity, scale))
    probes = [_probe(fitted, objective, activity, scale, step) for step in _SHORT_PROBES]
    return min(probes, key=lambda found: (not found.succeeded, found.suboptimality))


def zoom_in(frame: Frame, objective: Objective, activity: Floats, finest: float = 0.0) -> Floats:
    """Find a minimiser at whatever scale it lies, starting from an activity.

    Each descent is in a frame fitted to a smaller change of the objective than the last, down to
    `finest` or to rounding.
    """
    bounds = (frame.tops - frame.bottoms) * frame.widths
    value = objective(activity)
    scale = max(_change(frame, objective, activity, *axis) for axis in enumerate(bounds))
    for _ in range(_MAX_ZOOMS):
        if scale <= max(finest, _ZOOM * _ACCURACY * abs(value)):
            break
        widths = widths_for(frame, objective, activity, scale)
        if (widths <= 2 * _NARROWEST * bounds).all():
            break
        activity = _descend(frame.around(activity, widths), objective, activity, scale)
        last, value = value, objective(activity)
        scale = last - value if last - value > scale else _ZOOM * scale
    return activity


def widths_for(frame: Frame, objective: Objective, activity: Floats, change: float) -> Floats:
    """How far each entry can move alone before the objective has changed this much, roughly."""
    widths = (frame.tops - frame.bottoms) * frame.widths
    for entry, far in enumerate(widths.tolist()):
        if _change(frame, objective, activity, entry, far) > change:
            near = _NARROWEST * far
            while far > 2 * near > 0:
                middle = math.sqrt(near) * math.sqrt(far)
                too_far = _change(frame, objective, activity, entry, middle) > change
                near, far = (near, middle) if too_far else (middle, far)
            widths[entry] = near
    return np.asarray(widths)


def _change(frame: Frame, objective: Objective, activity: Floats, entry: int, step: float) -> float:
    """The larger change of the objective when one entry moves by a step, down or up."""
    moves = np.zeros((3, len(activity)))
    moves[:, entry] = 0, -step, step
    here, *beside = map(objective, frame.within_bounds(activity + moves))
    return max(abs(value - here) for value in beside)


def _descend(frame: Frame, objective: Objective, start: Floats, scale: float) -> Floats:
    """The better of the start and SLSQP's answer. No call is made outside the bounds."""
    first = objective(start)
    step = min(max(math.sqrt(_EPSILON * abs(first) / scale), _DIFFERENCE), _PROBE)

    def with_gradient(shares: Floats) -> tuple[float, Floats]:
        steps = np.where(shares + step > frame.tops, -step, step)
        nearby = frame.activity(np.vstack([shares, shares + np.diag(steps)]))
        values = (np.array([objective(activity) for activity in nearby]) - first) / scale
        return values[0], (values[1:] - values[0]) / steps

    found = frame.descend(with_gradient, start)
    if found is None or (objective(found) > first and frame.contains(start)):
        return start
    return found


def _probe(
    frame: Frame, objective: Objective, activity: Floats, scale: float, shortest: float
) -> SearchResult:
    """Estimate how far an activity is from optimal, by fitting a parabola along each entry.

    The estimate is the sum of what each entry could still gain by moving along its parabola.
    """
    shares = frame.shares(activity)
    value = objective(activity)
    # Each entry is probed on both sides, or twice on the same side if a bound is too near.
    below, above = np.maximum(shares - frame.bottoms, 0), np.maximum(frame.tops - shares, 0)
    steps = (_NEAR_BOUND * np.minimum(below, above)).clip(shortest, _PROBE)
    steps = np.minimum(np.maximum(below, above) / 2, steps) * np.where(above < below, -1, 1)
    others = np.where(np.minimum(below, above) >= np.abs(steps), -steps, 2 * steps)
    nearby = frame.within_bounds(
        activity + np.vstack([np.diag(steps), np.diag(others)]) * frame.widths
    )
    one, two = (np.array([objective(each) for each in nearby]) - value).reshape(2, -1) / scale
    fixed = steps == 0
    steps[fixed], others[fixed] = 1, -1
    curvatures = 2 * (one / steps - two / others) / (steps - others)
    slopes = one / steps - curvatures * steps / 2
    # Between its probes, a convex function can dip by their second difference.
    noise = 4 * _EPSILON * abs(value) / scale
    unseen = float((np.abs(curvatures) * steps**2).max()) / 16 + noise
    curvatures = np.maximum(curvatures - noise / steps**2, _LEAST_CURVATURE)
    gain = 0.0
    if frame.constrained:
        slopes, gain = _beyond_constraints(frame, shares, slopes, curvatures)
    moves = (-slopes / curvatures).clip(-below, above)
    gain -= float((slopes + curvatures * moves / 2) @ moves)
    succeeded = gain + unseen <= _ACCURACY and frame.contains(activity)
    return SearchResult(activity, scale * (gain if succeeded else gain + unseen), succeeded)


def _beyond_constraints(
    frame: Frame, shares: Floats, slopes: Floats, curvatures: Floats
) -> tuple[Floats, float]:
    """Fit Lagrange multipliers to the active constraints, by non-negative least squares.

    Returns the slopes that they leave unexplained, and the gain from using up their slack.
    """
    from scipy.optimize import nnls

    slack = frame.inequalities.rows @ shares - frame.inequalities.limits
    active = slack <= _ACTIVE
    axes = np.eye(len(shares))
    rows = np.vstack(
        [frame.inequalities.rows[active], frame.equalities.rows, -frame.equalities.rows]
    )
    if not len(rows):
        return slopes, 0.0
    active_bounds = [axes[shares - frame.bottoms <= _ACTIVE], -axes[frame.tops - shares <= _ACTIVE]]
    weights = 1 / np.sqrt(curvatures)
    try:
        multipliers = nnls((np.vstack([rows, *active_bounds]) * weights).T, slopes * weights)[0]
    except (RuntimeError, np.linalg.LinAlgError):  # It gave up, so no slope is explained.
        return slopes, 0.0
    gain = float(multipliers[: active.sum()] @ slack[active].clip(0))
    return slopes - multipliers[: len(rows)] @ rows, gain
