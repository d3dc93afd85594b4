"""The timetable under a demand charge or a throughput limit, as a linear program.

The expected peak of a fixed schedule depends on all its steps at once, so no recursion over the
charge finds it. The program has a peak for each of some paths of the chain instead:

    minimise    sum of the steps' mean costs + peak_price * sum over paths of probability * peak
    subject to  peak[path] >= the import of each step that counts, on that path

Those are all the paths where there are few, and else a sample. A convex cost becomes a variable for
each of its linear pieces, which the program fills from the cheapest on.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from baselines.battery.two_state_problem import TwoStateBatteryProblem
from baselines.scoring.mean_cost import trace_mean_cost
from baselines.solver.surfaces.curves import BEND, END, PRICE, START, convex_curves
from bess_env.arrays import Mask
from bess_env.errors import InputError
from bess_env.model.records import Floats, Integers
from bess_env.model.tables import Tables

MOST_PATHS = 1000
# Few of the constraints on the peaks bind. So each round adds only those that are broken most: so
# many for each path, and so many for each step.
_NEW_FOR_A_PATH, _NEW_FOR_A_STEP = 2, 10
_BROKEN = 1e-6  # A smaller share of the battery's span is rounding.


class _Pieces(NamedTuple):
    """The linear pieces of a convex function for each step."""

    steps: Integers
    widths: Floats  # MWh
    prices: Floats  # money per MWh


class _Program(NamedTuple):
    """All but the second state. HiGHS's tolerances are absolute, so energy is in spans."""

    costs: Floats  # (variables,) in money
    tops: Floats  # (variables,); the least of each is 0
    balances: sparse.csr_array  # `balances @ variables == totals`
    totals: Floats
    charged: sparse.csr_array  # (horizon, variables): picks out what each step puts into the store
    drawn: sparse.csr_array  # and what it takes out


def best_schedule(tables: Tables, accuracy: float) -> Floats:
    """The MWh that each step puts into the store. `accuracy` is a share of the money scale."""
    problem = TwoStateBatteryProblem(tables)
    budget = accuracy * problem.money_scale / tables.scenario.horizon
    program = _state_program(tables, problem, budget)
    rule = problem.second
    if rule.carry:
        delivered = -rule.slope_below * program.drawn.sum(axis=0)[None]
        limit = np.array([(rule.top - rule.initial) / problem.span])
        return problem.span * _solve(program, sparse.csr_array(delivered), limit, np.empty(0))

    paths, probabilities = likely_paths(tables)
    offsets = problem.offsets[np.arange(paths.shape[1]), paths] - rule.initial  # (paths, steps)
    imports = rule.slope_above * program.charged - rule.slope_below * program.drawn
    peak_costs = rule.final_price * problem.span * probabilities
    included = _most_broken(offsets)
    while True:
        path, step = np.nonzero(included)
        own_peak = sparse.eye_array(len(paths), format="csr")[path]
        rows = sparse.hstack([imports[step], -own_peak])
        stored = problem.span * _solve(program, rows, -offsets[included] / problem.span, peak_costs)
        rises = offsets + stored * np.where(stored > 0, rule.slope_above, rule.slope_below)
        peaks = rises.max(axis=1, where=included, initial=0.0, keepdims=True)
        broken = _most_broken(rises - peaks - _BROKEN * problem.span * rule.slope_below)
        if not broken.any():
            return stored
        included |= broken


def likely_paths(tables: Tables) -> tuple[Integers, Floats]:
    """The chain's paths, (paths, horizon), and their probabilities.

    The tree of paths is grown step by step. Whenever it has more than `MOST_PATHS` branches, a
    stratified sample of them goes on.
    """
    scenario = tables.scenario
    generator = np.random.default_rng(0)
    branches = scenario.exogenous.initial[None]  # (paths so far, next states)
    history = []
    for transition in scenario.transitions:
        kept = np.flatnonzero(branches)
        probabilities = branches.ravel()[kept]
        if len(kept) > MOST_PATHS:
            draws = (np.arange(MOST_PATHS) + generator.random(MOST_PATHS)) / MOST_PATHS
            drawn = probabilities.cumsum()[:-1].searchsorted(draws)
            kept, counts = np.unique(kept[drawn], return_counts=True)
            probabilities = counts / MOST_PATHS
        parents, states = np.divmod(kept, branches.shape[1])
        history.append((parents, states))
        branches = probabilities[:, None] * transition[states]

    paths = np.empty((len(probabilities), scenario.horizon), np.int64)
    rows = np.arange(len(paths))
    for step, (parents, states) in reversed(list(enumerate(history))):
        paths[:, step] = states[rows]
        rows = parents[rows]
    return paths, probabilities


def _most_broken(excess: Floats) -> Mask:
    """Where `excess`, (paths, steps), is above 0 and among the largest of its path or its step."""
    chosen = np.zeros(excess.shape, bool)
    for axis, count in enumerate((_NEW_FOR_A_STEP, _NEW_FOR_A_PATH)):
        largest = np.argsort(-excess, axis).take(range(min(count, excess.shape[axis])), axis)
        np.put_along_axis(chosen, largest, True, axis)
    return chosen & (excess > 0)


def _state_program(tables: Tables, problem: TwoStateBatteryProblem, budget: float) -> _Program:
    """The variables are, for each step, what it charges, what it draws and what the store then
    holds; and then the pieces into which each of those three is cut."""
    horizon = tables.scenario.horizon
    charging, drawing = _cost_pieces(tables, budget)
    holding = _holding_pieces(problem, horizon, budget)
    all_pieces = charging, drawing, holding

    # held[t] = retention * held[t - 1] + charged[t] - drawn[t]
    one = sparse.eye_array(horizon)
    change = one - problem.retention * sparse.eye_array(horizon, k=-1)
    dynamics = sparse.hstack([-one, one, change])
    totals = np.zeros(4 * horizon)
    totals[0] = 1 - problem.initial_level / problem.span
    sums = sparse.block_diag([one.tocsc()[:, pieces.steps] for pieces in all_pieces])
    balances = sparse.block_array([[dynamics, None], [-sparse.eye_array(3 * horizon), sums]])

    prices = np.concatenate([np.zeros(3 * horizon), *(pieces.prices for pieces in all_pieces)])
    prices[3 * horizon - 1] = -problem.retention * tables.probabilities[-1] @ tables.sale_prices
    widths = np.concatenate([np.full(3 * horizon, problem.span), *(p.widths for p in all_pieces)])
    picks = sparse.eye_array(2 * horizon, len(prices), format="csr")
    return _Program(
        costs=prices * problem.span,
        tops=widths / problem.span,
        balances=balances.tocsr(),
        totals=totals,
        charged=picks[:horizon],
        drawn=picks[horizon:],
    )


def _cost_pieces(tables: Tables, budget: float) -> tuple[_Pieces, _Pieces]:
    """Those of each step's mean cost: for charging, and for drawing on the store."""
    cells = []
    for step, quotes in enumerate(tables.quotes):
        probabilities = tables.probabilities[step]
        edges, slopes, _ = trace_mean_cost(
            tables.model, tables.knots, quotes, probabilities, budget
        )
        cells.append(
            [np.full(len(edges) - 1, step), edges[:-1], edges[1:], *slopes.reshape(-1, 2).T]
        )
    steps, starts, ends, first, last = np.concatenate(cells, axis=1)
    steps, widths, up = steps.astype(np.int64), ends - starts, starts + ends > 0
    return (
        _chords(steps[up], widths[up], first[up], last[up], budget),
        _chords(steps[~up], widths[~up], -first[~up], -last[~up], budget),
    )


def _holding_pieces(problem: TwoStateBatteryProblem, horizon: int, budget: float) -> _Pieces:
    """Those of the next step's penalty, against what a step leaves in the store before it leaks.

    A piece that is out of reach after the leak does no harm, since it is the last to be filled.
    """
    curves = convex_curves(problem.holding(budget))
    segments = np.tile(curves.segments[: curves.starts[1]], (horizon, 1)).T
    steps = np.arange(horizon).repeat(curves.starts[1])
    widths = segments[END] - segments[START]
    prices = segments[PRICE], segments[PRICE] + segments[BEND] * widths
    retention = max(problem.retention, 1e-9)
    # More charge is a lower level, and no penalty follows the last step.
    first, last = -retention * (steps < horizon - 1) * np.array(prices)
    return _chords(steps, widths / retention, first, last, budget)


def _chords(steps: Integers, widths: Floats, first: Floats, last: Floats, budget: float) -> _Pieces:
    """Cut cells, whose price runs evenly from `first` to `last`, into chords within the budget."""
    counts = np.sqrt(abs(last - first) * widths / (8 * budget)).astype(np.int64) + 1
    cells = np.arange(len(counts)).repeat(counts)
    middles = (np.arange(len(cells)) - (counts.cumsum() - counts)[cells] + 0.5) / counts[cells]
    prices = first[cells] + middles * (last - first)[cells]
    return _Pieces(steps[cells], (widths / counts)[cells], prices)


def _solve(program: _Program, rows: sparse.sparray, limits: Floats, peak_costs: Floats) -> Floats:
    """The spans that each step stores, with `rows @ (variables, peaks) <= limits`."""
    costs = np.append(program.costs, peak_costs)
    tops = np.append(program.tops, np.full(len(peak_costs), np.inf))
    no_peaks = sparse.csr_array((len(program.totals), len(peak_costs)))
    result = linprog(
        costs / (np.median(abs(costs[costs != 0])) if costs.any() else 1.0),
        A_ub=rows,
        b_ub=limits,
        A_eq=sparse.hstack([program.balances, no_peaks]),
        b_eq=program.totals,
        bounds=np.column_stack([np.zeros(len(tops)), tops]),
    )
    if not result.success:
        raise InputError(f"The timetable's linear program failed: {result.message}")
    return np.asarray((program.charged - program.drawn) @ result.x[: len(program.costs)])
