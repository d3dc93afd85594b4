"""Sharing transitions between the steps of a scenario, as far as they move alike.

Each step alone has few transitions. So a mean over them is shrunk towards that of the same time of
day, and this towards that of all steps. At each level, for the transitions out of a state,

    mean = (sum over the group's transitions + prior_weight * the wider level's mean)
           / (number of the group's transitions + prior_weight)
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bess_env.model.records import Floats, Integers

# The prior weights that are tried, in transitions. The first takes the wider mean as it is.
PRIOR_WEIGHTS = np.array([1e12, *4.0 ** np.arange(8, -4, -1)])
# The log likelihood that a group must gain to have a prior weight of its own, and that a step must
# gain to be an outlier.
OWN_WEIGHT_EVIDENCE = 4.0
OUTLIER_EVIDENCE = 20.0


class Pool(NamedTuple):
    """One level: the steps in groups, and the transitions of each group."""

    groups: Integers  # (steps,)
    counts: sparse.csr_array  # (groups * states, states), from a state to the next
    prior_weights: Floats  # (groups,)


def pool_transitions(paths: Integers, times_of_day: Integers, states: int) -> list[Pool]:
    """The levels from the widest to the narrowest, for states (episodes, steps + 1).

    Outliers, such as a step at which a storm is due, are pooled apart from the other steps.
    """
    steps = np.arange(len(times_of_day))
    pools, gains = _fit_pools(paths, states, [np.zeros_like(steps), times_of_day, steps])
    outliers = (gains > OUTLIER_EVIDENCE + 10 * np.median(np.abs(gains))).astype(np.int64)
    if outliers.any():
        pools, _ = _fit_pools(paths, states, [outliers, 2 * times_of_day + outliers, steps])
    return pools


def pooled_mean(pools: list[Pool], step: int, next_states: Integers, targets: Floats) -> Floats:
    """The expected target from each state at a step, (states, cells).

    `targets` is (next states, cells). Transitions into any other state are left out.
    """
    mean: Floats = targets.mean(axis=0)  # for a state that was never left
    for groups, counts, prior_weights in pools:
        group = groups[step]
        states = counts.shape[1]
        weight = prior_weights[group]
        if weight < PRIOR_WEIGHTS[0]:
            own = counts[group * states : (group + 1) * states].toarray()[:, next_states]
            mean = (own @ targets + weight * mean) / (own.sum(axis=1, keepdims=True) + weight)
    return mean


def _fit_pools(paths: Integers, states: int, levels: list[Integers]) -> tuple[list[Pool], Floats]:
    """Choose each prior weight by the leave-one-out likelihood of the transitions.

    `levels` has each step's group at each level. Also returns the log likelihood that each step
    gains from the levels after the first.
    """
    horizon = paths.shape[1] - 1
    shape = (horizon, states, states)
    observed = np.ravel_multi_index((np.arange(horizon), paths[:, :-1], paths[:, 1:]), shape)
    distinct, repeats = np.unique(observed, return_counts=True)
    step, state, next_state = np.unravel_index(distinct, shape)
    # Of each distinct transition, as each level predicts it from the others. The first is a guess.
    probabilities = [np.full(len(distinct), 1 / states)]
    pools: list[Pool] = []
    for groups in levels:
        group = groups[step]
        group_count = groups.max() + 1
        rows = group * states + state
        entries = (repeats.astype(float), (rows, next_state))
        counts = sparse.csr_array(entries, (group_count * states, states))
        same_end = counts[rows, next_state] - 1
        same_start = counts.sum(axis=1)[rows] - 1
        weights = np.full(group_count, PRIOR_WEIGHTS[-1])  # The guess counts for next to nothing.
        if pools:
            likelihoods = np.empty((len(PRIOR_WEIGHTS), group_count))
            for index, weight in enumerate(PRIOR_WEIGHTS):
                predicted = (same_end + weight * probabilities[-1]) / (same_start + weight)
                likelihoods[index] = np.bincount(group, repeats * np.log(predicted), group_count)
            likelihoods[likelihoods.sum(axis=1).argmax()] += OWN_WEIGHT_EVIDENCE
            weights = PRIOR_WEIGHTS[likelihoods.argmax(axis=0)]
        chosen = weights[group]
        probabilities.append((same_end + chosen * probabilities[-1]) / (same_start + chosen))
        pools.append(Pool(groups, counts, weights))
    gains = np.bincount(step, repeats * np.log(probabilities[-1] / probabilities[1]), horizon)
    return pools, gains.astype(np.float64)
