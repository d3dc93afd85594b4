"""The benchmark's measures against other ways to calculate them, and their intervals' coverage."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.stats import mannwhitneyu, trim_mean, ttest_1samp

from baselines.benchmarking.statistics import (
    interquartile_mean,
    mean,
    probability_of_improvement,
    profile,
)

RANDOM = np.random.default_rng(0)
OURS, THEIRS = RANDOM.random((3, 4, 5)).round(1), RANDOM.random((2, 4, 5)).round(1)
SIMULATION = runpy.run_path(str(Path(__file__).parents[3] / "experiments/interval_coverage.py"))


def test_point_estimates():
    assert interquartile_mean(OURS).value == approx(trim_mean(OURS, 0.25, axis=None))
    assert interquartile_mean(OURS[:1, :1]).value == approx(trim_mean(OURS[0, 0], 0.25))
    thresholds = np.array([-1, 0.2, 0.5, 1])
    assert profile(OURS, thresholds) == approx([(each < OURS).mean() for each in thresholds])
    wins = mannwhitneyu(OURS.reshape(3, -1), THEIRS.reshape(2, -1)).statistic
    assert probability_of_improvement(OURS, THEIRS).value == approx(wins.mean() / 6)
    assert probability_of_improvement(THEIRS, OURS).value == approx(1 - wins.mean() / 6)


@pytest.mark.parametrize("shape", [(5, 1, 1), (1, 1, 5)], ids=["seeds", "tasks"])
def test_with_one_source_of_error_the_interval_is_students(shape):
    sample = np.array([0.5, 0.7, 0.75, 0.8, 0.95])
    scores = np.broadcast_to(sample.reshape(shape), (shape[0], 1, 5))
    assert mean(scores)[1:] == approx(ttest_1samp(sample, 0).confidence_interval(0.95))


def test_families_are_strata_and_tasks_are_paired():
    apart = np.broadcast_to(np.arange(4.0)[:, None], (3, 4, 5))
    assert mean(apart) == interquartile_mean(apart) == (1.5, 1.5, 1.5)
    value, low, high = probability_of_improvement(OURS[:1] + 1e-6, OURS[:1])
    assert (value, high) == (1, 1)
    assert low == approx(0.025 ** (1 / 20), abs=0.02), "twenty wins prove no certainty"


@pytest.mark.parametrize("ratio", [0.0, 0.3, 1.0, 3.0])
def test_intervals_hold_the_true_value(ratio):
    truths = SIMULATION["true_values"](ratio)
    for seeds in (2, 3, 5):
        shares = SIMULATION["coverage"](truths, ratio, seeds, tasks=10, trials=1000)
        assert shares.min() >= 0.93
        if ratio >= 1:
            assert shares[:2].max() <= 0.985, "they must not be wider than they need be"
