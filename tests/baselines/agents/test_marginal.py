import io
import json
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import evaluate, solve
from baselines.agents import ScoreCallback, load_agent, save_agent, train
from baselines.agents.agent_files import describe_agent
from baselines.agents.marginal.scenario_agent import MarginalAgent
from baselines.battery.problem import BatteryProblem
from bess_env import Battery, InputError, Scenario, Site, load_scenario
from bess_env.envs.observations import feature_table, situations
from bess_env.model.tables import tabulate
from tests.bess_env.envs.test_second_states import EXPECTED, REFERENCE
from tests.bess_env.sites import ruled_site

TESTS = Path(__file__).parents[2]
TINY = TESTS / "reference" / "lossy-tiny.toml"


def changed(name, **battery):
    scenario = load_scenario(name)
    return scenario.replace(battery=scenario.battery.replace(**battery))


def score(agent, scenario):
    return evaluate(agent, scenario, episodes=50, solution=solve(scenario, 1e-4)).score


def learned(scenario, paths, cells=None):
    agent = MarginalAgent(scenario, "virtual_price")
    agent.learn_from(paths, cells=cells)
    return agent


def recorded_paths(scenario, episodes):
    """States as a user's own loop would see them, under random actions."""
    env = gym.make_vec("BatteryStorage-v0", episodes, scenario=scenario)
    env.action_space.seed(0)
    seen = [env.reset(seed=0)[0]]
    seen += [env.step(env.action_space.sample())[0] for _ in range(scenario.horizon)]
    return np.column_stack([situations(tabulate(scenario), each)[1] for each in seen])


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
@pytest.mark.parametrize("name", ["default", "backup"])
def test_it_nears_the_optimum_after_20_000_steps(name, mode):
    agent = train("marginal", name, mode, steps=20_000)
    assert 19_900 < agent.num_timesteps <= 20_000
    assert agent.action_space.shape == (1 + (mode == "full"),)
    assert score(agent, load_scenario(name)) > 0.998


def test_a_home_with_a_reserve_leakage_and_exports_that_pay_more_than_imports():
    home = changed("home", min_charge=0.002, self_discharge=0.02)
    home = home.with_exogenous(export_price=1.2 * home.site.import_price.min())
    assert not BatteryProblem(tabulate(home)).is_convex()
    assert score(train("marginal", home, steps=20_000), home) > 0.998


@pytest.mark.parametrize(
    "battery",
    [
        {"self_discharge": 0.1},
        {"charge_power": 5e-4, "discharge_power": 5e-4, "initial_charge": 0},
        {"charge_power": 0},
    ],
    ids=str,
)
def test_it_learns_odd_batteries(battery):
    scenario = changed("spikes", **battery)
    assert score(train("marginal", scenario, steps=60_000), scenario) > 0.997


@pytest.mark.parametrize("seed", [1, 2, 4, 8, 15])
def test_it_nears_the_optimum_under_each_rule_at_the_meter(seed):
    site = ruled_site(seed)
    assert score(train("marginal", site, steps=20_000), site) > 0.998


def test_the_learned_price_is_the_slope_of_the_true_continuation():
    scenario = changed("default", self_discharge=0.02)
    agent, solution = train("marginal", scenario, steps=100_000), solve(scenario, 1e-4)
    charges = np.linspace(1, 59, 15)
    for step in (0, 17, 47):
        above, below = (
            solution.continuation(step, 10, (charges + side) * 0.98) for side in (0.1, -0.1)
        )
        observation = feature_table(solution.tables)[step, 10]
        assert agent.virtual_price(observation, charges) == pytest.approx(
            (below - above) / 0.2, rel=0.01
        )
    for wrong in (61, "full", [0, 30, 60]):
        with pytest.raises(InputError, match="charge"):
            agent.virtual_price([observation, observation], wrong)


def test_it_learns_from_recorded_paths_alone_and_is_blind_to_the_chain_and_to_unseen_steps():
    scenario = load_scenario("default")
    market, paths = scenario.market, recorded_paths(scenario, 416)
    agent = learned(scenario, paths)
    assert score(agent, scenario) > 0.998

    unseen = np.ones((scenario.horizon + 1, market.states), bool)
    unseen[np.arange(scenario.horizon + 1), paths] = False
    assert unseen[1:-1].any() and unseen[-1].any()
    misleading = market.replace(
        initial=np.eye(market.states)[0],
        transition=market.transition[::-1],
        forward_price=market.forward_price + 500 * unseen,
        shortfall_price=market.shortfall_price + 900 * unseen[:-1],
    )
    assert np.array_equal(learned(scenario.replace(market=misleading), paths).prices, agent.prices)


@pytest.mark.parametrize("name", ["peak-two-days", "throughput-home"])
def test_it_is_as_blind_with_a_second_state(name):
    scenario = load_scenario(REFERENCE / f"{name}.toml")
    site, paths = scenario.site, recorded_paths(scenario, 4)
    unseen = np.ones((scenario.horizon, site.states), bool)
    unseen[np.arange(scenario.horizon), paths[:, :-1]] = False
    assert unseen[1:].any()
    misleading = scenario.with_exogenous(
        initial=np.eye(site.states)[0],
        transition=site.transition[::-1],
        load=site.load + 50 * unseen,
        import_price=site.import_price + 500 * unseen,
    )
    agents = [learned(each, paths, cells=16) for each in (scenario, misleading)]
    assert np.array_equal(agents[0].table.values, agents[1].table.values)


def played_cost(agent, scenario):
    """The cost of a scenario with one path."""
    envs = gym.make_vec("BatteryStorage-v0", 1, scenario=scenario, action_mode=agent.action_mode)
    observations, cost = envs.reset(seed=0)[0], 0.0
    for _ in range(scenario.horizon):
        observations, *_, info = envs.step(agent.predict(observations)[0])
        cost += info["expected_cost"].item()
    return cost


@pytest.mark.parametrize("name", ["peak-known", "throughput-known"])
def test_with_a_second_state_it_plays_a_known_path_as_the_linear_program_does(name):
    scenario, known = load_scenario(REFERENCE / f"{name}.toml"), EXPECTED[name]
    agent = train("marginal", scenario, steps=1, settings={"cells": 64})
    for mode in ("virtual_price", "full"):
        gap = played_cost(agent.with_action_mode(mode), scenario) - known["cost"]
        assert -known["accuracy"] < gap < 0.002 * (known["idle_cost"] - known["cost"])


@pytest.mark.parametrize("name", ["peak-already-set", "peak-window", "throughput-home"])
def test_with_a_second_state_it_nears_the_optimum_of_a_tree(name):
    path = REFERENCE / f"{name}.toml"
    agent = train("marginal", path, steps=20_000, settings={"cells": 64})
    assert evaluate(agent, path, episodes=50).score > 0.997


@pytest.mark.parametrize(
    ("keys", "option", "stored", "second"),
    [
        # 1 MWh shaves the load to 4 MW. More energy shaves more, and a paid MW saves its price.
        ({"peak_price": 300}, {"peak": 2.0, "charge": 1.0}, 50 + 300, 300),
        # With 4.5 MW paid for, the battery has energy to spare.
        ({"peak_price": 300}, {"peak": 4.5, "charge": 1.0}, 50, 0),
        # What cannot be delivered at 50 is sold at the end at 20.
        ({"throughput_limit": 2}, {"throughput_left": 0.5, "charge": 1.0}, 20, 50 - 20),
        ({"throughput_limit": 2}, {"throughput_left": 1.5, "charge": 1.0}, 50, 0),
        ({"throughput_limit": 99}, {"charge": 1.0}, 50, 0),
        ({"throughput_limit": 0}, {"charge": 1.0}, 20, 50 - 20),
    ],
)
def test_both_learned_prices_are_those_worked_out_by_hand(keys, option, stored, second):
    battery = Battery(capacity=3, throughput_limit=keys.get("throughput_limit"))
    price = keys.get("peak_price", 0)
    site = Site(import_price=50, load=[0, 5], final_price=20, peak_price=price)
    scenario = Scenario(horizon=2, battery=battery, site=site)
    agent = train("marginal", scenario, steps=1, settings={"cells": 32})
    observation, _ = gym.make("BatteryStorage-v0", scenario=scenario).reset(options=option)
    assert agent.virtual_price(observation) == pytest.approx(stored, abs=0.1)
    prices = agent.second_virtual_price([observation] * 2, [[0.9], [1.0], [1.1]])
    assert prices == pytest.approx(np.full((3, 2), second), abs=0.1)


def test_it_names_the_keys_when_there_are_two_second_states_or_none():
    with pytest.raises(InputError, match=r"both site\.peak_price and battery\.throughput_limit"):
        train("marginal", changed("factory", throughput_limit=10))
    agent = train("marginal", TINY, steps=1)
    with pytest.raises(InputError, match=r"neither site\.peak_price"):
        agent.second_virtual_price(np.zeros(12))


def test_the_seed_fixes_the_agent_and_watching_does_not_change_it():
    callback, reports = ScoreCallback(every=1000, episodes=20), []
    watched = train(
        "marginal",
        TINY,
        steps=9000,
        seed=1,
        callbacks=[callback],
        progress=lambda *report: reports.append(report),
    )
    assert np.array_equal(watched.prices, train("marginal", TINY, steps=9000, seed=1).prices)
    assert not np.array_equal(watched.prices, train("marginal", TINY, steps=9000, seed=2).prices)
    assert len(callback.history) == 4
    assert callback.history[-1]["steps"] == watched.num_timesteps
    assert callback.history[-1]["score"] > 0.995
    assert reports[-1][1] == reports[-1][2]


@pytest.mark.parametrize(
    ("wrong", "named"),
    [
        ({"steps": 0}, "steps"),
        ({"steps": 10**9}, "steps"),
        ({"seed": -1}, "seed"),
        ({"settings": {"gamma": 1}}, "gamma"),
        ({"settings": {"width": 8}}, "width"),  # A table has no network.
        ({"settings": {"cells": 0}}, "cells"),
        ({"action_mode": "bid"}, "action_mode"),
    ],
)
def test_bad_arguments_are_named(wrong, named):
    with pytest.raises(InputError, match=named):
        train("marginal", TINY, **wrong)


def test_the_cells_can_be_set():
    assert train("marginal", TINY, steps=100, settings={"cells": 300}).prices.shape[-1] == 300


def test_the_command_saves_an_agent_that_acts_the_same_in_either_mode(run_bess):
    printed = run_bess(f"train {TINY} --algorithm marginal --steps 5000 --seed 3 --json")
    agent, loaded = train("marginal", TINY, steps=5000, seed=3), load_agent("agent.zip")
    assert loaded.num_timesteps == printed["steps"] == agent.num_timesteps
    expected = evaluate(agent, TINY, episodes=20).gap
    assert evaluate(loaded, TINY, episodes=20).gap == expected
    full = loaded.with_action_mode("full")
    assert evaluate(full, TINY, "full", episodes=20).gap == pytest.approx(expected, abs=1e-3)
    with pytest.raises(InputError, match="exists"):
        save_agent(agent, "agent.zip")


def test_format_1_opens_with_the_skill_it_was_saved_with():
    agent = load_agent(TESTS / "fixtures" / "marginal-1.zip")
    assert evaluate(agent, TINY, episodes=50).score > 0.999


def test_format_2_opens_and_only_a_second_state_is_saved_in_it(tmp_path):
    agent = load_agent(TESTS / "fixtures" / "marginal-2.zip")
    assert evaluate(agent, REFERENCE / "peak-tree.toml", episodes=50).score > 0.97
    for saved, version in ((agent, 2), (train("marginal", TINY, steps=1), 1)):
        save_agent(saved, path := tmp_path / f"{version}.zip")
        assert describe_agent(path)["format"] == version
        assert np.array_equal(load_agent(path).prices, saved.prices)


def _npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("entry", "contents", "message"),
    [
        ("prices.npy", _npy(np.array([{}])), "damaged"),  # It would need pickle.
        ("prices.npy", _npy(np.zeros((1, 1, 16), np.float32)), "do not fit"),
        ("costs.npy", _npy(np.zeros((10, 2, 3, 17), np.float32)), "do not fit"),
        ("details.json", "{}", "damaged"),
        ("bess-env.json", json.dumps({"format": 99, "algorithm": "marginal"}), "newer"),
    ],
    ids=["pickle", "shape", "levels", "details", "format"],
)
def test_a_damaged_file_is_refused(tmp_path, entry, contents, message):
    version = 2 if entry == "costs.npy" else 1
    with (
        zipfile.ZipFile(TESTS / "fixtures" / f"marginal-{version}.zip") as good,
        zipfile.ZipFile(tmp_path / "bad.zip", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, contents if name == entry else good.read(name))
    with pytest.raises(InputError, match=rf"bad\.zip: .*{message}"):
        load_agent(tmp_path / "bad.zip")
