import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import bess_env
from bess_env import BatteryReplayEnv, InputError, join_history


def prices(days=20, start="2024-03-20", freq="1h"):
    times = pd.date_range(start, periods=24 * days, freq=freq, tz="Europe/Berlin")
    return pd.Series(np.random.default_rng(0).normal(70, 60, len(times)), times)


def play(env, seed=0, **options):
    """The observations before each step, the rewards, and the infos as a table."""
    random, rows, ended = np.random.default_rng(1), [], False
    observation, _ = env.reset(seed=seed, options=options)
    while not ended:
        after, reward, ended, _, info = env.step(random.uniform(-1, 1, env.action_space.shape))
        rows.append((observation, reward, info))
        observation = after
    observations, rewards, infos = zip(*rows, strict=True)
    return np.array(observations), np.array(rewards), pd.DataFrame(infos)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", ["virtual_price", "full"])
def test_it_passes_the_checker_and_pickles(mode):
    env = gym.make("BatteryReplay-v0", history=prices(), action_mode=mode).unwrapped
    check_env(env)
    np.testing.assert_array_equal(play(pickle.loads(pickle.dumps(env)))[1], play(env)[1])


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
def test_replaying_a_simulated_episode_repeats_it(mode):
    scenario = bess_env.load_scenario("lithium")
    scenario = scenario.replace(market=scenario.market.replace(forecast_error={}))
    observations, _, infos = play(bess_env.BatteryStorageEnv(scenario, mode))
    market, steps = scenario.market, np.arange(168)
    states = ((observations[:, 2] + 1) / 2 * market.states).astype(int)
    monday = pd.date_range("2024-01-01", periods=168, freq="h", tz="UTC")
    history = join_history(
        pd.Series(market.forward_price[steps, states], monday),
        demand_actual=pd.Series(market.demand[steps, states], monday, name="MWh"),
    )
    again, _, replayed = play(BatteryReplayEnv(history, scenario, mode))
    np.testing.assert_allclose(again, observations, atol=1e-6)
    same = ["forward_cost", "imbalance_cost", "charge", "margin", "discharge"]
    np.testing.assert_allclose(replayed[same], infos[same], atol=1e-6)


def test_cost_settles_at_recorded_imbalance_prices_that_no_observation_shows():
    forward = prices(4)
    demand, error = (forward * 0 + 10).rename("MW"), np.sin(np.arange(96))

    def run(spread):
        history = join_history(
            forward,
            surplus_price=forward - spread,
            shortfall_price=forward + 2 * spread,
            demand_forecast=demand,
            demand_actual=demand + error,
        )
        return play(BatteryReplayEnv(history, action_mode="full", continuous=True))

    observations, _, infos = run(7.0)
    np.testing.assert_array_equal(observations, run(100.0)[0])
    p, bought = forward.to_numpy(), 10 + infos["margin"]
    left = infos["margin"] + infos["discharge"] - error
    cost = p * bought + 0.25 * bought**2 - np.where(left > 0, p - 7, p + 14) * left
    np.testing.assert_allclose(
        infos["cost"], cost + infos["deep_discharge_cost"] - infos["final_sale"]
    )
    assert infos["final_sale"].sum() == pytest.approx(p[-1] * infos["charge"].iloc[-1])


def test_savings_add_up_to_the_gain_over_an_idle_battery():
    record = prices()
    scenario = bess_env.fit_scenario(record, bess_env.Battery(capacity=3)).scenario
    env = BatteryReplayEnv(record, scenario)
    _, rewards, infos = play(env)
    # An empty idle battery without demand costs nothing.
    assert rewards.sum() * env.reward_scale == pytest.approx(-infos["cost"].sum())


def test_later_prices_change_no_earlier_step():
    record = prices()
    changed = record.copy()
    changed.iloc[200:] *= -3
    first, second = (play(BatteryReplayEnv(r, continuous=True)) for r in (record, changed))
    np.testing.assert_array_equal(first[0][:200], second[0][:200])
    np.testing.assert_array_equal(first[2]["cost"][:200], second[2]["cost"][:200])
    assert (first[0][200] != second[0][200]).any()


@pytest.mark.parametrize(("start", "hours"), [("2024-03-20", 167), ("2024-10-16", 169)])
def test_weeks_start_on_monday_across_a_clock_change(start, hours):
    env = BatteryReplayEnv(prices(start=start), "lithium")
    assert env.episode_starts.strftime("%a %H").tolist() == ["Mon 00"] * 2
    observations, *_ = play(env, episode=0)
    assert len(observations) == hours
    assert (np.abs(observations) <= 1).all()
    np.testing.assert_array_equal(observations[-1, 7:], play(env, episode=1)[0][-1, 7:])


def test_faults_name_their_cause():
    with pytest.raises(InputError, match="--step-minutes 60"):
        BatteryReplayEnv(prices(freq="15min"))
    with pytest.raises(InputError, match="continuous=True"):
        BatteryReplayEnv(prices(6), "lithium")
    env = BatteryReplayEnv(prices())
    with pytest.raises(InputError, match="episode must be a whole number from 0 to 9"):
        env.reset(options={"episode": 10})
    play(env)
    with pytest.raises(ResetNeeded):
        env.step([0.0])


def test_no_render_mode_is_accepted_and_others_are_refused():
    env = gym.make("BatteryReplay-v0", history=prices(), render_mode=None)
    assert env.reset(seed=0)[1].keys() == env.step([0.0])[4].keys()
    with pytest.raises(InputError, match="render_mode"):
        BatteryReplayEnv(prices(), render_mode="human")


def site_record(columns, step_hours=1.0, **terms):
    times = pd.date_range(
        "2024-01-01", periods=len(columns["load"]), freq=f"{step_hours}h", tz="UTC"
    )
    series = {name: pd.Series(np.asarray(v), times, name="MWh") for name, v in columns.items()}
    return join_history(series.pop("import_price"), **series, **terms)


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
def test_replaying_a_simulated_site_repeats_it(mode):
    scenario = bess_env.load_scenario("home")
    observations, _, infos = play(bess_env.BatteryStorageEnv(scenario, mode))
    site, steps = scenario.site, np.arange(scenario.horizon)
    states = ((observations[:, 2] + 1) / 2 * site.states).astype(int)
    names = ("import_price", "export_price", "load", "solar")
    history = site_record({n: getattr(site, n)[steps, states] for n in names}, scenario.step_hours)
    env = gym.make("BatteryReplay-v0", history=history, scenario="home", action_mode=mode)
    again, _, replayed = play(env)
    np.testing.assert_allclose(np.delete(again, 2, 1), np.delete(observations, 2, 1), atol=1e-6)
    pd.testing.assert_frame_equal(replayed.drop(columns="savings"), infos.drop(columns="savings"))


def test_a_sites_bill_is_the_records_within_its_limits_and_without_outages():
    random, scenario = np.random.default_rng(2), bess_env.load_scenario("backup")
    size, steps = scenario.battery.capacity / 4, 96
    columns = {name: random.uniform(0, size, steps) for name in ("load", "solar")}
    columns |= {name: random.uniform(-50, 300, steps) for name in ("import_price", "export_price")}

    def run(columns):
        history = site_record(columns, scenario.step_hours, export_limit=size / 10)
        return play(BatteryReplayEnv(history, scenario, continuous=True))

    observations, _, infos = run(columns)
    grid = columns["load"] - columns["solar"] + infos["curtailment"] - infos["discharge"]
    bill = np.where(grid > 0, columns["import_price"], columns["export_price"]) * grid
    others = infos["wear_cost"] + infos["deep_discharge_cost"] - infos["final_sale"]
    np.testing.assert_allclose(infos["cost"], bill + others, atol=1e-9)
    assert grid.min() == pytest.approx(-size / 10 * scenario.step_hours)
    later = run({k: np.where(np.arange(steps) < 50, v, 2 * v) for k, v in columns.items()})[0]
    np.testing.assert_array_equal(later[:50], observations[:50])
    assert (later[50] != observations[50]).any()


def test_a_historys_hard_limit_and_rules_bind_the_replay():
    random = np.random.default_rng(3)
    columns = {name: random.uniform(0, 0.003, 96) for name in ("load", "solar")}
    columns |= {name: random.uniform(-50, 300, 96) for name in ("import_price", "export_price")}
    terms = {"import_limit": 0.001, "discharge_while_exporting": False, "curtailment": False}
    env = BatteryReplayEnv(site_record(columns, **terms), "backup", continuous=True)
    infos = play(env)[2]
    net = columns["load"] - columns["solar"]
    assert infos["discharge"].min() < 0 < infos["discharge"].max()
    assert (infos["discharge"] <= net.clip(min=0) + 1e-12).all()
    assert (infos["grid"] <= net.clip(min=0.001) + 1e-12).all()
    assert not infos[["curtailment", "excess_cost"]].to_numpy().any()


def test_what_passes_a_meter_both_ways_is_billed():
    tariff = prices(2)
    imports, exports = np.random.default_rng(4).uniform(0, 0.002, (2, len(tariff)))
    history = join_history(
        tariff,
        grid_import=pd.Series(imports, tariff.index, name="MWh"),
        grid_export=pd.Series(exports, tariff.index, name="MWh"),
        export_price=40,
    )
    env = BatteryReplayEnv(history, "home", "full", reward="cost", continuous=True)
    env.reset(seed=0)
    factors = []
    for bought, sold, price in zip(imports[:-1], exports, tariff, strict=False):
        _, reward, *_, info = env.step(np.zeros(2, np.float32))
        bill = bought * price - sold * 40
        assert info["import_cost"] - info["export_revenue"] == pytest.approx(bill)
        assert info["cost"] - info["deep_discharge_cost"] == pytest.approx(bill)
        assert info["expected_cost"] == pytest.approx(info["cost"])
        factors.append(reward / info["cost"])
    np.testing.assert_allclose(factors, factors[0])


def test_a_record_and_its_scenario_are_of_one_kind():
    with pytest.raises(InputError, match="of a site, and the scenario is a market"):
        BatteryReplayEnv(join_history(prices(), export_price=1))
    with pytest.raises(InputError, match="of a market, and the scenario is a site"):
        BatteryReplayEnv(prices(), "home")
