"""A site's step through the environment, against its definition."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

from bess_env import ActionConverter, Battery, InputError, Scenario, Site, load_scenario
from tests.bess_env import paper
from tests.bess_env.sites import least_step_cost, random_site, step_cost


def one_step(battery=None, **site):
    battery = battery or Battery(capacity=10, initial_charge=5, charge_power=3, discharge_power=3)
    return Scenario(horizon=1, battery=battery, site=Site(**site))


@pytest.mark.parametrize("mode", paper.MODES)
def test_energy_and_money_balance_at_every_step(mode):
    for seed in range(40):
        energy, money = 10.0 ** np.random.default_rng(seed).integers(-8, 6, 2)
        scenario = random_site(seed, energy=energy, money=money)
        env, battery, site = paper.make(scenario, mode), scenario.battery, scenario.site
        charge, slack = env.reset(seed=seed)[1]["charge"], 1e-12 * energy
        for step, action in enumerate(paper.random_actions(env, scenario.horizon, seed)):
            (state,) = paper.market_states(env)
            observation, _, ended, _, info = env.step(action)
            u, b = info["curtailment"], info["discharge"]
            supply = info["grid"] + site.solar[step, state] - u + b
            assert supply == approx(site.load[step, state], abs=slack)
            drawn = b / battery.discharge_efficiency if b > 0 else b * battery.charge_efficiency
            usable = charge - drawn - battery.min_charge
            assert -slack <= usable <= battery.usable_capacity + slack
            usable *= (1 - battery.self_discharge) ** scenario.step_hours
            assert info["charge"] == approx(battery.min_charge + usable, abs=slack)

            sale = ended * site.final_price * battery.discharge_efficiency * usable
            trading = step_cost(scenario, step, state, u, b, slack)
            expected = approx(
                trading + paper.penalty(scenario, charge) - sale, abs=1e4 * slack * money
            )
            costs = ("import_cost", "excess_cost", "wear_cost", "deep_discharge_cost")
            parts = sum(info[name] for name in costs) - info["export_revenue"] - info["final_sale"]
            assert [info["cost"], info["expected_cost"], parts] == [expected] * 3
            assert observation in env.observation_space
            charge = info["charge"]


def test_the_bid_is_monotone_has_no_jump_and_takes_the_best_curtailment():
    actions = np.linspace(-1, 1, 4001)[:, None]
    for seed in range(60):
        scenario = random_site(seed, horizon=1)
        env, converter = paper.make(scenario), ActionConverter(scenario)
        for state in range(3):
            observation, _ = env.reset(seed=0, options={"state": state})
            u, b, _ = converter.to_decision(np.tile(observation, (len(actions), 1)), actions)
            assert np.diff(b).min() > -0.15 and np.diff(b).max() <= 0
            best = least_step_cost(scenario, 0, state, b)
            assert step_cost(scenario, 0, state, u, b, 1e-12) == approx(best, abs=1e-8)
            full = ActionConverter(scenario, "full")
            assert b[[0, -1]] == approx(
                [full.to_decision(observation, [0, end]).discharge for end in (1, -1)]
            )


@pytest.mark.parametrize("mode", paper.MODES)
def test_every_discharge_has_a_float32_action_and_a_price_finds_the_best(mode):
    for seed in range(40):
        scenario = random_site(seed, horizon=1)
        battery, converter = scenario.battery, ActionConverter(scenario, mode)
        observation, _ = paper.make(scenario).reset(seed=0, options={"state": 1})
        ends = ActionConverter(scenario).to_decision([observation] * 2, [[1], [-1]]).discharge
        wanted, rows = np.linspace(*ends, 201), np.tile(observation, (201, 1))
        u, b, _ = converter.to_decision(rows, converter.from_discharge(rows, wanted))
        assert b == approx(wanted, abs=1e-5)
        least = least_step_cost(scenario, 0, 1, wanted)
        assert step_cost(scenario, 0, 1, u, b, 1e-12) == approx(least, abs=1e-2)

        def drawn(b, battery=battery):
            return np.where(b > 0, b / battery.discharge_efficiency, b * battery.charge_efficiency)

        for price in (-40, 20, 70):
            u, b, _ = converter.to_decision(observation, converter.from_price(observation, price))
            taken = step_cost(scenario, 0, 1, u, b, 1e-12) + price * drawn(b)
            assert taken <= (least + price * drawn(wanted)).min() + 1e-2


@pytest.mark.parametrize("battery_export", [True, False])
@pytest.mark.parametrize(("load", "solar"), [(1.5, 0.0), (1.0, 2.0)])
def test_a_wide_band_of_bids_follows_the_load(load, solar, battery_export):
    scenario = one_step(
        import_price=300, export_price=60, load=load, solar=solar, battery_export=battery_export
    )
    observation, _ = paper.make(scenario).reset(seed=0)
    actions = np.linspace(-0.4, 0.4, 9)[:, None]
    decision = ActionConverter(scenario).to_decision([observation] * 9, actions)
    assert (decision.discharge == load - solar).all()
    assert 60 < decision.virtual_price[0] < decision.virtual_price[-1] <= 300


def test_a_full_action_moves_its_discharge_first_and_then_its_curtailment():
    scenario = one_step(import_price=100, export_price=50, load=1, solar=2, export_limit=0.5)
    env = paper.make(scenario, "full")
    env.reset(seed=0)
    info = env.step([-1, 1])[4]
    assert (info["discharge"], info["curtailment"], info["grid"]) == (1.5, 2, -0.5)
    env = paper.make(scenario.with_exogenous(grid_charging=False), "full")
    observation, _ = env.reset(seed=0)
    info = env.step([1, -1])[4]
    assert (info["discharge"], info["curtailment"], info["grid"]) == (-2, 0, 1)

    converter = ActionConverter(scenario, "full")
    action = converter.from_discharge(observation, 0.0, curtailment=1.25)
    assert converter.to_decision(observation, action).curtailment == 1.25
    with pytest.raises(InputError, match=r"margin: .* curtailment instead"):
        converter.from_discharge(observation, 0.0, margin=1.0)


@pytest.mark.parametrize("name", ["home", "backup"])
def test_bundled_sites_pass_the_checker_and_batches_play_the_same(name):
    check_env(gym.make("BatteryStorage-v0", scenario=name).unwrapped, skip_render_check=True)
    envs, env = gym.make_vec("BatteryStorage-v0", 3, scenario=name), paper.make(name)
    envs.reset(seed=5), env.reset(seed=7)
    for action in paper.random_actions(env, 48):
        batch, single = envs.step(np.tile(action, (3, 1))), env.step(action)
        assert (batch[0][2] == single[0]).all() and batch[1][2] == single[1]
        assert {key: batch[4][key][2] for key in single[4]} == single[4]


def test_the_observation_rises_with_what_it_names():
    scenario = load_scenario("backup")
    env, seen = paper.make(scenario), []
    for state in range(scenario.site.states):
        seen.append(env.reset(seed=0, options={"state": state})[0])
    columns = dict(zip(env.unwrapped.observation_names, np.transpose(seen), strict=True))
    for name, table in scenario.site.tables().items():
        assert (np.sign(np.diff(columns[name])) == np.sign(np.diff(table[0]))).all(), name


def test_a_home_is_shown_in_kwh_with_its_flows():
    env = gym.make("BatteryStorage-v0", scenario="home", render_mode="ansi")
    env.reset(seed=0)
    info = env.step(np.ones(1, np.float32))[4]
    assert "6.8 kWh" in env.render() and f"grid {1000 * info['grid']:+.3g}" in env.render()


def test_an_episode_cannot_start_below_the_least_charge():
    env = paper.make(one_step(Battery(capacity=10, min_charge=2), import_price=1))
    assert env.reset(seed=0)[1]["charge"] == 2
    with pytest.raises(InputError, match="charge must be a number from 2 to 10"):
        env.reset(options={"charge": 1.0})
