"""The measures of a benchmark and their 95% intervals, on scores of shape (seeds, families, tasks).

The measures are those of Agarwal et al. (arXiv 2108.13264). Their percentile bootstrap is not
used, because with three seeds its interval misses one time in five. Here the seeds and the tasks
each give a Student's margin of error, and the two are added in squares.
`experiments/interval_coverage.py` measures how often the intervals hold the true value.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.runs.intervals import margin_of_mean, student_margin
from bess_env.model.records import Floats

# An outcome that n tasks never showed may still have a probability of 3.7 / n, at 97.5% confidence.
_UNSEEN_OUTCOMES = -math.log(0.025)


class Estimate(NamedTuple):
    """A measure with its 95% interval."""

    value: float
    low: float
    high: float


def mean(scores: Floats) -> Estimate:
    """The mean of all scores."""
    value = float(scores.mean())
    margin = _margin(scores)
    return Estimate(value, value - margin, value + margin)


def interquartile_mean(scores: Floats) -> Estimate:
    """The mean of the middle half of all scores.

    Its error is that of the mean of the scores when they are clipped to the middle half, divided by
    the share of the scores that is kept (Tukey and McLaughlin's rule for a trimmed mean).
    """
    quarter = scores.size // 4
    middle = np.sort(scores, axis=None)[quarter : scores.size - quarter]
    value = float(middle.mean())
    margin = _margin(scores.clip(middle[0], middle[-1])) * scores.size / middle.size
    return Estimate(value, value - margin, value + margin)


def probability_of_improvement(ours: Floats, theirs: Floats) -> Estimate:
    """The probability that a seed of ours scores more than a seed of theirs on a random task.

    A few seeds may all win everywhere although another would lose, so the seeds' part of the error
    is not taken from the wins. It is the change in the probability when our scores move by the
    seeds' margin of error.
    """
    wins = _wins(ours, theirs)
    value = float(wins.mean())
    of_tasks = math.hypot(_task_margin(wins), _UNSEEN_OUTCOMES / wins.size)
    shift = math.hypot(_seed_margin(ours), _seed_margin(theirs))
    fall = value - _wins(ours - shift, theirs).mean()
    rise = _wins(ours + shift, theirs).mean() - value
    low = value - math.hypot(fall, of_tasks)
    high = value + math.hypot(rise, of_tasks)
    return Estimate(value, max(low, 0.0), min(high, 1.0))


def profile(scores: Floats, thresholds: Floats) -> Floats:
    """The share of the scores above each threshold."""
    return 1 - np.searchsorted(np.sort(scores, axis=None), thresholds, "right") / scores.size


def _wins(ours: Floats, theirs: Floats) -> Floats:
    """For each task, the share of the pairs of seeds that ours wins. A tie counts half."""
    signs: Floats = np.sign(ours[:, None] - theirs[None]).mean(axis=(0, 1))
    return (signs + 1) / 2


def _margin(scores: Floats) -> float:
    return math.hypot(_seed_margin(scores), _task_margin(scores.mean(axis=0)))


def _seed_margin(scores: Floats) -> float:
    """One seed tells nothing of how seeds vary, so its interval holds for that one agent alone."""
    return margin_of_mean(scores.mean(axis=(1, 2))) if len(scores) > 1 else 0.0


def _task_margin(values: Floats) -> float:
    """The margin of the mean of (families, tasks). The families are fixed, and the tasks drawn."""
    families, tasks = values.shape
    if values.size == 1:  # A single scenario is all that is asked about.
        return 0.0
    if tasks == 1:
        # The spread within a family is unknown, so the wider one between families stands in.
        return margin_of_mean(values.ravel())
    variances = values.var(axis=1, ddof=1)
    if not variances.any():
        return 0.0
    # By Welch and Satterthwaite, there are fewer degrees of freedom if one family varies the most.
    shares = variances / variances.sum()
    freedom = (tasks - 1) / np.sum(shares**2)
    return student_margin(math.sqrt(variances.sum() / tasks) / families, freedom)
