"""Random sites, and a site's step written out from its definition, with no code of the model."""

import json
from pathlib import Path

import numpy as np

from bess_env import Battery, Scenario, Site

REFERENCE = Path(__file__).parents[1] / "reference" / "sites"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())


def random_site(seed, horizon=6, states=3, energy=1.0, money=1.0):
    """Prices of either sign and order, with every limit and rule now and then."""
    random, shape = np.random.default_rng(seed), (horizon, states)

    def amounts(top):
        return random.uniform(0, top, shape) * (random.random(shape) < 0.75) * energy

    def sometimes(value, otherwise=None):
        return value if random.random() < 0.5 else otherwise

    limit, floor = sometimes(amounts(2)), sometimes(0.7 * energy, 0.0)
    return Scenario(
        horizon=horizon,
        step_hours=sometimes(0.5, 1.0),
        battery=Battery(
            capacity=5 * energy,
            min_charge=floor,
            initial_charge=2 * energy,
            charge_power=sometimes(3 * energy),
            discharge_power=sometimes(2.5 * energy),
            charge_efficiency=sometimes(0.9, 1.0),
            discharge_efficiency=sometimes(0.85, 1.0),
            wear_cost=sometimes(8 * money, 0.0),
            self_discharge=sometimes(0.02, 0.0),
            deep_discharge=sometimes({"weight": 20 * energy * money, "threshold": 0.4}),
        ),
        site=Site(
            initial=random.dirichlet(np.ones(states)),
            transition=random.dirichlet(np.ones(states), states),
            import_price=random.uniform(-60, 150, shape) * money,
            export_price=random.uniform(-60, 90, shape) * money,
            load=amounts(3),
            solar=amounts(4),
            export_limit=sometimes(amounts(2)),
            import_limit=limit,
            excess_price=None if limit is None else sometimes(30, 3000) * money,
            grid_charging=bool(random.random() < 0.7),
            battery_export=bool(random.random() < 0.7),
            final_price=40 * money,
        ),
    )


METER_RULES = ("discharge_while_exporting", "charge_while_importing", "curtailment")


def ruled_site(seed, **sizes):
    """A random site under a mix of the rules at the meter. Sixteen seeds in a row have each mix."""
    scenario = random_site(seed, **sizes)
    rules = {name: not seed >> bit & 1 for bit, name in enumerate(METER_RULES)}
    if seed & 8:
        limits = np.random.default_rng(seed).uniform(0, 2, scenario.site.load.shape)
        rules |= {"hard_import_limit": True, "import_limit": limits * sizes.get("energy", 1.0)}
    return scenario.with_exogenous(**rules)


def step_cost(scenario, step, state, curtailment, discharge, slack=0.0):
    """The cost of each (curtailment, discharge); infinite where the site's rules forbid it."""
    site, at, hours = scenario.site, (step, state), scenario.step_hours
    load, solar = site.load[at], site.solar[at]
    flow = load - solar + curtailment - discharge
    cost = site.import_price[at] * np.maximum(flow, 0) + site.export_price[at] * np.minimum(flow, 0)
    cost = cost + scenario.battery.wear_cost * np.maximum(discharge, 0)
    allowed = (curtailment >= -slack) & (curtailment <= solar + slack) & np.isfinite(flow)
    if site.excess_price is not None:
        cost = cost + site.excess_price * np.maximum(flow - site.import_limit[at] * hours, 0)
    if site.export_limit is not None:
        allowed &= flow >= -site.export_limit[at] * hours - slack
    if not site.grid_charging:
        allowed &= -discharge <= solar - curtailment + slack
    if not site.battery_export:
        allowed &= discharge <= load + slack
    if not site.discharge_while_exporting:
        allowed &= discharge <= max(load - solar, 0) + slack
    adds_to_flow = (discharge < -slack) | (curtailment > slack)
    if not site.charge_while_importing:
        allowed &= ~adds_to_flow | (flow <= slack)
    if site.hard_import_limit:
        allowed &= ~adds_to_flow | (flow <= site.import_limit[at] * hours + slack)
    if not site.curtailment:
        limit = np.inf if site.export_limit is None else site.export_limit[at] * hours
        allowed &= (curtailment <= slack) | ((flow <= slack - limit) & (discharge <= slack))
    return np.where(allowed, cost, np.inf)


def least_step_cost(scenario, step, state, discharge, slack=1e-12):
    """The cost is piecewise linear in the curtailment, so its least is at a kink or a limit."""
    site, at, hours = scenario.site, (step, state), scenario.step_hours
    solar, balanced = site.solar[at], site.solar[at] - site.load[at] + discharge
    tried = [0 * discharge, 0 * discharge + solar, solar + discharge, balanced]
    for sign, limit in ((1, site.import_limit), (-1, site.export_limit)):
        tried += [] if limit is None else [balanced + sign * limit[at] * hours]
    return step_cost(scenario, step, state, np.array(tried), discharge, slack).min(axis=0)
