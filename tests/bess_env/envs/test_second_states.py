"""A demand charge and a throughput limit through the environment, against their definitions."""

import itertools
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

from bess_env import ActionConverter, Battery, InputError, Scenario, Site, load_scenario
from bess_env.model.tables import tabulate
from tests.bess_env import paper
from tests.bess_env.sites import random_site, ruled_site, step_cost

REFERENCE = paper.REFERENCE / "second-state"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())


def limited(scenario, limit):
    return scenario.replace(battery=scenario.battery.replace(throughput_limit=limit))


def with_keys(scenario, seed):
    """By turns a peak, a limit and both, with a window and a paid peak now and then."""
    random = np.random.default_rng(seed)
    if seed % 3 != 1:
        window = random.random(scenario.site.load.shape) < 0.7
        scenario = scenario.with_exogenous(
            peak_price=random.choice([20.0, 400.0]),
            peak_window=window * 1.0 if seed % 2 else None,
            initial_peak=random.choice([0.0, 0.8]),
        )
    return limited(scenario, random.uniform(0, 3)) if seed % 3 else scenario


def peak_after(scenario, step, state, peak, flow):
    window = scenario.site.peak_window
    counts = window is None or window[step, state]
    return np.maximum(peak, flow / scenario.step_hours) if counts else peak + 0 * flow


@pytest.mark.parametrize("mode", paper.MODES)
def test_a_sites_step_follows_the_definition(mode):
    rises = cuts = 0
    for seed in range(48):
        scenario = with_keys(ruled_site(seed), seed)
        env, battery, site = (
            paper.make(scenario, mode, reward="cost"),
            scenario.battery,
            scenario.site,
        )
        start = {"peak": site.initial_peak, "throughput_left": battery.throughput_limit}
        options = {name: 0.4 * start[name] for name in scenario.second_state if seed % 5 == 0}
        peak, left = (start | options).values()
        info = env.reset(seed=seed, options=options)[1]
        assert all(info[name] == approx((start | options)[name]) for name in scenario.second_state)
        for step, action in enumerate(paper.random_actions(env, scenario.horizon, seed)):
            (state,), charge = paper.market_states(env), info["charge"]
            observation, reward, _, _, info = env.step(action)
            u, b = info["curtailment"], info["discharge"]
            cost = step_cost(scenario, step, state, u, b, 1e-12) + paper.penalty(scenario, charge)
            if site.peak_price:
                flow = site.load[step, state] - site.solar[step, state] + u - b
                rise = peak_after(scenario, step, state, peak, flow) - peak
                peak, cost, rises = peak + rise, cost + site.peak_price * rise, rises + (rise > 0)
                assert info["peak"] == approx(peak)
                assert info["peak_cost"] == approx(site.peak_price * rise, abs=1e-9)
            if left is not None:
                left -= max(b, 0)
                cuts += b > 0 and left < 1e-12
                assert left > -1e-12 and info["throughput_left"] == approx(left, abs=1e-12)
            expected = approx(cost - info["final_sale"], abs=1e-8)
            assert [-reward, info["cost"], info["expected_cost"]] == [expected] * 3
            assert observation in env.observation_space
    assert rises > 20 and cuts > 10


@pytest.mark.parametrize("mode", paper.MODES)
def test_a_markets_discharge_is_moved_to_the_limit_and_the_final_sale_is_free(mode):
    free = paper.reference_scenario("lossy-quarter-hours")
    scenario = limited(free, left := 0.3 * free.battery.capacity)
    env = paper.make(scenario, mode)
    charge = env.reset(seed=0)[1]["charge"]
    for step in range(scenario.horizon):
        (state,), discharging = paper.market_states(env), step % 4 > 1
        least, most = paper.feasible_discharges(scenario, charge)
        way = 1 if discharging else -1
        info = env.step([-way] if mode == "virtual_price" else [0.1, way])[4]
        b = min(most, left) if discharging else least
        assert info["discharge"] == approx(b, abs=1e-9)
        if step < 8:
            trading = paper.trading_cost(scenario, step, state, info["margin"], b)
            assert info["expected_cost"] == approx(trading + paper.penalty(scenario, charge))
        charge, left = paper.next_charge(scenario, charge, b), left - max(b, 0)
        assert (info["charge"], info["throughput_left"]) == approx((charge, left), abs=1e-9)
    assert left == 0 and info["final_sale"] > 0


def test_a_bid_takes_the_best_curtailment_at_the_peak_so_far():
    actions, tried = np.linspace(-1, 1, 41)[:, None], np.linspace(0, 1, 801)[:, None]
    for seed in range(0, 60, 3):
        scenario = with_keys(random_site(seed, horizon=1, states=1), seed)
        site, peak = scenario.site, scenario.site.initial_peak
        observation, _ = paper.make(scenario).reset(seed=0)
        u, b, _ = ActionConverter(scenario).to_decision([observation] * 41, actions)
        curtailments = np.vstack([u, tried * site.solar[0] + 0 * u])
        flows = site.load[0] - site.solar[0] + curtailments - b
        costs = step_cost(scenario, 0, 0, curtailments, b, 1e-12)
        costs += site.peak_price * (peak_after(scenario, 0, 0, peak, flows) - peak)
        assert (costs[0] <= costs.min(axis=0) + 1e-3).all() and np.isfinite(costs[0]).all()


@pytest.mark.parametrize("mode", paper.MODES)
def test_a_batch_plays_the_same_as_one_and_starts_afresh(mode):
    scenario = with_keys(random_site(5), 5)
    envs = gym.make_vec("BatteryStorage-v0", 3, scenario=scenario, action_mode=mode)
    env, options = paper.make(scenario, mode), {"peak": 0.3, "throughput_left": 0.1}
    batch, single = envs.reset(seed=5, options=options), env.reset(seed=7, options=options)
    for step, actions in enumerate(paper.random_actions(envs, 13)):
        assert (batch[0][2] == single[0]).all()
        assert {key: batch[-1][key][2] for key in single[-1]} == single[-1]
        env = pickle.loads(pickle.dumps(env))
        batch, single = envs.step(actions), env.reset() if step == 6 else env.step(actions[2])
        assert step == 6 or batch[1][2] == single[1]


@pytest.mark.parametrize("name", ["factory", "warranty"])
def test_the_bundled_scenarios_pass_the_checker(name):
    check_env(paper.make(name).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_idle_cost_is_the_references(name):
    idle_cost = tabulate(load_scenario(REFERENCE / f"{name}.toml")).idle_cost()
    assert idle_cost == approx(EXPECTED[name]["idle_cost"], abs=EXPECTED[name]["accuracy"])


def test_an_idle_battery_curtails_at_a_negative_price_only_where_that_pays_for_the_peak():
    """Each MW of import earns 30 an hour, and costs 100 once."""
    site = Site(import_price=-30, load=2, solar=2, peak_price=100)
    for hours, cost in ((3, 0), (4, 2 * (100 - 4 * 30))):
        scenario = Scenario(horizon=hours, battery=Battery(capacity=1), site=site)
        assert tabulate(scenario).idle_cost() == approx(cost)


def every_path(scenario, policy):
    """Each path's probability, and its sums of the reward, the savings and the cost in money."""
    count, chain = 600, scenario.exogenous
    envs = gym.make_vec("BatteryStorage-v0", count, scenario=scenario)
    observations, _ = envs.reset(seed=0)
    paths, sums = [paper.market_states(envs)], np.zeros((3, count))
    for _ in range(scenario.horizon):
        observations, rewards, _, _, info = envs.step(policy(observations))
        sums += rewards * envs.unwrapped.reward_scale, info["savings"], info["expected_cost"]
        paths.append(paper.market_states(envs))
    found = {tuple(path): row for row, path in enumerate(np.transpose(paths[:-1]).tolist())}
    for path in itertools.product(range(chain.states), repeat=scenario.horizon):
        moves = [chain.transition[pair] for pair in itertools.pairwise(path)]
        yield chain.initial[path[0]] * np.prod(moves), sums[:, found[path]]


@pytest.mark.parametrize("seed", range(7))
def test_the_mean_savings_are_the_idle_cost_less_the_policys(seed):
    chain = {"initial": [0.4, 0.6], "transition": [[0.6, 0.4], [0.45, 0.55]]}
    site = random_site(seed, horizon=4, states=2)
    prices = np.abs(site.site.import_price)
    scenario = with_keys(site.with_exogenous(**chain, import_price=prices), seed)
    if seed == 6:
        market = paper.flat_scenario(step_hours=0.5, initial_charge=6, throughput_limit=3)
        terms = {"surplus_price": 30, "shortfall_price": 70, "demand": 0}
        scenario = market.with_exogenous(**chain, **terms, forward_price=np.tile([35, 60], (5, 1)))

    def policy(observations):
        return np.sin(5 * observations.sum(axis=1, keepdims=True))

    def mean(scenario):
        return sum(probability * sums for probability, sums in every_path(scenario, policy))

    reward, savings, cost = mean(scenario)
    powerless = scenario.battery.replace(charge_power=0, discharge_power=0)
    idle_cost = mean(scenario.replace(battery=powerless))[2]
    assert abs(idle_cost - cost) > 1
    assert (reward, savings) == approx((idle_cost - cost,) * 2)
    assert tabulate(scenario).idle_cost() == approx(idle_cost)


def test_the_observation_is_a_markov_state():
    """Two pasts that end in the same charge, peak and throughput go on alike, reward and all."""
    battery = Battery(capacity=8, initial_charge=4, charge_power=2, discharge_power=2)
    site = Site(import_price=[50, 70, 20, 90, 60], load=[1, 3, 2, 4, 3], peak_price=300)
    scenario = limited(Scenario(horizon=5, battery=battery, site=site), 2.5)

    def play(*shares, **options):
        env = paper.make(scenario, "full")
        env.reset(seed=0, options=options)
        steps = [env.step([0, share]) for share in (*shares, -0.5, 1, 1)]
        return [step[0].tolist() for step in steps[1:]], [step[1] for step in steps[2:]]

    # Both reach 5 MW with 1 MWh delivered, but only the second's idle battery has paid for that.
    assert play(0.5, -1) == play(-0.5, 0, peak=5.0, throughput_left=1.5)
    for other in ({"peak": 4.5, "throughput_left": 1.5}, {"peak": 5.0, "throughput_left": 2.0}):
        assert play(-0.5, 0, **other)[0][0] != play(0.5, -1)[0][0]


@pytest.mark.parametrize("peak", [1.2345678, 2.3456789])
def test_a_wide_band_of_float32_bids_holds_the_peak_exactly(peak):
    """The load is below the one peak and above the other."""
    factory = load_scenario("factory")
    scenario = factory.with_exogenous(load=1.9, initial_peak=peak)
    envs = gym.make_vec("BatteryStorage-v0", 201, scenario=scenario)
    observations, _ = envs.reset(seed=0)
    info = envs.step(np.linspace(-1, 1, 201, dtype=np.float32)[:, None])[4]
    holds = np.abs(info["grid"] - peak) < 1e-15
    assert holds.mean() > 0.4 and holds[100] and info["peak_cost"][holds].max() < 1e-11
    action = ActionConverter(scenario).from_price(observations[0], 500.0)
    assert holds[round(100 * (action[0] + 1))]


@pytest.mark.parametrize("mode", paper.MODES)
def test_every_discharge_has_a_float32_action(mode):
    for seed in range(12):
        scenario = with_keys(random_site(seed, horizon=1), seed)
        envs = gym.make_vec("BatteryStorage-v0", 51, scenario=scenario, action_mode=mode)
        observations, _ = envs.reset(seed=0, options={"state": 1})
        ends = ActionConverter(scenario).to_decision(observations[:2], [[1], [-1]]).discharge
        wanted = np.linspace(*ends, 51)
        actions = ActionConverter(scenario, mode).from_discharge(observations, wanted)
        assert envs.step(actions)[4]["discharge"] == approx(wanted, abs=1e-5)


def test_keys_that_cost_nothing_change_nothing():
    plain = random_site(3)
    envs = [paper.make(plain), paper.make(plain.with_exogenous(peak_window=1, initial_peak=2))]
    envs.append(paper.make(limited(plain, 1e6)))
    for env in envs:
        env.reset(seed=0)
    for action in paper.random_actions(envs[0], plain.horizon):
        usual, unpriced, ample = (env.step(action) for env in envs)
        assert paper.plain(unpriced) == paper.plain(usual)
        assert (ample[0][:-1] == usual[0]).all() and usual[4].items() <= ample[4].items()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("factory", {"peak": -1}),
        ("factory", {"peak": 2500}),
        ("factory", {"peak": np.nan}),
        ("factory", {"throughput_left": 1}),
        ("warranty", {"throughput_left": 267}),
        ("warranty", {"peak": 1}),
        ("home", {"peak": 0}),
    ],
)
def test_a_faulty_option_is_named(name, options):
    with pytest.raises(InputError, match=f"options: .*{next(iter(options))}"):
        paper.make(name).reset(options=options)
