"""The best move y from one level and second state: where the prices balance, as in Remark 1.

The slope of the step's cost plus the future's is

    curve's price  -  the level's price  +  the second state's price * its rise for each unit of y

and the search finds where that passes 0. It jumps at the curve's kinks, and where the second state
begins to rise. The future's two prices come from the corners of the cell in which the move ends:

- A pass mixes them, so that a mix of cuts has the very prices that balance. The bounds hold
  whichever move the search returns.
- A policy takes those of the highest cut. It goes where no node is, and a mix would there smear a
  kink that runs across the cell, which can cost several times the gap between the bounds.
"""

from typing import NamedTuple

import numpy as np

from baselines.solver.problem import SecondStateRule, TwoStateProblem
from baselines.solver.surfaces.curves import END, START, Curves, convex_curves, price_at
from baselines.solver.surfaces.grid import (
    LEVEL_PRICE,
    SECOND_PRICE,
    Grid,
    Place,
    ValueSurface,
    first_place,
    highest_cut,
    locate,
    mix,
)
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers

# A slope within this share of the future's prices counts as 0.
_BALANCED = 1e-9
_SAME_MOVE = 1e-12  # as a share of the span
_MOST_SECANTS = 100


class Dynamics(NamedTuple):
    """How a move changes both states. It is the same in every step."""

    span: float
    retention: float
    second: SecondStateRule


def dynamics_of(problem: TwoStateProblem) -> Dynamics:
    return Dynamics(problem.span, problem.retention, problem.second)


class Stage(NamedTuple):
    """One step in one state of the chain."""

    dynamics: Dynamics
    offset: float  # in the rule of the second state
    curve: Floats
    grid: Grid
    future: Floats  # the continuation's nodes
    by_highest_cut: bool  # whether its prices are one corner's, or else mixed


class Sides(NamedTuple):
    """A slope just below a move, and just above it."""

    below: float
    above: float


class Move(NamedTuple):
    """A move, and the slopes there."""

    amount: float  # y
    segment: int  # of the curve
    place: Place  # where the next step begins
    curve_prices: Sides  # infinite beyond the curve's ends
    rises: Sides  # of the next second state; 0 where it stays as it is
    level_price: float  # the future's, for the level before it leaks
    second_price: float


@scalar_kernel
def no_move() -> Move:
    """Somewhere for a first search to start from."""
    return Move(0.0, 0, first_place(), Sides(0.0, 0.0), Sides(0.0, 0.0), 0.0, 0.0)


@scalar_kernel
def pushed_to(rule: SecondStateRule, offset: float, second: float, amount: float) -> float:
    """The next second state, unless the present one is higher."""
    slope = rule.slope_above if amount > 0 else rule.slope_below
    return rule.carry * second + offset + slope * amount


@scalar_kernel
def amount_pushing_to(rule: SecondStateRule, offset: float, second: float, target: float) -> float:
    """The inverse of `pushed_to`."""
    push = target - rule.carry * second - offset
    return push / (rule.slope_above if push * rule.slope_above > 0 else rule.slope_below)


@scalar_kernel
def next_states(
    dynamics: Dynamics, offset: float, level: float, second: float, amount: float
) -> tuple[float, float]:
    span, retention, rule = dynamics
    next_level = level - amount
    next_level += (1 - retention) * (span - next_level)
    return next_level, max(second, pushed_to(rule, offset, second, amount))


@scalar_kernel
def _feasible_range(stage: Stage, level: float, second: float) -> tuple[float, float]:
    span, _, rule = stage.dynamics
    low = max(stage.curve[0, START], level - span)
    high = min(stage.curve[len(stage.curve) - 1, END], level)
    to_top = amount_pushing_to(rule, stage.offset, second, rule.top)
    return (low, min(high, to_top)) if rule.slope_above > 0 else (max(low, to_top), high)


@scalar_kernel
def _try_move(
    stage: Stage, level: float, second: float, hinge: float, amount: float, near: Move
) -> Move:
    """`hinge` is the move at which the second state begins to rise."""
    curve, rule = stage.curve, stage.dynamics.second
    segment = near.segment
    while segment > 0 and amount < curve[np.uintp(segment), START]:
        segment -= 1
    while segment < len(curve) - 1 and amount >= curve[np.uintp(segment), END]:
        segment += 1
    price_below = price_above = price_at(curve, segment, amount)
    if amount <= curve[np.uintp(segment), START]:
        price_below = price_at(curve, segment - 1, amount) if segment else -np.inf
    if amount >= curve[np.uintp(segment), END]:
        price_above = np.inf

    rises_upwards = rule.slope_above > 0
    rise_below = rise_above = 0.0
    if (amount > hinge) == rises_upwards:
        rise_below = rule.slope_above if amount > 0 else rule.slope_below
    if (amount >= hinge) == rises_upwards:
        rise_above = rule.slope_above if amount >= 0 else rule.slope_below

    next_level, next_second = next_states(stage.dynamics, stage.offset, level, second, amount)
    place = locate(stage.grid, next_level, next_second, near.place)
    priced_at = highest_cut(stage.grid, stage.future, place) if stage.by_highest_cut else place
    return Move(
        amount,
        segment,
        place,
        Sides(price_below, price_above),
        Sides(rise_below, rise_above),
        stage.dynamics.retention * mix(stage.future, LEVEL_PRICE, priced_at),
        mix(stage.future, SECOND_PRICE, priced_at),
    )


@scalar_kernel
def balancing_prices(move: Move, second_price: float) -> Sides:
    """The range of the level's price at which this move is best, given the second state's."""
    return Sides(
        move.curve_prices.below + second_price * move.rises.below,
        move.curve_prices.above + second_price * move.rises.above,
    )


@scalar_kernel
def best_move(stage: Stage, level: float, second: float, guess: float, near: Move) -> Move:
    """Go downhill from the guess, from kink to kink. If the slope changes sign between two kinks,
    close in by the Illinois variant of regula falsi. `near` only speeds up finding cells."""
    curve = stage.curve
    hinge = amount_pushing_to(stage.dynamics.second, stage.offset, second, second)
    low, high = _feasible_range(stage, level, second)
    low_slope = high_slope = 0.0  # Each stays 0 until a move that was tried becomes that end.
    last_direction = 0
    amount = min(max(guess, low), high)
    move = near
    for _ in range(len(curve) + _MOST_SECANTS):
        move = _try_move(stage, level, second, hinge, amount, move)
        prices = balancing_prices(move, move.second_price)
        slack = _BALANCED * abs(move.level_price)
        if prices.above < move.level_price - slack and amount < high:
            low, low_slope = amount, prices.above - move.level_price
            high_slope /= 2 if last_direction > 0 else 1
            last_direction = 1
            kink = min(curve[move.segment, END], hinge if hinge > amount else high, high)
        elif prices.below > move.level_price + slack and amount > low:
            high, high_slope = amount, prices.below - move.level_price
            low_slope /= 2 if last_direction < 0 else 1
            last_direction = -1
            segment = move.segment - (amount == curve[move.segment, START])
            kink = max(curve[segment, START], hinge if hinge < amount else low, low)
        else:
            break
        if high - low < _SAME_MOVE * stage.dynamics.span:
            break
        if low_slope and high_slope:
            amount = min(low + (high - low) * (low_slope / (low_slope - high_slope)), high)
        else:
            amount = kink
    return move


def best_moves(
    problem: TwoStateProblem,
    step: int,
    budget: float,
    continuation: ValueSurface,
    states: Integers,
    rows: Integers,
    levels: Floats,
    seconds: Floats,
) -> tuple[Floats, Floats]:
    """The best move from each of n points, and the level's price after it. Of equal moves, this
    takes one that is near 0.

    Args:
        problem: The costs.
        step: The step of all points.
        budget: The error allowed in the step's curves, in money.
        continuation: The expected cost from the next step on, for some states.
        states: Each point's state of the chain, (n,).
        rows: Which of the continuation's states goes with each point, (n,).
        levels: (n,).
        seconds: (n,).
    """
    curves = convex_curves(problem.curves(step, budget))
    found = np.empty((2, len(states)))
    points = states, rows, levels, seconds
    _search(dynamics_of(problem), problem.offsets[step], curves, *continuation, points, found)
    return found[0], found[1]


@scalar_kernel
def _search(
    dynamics: Dynamics,
    offsets: Floats,
    curves: Curves,
    grid: Grid,
    futures: Floats,
    points: tuple[Integers, Integers, Floats, Floats],
    found: Floats,
) -> None:
    states, rows, levels, seconds = points
    for index, state in enumerate(states):
        curve = curves.segments[curves.starts[state] : curves.starts[state + 1]]
        future = futures[rows[index]]
        stage = Stage(dynamics, offsets[state], curve, grid, future, by_highest_cut=True)
        move = best_move(stage, levels[index], seconds[index], 0.0, no_move())
        found[0, index], found[1, index] = move.amount, move.level_price
