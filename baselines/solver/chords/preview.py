"""A rough look ahead at a problem of stairs: what can be gained, and at which levels it will be.

This decides where a pass spends its cells, and never whether its bounds hold.
"""

from typing import NamedTuple

import numpy as np

from baselines.solver.chords.knots import BINS
from baselines.solver.polylines import get
from baselines.solver.problem import Problem, Stairs
from bess_env.compiled import fused_kernel, kernel, scalar_kernel
from bess_env.model.records import Floats, Integers


class Preview(NamedTuple):
    gain: float  # over idling; the true one is no less
    visits: Floats  # (horizon, states, BINS): the chance that a step starts in each bin of levels


def preview(problem: Problem, stairs: Stairs) -> Preview:
    curves, final_prices, span, kept = stairs
    given = problem.transitions, problem.probabilities[0], problem.initial_level / span
    cost, ends = _plan(*curves.functions, final_prices, span, kept, *given)
    return Preview(problem.idle_cost - cost, _play(ends, *given))


@fused_kernel
def _mix(chances: Floats, rows: Floats, mixed: Floats) -> None:
    for point in range(BINS + 1):
        mixed[point] = 0.0
    for state in range(len(rows)):
        chance, row = chances[state], rows[state]
        for point in range(len(mixed)):
            mixed[point] += chance * row[point]


@scalar_kernel
def _between(point: float) -> tuple[np.uintp, np.uintp, float]:
    left = min(int(point), BINS - 1)
    return np.uintp(left), np.uintp(left + 1), point - left


@scalar_kernel
def _decide(
    stair: Floats,
    cost: float,
    future: Floats,
    width: float,
    kept: float,
    ends: Floats,
    values: Floats,
) -> None:
    """From each edge of the bins: the best next level, in bins, and the cost from there on."""
    floor, last_move = (1 - kept) * BINS, stair[-1, 0] / width
    for point in range(BINS + 1):
        ends[point], values[point] = max(point - last_move, 0.0), -np.inf
    for row in range(0, len(stair), 2):
        (start, price), turn = get(stair, row), 0
        for point in range(BINS):
            turn += (future[point + 1] - future[point]) * kept < price * width
        target, move = (turn - floor) / kept, start / width
        for point in range(BINS + 1):
            ends[point] = max(ends[point], min(point - move, target))
    for row in range(0, len(stair), 2):
        start, price = get(stair, row)
        for point in range(BINS + 1):
            moved = (point - ends[point]) * width
            values[point] = max(values[point], cost + price * (moved - start))
        cost += price * (stair[row + 1, 0] - start)
    for point in range(BINS + 1):
        ends[point] = end = floor + kept * ends[point]
        left, right, part = _between(end)
        values[point] += future[left] + part * (future[right] - future[left])


@kernel
def _plan(
    stairs: Floats,
    starts: Integers,
    costs: Floats,
    final_prices: Floats,
    span: float,
    kept: float,
    transitions: Floats,
    initial: Floats,
    first_level: float,
) -> tuple[float, Floats]:
    """The cost, and the next level from each edge in each step and state."""
    horizon, states = transitions.shape[:2]
    ends, future = np.empty((horizon, states, BINS + 1)), np.empty(BINS + 1)
    later, now = np.empty((states, BINS + 1)), np.empty((states, BINS + 1))
    for state in range(states):
        for point in range(BINS + 1):
            now[state, point] = final_prices[state] * span * (point / BINS - 1)
    for step in range(horizon - 1, -1, -1):
        later, now = now, later
        for state in range(states):
            row = step * states + state
            _mix(transitions[step, state], later, future)
            stair = stairs[starts[row] : starts[row + 1]]
            _decide(stair, costs[row], future, span / BINS, kept, ends[step, state], now[state])
    left, right, part = _between(first_level * BINS)
    _mix(initial, now, future)
    return future[left] + part * (future[right] - future[left]), ends


@kernel
def _play(ends: Floats, transitions: Floats, initial: Floats, first_level: float) -> Floats:
    """The visits. Between two edges, a chance is split so as to keep its mean level."""
    horizon, states = transitions.shape[:2]
    later, now = np.empty((states, BINS + 1)), np.empty((states, BINS + 1))
    visits = np.empty((horizon, states, BINS))
    for state in range(states):
        for point in range(BINS + 1):
            now[state, point] = initial[state] * max(1 - abs(point - first_level * BINS), 0.0)
    for step in range(horizon):
        later.fill(0.0)
        for state in range(states):
            for point in range(BINS + 1):
                chance, (left, right, part) = now[state, point], _between(ends[step, state, point])
                later[state, left] += chance * (1 - part)
                later[state, right] += chance * part
            for point in range(BINS):
                visits[step, state, point] = (now[state, point] + now[state, point + 1]) / 2
            visits[step, state, 0] += now[state, 0] / 2
            visits[step, state, -1] += now[state, -1] / 2
        for state in range(states):
            _mix(transitions[step, :, state], later, now[state])
    return visits
