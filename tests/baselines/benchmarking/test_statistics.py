"""The benchmark's measures, against other ways to calculate them."""

from itertools import product

import numpy as np
from pytest import approx
from scipy.stats import mannwhitneyu, trim_mean

from baselines.benchmarking.statistics import (
    chance_of_beating,
    estimate,
    interquartile_mean,
    profile,
)

RANDOM = np.random.default_rng(0)
OURS, THEIRS = RANDOM.random((3, 4, 5)).round(1), RANDOM.random((2, 4, 5)).round(1)


def test_point_estimates():
    assert interquartile_mean(OURS) == approx(trim_mean(OURS, 0.25, axis=None))
    assert interquartile_mean(OURS[0, 0]) == approx(trim_mean(OURS[0, 0], 0.25))
    thresholds = np.array([-1, 0.2, 0.5, 1])
    assert profile(OURS, thresholds) == approx([(each < OURS).mean() for each in thresholds])
    wins = mannwhitneyu(OURS.reshape(3, -1), THEIRS.reshape(2, -1)).statistic
    assert chance_of_beating(OURS, THEIRS) == approx(wins.mean() / 6)
    assert chance_of_beating(OURS, THEIRS) + chance_of_beating(THEIRS, OURS) == approx(1)


def test_the_interval_is_that_of_every_possible_resample():
    scores = RANDOM.random((2, 2, 3))
    picks = list(product(range(3), repeat=3))
    means = [
        np.mean(sorted([*scores[seeds, 0][:, one].flat, *scores[seeds, 1][:, two].flat])[3:9])
        for seeds, one, two in product(map(list, product(range(2), repeat=2)), picks, picks)
    ]
    found = estimate(interquartile_mean, scores)
    assert np.mean(np.less(means, found.low)) == approx(0.025, abs=0.012)
    assert np.mean(np.greater(means, found.high)) == approx(0.025, abs=0.012)


def test_families_are_strata_and_tasks_are_paired():
    apart = np.broadcast_to(np.arange(4.0)[:, None], (3, 4, 5))
    assert estimate(interquartile_mean, apart) == (1.5, 1.5, 1.5)
    assert estimate(chance_of_beating, OURS[:1] + 1e-6, OURS[:1]) == (1, 1, 1)
