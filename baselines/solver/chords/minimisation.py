"""The minimisation (16) of all states, for convex and piecewise linear costs and continuations."""

from typing import NamedTuple

import numpy as np

from baselines.solver.chords.functions import CHORDS, CUTS, ChordFunction, price_and_gap, widest_gap
from baselines.solver.chords.kinks import CostKinks, find_kinks, read_cost
from baselines.solver.chords.knots import (
    BIN_BITS,
    BINS,
    TOP,
    Grid,
    KinkHistogram,
    bucket_bits,
    cell_at,
    make_grid,
    place_knots,
)
from baselines.solver.chords.minimum import LeakedKnots, steepest_price, write_minimum
from baselines.solver.polylines import EPSILON, get
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

# What rounding can cost, in epsilons of the steepest price times the interval of levels: for each
# state in the expectation, and for each kink of the cost.
_STATE_EPSILONS = 4
_KINK_EPSILONS = 64
# This share of the weights goes to all levels alike, so that policies that are not optimal are
# scored well too. The rest follows the occupancy.
_EVEN_WEIGHT = 0.08


class StepCosts(NamedTuple):
    """One step's curves, packed as in `Polylines`, and the leak that follows the step."""

    points: Floats
    starts: Integers  # (states + 1,)
    first_values: Floats  # (states,)
    span: float
    retention: float


class Weights(NamedTuple):
    """How much the states and levels of one step count."""

    probabilities: Floats  # (states,) for the expected errors
    occupancy: Floats  # (states, BINS) the probability of each state and bin of levels
    states: Floats  # (states,) for the accuracy that goes to all levels alike


# In money: the expected gap between chords and cuts; the widest, in this step or a later one; the
# expected rounding; and the part of the expected gap that is this step's margin for rounding.
Gaps = tuple[float, float, float, float]


@scalar_kernel
def _cost_of_state(costs: StepCosts, all_kinks: CostKinks, state: int) -> tuple[Floats, CostKinks]:
    """A state's curve, and its slice of the kinks, with one entry more than it has segments.

    Only a scalar kernel may call this. The views hold no reference to their arrays, so a kernel
    that counts references would free those too early.
    """
    starts = costs.starts
    first = (starts[state] - starts[0]) // 2 + state
    stop = (starts[state + 1] - starts[0]) // 2 + state + 1
    moves, slopes, splits = all_kinks
    kinks = CostKinks(moves[first:stop], slopes[first:stop], splits[first:stop])
    return costs.points[starts[state] : starts[state + 1]], kinks


@scalar_kernel
def _find_all_kinks(
    costs: StepCosts,
    all_kinks: CostKinks,
    grid: Grid,
    rows: Floats,
    weights: Weights,
    floor: int,
    knots_before_leak: Integers,
    prices: Floats,
    histogram: KinkHistogram,
) -> float:
    """Fill in `all_kinks`, and add the kinks of every state's minimum to the histogram.

    `prices` is scratch space, one for each cell. Returns the expected error from prices that
    rounding has put out of order.
    """
    misplaced = 0.0
    for state in range(len(weights.states)):
        curve, cost = _cost_of_state(costs, all_kinks, state)
        read_cost(curve, (TOP - floor) / costs.span, cost)
        chords = rows[CHORDS, state]
        for cell in range(len(prices)):
            prices[cell] = (chords[cell + 1] - chords[cell]) * grid.per_width[cell]
        for level_bin in range(BINS):
            on_path = (1 - _EVEN_WEIGHT) * BINS * weights.occupancy[state, level_bin]
            histogram.bin_weights[level_bin] = on_path + _EVEN_WEIGHT * weights.states[state]
        furthest = find_kinks(grid, prices, floor, knots_before_leak, cost, histogram)
        misplaced += weights.probabilities[state] * furthest
    return 2 * TOP * misplaced


@kernel
def _before_leak(knots: Integers, floor: int) -> Integers:
    """The levels that leak to the knots."""
    levels = knots.copy()
    if floor:
        for knot in range(len(knots)):
            levels[knot] = int((knots[knot] - floor) * (TOP / (TOP - floor)))
    return levels


@kernel
def _after_leak(knots: Integers, floor: int) -> LeakedKnots:
    """The levels that the knots leak to."""
    leaked = LeakedKnots(knots.copy(), np.empty(len(knots)), np.empty(len(knots)))
    for knot in range(len(knots)):
        if floor:
            leaked.ticks[knot] = floor + int(knots[knot] * ((TOP - floor) / TOP))
        leaked.levels[knot] = leaked.ticks[knot]
        leaked.indices[knot] = knot
    return leaked


@scalar_kernel
def _undo_leak(minimum: ChordFunction, floor: int) -> None:
    """Restate the cuts for the level before the leak. The chords are values, so they stay."""
    _, chords, cuts = minimum
    if floor:
        for knot in range(len(cuts)):
            cuts[knot] = (cuts[knot] + floor * chords[knot]) * (TOP / (TOP - floor))


@scalar_kernel
def _cost_of_move(curve: Floats, move: float, span: float) -> tuple[float, float]:
    """The curve's rise up to a move, and the size of the terms whose rounding is in it."""
    rise = size = 0.0
    for row in range(0, len(curve), 2):
        start, price = get(curve, row)
        end, _ = get(curve, row + 1)
        rise += price * max(min(end, move) - start, 0.0)
        size += abs(price) * (abs(start) + abs(end) + span)
    return rise, size


@scalar_kernel
def _expected_gap(minimum: ChordFunction, occupancy: Floats) -> float:
    """An estimate of this state's part of the expected gap, from the middle of each bin."""
    expected = 0.0
    for level_bin in range(BINS):
        middle = (2 * level_bin + 1) << (BIN_BITS - 1)
        _, gap = price_and_gap(minimum, cell_at(minimum.grid, middle))
        expected += occupancy[level_bin] * gap
    return expected


@scalar_kernel
def _write_all_minima(
    costs: StepCosts,
    all_kinks: CostKinks,
    weights: Weights,
    continuation: tuple[Grid, Floats],
    minima: tuple[Grid, Floats, Floats],
    leaked_knots: LeakedKnots,
    float_knots: Floats,
    widest: float,
) -> Gaps:
    """Write the minima's rows, and turn the continuation's first values into theirs.

    The margin that is returned is that of a single cell.
    """
    grid, rows = continuation
    new_grid, new_rows, first_values = minima
    states = len(first_values)
    floor = leaked_knots.ticks[0]
    gap = rounding = expected_margin = 0.0
    for state in range(states):
        curve, cost = _cost_of_state(costs, all_kinks, state)
        future = ChordFunction(grid, rows[CHORDS, state], rows[CUTS, state])
        minimum = ChordFunction(new_grid, new_rows[CHORDS, state], new_rows[CUTS, state])
        epsilons = _STATE_EPSILONS * states + _KINK_EPSILONS * len(cost.moves)
        margin = EPSILON * epsilons * steepest_price(future, cost, floor) * TOP / costs.retention
        move, future_rise = write_minimum(future, cost, leaked_knots, margin * TOP, minimum)
        _undo_leak(minimum, floor)

        cost_rise, terms = _cost_of_move(curve, move * costs.span / (TOP - floor), costs.span)
        terms += abs(first_values[state]) + abs(costs.first_values[state])
        first_values[state] += (costs.first_values[state] + cost_rise) + future_rise

        probability = weights.probabilities[state]
        rounding += probability * (margin + EPSILON * (states + 8 + len(curve)) * terms)
        expected_margin += probability * margin
        gap += _expected_gap(minimum, weights.occupancy[state])
        widest = widest_gap(minimum, float_knots, widest)
    return gap, widest, rounding, expected_margin


@kernel
def minimise_chords(
    step: int,
    all_costs: tuple[Floats, Integers, Floats, float, float],
    continuation: tuple[Integers, Integers, Floats, Floats],
    all_weights: tuple[Floats, Floats, Floats],
    budget: float,
    buckets: int,
    max_cells: int,
    widest: float,
    results: tuple[Floats, Floats],
) -> tuple[Integers, Integers, Gaps]:
    """For each state z, find chords above and cuts below this function of the level e:

        minimum(e, z) = min over y of { cost(y, z) + continuation(leak(e - y), z) }

    This is called once a step, where each microsecond of Python shows. So it takes plain tuples,
    since Numba is slow to take in named ones, and picks out the step's own rows itself.

    Args:
        step: The step's number.
        all_costs: The fields of `StepCosts`, with the curves of every step and state.
        continuation: The expected value of the next step: its grid's knots and offsets; its chords
            and cuts, (2, states, knots); and its upper bounds at the first knot, (states,). Those
            last are overwritten with the minimum's.
        all_weights: The fields of `Weights`, which say where the new knots should be dense. The
            first two have a row for every step.
        budget: How far the weighted minima may bend within a cell; see `place_knots`.
        buckets: The new grid's number of buckets.
        max_cells: With more cells than this, only the knots are found and nothing is written.
        widest: The widest gap between a chord and its cut in the later steps.
        results: Two arrays to write to. The start of the first, which is flat, gets the minimum's
            rows, (2, states, new knots). The second, (states,), gets its estimates at the first
            knot: the upper bounds less half of the expected gap.

    Returns:
        The new grid's knots and offsets, and the gaps that it leaves.
    """
    knots, offsets, rows, first_values = continuation
    grid = make_grid(knots, offsets)
    states = len(first_values)
    points, starts, first_costs, span, retention = all_costs
    first, stop = step * states, (step + 1) * states
    costs = StepCosts(points, starts[first : stop + 1], first_costs[first:stop], span, retention)
    probabilities, occupancy, state_weights = all_weights
    weights = Weights(probabilities[step], occupancy[step], state_weights)
    floor = int((1 - costs.retention) * TOP)  # The level 0 leaks to this.

    # 1. Find where the minima bend.
    size = costs.starts[states] - costs.starts[0] + states
    all_kinks = CostKinks(np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64))
    histogram = KinkHistogram(np.zeros((buckets, 2)), bucket_bits(buckets), np.empty(BINS))
    prices = np.empty(len(grid.per_width))
    disorder = _find_all_kinks(
        costs, all_kinks, grid, rows, weights, floor, _before_leak(knots, floor), prices, histogram
    )

    # 2. Place the knots.
    new_grid = place_knots(histogram.sums, budget)
    count = len(new_grid.knots)
    if count > max_cells + 1:
        return new_grid.knots, new_grid.offsets, (0.0, 0.0, 0.0, 0.0)

    # 3. Evaluate each state's minimum at them.
    buffer, estimates = results
    new_rows = buffer[: 2 * states * count].reshape(2, states, count)
    expected, widest, rounding, margin = _write_all_minima(
        costs,
        all_kinks,
        weights,
        (grid, rows),
        (new_grid, new_rows, first_values),
        _after_leak(new_grid.knots, floor),
        new_grid.knots.astype(np.float64),
        widest,
    )
    for state in range(states):
        estimates[state] = first_values[state] - expected / 2
    return new_grid.knots, new_grid.offsets, (expected, widest, rounding + disorder, margin * count)
