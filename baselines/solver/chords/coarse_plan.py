"""A rough solution on an even grid, which estimates the gain and the levels that are visited.

It decides where a pass of chords puts its knots, and never whether the bounds hold. Its grid is the
edges of the bins in `knots`, and its levels are counted in bins.

`bess_env.grid` does not serve here. It takes a battery's model, and since it assumes no convexity,
it needs several times as long to find the best move from every node.
"""

from typing import NamedTuple

import numpy as np

from baselines.solver.chords.knots import BINS
from baselines.solver.polylines import get
from baselines.solver.problem import PiecewiseLinearCosts, Problem
from bess_env.compiled import fused_kernel, kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

_EDGES = BINS + 1


class CoarsePlan(NamedTuple):
    gain: float  # over idling; the true gain is no less
    occupancy: Floats  # (horizon, states, BINS) the probability that a step starts in each


def coarse_plan(problem: Problem, costs: PiecewiseLinearCosts) -> CoarsePlan:
    curves, final_prices, span, retention = costs
    initial_level = problem.initial_level / span * BINS
    chain = problem.transitions, problem.probabilities[0]
    cost, policy = _solve(*curves.functions, final_prices, span, retention, *chain, initial_level)
    return CoarsePlan(problem.idle_cost - cost, _occupancy(policy, *chain, initial_level))


@fused_kernel
def _weighted_sum(weights: Floats, rows: Floats, total: Floats) -> None:
    """Write `weights @ rows`."""
    for edge in range(_EDGES):
        total[edge] = 0.0
    for state in range(len(rows)):
        weight, row = weights[state], rows[state]
        for edge in range(len(total)):
            total[edge] += weight * row[edge]


@scalar_kernel
def _neighbours(level: float) -> tuple[np.uintp, np.uintp, float]:
    """The edges on both sides of a level, and its share of the way from the left to the right."""
    left = min(int(level), BINS - 1)
    return np.uintp(left), np.uintp(left + 1), level - left


@scalar_kernel
def _interpolate(values: Floats, level: float) -> float:
    left, right, share = _neighbours(level)
    return float(values[left] + share * (values[right] - values[left]))


@scalar_kernel
def _minimise(
    curve: Floats,
    first_cost: float,
    future: Floats,
    width: float,
    retention: float,
    next_levels: Floats,
    values: Floats,
) -> None:
    """For one state, write the best next level from each edge, and the cost from there on."""
    floor = (1 - retention) * BINS
    largest_move = curve[-1, 0] / width
    for edge in range(_EDGES):
        next_levels[edge] = max(edge - largest_move, 0.0)
        values[edge] = -np.inf

    # Along each segment of the cost, it pays to head for the level where the future has its slope.
    for row in range(0, len(curve), 2):
        start, price = get(curve, row)
        cheaper_bins = 0
        for edge in range(BINS):
            cheaper_bins += (future[edge + 1] - future[edge]) * retention < price * width
        target = (cheaper_bins - floor) / retention
        move = start / width
        for edge in range(_EDGES):
            next_levels[edge] = max(next_levels[edge], min(edge - move, target))

    # A convex cost is the highest of the lines through its segments.
    cost = first_cost
    for row in range(0, len(curve), 2):
        start, price = get(curve, row)
        for edge in range(_EDGES):
            moved = (edge - next_levels[edge]) * width
            values[edge] = max(values[edge], cost + price * (moved - start))
        cost += price * (curve[row + 1, 0] - start)

    for edge in range(_EDGES):
        next_levels[edge] = floor + retention * next_levels[edge]
        values[edge] += _interpolate(future, next_levels[edge])


@kernel
def _solve(
    points: Floats,
    starts: Integers,
    first_costs: Floats,
    final_prices: Floats,
    span: float,
    retention: float,
    transitions: Floats,
    initial: Floats,
    initial_level: float,
) -> tuple[float, Floats]:
    """Backward induction. Returns the cost, and the next levels as (horizon, states, edges)."""
    horizon, states = transitions.shape[:2]
    policy = np.empty((horizon, states, _EDGES))
    future = np.empty(_EDGES)
    values = np.empty((states, _EDGES))
    later_values = np.empty((states, _EDGES))
    for state in range(states):
        for edge in range(_EDGES):
            values[state, edge] = final_prices[state] * span * (edge / BINS - 1)
    width = span / BINS
    for step in range(horizon - 1, -1, -1):
        later_values, values = values, later_values
        for state in range(states):
            _weighted_sum(transitions[step, state], later_values, future)
            index = step * states + state
            curve = points[starts[index] : starts[index + 1]]
            next_levels = policy[step, state]
            _minimise(
                curve, first_costs[index], future, width, retention, next_levels, values[state]
            )
    _weighted_sum(initial, values, future)
    return _interpolate(future, initial_level), policy


@kernel
def _occupancy(
    policy: Floats, transitions: Floats, initial: Floats, initial_level: float
) -> Floats:
    """Carry the probabilities of the states and edges forwards under a policy.

    The probability of a level between two edges is split between them, so as to keep its mean.
    """
    horizon, states = transitions.shape[:2]
    occupancy = np.empty((horizon, states, BINS))
    before = np.empty((states, _EDGES))  # at the start of a step
    after = np.empty((states, _EDGES))  # after its move, and before the state changes
    for state in range(states):
        for edge in range(_EDGES):
            before[state, edge] = initial[state] * max(1 - abs(edge - initial_level), 0.0)
    for step in range(horizon):
        after.fill(0.0)
        for state in range(states):
            for edge in range(_EDGES):
                probability = before[state, edge]
                left, right, share = _neighbours(policy[step, state, edge])
                after[state, left] += probability * (1 - share)
                after[state, right] += probability * share
            # An inner edge gives half to the bin on each side, and an outer edge all to its one.
            for edge in range(BINS):
                occupancy[step, state, edge] = (before[state, edge] + before[state, edge + 1]) / 2
            occupancy[step, state, 0] += before[state, 0] / 2
            occupancy[step, state, -1] += before[state, -1] / 2
        for state in range(states):
            _weighted_sum(transitions[step, :, state], after, before[state])
    return occupancy
