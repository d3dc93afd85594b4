"""The score from realised costs, and the warning where regret cannot be trusted."""

from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest

from baselines import evaluate, perfect_foresight, reference_policy, solve
from baselines.scoring.score import warn_if_scores_disagree
from bess_env import ActionConverter, Scenario
from tests.bess_env.resources.small import pits
from tests.conftest import REFERENCE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TINY = REFERENCE / "lossy-tiny.toml"


def bet(probability, high, low):
    """A MWh costs 50 now, and then sells for `high` with this probability or else for `low`."""
    odds = [probability, 1 - probability]
    market = {
        "initial": odds,
        "transition": [odds, odds],
        "forward_price": [[50, 50], [high, low]],
        "surplus_price": 0,
        "shortfall_price": 2 * high,
    }
    return Scenario(horizon=1, battery={"capacity": 1}, market=market)


class ShowsTheNextState(gym.ObservationWrapper):
    """Adds a perfect forecast, which it gets by stepping a copy of the environment."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-1, 1, (13,))

    def observation(self, observation):
        if self.unwrapped.episodes.ended:
            return np.append(observation, np.float32(0))
        return np.append(observation, deepcopy(self.unwrapped).step([0])[0][2])


def informed(direction, episodes, seed=0):
    env = ShowsTheNextState(gym.make("BatteryStorage-v0", scenario=bet(0.5, 90, 30)))
    return evaluate(lambda o: [-direction * np.sign(o[-1])], env=env, episodes=episodes, seed=seed)


@pytest.mark.parametrize(("direction", "worth"), [(1, 2), (-1, -1)])
def test_a_policy_that_knows_the_prices_gets_its_true_score_and_a_warning(direction, worth):
    # Always buying is optimal, and earns 10. Buying only before 90 earns 20, and only before 30
    # loses 10. Regret sees no more than that each buys half of the time.
    with pytest.warns(UserWarning, match="use paired_score"):
        result = informed(direction, 200)
    assert result.score == pytest.approx(0.5, abs=3 * result.score_error)
    assert result.paired_score == pytest.approx(worth, abs=3 * result.paired_score_error)
    assert result.paired_score_error < 0.15


class FollowsForesight(gym.Wrapper):
    """Ignores the agent, and takes the best discharges for the episode's whole path."""

    def reset(self, **how):
        self.seen, info = self.env.reset(**how)
        scenario, ahead = self.unwrapped.scenario, deepcopy(self.unwrapped)
        path = [ahead.episodes.states[0]]
        while not ahead.episodes.ended:
            ahead.step([0, 0])
            path.append(ahead.episodes.states[0])
        tables = scenario.exogenous.tables().items()
        known = {name: table[np.arange(len(table)), path[: len(table)]] for name, table in tables}
        certain = scenario.with_exogenous(initial=[1], transition=[[1]], **known)
        best = solve(certain, 1e-4).policy("full")
        env = gym.make("BatteryStorage-v0", scenario=certain, action_mode="full")
        observation, self.plan = env.reset()[0], []
        for _ in range(scenario.horizon):
            observation, *_, step = env.step(best.predict(observation)[0])
            self.plan.append(step["discharge"])
        return self.seen, info

    def step(self, action):
        converter = ActionConverter(self.unwrapped.scenario, "full")
        self.seen, *rest = self.env.step(converter.from_discharge(self.seen, self.plan.pop(0)))
        return self.seen, *rest


def test_knowing_the_whole_future_at_a_site_has_the_paired_score_of_perfect_foresight():
    env = FollowsForesight(gym.make("BatteryStorage-v0", scenario="home", action_mode="full"))
    with pytest.warns(UserWarning, match="use paired_score"):
        result = evaluate(lambda observation: [0, 0], env=env, episodes=20)
    assert result.score < 1 < result.paired_score
    assert result.paired_score == pytest.approx(perfect_foresight("home", 20).score, abs=1e-3)


def test_tasks_that_are_too_short_to_tell_alone_are_judged_together():
    scores = [informed(1, 5, seed) for seed in range(20)]
    with pytest.warns(UserWarning, match="use paired_score"):
        warn_if_scores_disagree(scores)


def test_it_is_the_realised_cost_against_the_optimum_on_the_same_episodes(run_bess):
    idle, best = (evaluate(reference_policy(n, TINY), episodes=30) for n in ("idle", "optimal"))
    scores = 1 - (idle.costs - best.costs) / solve(TINY).battery_value
    assert idle.paired_score == pytest.approx(scores.mean())
    assert idle.paired_score_error == pytest.approx(scores.std(ddof=1) / 30**0.5)
    assert (best.paired_score, best.paired_score_error) == (1, 0)
    printed = run_bess(f"evaluate idle {TINY} --episodes 30 --json")
    assert printed["paired_score"] == pytest.approx(idle.paired_score)
    assert f"{idle.paired_score_error:.4f}" in run_bess(f"evaluate idle {TINY} --episodes 30")


def test_a_general_problem_has_one_too():
    problem = pits(horizon=3)
    solution = solve(problem)
    idle, best = (
        evaluate(policy, problem, episodes=30, solution=solution)
        for policy in (lambda observation: 1.0, solution.policy("full"))
    )
    assert best.paired_score == 1
    assert idle.paired_score == pytest.approx(1 - (idle.cost - best.cost) / -solution.cost)


@pytest.mark.parametrize("episodes", [1, 2, 10, 30, 100])
def test_spikes_that_the_episodes_lack_raise_no_false_alarm(episodes):
    # Without a spike, idling beats the optimum by the same amount in every episode.
    idle = reference_policy("idle", bet(0.01, 5000, 30))
    results = [evaluate(idle, episodes=episodes, seed=seed) for seed in range(40)]
    assert any(
        result.paired_score > 1 and not result.paired_score_error > 1e-9 for result in results
    )
    warn_if_scores_disagree(results)


def test_rare_shortfalls_that_the_episodes_lack_raise_no_false_alarm():
    market = {
        "forward_price": [[50], [60]],
        "surplus_price": 0,
        "shortfall_price": 50_000,
        "forecast_error": {"distribution": "normal", "std": 1},
    }
    scenario = Scenario(horizon=1, battery={"capacity": 1}, market=market)
    best, converter = solve(scenario).policy("full"), ActionConverter(scenario, "full")

    def thin_margin(observation):
        decision = converter.to_decision(observation, best.predict(observation)[0])
        return converter.from_discharge(observation, decision.discharge, decision.margin - 0.7)

    result = evaluate(thin_margin, scenario, "full", 10)
    assert result.paired_score - result.score > 100 * result.paired_score_error
