"""Scenarios with a second state: the reference files, and random small ones with convex costs."""

import json
from pathlib import Path

import numpy as np

from bess_env import Market, Scenario
from tests.bess_env.sites import random_site

REFERENCE = Path(__file__).parents[2] / "reference" / "second-state"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
PENALTY = {"weight": 30, "table": [[0, 0.1], [0.4, 0.1], [0.8, 0.4], [1, 1]]}


def convex_site(seed, horizon=4, states=2):
    """A `random_site` whose exports never pay more than its imports, which are never paid for."""
    scenario = random_site(seed, horizon, states)
    site, battery = scenario.site, scenario.battery
    import_price = abs(site.import_price)
    scenario = scenario.with_exogenous(
        import_price=import_price, export_price=np.minimum(site.export_price, import_price)
    )
    return scenario.replace(
        battery=battery.replace(deep_discharge=battery.deep_discharge and PENALTY)
    )


def limited(scenario, limit):
    return scenario.replace(battery=scenario.battery.replace(throughput_limit=limit))


def random_second_state(seed, **sizes):
    """Even seeds have a demand charge, and odd ones a throughput limit."""
    scenario, random = convex_site(seed, **sizes), np.random.default_rng([seed, 1])
    if seed % 2:
        return limited(scenario, random.uniform(0, 3))
    window = (random.random(scenario.site.load.shape) < 0.7) * 1.0
    return scenario.with_exogenous(
        peak_price=random.choice([20.0, 150.0, 2000.0]),
        peak_window=window if seed % 3 == 0 else None,
        initial_peak=random.choice([0.0, random.uniform(0, 2)]),
    )


def ruled_second_state(seed):
    """Under one of the rules at the meter. Without curtailment, prices are of either sign."""
    scenario = random_second_state(seed)
    site = scenario.site
    rules = [
        {"discharge_while_exporting": False},
        {"charge_while_importing": False},
        {"hard_import_limit": True, "import_limit": np.ones(site.load.shape)},
        {"curtailment": False, "export_limit": None}
        | {"import_price": site.import_price - 50, "export_price": site.export_price - 50},
    ]
    scenario = scenario.with_exogenous(**rules[seed // 2 % 4])
    if scenario.site.curtailment:
        return scenario
    lossless = scenario.battery.replace(charge_efficiency=1, discharge_efficiency=1)
    return scenario.replace(battery=lossless)


def limited_market(seed):
    """Plain arbitrage at random prices, under a limit that binds."""
    random = np.random.default_rng(seed)
    prices = random.uniform(5, 150, (5, 2))
    market = Market(
        initial=[0.4, 0.6],
        transition=random.dirichlet(np.ones(2), 2),
        forward_price=prices,
        surplus_price=prices[:-1] - 1,
        shortfall_price=prices[:-1] + 1,
        elasticity=0,
    )
    battery = convex_site(seed).battery.replace(throughput_limit=random.uniform(0.5, 2))
    return Scenario(horizon=4, battery=battery, market=market)
