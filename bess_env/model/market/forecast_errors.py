"""The forecast error's distribution F, as far as costs and the price curve need it.

Normal and Laplace errors have formulas. For the others, the graph of F is a polyline with
vertical jumps: `knots` has rows (u, F(u), E[(u - error)+]).
"""

import math

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Record
from bess_env.scenarios import ForecastError

NORMAL, LAPLACE, POLYLINE = 0.0, 1.0, 2.0
_ROOT_TWO = math.sqrt(2)
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
# Within this many deviations of a root, times 1 + x, a series of degree 4 misses it by under 3e-14.
_NEAR_ROOT = 2.5e-3
_SINE_SERIES = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1)])
# The normal tail and density at 64 points a standard deviation. Taylor's series around the
# nearest is good to 3e-15, and several times quicker than erfc and exp.
_NORMAL_TABLE = np.array(
    [
        (0.5 * math.erfc(x / _ROOT_TWO), _NORMAL_PEAK * math.exp(-x * x / 2))
        for x in np.arange(641) / 64
    ]
)


def describe_error(error: ForecastError) -> tuple[float, float, Floats]:
    """The kind, the standard deviation and the knots."""
    std = error.std or 0.0
    if error.distribution == "uniform":
        points, shares = np.array([-1, 1]) * math.sqrt(3) * std, np.array([0.0, 1.0])
    else:
        samples = np.zeros(1) if error.samples is None else error.samples
        values, counts = np.unique(samples, return_counts=True)
        points = values.repeat(2)
        shares = (np.append(0, counts.cumsum()) / counts.sum()).repeat(2)[1:-1]
    areas = np.append(0, np.cumsum(np.diff(points) * (shares[1:] + shares[:-1]) / 2))
    smooth = {"normal": NORMAL, "laplace": LAPLACE} if std else {}
    return smooth.get(error.distribution, POLYLINE), std, np.column_stack([points, shares, areas])


@scalar_kernel
def _upper_tail(kind: float, x: float) -> tuple[float, float]:
    """Probability beyond x >= 0, and density at x, for a standard deviation of one."""
    if kind != NORMAL:
        tail = 0.5 * math.exp(-_ROOT_TWO * x)
        return tail, _ROOT_TWO * tail
    if not x < 10:
        return 0.0, 0.0
    index = int(x * 64 + 0.5)
    near = index / 64
    d, square = x - near, near * near
    c2, c3 = (square - 1) * (1 / 2), near * (3 - square) * (1 / 6)
    c4 = (square * (square - 6) + 3) * (1 / 24)
    c5 = near * (square * (10 - square) - 15) * (1 / 120)
    ratio = (1 - near * d) + d * d * ((c2 + c3 * d) + d * d * (c4 + c5 * d))
    area = (1 - near / 2 * d) + d * d * ((c2 * (1 / 3) + c3 / 4 * d) + d * d * c4 * (1 / 5))
    tail, density = _NORMAL_TABLE[index, 0], _NORMAL_TABLE[index, 1]
    return tail - density * d * area, density * ratio


@scalar_kernel
def _bracket(knots: Floats, weight_u: float, weight_f: float, target: float) -> tuple[int, float]:
    """The knot before `weight_u * u + weight_f * F = target`, and how far it is to the next."""
    low, high = 0, len(knots) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if weight_u * knots[middle, 0] + weight_f * knots[middle, 1] <= target:
            low = middle
        else:
            high = middle
    start = weight_u * knots[low, 0] + weight_f * knots[low, 1]
    end = weight_u * knots[high, 0] + weight_f * knots[high, 1]
    return low, (target - start) / (end - start) if end > start else 0.0


@scalar_kernel
def imbalance_volumes(model: Record, knots: Floats, position: float) -> tuple[float, float, float]:
    """F(u), and the expected surplus and shortfall (37), at the position u = f + b."""
    if model.error_kind != POLYLINE:
        x = abs(position) / model.error_std
        tail, density = _upper_tail(model.error_kind, x)
        beyond = density - x * tail if model.error_kind == NORMAL else tail / _ROOT_TWO
        beyond *= model.error_std
        if position >= 0:
            return 1 - tail, position + beyond, beyond
        return tail, beyond, beyond - position
    mean = knots[-1, 0] - knots[-1, 2]
    if position <= knots[0, 0]:
        return 0.0, 0.0, mean - position
    if position >= knots[-1, 0]:
        return 1.0, position - mean, 0.0
    at, part = _bracket(knots, 1.0, 0.0, position)
    share = knots[at, 1] + part * (knots[at + 1, 1] - knots[at, 1])
    surplus = knots[at, 2] + (position - knots[at, 0]) * (share + knots[at, 1]) / 2
    return share, surplus, surplus - position + mean


@scalar_kernel
def _last_move(x: float, newton: float, share: float) -> tuple[float, float]:
    """The way from x to a nearby root, by inverting the normal's Taylor series, and the fall in
    the tail over the density. `share` is the density's part of the slope."""
    c2, c3, c4 = -x / 2, (x * x - 1) * (1 / 6), x * (3 - x * x) * (1 / 24)
    a2, a3, a4 = share * c2, share * c3, share * c4
    rest = (2 * a2 * a2 - a3) + newton * (5 * a2 * (a3 - a2 * a2) - a4)
    move = newton + newton * newton * (newton * rest - a2)
    return move, move + move * move * (c2 + move * (c3 + move * c4))


@scalar_kernel
def cross_distribution(
    model: Record, knots: Floats, weight_u: float, weight_f: float, target: float
) -> tuple[float, float]:
    """The point (u, F) of F's graph with `weight_u * u + weight_f * F = target`.

    Every question about the price curve comes down to this one. Solving for u, and not for a
    price, keeps its precision in the far tails and on the jumps of F.
    """
    if model.error_kind == POLYLINE:
        if target <= weight_u * knots[0, 0]:
            return (target / weight_u if weight_u else knots[0, 0]), 0.0
        if target >= weight_u * knots[-1, 0] + weight_f:
            return ((target - weight_f) / weight_u if weight_u else knots[-1, 0]), 1.0
        at, part = _bracket(knots, weight_u, weight_f, target)
        return (
            knots[at, 0] + part * (knots[at + 1, 0] - knots[at, 0]),
            knots[at, 1] + part * (knots[at + 1, 1] - knots[at, 1]),
        )
    # By symmetry solve for x = |u| / std. The left side is concave there, so the start is
    # below the root, and Halley's steps are safe if cut to two of Newton's.
    normal = model.error_kind == NORMAL
    slope, excess = weight_u * model.error_std, abs(target - weight_f / 2)
    x = excess / (slope + weight_f * (_NORMAL_PEAK if normal else 1 / _ROOT_TWO))
    if slope > 0:
        x = max(x, (excess - weight_f / 2) / slope)
    tail = 0.5
    for _ in range(100):
        tail, density = _upper_tail(model.error_kind, x)
        rate = slope + weight_f * density
        decay = x if normal else _ROOT_TWO
        miss = excess - weight_f * (0.5 - tail) - slope * x
        if normal and abs(miss) * (1 + x) < _NEAR_ROOT * rate:
            move, fall = _last_move(x, miss / rate, weight_f * density / rate)
            x, tail = x + move, tail - density * fall
            break
        halley = max(rate * rate - 0.5 * miss * decay * weight_f * density, 0.5 * rate * rate)
        move = miss * rate / halley if halley > 0 else 0.0
        x += move
        if abs(move) < 2e-5:
            tail -= density * move * (1 - 0.5 * decay * move)
            break
    if target >= weight_f / 2:
        return x * model.error_std, 1 - tail
    return -x * model.error_std, tail


@scalar_kernel
def _cos_of_turns(turns: float) -> float:
    """cos(2π turns) on [0, 1], to 4e-16. The library's has branches, and takes thrice as long."""
    angle = 2 * math.pi * (abs(turns - 0.5) - 0.25)
    square, total = angle * angle, 0.0
    for index in range(len(_SINE_SERIES)):
        total = total * square + _SINE_SERIES[index]
    return angle * total


@scalar_kernel
def draw_error(model: Record, knots: Floats, first: float, second: float) -> float:
    """One error from two uniform numbers in (0, 1)."""
    std: float = model.error_std
    if model.error_kind == NORMAL:
        return std * math.sqrt(-2 * math.log(first)) * _cos_of_turns(second)
    if model.error_kind == LAPLACE:
        return std / _ROOT_TWO * math.log(first / second)
    return cross_distribution(model, knots, 0.0, 1.0, first)[0]
