from pathlib import Path

import numpy as np
import pytest

from baselines import evaluate, perfect_foresight, reference_policy
from baselines.policies.ladder import policy_names
from baselines.policies.mean_future import lookahead, mean_future
from bess_env import InputError, Scenario, load_scenario
from tests.bess_env.sites import random_site

REFERENCE = Path(__file__).parents[2] / "reference"


def score(name, scenario, mode="virtual_price"):
    return evaluate(reference_policy(name, scenario, mode), scenario, episodes=300).score


def test_each_rung_beats_the_one_below_and_planning_on_the_mean_loses_to_spikes():
    random, idle, threshold, mpc, optimal = (
        score(name, "spikes") for name in ("random", "idle", "threshold", "mpc", "optimal")
    )
    assert random < threshold < mpc < 0.98 < optimal
    assert abs(idle) < 0.15 < threshold


@pytest.mark.parametrize("name", ["idle", "threshold", "mpc"])
def test_a_rung_decides_alike_in_both_modes(name):
    tiny = REFERENCE / "lossy-tiny.toml"
    assert score(name, tiny) == pytest.approx(score(name, tiny, "full"), abs=1e-5)


def test_mpc_is_optimal_where_prices_are_known():
    scenario = load_scenario(REFERENCE / "lossy-tiny.toml")
    states = np.eye(scenario.market.states)
    known = scenario.replace(market=scenario.market.replace(transition=states[::-1]))
    assert score("mpc", known) == pytest.approx(1, abs=1e-3)


def test_mpc_breaks_ties_by_trading_least_and_not_by_rounding():
    # At one price all day the battery can cover any hours of the load, and store any of the sun.
    for price in 100 * (1 + 1e-13 * np.arange(6)):
        flat = day(import_price=price, export_price=price / 3, load=1, solar=[2] * 9 + [0] * 15)
        policy = reference_policy("mpc", flat)
        state = np.array([0])
        assert policy._decide(1, state, np.array([1.0]), None)[0] == pytest.approx([-1], abs=1e-6)
        assert policy._decide(10, state, np.array([3.0]), None)[0] == pytest.approx([1], abs=1e-6)


def test_mpc_plans_on_conditional_means():
    scenario = load_scenario("default")
    market = scenario.market
    expected = np.linalg.matrix_power(market.transition, 5) @ market.forward_price[15]
    assert mean_future(scenario, 10, lookahead(scenario, 10)).market.forward_price[
        5
    ] == pytest.approx(expected)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'threshold'"):
        reference_policy("treshold")


def day(states=1, **site):
    battery = {"capacity": 4, "charge_efficiency": 0.9}
    chain = {"initial": np.eye(states)[0], "transition": np.eye(states)}
    return Scenario(horizon=24, battery=battery, site={**chain, **site})


def test_self_consumption_stores_spare_solar_and_covers_the_load():
    sunny = day(import_price=100, load=0.25, solar=[2.25] * 3 + [0] * 21)
    result = evaluate(reference_policy("self_consumption", sunny), episodes=1)
    assert result.cost == pytest.approx(100 * (21 * 0.25 - 4), abs=1e-3)


@pytest.mark.parametrize("name", ["nightly_charge", "threshold"])
def test_a_tuned_rule_finds_the_night_rate_and_keeps_to_the_import_limit(name):
    prices = [100] * 2 + [10] * 5 + [100] * 17
    tariff = day(import_price=prices, load=0.5, import_limit=1.5, excess_price=500)
    assert score("self_consumption", tariff) == pytest.approx(0, abs=1e-6)
    assert score(name, tariff) == pytest.approx(1, abs=1e-5)


def test_mpc_keeps_a_reserve_for_an_outage_whose_mean_limit_is_ample():
    outages = day(
        states=2,
        transition=[[0.9, 0.1], [0.5, 0.5]],
        import_price=50,
        load=1,
        import_limit=np.tile([np.inf, 0], (24, 1)),
        excess_price=5000,
    )
    plan = mean_future(outages, 0, lookahead(outages, 0))
    assert plan.site.import_price[1] == pytest.approx([550, 2550])
    assert score("mpc", outages) > 0.9


@pytest.mark.parametrize("seed", range(4))
def test_the_ladder_on_a_site_lies_below_the_optimum_and_foresight_above(seed):
    site = random_site(seed)
    results = {
        name: evaluate(reference_policy(name, site, "full"), episodes=2000)
        for name in policy_names(site)
    }
    for result in results.values():
        assert result.scores.max() < 1 + 1e-6  # the solver's tolerance
        assert result.gap == pytest.approx(
            result.cost - result.optimal_cost, abs=4 * result.cost_error
        )
    assert results["random"].margin_regret > 1e-3 > results["mpc"].margin_regret
    assert results["nightly_charge"].score > results["self_consumption"].score - 0.02
    bound = perfect_foresight(site, 40)
    assert bound.score > results["optimal"].score == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("name", ["self_consumption", "nightly_charge"])
def test_a_market_has_no_load_to_follow(name):
    with pytest.raises(InputError, match="is a market"):
        reference_policy(name, "default")
