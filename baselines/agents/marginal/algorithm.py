"""Learning the virtual price from observed paths.

By the paper's Remark 1 the best bid is the slope of the expected future value. The learner keeps
that slope on even cells of charge: `prices[x, k]` is what a MWh in cell k is worth if it is still
stored after the decision at observation x. For a transition from x to x', with C the known cost
of a step and W the integral of minus the prices,

    V(c) = penalty(c) + min over b of C(x', b) + W(x', c - drawn(b))        (11)
    target[k] = -(V(leak(c[k + 1])) - V(leak(c[k]))) / cell width
    prices[x] = the mean of the targets of the transitions out of x         (10)

Actions do not move the market, so one transition gives a target at every charge, and there is
nothing to explore. The agent acts by the same minimum. On one scenario the mean is taken by
counting, and across the tasks of the suite by a net.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse

from baselines.agents.marginal.knowledge import Features, KnownScenario
from baselines.agents.marginal.soap import Soap
from bess_env.grid.batches import back_up
from bess_env.grid.charge_grid import Grid
from bess_env.model.records import Floats, Integers, Records

Prices = NDArray[np.float32]

# 1. One Bellman step gives the targets.


def price_targets(grid: Grid, next_quotes: Records, next_prices: Prices) -> Floats:
    """(..., rows, cells), from the quote and the prices at each next observation."""
    continuations = grid.integrate(next_prices)
    earlier = back_up(grid, next_quotes, continuations.reshape(-1, grid.cells + 1))
    return grid.marginal_values(earlier.reshape(continuations.shape))


# 2. On one scenario observations recur, so the prices are a table over steps and states, and a
# single pass from the last step to the first learns it.

# How many transitions a wider mean may count as, from most to fewest.
POOL_WEIGHTS = np.array([1e12, *4.0 ** np.arange(8, -4, -1)])
# The log likelihood that steps must gain to have their own weight, and to be pooled apart.
OWN_WEIGHT_EVIDENCE, APART_EVIDENCE = 4.0, 20.0


class Pool(NamedTuple):
    """The transitions of steps that may move alike."""

    groups: Integers  # of each step
    counts: Any  # sparse, (groups * states, states)
    weights: Floats  # for each group, how many transitions the mean of the pool before counts as


def learn_table(
    paths: Integers, known: KnownScenario, advance: Callable[[int, int], None]
) -> Prices:
    """Prices (steps, states, cells) from the states that episodes showed, (episodes, steps + 1)."""
    horizon, states, grid = paths.shape[1] - 1, known.states, known.grid
    pools = pool_transitions(paths, known.hours[:-1], states)
    cost_steps = nearest_sightings(paths[:, :-1], known)
    prices = np.empty((horizon, states, grid.cells), np.float32)
    for step in reversed(range(horizon)):
        if step == horizon - 1:
            seen = np.unique(paths[:, -1])
            targets = known.final_prices(seen)[:, None]
        else:
            seen = np.flatnonzero(cost_steps[step + 1] >= 0)
            quotes = known.quotes(cost_steps[step + 1, seen], seen)
            targets = price_targets(grid, quotes, prices[step + 1, seen])

        mean = targets.mean(axis=0)  # For a state that was never left.
        for groups, counts, weights in pools:
            group = groups[step]
            if weights[group] < POOL_WEIGHTS[0]:
                own = counts[group * states : (group + 1) * states].toarray()[:, seen]
                total = own.sum(axis=1, keepdims=True) + weights[group]
                mean = (own @ targets + weights[group] * mean) / total
        prices[step] = mean
        advance(horizon - step, horizon)
    return prices


def pool_transitions(paths: Integers, hours: Floats, states: int) -> list[Pool]:
    """A transition also teaches other steps, as far as the paths show that they move alike.

    The mean over all steps is corrected by that of the same time of day, and this by the step's
    own. Steps that stand far out, such as a storm that is due, are pooled apart from the rest.
    """
    steps, clock = np.arange(len(hours)), _clock(hours)
    pools, gains = _weigh_pools(paths, states, [0 * steps, clock, steps])
    apart = gains > APART_EVIDENCE + 10 * np.median(np.abs(gains))
    if apart.any():
        pools, _ = _weigh_pools(paths, states, [1 * apart, 2 * clock + apart, steps])
    return pools


def _weigh_pools(
    paths: Integers, states: int, groupings: list[Integers]
) -> tuple[list[Pool], Floats]:
    """Each weight is the one that best predicts every transition from all the others. Also
    returns the log likelihood that each step gains from the pools after the first."""
    horizon = paths.shape[1] - 1
    cells = np.arange(horizon) * states + paths[:, :-1]
    keys, times = np.unique(cells * states + paths[:, 1:], return_counts=True)
    step, state, after = keys // states**2, keys // states % states, keys % states
    chances = [np.full(len(keys), 1 / states)]
    pools: list[Pool] = []
    for groups in groupings:
        group, size = groups[step], groups.max() + 1
        rows = group * states + state
        counts = sparse.csr_array((times.astype(float), (rows, after)), (size * states, states))
        alike, others = counts[rows, after] - 1, counts.sum(axis=1)[rows] - 1
        weights = np.full(size, POOL_WEIGHTS[-1])  # Before the first pool there is only a guess.
        if pools:
            tried = ((alike + each * chances[-1]) / (others + each) for each in POOL_WEIGHTS)
            fits = np.array([np.bincount(group, times * np.log(each), size) for each in tried])
            fits[fits.sum(axis=1).argmax()] += OWN_WEIGHT_EVIDENCE
            weights = POOL_WEIGHTS[fits.argmax(axis=0)]
        chances.append((alike + weights[group] * chances[-1]) / (others + weights[group]))
        pools.append(Pool(groups, counts, weights))
    gains = np.bincount(step, times * np.log(chances[-1] / chances[1]), horizon)
    return pools, gains.astype(np.float64)


def nearest_sightings(paths: Integers, known: KnownScenario) -> Integers:
    """The step whose cost stands for each (step, state), or -1 for a state that was never seen.

    The learner asks only for the cost of steps that it saw. Any other takes that of the likest
    day with the same state at the same time, or else of the nearest time of day.
    """
    horizon, clock = paths.shape[1], _clock(known.hours[:-1])
    visits = np.bincount((np.arange(horizon) * known.states + paths).ravel())
    steps, states = np.divmod(np.flatnonzero(visits), known.states)
    # How dear each step is against others at its time of day, whichever states it showed.
    swings, kinds = known.swings(steps, states), clock[steps] * known.states + states
    weights, dearness = visits[visits > 0], np.zeros(horizon)
    for _ in range(3):
        usual = _means(kinds, swings - dearness[steps], weights)
        dearness = _means(steps, swings - usual[kinds], weights)
    order = np.lexsort((dearness, clock))
    places = np.argsort(order) + clock * horizon
    nearest = np.full((horizon, known.states), -1)
    for state in np.unique(states):
        sightings = order[np.isin(order, steps[states == state])]
        middles = (places[sightings[1:]] + places[sightings[:-1]]) / 2
        nearest[:, state] = sightings[np.searchsorted(middles, places)]
    return nearest


def _means(groups: Integers, values: Floats, weights: Integers) -> Floats:
    return np.asarray(np.bincount(groups, values * weights) / np.bincount(groups, weights).clip(1))


def _clock(hours: Floats) -> Integers:
    """Numbers the times of day in their order."""
    return np.unique(np.rint(hours * 3600) % 86400, return_inverse=True)[1]


# 3. Across tasks no observation recurs, so a net maps features to prices. It learns by least
# squares from a stream of episodes, each used once, on targets made from its own next prices.

WIDTH, LAYERS, CELLS = 128, 3, 32
LEARNING_RATE, MINIBATCH, WARM_UP = 3e-3, 1024, 5
# The share of the running variance of the errors that each batch replaces.
NOISE_RATE = 0.05


class Batch(NamedTuple):
    """Whole episodes, each with its own battery. Rows run through the episodes step by step."""

    features: Features  # (rows, inputs)
    next_quotes: Records  # of all rows but the first step's
    grid: Grid  # the rest have an entry for each episode
    final_prices: Floats
    price_levels: Floats  # the unit in which the net sees an episode's prices
    groups: Integers  # episodes whose targets are about equally noisy


def make_net(inputs: int) -> torch.nn.Sequential:
    layers: list[torch.nn.Module] = []
    for size in (inputs, *[WIDTH] * (LAYERS - 1)):
        layers += [torch.nn.Linear(size, WIDTH), torch.nn.ReLU()]
    return torch.nn.Sequential(*layers, torch.nn.Linear(WIDTH, CELLS))


def net_prices(net: torch.nn.Module, features: Features, price_levels: Floats) -> Prices:
    with torch.no_grad():
        relative = net(torch.from_numpy(features)).numpy() + 1
    return np.asarray(relative * price_levels[:, None].astype(np.float32))


def learn_net(
    net: torch.nn.Module, batches: Iterable[Batch], count: int, groups: int, seed: int
) -> Iterator[int]:
    """Train on `count` batches. Yields the number of steps seen after each."""
    optimiser, random = Soap(net.parameters()), torch.Generator().manual_seed(seed)
    noise, seen = np.ones(groups), 0
    for number, batch in enumerate(batches):
        episodes = len(batch.groups)
        steps = len(batch.features) // episodes
        levels, group = np.tile(batch.price_levels, steps), np.tile(batch.groups, steps)
        prices = net_prices(net, batch.features, levels)
        targets = np.empty_like(prices)
        targets[-episodes:] = batch.final_prices[:, None]
        targets[:-episodes] = price_targets(
            batch.grid, batch.next_quotes, prices[episodes:].reshape(-1, episodes, CELLS)
        ).reshape(-1, CELLS)

        # Each group counts by the inverse of its errors' variance, or spikes would drown the rest.
        errors = np.square(targets - prices).mean(axis=1) / levels**2
        sizes = np.bincount(group, minlength=groups)
        variances = np.where(sizes, np.bincount(group, errors, groups) / sizes.clip(1), noise)
        noise += max(NOISE_RATE, 1 / (number + 1)) * (variances - noise)
        weights = torch.from_numpy(1 / noise[group]).float()

        inputs = torch.from_numpy(batch.features)
        wanted = torch.from_numpy(targets / levels[:, None] - 1).float()
        rate = LEARNING_RATE * min(1, (number + 1) / WARM_UP) * (1 - number / count)
        for rows in torch.split(torch.randperm(len(inputs), generator=random), MINIBATCH):
            squares = (net(inputs[rows]) - wanted[rows]).square().mean(dim=1)
            (squares @ weights[rows] / MINIBATCH).backward()
            optimiser.step(rate)
        seen += len(inputs)
        yield seen
