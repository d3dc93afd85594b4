"""The environment samples the scenario's own chain and errors."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from bess_env import ForecastError
from tests.bess_env import paper

COUNT = 20_000
INITIAL = [0.2, 0.0, 0.8]
TRANSITIONS = [
    [[0.5, 0.5, 0.0], [1.0, 0.0, 0.0], [0.1, 0.2, 0.7]],
    [[0.0, 0.1, 0.9], [0.3, 0.3, 0.4], [0.6, 0.0, 0.4]],
]


def sample(error):
    """States (3, COUNT), and errors (2, COUNT) read back from what they cost at one price."""
    flat = paper.flat_scenario(horizon=2)
    market = flat.market.replace(
        elasticity=1,
        initial=INITIAL,
        transition=TRANSITIONS,
        forecast_error=error,
        forward_price=1,
        surplus_price=1,
        shortfall_price=1,
        demand=0,
    )
    env = gym.make_vec(
        "BatteryStorage-v0", COUNT // 20, scenario=flat.replace(market=market), action_mode="full"
    )
    env.reset(seed=0)
    states, errors = [], []
    for _ in range(20):
        env.reset()
        states.append([paper.market_states(env)])
        errors.append([])
        for _ in range(2):
            errors[-1].append(env.step(np.zeros((env.num_envs, 2)))[4]["imbalance_cost"])
            states[-1].append(paper.market_states(env))
    return np.hstack(states), np.hstack(errors)


def test_paths_come_with_their_probabilities():
    states, _ = sample(ForecastError())
    expected = COUNT * np.einsum("a,ab,bc->abc", INITIAL, *TRANSITIONS).ravel()
    seen = np.bincount(np.ravel_multi_index(states, (3, 3, 3)), minlength=27)
    assert not seen[expected == 0].any()
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm(scale=3)),
        ("laplace", stats.laplace(scale=3 / np.sqrt(2))),
        ("uniform", stats.uniform(-3 * np.sqrt(3), 6 * np.sqrt(3))),
    ],
)
def test_errors_follow_their_law_and_are_independent_of_all_else(name, law):
    states, errors = sample(ForecastError(distribution=name, std=3))
    assert stats.kstest(errors.ravel(), law.cdf).pvalue > 1e-3
    others = np.vstack([states, errors[1], abs(errors[1]), np.roll(errors[0], 1)])
    correlations = np.corrcoef([errors[0], abs(errors[0]), *others])[:2, 2:]
    assert np.abs(correlations).max() < 4 / np.sqrt(COUNT)


def test_empirical_errors_are_the_samples_and_a_positive_one_is_more_demand():
    _, errors = sample(ForecastError(distribution="empirical", samples=[-1, -1, -2, 4]))
    values, counts = np.unique(errors, return_counts=True)
    assert values.tolist() == [-2, -1, 4]
    assert stats.chisquare(counts, errors.size * np.array([0.25, 0.5, 0.25])).pvalue > 1e-3
