"""The tasks of `-v1` never change, and are what their parameters say."""

import hashlib
from itertools import product

import gymnasium as gym
import numpy as np
from pytest import approx

import baselines
from bess_env.suite import v1
from tests.bess_env.suite.playing import SUITE, play


def test_tasks_and_a_seeded_batch_are_pinned():
    """A change to any of these numbers needs a new version of the suite."""
    tasks = product(v1.FAMILIES, (0, 10**15), ("train", "test", "shifted"))
    fingerprints = "".join(v1.task(*task).fingerprint() for task in tasks)
    observations, rewards, _ = play(gym.make_vec(SUITE, 64), np.arange(64))
    weighted = (observations @ np.arange(observations.shape[-1])).sum()
    assert hashlib.sha256(fingerprints.encode()).hexdigest()[:16] == "c044edfe3d3a6976"
    assert (rewards.sum(), weighted) == approx((-2281.89651, 2604620.7))


def test_a_day_has_the_shape_that_its_parameters_say():
    ranges = v1.Parameters(
        *(2, 100, 0, 1, 1, 1),
        **{"start_hour": 20, "dear_start": 22, "dear_hours": 4, "dear_premium": 1},
        **{"cheap_start": 25, "cheap_hours": 3, "cheap_discount": 0.5},
        **{"load": 0.5, "load_shift": 3, "load_swing": 1},
        **{"solar": 1, "daylight": 6, "noon_shift": 1},
    )
    site = v1.task(v1.Family(name="shaped", ranges=ranges), 0).site
    prices, load, solar = (
        np.roll(table[:24, 2], 20) for table in (site.import_price, site.load, site.solar)
    )
    assert prices.tolist() == [200] * 2 + [50] * 2 + [100] * 18 + [200] * 2
    assert np.flatnonzero(solar).tolist() == [11, 12, 13, 14, 15] and solar[13] == 2
    assert load[21] == load[22] == load.max() == approx(2.2)


def test_warnings_come_true_as_often_as_their_reliability_says():
    given = v1.parameters("forecasts", 0)
    envs = gym.make_vec(SUITE, 1000, family="forecasts", index=0, split="test")
    observations = play(envs, np.arange(1000))[0]
    names = ("warning", "warning_is_near", "event")
    warned, near, event = (observations[..., envs.observation_names.index(n)] for n in names)
    assert event[1:][near[:-1] == 1].mean() == approx(given["reliability"], abs=0.03)
    calm = (warned + event)[:-1] == 0
    assert event[1:][calm].mean() == approx(given["surprise_rate"], rel=0.25)
    assert near[1:][calm & (warned[1:] == 1)] == approx(1 / given["delay"])


def test_the_regimes_optimum_is_the_bayes_optimum():
    """Bayes' rule on every count of high and low prices, where the task's own count stops at 9."""
    family = v1.family("regime").vary("faint", regime=0.7)
    scenario = v1.task(family, 0)
    leads = np.arange(-48, 49)
    dear = 1 / (1 + (0.3 / 0.7) ** leads)
    high = dear * 0.7 + (1 - dear) * 0.3
    transition = np.zeros((97, 2, 97, 2))
    for at in range(97):
        transition[at, :, min(at + 1, 96), 1] = high[at]
        transition[at, :, max(at - 1, 0), 0] = 1 - high[at]
    prices = np.tile(scenario.site.import_price[:, :2], 97)
    exact = scenario.with_exogenous(
        initial=transition[48, 0].ravel(),
        transition=transition.reshape(194, 194),
        **{"import_price": prices, "export_price": prices, "load": 0, "solar": 0},
    )
    value = baselines.solve(scenario).battery_value
    assert value == approx(baselines.solve(exact).battery_value, rel=3e-4)
