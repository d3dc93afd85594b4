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
# Shares of the frame: the least step of a gradient's differences, and the step of a probe.
_DIFFERENCE, _PROBE = 1e-8, 1e-4
# A root or a logarithm bends ever more sharply towards a bound. There a probe may take these
# shorter steps, down to this share of its distance from the bound.
_SHORT_PROBES, _NEAR_BOUND = (1e-6, 1e-10), 0.003
# Shares of the objective's scale. A search has succeeded if it misses by less than the first. A
# direction that bends by less than the second over the frame counts as bending that much.
_ACCURACY, _LEAST_BEND = 1e-7, 1e-6
# A limit this near, in frames, may be what holds the activity back.
_ACTIVE = 1e-6
# Each closer look is at changes this much smaller. A search resolves their square, 1e-12.
_ZOOM = 1e-6
# Enough to zoom from the largest floating-point number to 1.
_MAX_ZOOMS = 60
# A frame is at least this share of the bounds: 1e-18 within bounds of 1e12.
_NARROWEST = 1e-30


class Found(NamedTuple):
    activity: Floats
    miss: float  # an estimate of how far the objective is above its minimum
    succeeded: bool


def minimise(
    frame: Frame, objective: Objective, start: Floats, scale: float, typical: Floats, persist: bool
) -> Found:
    """`scale` is how much the objective varies over the frame, and `typical` an activity there.
    A doubtful answer is sought again if `persist`."""
    activity = _descend(frame, objective, start, scale)
    found = _probe(frame, objective, activity, scale, _SHORT_PROBES[0])
    if found.succeeded or not persist:
        return found
    activity = zoom_in(frame, objective, activity, _ZOOM * scale)
    # Far outside the frame, values are larger and so is their rounding.
    scale = max(scale, abs(objective(activity) - objective(typical)))
    fitted = frame.around(activity, widths_for(frame, objective, activity, scale))
    probes = [_probe(fitted, objective, activity, scale, step) for step in _SHORT_PROBES]
    return min(probes, key=lambda found: (not found.succeeded, found.miss))


def zoom_in(frame: Frame, objective: Objective, activity: Floats, finest: float = 0.0) -> Floats:
    """A minimiser at whatever scale it lies, by looking at ever smaller changes of the objective,
    down to `finest` or to rounding."""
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
    if found is None or (objective(found) > first and frame.holds(start)):
        return start
    return found


def _probe(
    frame: Frame, objective: Objective, activity: Floats, scale: float, shortest: float
) -> Found:
    """Fit a parabola along each entry, and add up what each could still gain."""
    shares, value = frame.shares(activity), objective(activity)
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
    bends = 2 * (one / steps - two / others) / (steps - others)
    slopes = one / steps - bends * steps / 2
    # Between its probes, a convex function can dip by their second difference.
    noise = 4 * _EPSILON * abs(value) / scale
    unseen = float((np.abs(bends) * steps**2).max()) / 16 + noise
    bends, miss = np.maximum(bends - noise / steps**2, _LEAST_BEND), 0.0
    if frame.constrained:
        slopes, miss = _beyond_constraints(frame, shares, slopes, bends)
    moves = (-slopes / bends).clip(-below, above)
    miss -= float((slopes + bends * moves / 2) @ moves)
    succeeded = miss + unseen <= _ACCURACY and frame.holds(activity)
    return Found(activity, scale * (miss if succeeded else miss + unseen), succeeded)


def _beyond_constraints(
    frame: Frame, shares: Floats, slopes: Floats, bends: Floats
) -> tuple[Floats, float]:
    """The slopes that no constraint's multiplier explains, and what the slack is worth."""
    from scipy.optimize import nnls

    slack = frame.least.rows @ shares - frame.least.limits
    active, axes = slack <= _ACTIVE, np.eye(len(shares))
    rows = np.vstack([frame.least.rows[active], frame.equal.rows, -frame.equal.rows])
    if not len(rows):
        return slopes, 0.0
    walls = [axes[shares - frame.bottoms <= _ACTIVE], -axes[frame.tops - shares <= _ACTIVE]]
    weights = 1 / np.sqrt(bends)
    try:
        multipliers = nnls((np.vstack([rows, *walls]) * weights).T, slopes * weights)[0]
    except (RuntimeError, np.linalg.LinAlgError):  # It gave up, so no slope is explained.
        return slopes, 0.0
    worth = float(multipliers[: active.sum()] @ slack[active].clip(0))
    return slopes - multipliers[: len(rows)] @ rows, worth
