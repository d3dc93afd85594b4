"""Every policy of a backtest, and a plan, keeps to a site's limits and rules."""

import numpy as np
import pytest

import bess_env
from baselines import backtest, plan
from bess_env import join_history
from tests.baselines.backtesting.records import BATTERY, inputs

SERIES = inputs(["export_price", "load", "solar"], 6, "2024-05-01")
SERIES["export_price"] = SERIES["prices"] - 5  # so that it pays to export from the battery


def excess(terms, load, solar, discharge, curtailment):
    """How far each step goes past what the terms allow, stated at the meter and the battery."""
    flow = load - solar + curtailment - discharge
    if "import_limit" in terms:  # Only the load may take imports past it.
        return flow - np.maximum(terms["import_limit"], load - solar)
    if "export_limit" in terms:
        return -flow - terms["export_limit"]
    return {
        "grid_charging": -discharge - solar,
        "battery_export": discharge - load,
        "charge_while_importing": np.minimum(-discharge, flow),
        "discharge_while_exporting": np.minimum(discharge, -flow),
        "curtailment": curtailment,
    }[next(iter(terms))]


TERMS = [
    {"import_limit": 0.0},
    {"import_limit": 1.5},
    {"export_limit": 0.5},
    {"grid_charging": False},
    {"battery_export": False},
    {"charge_while_importing": False},
    {"discharge_while_exporting": False},
    {"curtailment": False},
]


def run(terms):
    """Prices fall below 0 by day, so that curtailing pays. The agent pulls both ways at random."""
    series = SERIES | {name: SERIES[name] - 80 for name in ("prices", "export_price")}
    record = join_history(**series, **terms)
    rng = np.random.default_rng(0)
    agents = {"random": lambda observation: rng.uniform(-1, 1, 1)}
    scenario = bess_env.load_scenario("home").replace(step_hours=1)
    options = {"timing": "published", "agents": agents, "agent_scenario": scenario}
    return record, backtest(record, BATTERY, "2024-05-05", **options)


def worst_by_policy(terms, result):
    schedule = result.schedule
    site = schedule["load"], schedule["solar"]
    return {
        name: excess(
            terms, *site, schedule[f"{name}_discharge"], schedule[f"{name}_curtailment"]
        ).max()
        for name in result.summary.index
    }


@pytest.fixture(scope="module")
def unbound():
    return run({})[1]


@pytest.mark.parametrize("terms", TERMS, ids=str)
def test_every_policy_and_the_plan_keep_to_the_terms(terms, unbound):
    assert worst_by_policy(terms, unbound)["dp"] > 0.1
    record, result = run(terms)
    assert max(worst_by_policy(terms, result).values()) < 1e-9
    rivals = result.summary["savings"][["self_consumption", "threshold", "idle"]]
    assert rivals.max() < result.savings <= result.foresight_savings * (1 + 1e-6)

    # A plan is not passed through the ledger, which would make it feasible.
    traded = result.schedule
    for hour in (3, 12, 19):
        now, charge = traded.index[hour], traded["dp_charge"].iloc[hour - 1]
        planned = plan(record, BATTERY, charge, now, timing="published").schedule
        assert planned["discharge"].iloc[0] == pytest.approx(traded["dp_discharge"][now], abs=1e-9)
        flow = planned["net_load"] - planned["discharge"]
        if "import_limit" in terms:
            assert (flow <= np.maximum(terms["import_limit"], planned["net_load"]) + 1e-9).all()
        if "charge_while_importing" in terms:
            assert np.minimum(-planned["discharge"], flow).max() < 1e-9
        if "discharge_while_exporting" in terms:
            assert np.minimum(planned["discharge"], -flow).max() < 1e-9


def test_an_agent_sees_the_charge_that_the_terms_leave_it():
    record = join_history(**SERIES, charge_while_importing=False)
    scenario = bess_env.load_scenario("home").replace(step_hours=1)
    agents = {"half": lambda observation: np.where(observation[:1] < 0, 1.0, -1.0)}
    schedule = backtest(
        record, BATTERY, "2024-05-05", agents=agents, agent_scenario=scenario
    ).schedule
    # It charges below half and discharges above. Unbound, it would pass half in the first night.
    over_half = schedule["agent_half_charge"].shift(fill_value=0) >= BATTERY.capacity / 2
    assert over_half.any()
    assert (schedule["agent_half_discharge"] > 0).equals(over_half)
    spare = (schedule["solar"] - schedule["load"]).clip(0, BATTERY.charge_power)
    np.testing.assert_allclose(
        -schedule["agent_half_discharge"][~over_half], spare[~over_half], atol=1e-6
    )
