import gymnasium as gym
import numpy as np
import pytest

import baselines
from bess_env import InputError, ResourceEnv
from tests.bess_env.resources.small import pits
from tests.conftest import REFERENCE

PROBLEM = pits(horizon=3, terminal_cost=lambda level, state: (1 + state) * level)


@pytest.fixture(scope="module")
def solution():
    return baselines.solve(PROBLEM)


@pytest.mark.parametrize("action_mode", ["virtual_price", "full"])
def test_the_optimal_policy_scores_one(solution, action_mode):
    result = baselines.evaluate(solution.policy(action_mode), PROBLEM, solution=solution)
    assert result.score == pytest.approx(1, abs=1e-4)
    assert result.cost == pytest.approx(solution.cost, abs=4 * result.cost_error)

    env = ResourceEnv(PROBLEM, action_mode)
    observation, _ = env.reset(seed=0, options={"state": 1, "level": 2})
    info = env.step(solution.policy(action_mode).predict(observation)[0])[4]
    assert info["activity"] == pytest.approx(solution.activity(0, 1, 2), abs=1e-4)


def test_idling_scores_zero():
    result = baselines.evaluate(lambda observation: 1.0, PROBLEM, episodes=500)
    assert result.cost == 0
    assert result.score == pytest.approx(0, abs=4 * result.score_error)


def test_the_gap_is_the_expected_extra_cost(solution):
    """Digging (2, 2) in each step costs 4 - 4 p, and ends at level 12."""
    result = baselines.evaluate(lambda _: (-0.6, 0), PROBLEM, "full", 2000, solution=solution)
    shares = [PROBLEM.initial @ np.linalg.matrix_power(PROBLEM.transition, t) for t in range(4)]
    cost = sum(4 - 4 * share @ [6, 10] for share in shares[:3]) + 12 * shares[3] @ [1, 2]
    assert result.gap == pytest.approx(cost - solution.cost, abs=4 * result.gap_error)
    assert result.gap > 20 * result.gap_error
    assert result.cost == pytest.approx(cost, abs=4 * result.cost_error)


def test_an_agents_action_space_tells_its_mode_unless_both_have_one_entry(solution):
    class Agent:
        def __init__(self, size):
            self.action_space = gym.spaces.Box(-1, 1, (size,))

        def predict(self, observation):
            return -np.ones((len(observation), *self.action_space.shape)), None

    assert baselines.evaluate(Agent(2), PROBLEM, solution=solution).cost == 0
    assert baselines.evaluate(Agent(1), PROBLEM, solution=solution).cost < 0
    with pytest.raises(InputError, match="action_mode: both modes"):
        baselines.evaluate(Agent(1), pits(bounds=[(0, 1)], minimiser=None))


def test_a_solution_of_another_problem_is_refused(solution):
    battery = baselines.solve(REFERENCE / "base-tiny.toml")
    for problem, other in [(pits(), solution), (PROBLEM, battery), ("default", solution)]:
        with pytest.raises(InputError, match="solution: it solves another"):
            baselines.evaluate(lambda _: 0, problem, solution=other)
    with pytest.raises(InputError, match="observation space"):
        baselines.evaluate(
            type(
                "Agent", (), {"observation_space": gym.spaces.Box(-1, 1, (12,)), "predict": print}
            )(),
            PROBLEM,
        )


def test_each_episode_has_its_own_memory(solution):
    class DigsOnce:
        done = False

        def __call__(self, observation):
            action, self.done = 1.0 if self.done else -0.5, True
            return action

    class ByTheStart:
        def predict(self, observation, episode_start):
            return np.where(episode_start, -0.5, 1.0)

    once, start = (
        baselines.evaluate(each, PROBLEM, episodes=5, solution=solution).costs
        for each in (DigsOnce(), ByTheStart())
    )
    assert once == pytest.approx(start) and once.all()
