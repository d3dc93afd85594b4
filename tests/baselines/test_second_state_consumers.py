"""Whatever takes a scenario or a battery honours a peak and a limit, or refuses them by name."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from stable_baselines3 import PPO

import baselines
import bess_env
from baselines.agents import load_agent
from baselines.agents.best_margin import BestMarginPolicy
from bess_env import Battery, InputError, Scenario, Site, load_scenario
from tests.baselines.backtesting.records import BATTERY, history, prices
from tests.bess_env.envs.test_second_states import EXPECTED, REFERENCE

KEYS = {"factory": "site.peak_price", "warranty": "battery.throughput_limit"}
KNOWN = ["peak-known", "throughput-known"]
ON_A_RECORD = {
    "fit": bess_env.fit_scenario,
    "backtest": baselines.backtest,
    "plan": lambda record, battery: baselines.plan(record, battery, charge=0.0),
}


@pytest.mark.parametrize("use", ON_A_RECORD)
def test_a_run_on_a_record_refuses_both_keys(use):
    sources = [*KEYS.items(), (BATTERY.replace(throughput_limit=5), KEYS["warranty"])]
    for source, key in sources:
        with pytest.raises(InputError, match=f"^{key}: .* would ignore it"):
            ON_A_RECORD[use](prices(15), source)


@pytest.mark.parametrize("name", KEYS)
def test_a_record_is_not_shown_to_an_agent_of_a_second_state(name):
    record = history(["load"] if name == "factory" else [])
    with pytest.raises(InputError, match=f"^{KEYS[name]}: "):
        bess_env.BatteryReplayEnv(record, name)
    agents = {"mine": lambda observation: np.zeros(1)}
    with pytest.raises(InputError, match=f"^{KEYS[name]}: the agents"):
        baselines.backtest(record, BATTERY, agents=agents, agent_scenario=name)


def test_the_commands_list_the_scenarios_and_refuse_them_on_a_record(run_bess):
    prices(15).rename("price (EUR/MWh)").to_csv("prices.csv", index_label="time")
    for name, key in KEYS.items():
        assert name in run_bess("scenarios")
        run_bess(f"scenarios {name} --out {name}.toml")
        assert load_scenario(f"{name}.toml") == load_scenario(name)
        assert key in run_bess(
            f"backtest --prices prices.csv --battery {name}.toml --capacity 3", code=1
        )


def test_the_plain_grid_refuses_a_limit():
    with pytest.raises(InputError, match=KEYS["warranty"]):
        baselines.solve_on_grid("warranty")


@pytest.mark.parametrize("name", KNOWN)
def test_a_life_sweep_saves_what_the_linear_program_does(name):
    free, heavy = baselines.sweep_life(
        REFERENCE / f"{name}.toml", weights=[0, 200], episodes=1
    ).trials
    assert free.savings == approx(EXPECTED[name]["idle_cost"] - EXPECTED[name]["cost"], rel=3e-3)
    assert heavy.savings < 0.99 * free.savings


def test_the_best_curtailment_stops_at_the_peak():
    """Importing earns 30 a MWh, which pays only up to the 1.5 MW that are paid for."""
    site = Site(import_price=-30, load=3, solar=3, peak_price=100, initial_peak=1.5)
    battery = Battery(capacity=2, charge_power=1)
    scenario = Scenario(horizon=1, battery=battery, site=site)
    env = gym.make("BatteryStorage-v0", scenario=scenario, action_mode="full")

    class Charging:
        def predict(self, observation, deterministic):
            return np.full((1, 1), -1.0), None

    info = env.step(BestMarginPolicy(Charging(), scenario).predict(env.reset()[0]))[4]
    assert (info["discharge"], info["curtailment"], info["grid"]) == approx((-1, 0.5, 1.5))


@pytest.mark.parametrize("name", KEYS)
def test_a_plain_archive_of_stable_baselines3_loads(name, tmp_path):
    env = gym.make("BatteryStorage-v0", scenario=name)
    PPO("MlpPolicy", env, seed=0).save(tmp_path / "plain.zip")
    assert load_agent(tmp_path / "plain.zip").observation_space == env.observation_space


@pytest.mark.parametrize("name", KNOWN)
def test_a_data_set_has_the_second_state_and_the_true_reference_scores(name, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    path = REFERENCE / f"{name}.toml"
    dataset = baselines.write_dataset("optimal-v0", "optimal", path, episodes=1)
    total = np.array([dataset[0].rewards.sum()])
    assert minari.get_normalized_score(dataset, total) == approx([1], abs=3e-3)
    env = dataset.recover_environment().unwrapped
    assert env.scenario == load_scenario(path) and env.observation_names[-1] in dataset[0].infos
    value = EXPECTED[name]["idle_cost"] - EXPECTED[name]["cost"]
    assert total * env.reward_scale == approx([value], rel=3e-3)
