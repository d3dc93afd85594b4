"""Learning one scenario. Its steps and states recur, so the marginal values are a table, and a
single pass from the last step to the first learns it."""

import math

import numpy as np

from baselines.learner.known_scenario import KnownScenario
from baselines.learner.pooling import pool_transitions, pooled_mean
from baselines.learner.value_tables import ValueTable
from baselines.progress import Progress
from bess_env.model.records import Floats, Integers

USUAL_CELLS = 256


def learn_table(
    paths: Integers, known: KnownScenario, cells: int | None, progress: Progress | None
) -> ValueTable:
    """The values of each step and state, on a grid that suits the battery.

    Args:
        paths: The states that episodes showed, (episodes, steps + 1).
        known: The battery and the steps' costs.
        cells: The least number of cells. By default the grid gets finer as the noise falls.
        progress: Called with a description, the work done and the total.
    """
    horizon = paths.shape[1] - 1
    transitions = len(paths) * horizon
    pools = pool_transitions(paths, known.times_of_day, known.states)
    stand_ins = nearest_observed_steps(paths[:, :-1], known)
    is_seen = stand_ins == np.arange(horizon)[:, None]
    table = known.empty_table(cells or max(USUAL_CELLS, math.isqrt(transitions)), is_seen)
    for step in reversed(range(horizon)):
        if step == horizon - 1:
            next_states = np.unique(paths[:, -1])
            targets = table.final_targets(known.sale_prices[next_states])
        else:
            next_states = np.flatnonzero(stand_ins[step + 1] >= 0)
            next_quotes = known.quotes[stand_ins[step + 1, next_states], next_states]
            targets = table.targets(step + 1, next_states, next_quotes)
        means = pooled_mean(pools, step, next_states, targets.reshape(len(targets), -1))
        table.values[step] = means.reshape(-1, *targets.shape[1:])
        if progress:
            progress(f"Learning from {transitions:,} steps", horizon - step, horizon)
    return table


def nearest_observed_steps(paths: Integers, known: KnownScenario) -> Integers:
    """The step whose cost stands for each (step, state), or -1 for a state that was never seen.

    The learner asks only for the cost of steps that it saw. Any other takes that of the most
    similar day with the same state at the same time, or else of the nearest time of day.
    """
    horizon = paths.shape[1]
    times_of_day = known.times_of_day
    visits = np.bincount((np.arange(horizon) * known.states + paths).ravel())
    steps, states = np.divmod(np.flatnonzero(visits), known.states)
    weights = visits[visits > 0]

    # Fit `cost = usual[time of day, state] + offset[step]` by backfitting. The offset says how
    # expensive a step is against the same time on other days, whichever states it showed.
    costs = known.cost_ranges(steps, states)
    situations = times_of_day[steps] * known.states + states
    offsets = np.zeros(horizon)
    for _ in range(3):
        usual = _group_means(situations, costs - offsets[steps], weights)
        offsets = _group_means(steps, costs - usual[situations], weights)

    # Put the steps on a line by their offsets, with the times of day far apart.
    order = np.lexsort((offsets, times_of_day))
    places = np.argsort(order) + times_of_day * horizon
    nearest = np.full((horizon, known.states), -1)
    for state in np.unique(states):
        observed = order[np.isin(order, steps[states == state])]
        midpoints = (places[observed[1:]] + places[observed[:-1]]) / 2
        nearest[:, state] = observed[np.searchsorted(midpoints, places)]
    return nearest


def _group_means(groups: Integers, values: Floats, weights: Integers) -> Floats:
    return np.asarray(np.bincount(groups, values * weights) / np.bincount(groups, weights).clip(1))
