"""The measures of Agarwal et al. (arXiv 2108.13264), on scores (seeds, families, tasks)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bess_env.model.records import Floats

RESAMPLES = 2000


class Estimate(NamedTuple):
    """With its 95% interval."""

    value: float
    low: float
    high: float


def interquartile_mean(scores: Floats) -> float:
    """The mean of the middle half of all scores."""
    quarter = scores.size // 4  # SciPy's trim_mean takes ten times as long on arrays this small.
    return float(np.sort(scores, axis=None)[quarter : scores.size - quarter].mean())


def profile(scores: Floats, thresholds: Floats) -> Floats:
    """The share of the scores above each threshold."""
    return 1 - np.searchsorted(np.sort(scores, axis=None), thresholds, "right") / scores.size


def chance_of_beating(ours: Floats, theirs: Floats) -> float:
    """That a run of ours scores more than a run of theirs on a random task. A tie counts half."""
    return float(np.sign(ours[:, None] - theirs[None]).mean() + 1) / 2


def estimate(statistic: Callable[..., float], *agents: Floats) -> Estimate:
    """A percentile bootstrap that is stratified by family.

    Each resample draws tasks within each family, the same for all agents, and each agent's seeds.
    A seed is drawn whole, since one training is behind its scores on all the tasks.
    """
    random, (_, families, tasks) = np.random.default_rng(0), agents[0].shape
    rows, values = np.arange(families)[:, None], []
    for _ in range(RESAMPLES):
        drawn = random.integers(tasks, size=(families, tasks))
        seeds = (random.integers(len(scores), size=len(scores)) for scores in agents)
        values.append(
            statistic(*(a[s][:, rows, drawn] for a, s in zip(agents, seeds, strict=True)))
        )
    low, high = np.quantile(values, [0.025, 0.975])
    return Estimate(statistic(*agents), float(low), float(high))
