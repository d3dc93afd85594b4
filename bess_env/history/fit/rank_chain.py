"""A recorded series as a Markov chain of ranks, with a table of what each rank is worth when.

Steps are grouped by the time of day and the kind of day. A step's state is the band in which it
ranks within its group, and the table holds each band's recorded mean. So every group keeps its
recorded distribution: a spike is as rare as it was, and no value lies outside the record.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bess_env.arrays import Floats
from bess_env.history.calendar import slots
from bess_env.history.fit.shape import group_means

Indices = NDArray[np.intp]

RAREST_STATE = 0.003  # the least share of the steps in the highest state, and in the lowest
SHORTEST_SLOT = 0.25  # hours; shorter steps share a slot, or each would have too few values
# The weeks of history from which days are told apart, and the days of each kind, from Monday.
_KINDS_OF_DAY: dict[int, dict[str, tuple[int, ...]]] = {
    0: {"day": (0, 1, 2, 3, 4, 5, 6)},
    8: {"workday": (0, 1, 2, 3, 4), "weekend": (5, 6)},
    26: {"workday": (0, 1, 2, 3, 4), "saturday": (5,), "sunday": (6,)},
}


@dataclass(frozen=True)
class Groups:
    """The kinds of day, and the slots of a day, in which steps count as alike."""

    kinds: dict[str, tuple[int, ...]]
    slots: int

    @classmethod
    def for_record(cls, values: Floats, hours: Floats, step_hours: float) -> Self:
        """The groups that a record of this length can support.

        A short record has kinds of day only if they halve the error, as a tariff's do. Otherwise a
        battery would take the noise of a few weekends for sure profit.
        """
        weeks = (len(values) * step_hours + 1) / 168
        count = round(24 / (step_hours * np.ceil(SHORTEST_SLOT / step_hours - 1e-9)))
        best = cls(_KINDS_OF_DAY[0], count)
        least = np.inf
        for needed, kinds in _KINDS_OF_DAY.items():
            groups = cls(kinds, count)
            error = _error_on_unseen(values, groups.at(hours), len(kinds) * count)
            if weeks >= needed or error < least / 2:
                best, least = groups, error
        return best

    def at(self, hours: Floats) -> Indices:
        """The group of each hour of the week."""
        kind = np.empty(7, np.intp)
        for number, days in enumerate(self.kinds.values()):
            kind[list(days)] = number
        return kind[slots(hours, 168, 24)] * self.slots + slots(hours, 24, 24 / self.slots)


@dataclass(frozen=True)
class RankChain:
    """`edges` bound the states' bands, from 0 to 1. `path` is the state of each recorded step."""

    edges: Floats
    path: Indices
    transition: Floats
    ranked: list[Indices]  # each group's steps, from the lowest

    @property
    def shares(self) -> Floats:
        return np.diff(self.edges)

    def table(self, values: Floats) -> Floats:
        """The mean of `values` in each group and state. They need not be what was ranked."""
        return np.array([_band_means(values[steps], self.edges) for steps in self.ranked])

    def with_rate(self, rate: float) -> Self:
        """The chain with its states left `rate` times as often, and their shares unchanged.

        Its matrix is interpolated between the two nearest whole powers of the counted one.
        """
        lower = np.linalg.matrix_power(self.transition, int(rate))
        upper = lower @ self.transition
        return replace(self, transition=lower + rate % 1 * (upper - lower))


def fit_rank_chain(values: Floats, group: Indices, states: int) -> RankChain:
    """At most `states` states: fewer where the record is short or repeats itself."""
    # Equal values rank in order of time, so that a price that stays put keeps its state.
    order = np.lexsort((values, group))
    ranked = np.split(order, np.cumsum(np.bincount(group))[:-1])
    edges = _band_edges(max(map(len, ranked)), states)
    table = np.array([_band_means(values[steps], edges) for steps in ranked])
    differs = np.abs(np.diff(table)).max(axis=0) > 1e-9 * np.abs(values).max()
    edges = edges[np.concatenate([[True], differs, [True]])]

    path = np.empty(len(values), np.intp)
    for steps in ranked:
        path[steps] = np.searchsorted(edges, (np.arange(len(steps)) + 0.5) / len(steps)) - 1
    # Moves count by how much values vary at their time: ranks in a calm night say little about
    # how long an evening's spike lasts.
    spread = np.array([values[steps].std() for steps in ranked])[group]
    weights = np.minimum(spread, np.roll(spread, -1)) + 1e-6 * (spread.mean() or 1.0)
    counts = np.zeros((len(edges) - 1,) * 2)
    np.add.at(counts, (path, np.roll(path, -1)), weights)
    return RankChain(edges, path, _keeping_shares(counts, np.diff(edges)), ranked)


def _error_on_unseen(values: Floats, group: Indices, count: int) -> float:
    """The mean distance of a value from the mean of the others in its group."""
    sizes = np.bincount(group, minlength=count)
    if sizes.min() < 2:
        return np.inf
    errors = (values - group_means(values, group, count)[group]) * (sizes / (sizes - 1))[group]
    return float(np.abs(errors).mean() + 1e-9 * np.abs(values).mean())


def _band_edges(count: int, states: int) -> Floats:
    """Even in normal scores, so narrow in the tails. Each band holds some of `count` values."""
    from scipy.special import ndtr, ndtri

    rarest = max(RAREST_STATE, 1 / count, 2.0**-states)
    inner = ndtr(np.linspace(ndtri(rarest), -ndtri(rarest), states - 1))
    return np.asarray(np.unique(np.round(np.concatenate([[0], inner, [1]]) * count)) / count)


def _band_means(values: Floats, edges: Floats) -> Floats:
    """A value that straddles an edge counts in both bands, by its parts."""
    cuts = np.arange(len(values) + 1) / len(values)
    parts = np.minimum(cuts[1:], edges[1:, None]) - np.maximum(cuts[:-1], edges[:-1, None])
    parts = parts.clip(min=0)
    return np.asarray(parts @ values / parts.sum(axis=1))


def _keeping_shares(counts: Floats, shares: Floats) -> Floats:
    """The transition matrix nearest to the counts that keeps `shares`, by Sinkhorn's scaling."""
    flows = counts / counts.sum() + 1e-6 * np.diag(shares)
    for _ in range(500):
        flows *= shares / flows.sum(axis=0)
        flows *= (shares / flows.sum(axis=1))[:, None]
    return np.asarray(flows / shares[:, None])
