from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

from baselines import evaluate
from baselines.agents import BatteryVecEnv, BestMargin, load_agent, save_agent, train
from baselines.agents.best_margin import BestMarginPolicy
from baselines.tuned import tuned_settings
from bess_env import InputError, load_scenario

TINY = Path(__file__).parents[2] / "reference" / "base-tiny.toml"


@pytest.mark.parametrize("horizon", [1, 3, 48, 49, 168, 8760])
@pytest.mark.parametrize("steps", [50_000, 100_000, 300_000, 2_000_000])
def test_every_budget_gets_many_updates_on_whole_episodes(steps, horizon):
    ppo = tuned_settings("ppo", "virtual_price", {"steps": steps}, horizon)
    rollout = ppo["envs"] * ppo["n_steps"]
    assert steps // rollout >= 70
    assert rollout % ppo["batch_size"] == 0
    assert horizon > 336 or ppo["n_steps"] % horizon == 0
    assert steps // tuned_settings("sac", "full", {"steps": steps}, horizon)["envs"] >= 6000


def test_ppo_keeps_the_stock_epsilon_of_adam():
    stock = PPO("MlpPolicy", BatteryVecEnv(1, TINY)).policy.optimizer.defaults["eps"]
    assert train("ppo", TINY, steps=1).policy.optimizer.defaults["eps"] == stock


@pytest.mark.parametrize("scenario", [TINY, "home"])
def test_the_discharge_arm_takes_its_b_and_no_other_f_costs_less(scenario):
    shares = np.random.default_rng(0).uniform(-1, 1, 6)

    def step(env, actions):
        env.seed(3)
        env.reset()
        infos = env.step(actions)[3]
        return np.array([[info["discharge"], info["expected_cost"]] for info in infos]).T

    discharges, costs = step(BestMargin(BatteryVecEnv(6, scenario, "full")), shares[:, None, None])
    full = BatteryVecEnv(6, scenario, "full")
    for first in np.linspace(-1, 1, 21):
        others = step(full, np.column_stack([np.full(6, first), shares]))
        assert others[0] == pytest.approx(discharges, rel=1e-5)
        assert (others[1] >= costs - 1e-5 * np.abs(costs)).all()


def test_an_agent_of_the_discharge_arm_is_never_scored_as_a_virtual_price(tmp_path):
    agent = train("ppo", TINY, "discharge", steps=1)
    with pytest.raises(InputError, match="action space"):
        evaluate(agent, TINY)
    save_agent(agent, tmp_path / "agent.zip")
    with pytest.raises(InputError, match="space"):
        evaluate(load_agent(tmp_path / "agent.zip"), TINY)
    right = evaluate(BestMarginPolicy(agent, load_scenario(TINY)), TINY, episodes=8)
    assert right.margin_regret == pytest.approx(0, abs=1e-6 * right.gap)
    assert evaluate(agent, env=agent.get_env(), episodes=8).gap == pytest.approx(right.gap, 1e-5)
