"""From a node's best move to its upper value and its cut.

**The upper value** is the move's cost plus the bilinear mix of the future's upper values. The true
future is convex, so it lies below any such mix.

**The cut** comes from weak duality. The same mix of the future's cuts is a cut, with the prices A
for the level after the move, before it leaks, and G >= 0 for the next second state s'. Write p for
`pushed_to`, which is `carry * s` plus a convex function of y, so that s' = max(s, p(s, y)). For any
L, any N >= 0 and any M from 0 to G + N, every feasible move has

    A * (level - y)  >=  L * (level - y) + min(0, (A - L) * span)
    G * s'           >=  (G + N - M) * s + M * p(s, y) - N * top

The right sides are linear in the level and in s, with the slopes L and G + N - (1 - carry) * M.
What depends on y is `curve(y) - L * y + M * p`, which is convex, and we choose L so that it is
least at the node's own move. The sum is then a plane below the value at every level and second
state. Good multipliers make both lines equalities at the node; poor ones only widen the bounds.
"""

import numpy as np

from baselines.solver.surfaces.curves import Curves, cost_at
from baselines.solver.surfaces.grid import (
    LEVEL_PRICE,
    LOWER,
    SECOND_PRICE,
    UPPER,
    Grid,
    mix,
    sag,
)
from baselines.solver.surfaces.moves import (
    Dynamics,
    Move,
    Sides,
    Stage,
    amount_pushing_to,
    balancing_prices,
    best_move,
    no_move,
    pushed_to,
)
from bess_env.arrays import Singles
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats


@scalar_kernel
def _push_multiplier(stage: Stage, second: float, move: Move) -> float:
    """M: the least price on pushing the second state at which the move is the best one.

    It is G where the second state rises on both sides of the move, and 0 where it rises on neither.
    At the hinge it lies between the two. At the top it may exceed G, and the excess is N.
    """
    rule = stage.dynamics.second
    below, above = move.rises
    if not (below or above):
        return 0.0
    least = move.second_price if below and above else 0.0
    is_at_top = move.amount == amount_pushing_to(rule, stage.offset, second, rule.top)
    most = np.inf if is_at_top else move.second_price
    if rule.slope_above > 0:
        needed = (move.level_price - move.curve_prices.above) / above
    else:
        needed = (move.level_price - move.curve_prices.below) / below
    return min(max(needed, least), most)


@scalar_kernel
def _enclose(stage: Stage, level: float, second: float, move: Move, node: Floats) -> None:
    """Fill in a node's four entries, without the holding cost."""
    span, _, rule = stage.dynamics
    amount = move.amount
    push_price = _push_multiplier(stage, second, move)  # M
    top_price = max(push_price - move.second_price, 0.0)  # N
    # Unlike s', p has a slope on both sides of the hinge.
    slopes = Sides(
        rule.slope_above if amount > 0 else rule.slope_below,
        rule.slope_above if amount >= 0 else rule.slope_below,
    )
    lowest = move.curve_prices.below + push_price * slopes.below
    highest = move.curve_prices.above + push_price * slopes.above
    level_price = min(max(move.level_price, lowest), highest)  # L
    second_price = (move.second_price + top_price) - (1 - rule.carry) * push_price

    # What the two inequalities give away at the node itself.
    limit_price = move.level_price - level_price
    slack = limit_price * (level - amount) - min(limit_price * span, 0.0)
    push = pushed_to(rule, stage.offset, second, amount) - second
    slack += move.second_price * max(push, 0.0) - push_price * push
    slack += top_price * (rule.top - second)

    cost = cost_at(stage.curve, move.segment, amount)
    level_sag, second_sag = sag(stage.grid, stage.future, move.place)
    node[LEVEL_PRICE] = level_price
    node[SECOND_PRICE] = max(second_price, 0.0)
    node[UPPER] = cost + mix(stage.future, UPPER, move.place)
    node[LOWER] = cost + mix(stage.future, LOWER, move.place) - level_sag - second_sag - slack


@scalar_kernel
def step_back(
    dynamics: Dynamics,
    offsets: Floats,
    curves: Curves,
    holding: tuple[Floats, Floats],
    grid: Grid,
    futures: Floats,
    results: tuple[Floats, Singles],
) -> float:
    """One Bellman step (16) at every node, in every state of the chain.

    Args:
        dynamics: How a move changes both states.
        offsets: (states,), in the rule of the second state.
        curves: The step's cost in each state.
        holding: The holding cost and its slope, each (levels,).
        grid: The nodes.
        futures: The continuation's nodes, (states, seconds, levels, ENTRIES).
        results: Filled in: the step's nodes and each node's move, (states, seconds, levels).

    Returns:
        The size of the largest terms, with which the step's rounding grows.
    """
    nodes, amounts = results
    holding_costs, holding_prices = holding
    levels = grid.levels
    largest = 0.0
    for state in range(len(offsets)):
        curve = curves.segments[curves.starts[state] : curves.starts[state + 1]]
        stage = Stage(dynamics, offsets[state], curve, grid, futures[state], by_highest_cut=False)
        first = no_move()
        for row, second in enumerate(grid.seconds):
            move = first
            guess = first.amount
            for column, level in enumerate(levels):
                move = best_move(stage, level, second, guess, move)
                if column == 0:
                    first = move
                # The next node's best move is most likely at the same kink, or to the same level.
                prices = balancing_prices(move, move.second_price)
                guess = move.amount
                if prices.below == prices.above:
                    guess += levels[min(column + 1, len(levels) - 1)] - level

                node = nodes[state, row, column]
                _enclose(stage, level, second, move, node)
                node[LEVEL_PRICE] += holding_prices[column]
                node[UPPER] += holding_costs[column]
                node[LOWER] += holding_costs[column]
                amounts[state, row, column] = move.amount
                size = abs(node[UPPER]) + abs(node[LEVEL_PRICE]) * dynamics.span
                largest = max(largest, size + node[SECOND_PRICE] * dynamics.second.top)
    return largest
