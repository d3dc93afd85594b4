from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import milp

from baselines import evaluate, reference_policy, solve
from baselines.scoring.preparation import bare_simulator
from baselines.scoring.rollout import play
from baselines.scoring.timetable import best_timetable
from bess_env import Scenario, Site
from bess_env.model.tables import tabulate
from tests.baselines.battery.brute_force import limits, trading_cost
from tests.baselines.battery.test_bounds import random_scenario
from tests.bess_env.sites import least_step_cost, random_site

REFERENCE = Path(__file__).parents[2] / "reference"


def cheapest(scenario, choices):
    """The least cost over every schedule that takes one of each step's choices."""
    battery, chances = scenario.battery, scenario.market.initial
    charges, costs = np.array([battery.initial_charge]), np.zeros(1)
    for step, discharges in enumerate(choices):
        most_in, most_out = limits(scenario)
        discharges = np.clip(discharges, -most_in, most_out)
        if deep := battery.deep_discharge:
            excess = (1 - charges / battery.capacity - deep.threshold) / (1 - deep.threshold)
            costs += scenario.step_hours * deep.weight * np.maximum(excess, 0) ** deep.exponent
        paid = sum(p * trading_cost(scenario, step, z, discharges) for z, p in enumerate(chances))
        factors = np.where(
            discharges > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency
        )
        charges = np.subtract.outer(charges, discharges * factors)
        feasible = (charges > -1e-9) & (charges < battery.capacity + 1e-9)
        costs = np.add.outer(costs, paid)[feasible]
        charges = charges[feasible] * (1 - battery.self_discharge) ** scenario.step_hours
        chances = chances @ scenario.transitions[step]
    sale = chances @ scenario.market.forward_price[-1] * battery.discharge_efficiency
    return np.min(costs - sale * charges)


@pytest.mark.parametrize("seed", range(10))
def test_no_schedule_near_or_far_is_cheaper(seed):
    scenario = random_scenario(seed, lowest_price=30 if seed < 4 else -250)
    discharges, cost = best_timetable(tabulate(scenario))
    assert cheapest(scenario, discharges[:, None]) == pytest.approx(cost, abs=1e-6)
    far = scenario.battery.capacity * np.linspace(-1, 1, 17)
    choices = [np.concatenate([far, b + np.linspace(-0.1, 0.1, 5)]) for b in discharges]
    assert cheapest(scenario, choices) > cost - 1e-4


def test_the_timetable_cannot_use_a_coin_toss():
    # Energy costs 10 or 70 and sells for 50: always buying earns 10, and looking first 20.
    market = {
        "initial": [0.5, 0.5],
        "transition": np.eye(2),
        "forward_price": [[10, 70], [50, 50]],
        "surplus_price": 0,
        "shortfall_price": 100,
    }
    toss = Scenario(horizon=1, battery={"capacity": 1}, market=market)
    idle, timetable, optimal = (
        evaluate(reference_policy(name, toss), toss, episodes=4000)
        for name in ("idle", "timetable", "optimal")
    )
    assert timetable.timetable_cost == pytest.approx(-10)
    assert timetable.skill == pytest.approx(0, abs=3 * timetable.skill_error)
    assert idle.skill == pytest.approx(-1, abs=3 * idle.skill_error)
    assert optimal.skill == pytest.approx(1)


def test_there_is_no_skill_where_prices_are_known():
    known = REFERENCE / "arbitrage.toml"
    result = evaluate(reference_policy("timetable", known, "full"), known, episodes=2)
    assert result.timetable_cost == pytest.approx(solve(known).cost)
    assert (result.score, result.skill) == (pytest.approx(1), None)


def test_a_battery_that_cannot_move_idles():
    scenario = random_scenario(1)
    stuck = scenario.replace(battery=scenario.battery.replace(charge_power=0, discharge_power=0))
    assert not best_timetable(tabulate(stuck)).discharges.any()


def site_milp(scenario):
    """The best timetable at a site without leakage or penalty: each step picks one segment of its
    mean cost, whose kinks are found by brute force."""
    battery, site, hours = scenario.battery, scenario.site, scenario.step_hours
    chances, (most_in, most_out) = site.initial, np.minimum(limits(scenario), 10)
    segments = []
    for step in range(scenario.horizon):
        net, load = site.load[step] - site.solar[step], site.load[step]
        points = [np.linspace(-most_in, most_out, 41), [0], net, load, -site.solar[step]]
        for sign, limit in ((-1, site.import_limit), (1, site.export_limit)):
            points += (
                [] if limit is None else [base + sign * limit[step] * hours for base in (net, load)]
            )
        b = np.unique(np.concatenate(points).clip(-most_in, most_out))
        cost = sum(p * least_step_cost(scenario, step, z, b) for z, p in enumerate(chances))
        b, cost = b[np.isfinite(cost)], cost[np.isfinite(cost)]
        drawn = b * np.where(b > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency)
        ends = [(0, 0)] if len(b) == 1 else pairwise(range(len(b)))
        segments += [
            (step, drawn[i], drawn[j] - drawn[i], cost[i], cost[j] - cost[i]) for i, j in ends
        ]
        chances = chances @ scenario.transitions[step]
    steps, starts, widths, costs, rises = np.array(segments).T
    now, one = np.arange(scenario.horizon)[:, None], np.eye(len(steps))
    drawn, sale = np.concatenate([starts, widths]), site.final_price * battery.discharge_efficiency
    spare = battery.initial_charge - battery.min_charge
    found = milp(
        np.concatenate([costs, rises]) + sale * drawn,
        integrality=np.repeat([1, 0], len(steps)),
        bounds=(0, 1),
        constraints=[
            (np.hstack([steps == now, 0 * (steps == now)]), 1, 1),
            (np.hstack([-one, one]), -np.inf, 0),
            (np.tile(steps <= now, 2) * drawn, battery.initial_charge - battery.capacity, spare),
        ],
        options={"mip_rel_gap": 0},
    )
    return found.fun - sale * spare


@pytest.mark.parametrize("seed", range(8))
def test_at_a_site_it_is_the_optimum_of_a_milp_and_plays_as_planned(seed):
    site = random_site(seed, horizon=4)
    site = site.replace(battery=site.battery.replace(self_discharge=0, deep_discharge=None))
    policy, expected = reference_policy("timetable", site), site_milp(site)
    assert best_timetable(policy.tables).cost == pytest.approx(expected, abs=0.02)
    assert best_timetable(policy.tables).cost <= expected + 1e-4
    for step in play(policy, bare_simulator(policy, policy.tables, "virtual_price"), np.arange(30)):
        assert step.info["discharge"] == pytest.approx(
            policy.discharges[step.before.step], abs=1e-4
        )


def test_a_state_that_cannot_be_reached_does_not_bind_it():
    def discharges(initial):
        site = Site(
            initial=initial,
            transition=np.eye(2),
            import_price=100,
            load=[[2, 1]],
            battery_export=False,
        )
        battery = {"capacity": 5, "initial_charge": 5}
        return best_timetable(tabulate(Scenario(horizon=1, battery=battery, site=site))).discharges

    assert (discharges([1, 0]), discharges([0.999, 0.001])) == (pytest.approx(2), pytest.approx(1))
