import numpy as np

from baselines.learner.known_scenario import KnownScenario
from baselines.learner.pooling import pool_transitions
from baselines.learner.table import nearest_observed_steps
from bess_env import Battery, Scenario, Site


def test_steps_share_transitions_only_if_they_move_alike():
    random, hours = np.random.default_rng(0), np.arange(96)

    def pools(probabilities):
        paths = (random.random((300, 97)) < np.append(0.5, probabilities)).astype(int)
        return pool_transitions(paths, hours % 24, 2)

    _, by_clock, by_step = pools(np.full(96, 0.3))
    assert min(np.median(by_clock.prior_weights), np.median(by_step.prior_weights)) > 1000
    _, by_clock, by_step = pools(np.tile(random.random(24), 4))
    assert np.median(by_clock.prior_weights) < 20 and np.median(by_step.prior_weights) > 1000
    assert np.median(pools(random.random(96))[2].prior_weights) < 20
    assert np.flatnonzero(pools(np.where(hours == 30, 0.9, 0.1))[0].groups).tolist() == [30]


def test_an_unseen_step_takes_the_cost_of_the_most_similar_day_at_the_same_time():
    days = np.array([10, 50, 90, 50, 12, 50, 88, 50.0])
    site = Site(
        initial=[1, 0, 0], transition=np.eye(3), import_price=days[:, None] * [1, 3, 5], load=1
    )
    scenario = Scenario(horizon=8, step_hours=12, battery=Battery(capacity=1), site=site)
    paths = np.array([[0] * 8, [1, 0, 1, 1, 0, 0, 0, 0]])
    nearest = nearest_observed_steps(paths, KnownScenario(scenario))
    assert nearest[:, 0].tolist() == list(range(8))
    assert nearest[:, 1].tolist() == [0, 3, 2, 3, 0, 3, 2, 3]
    assert (nearest[:, 2] == -1).all()
