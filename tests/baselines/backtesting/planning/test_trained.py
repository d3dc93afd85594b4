import numpy as np
import pytest

import bess_env
from baselines import backtest, reference_policy
from bess_env import join_history
from tests.baselines.backtesting.records import (
    BATTERY,
    inputs,
    prices,
)


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
def test_the_optimal_policy_of_a_fit_trades_well_on_later_days(mode):
    record = prices(40, "2024-05-01")
    scenario = bess_env.fit_scenario(record[:"2024-05-31"], BATTERY, states=7).scenario
    agents = {"fit": reference_policy("optimal", scenario, mode)}
    summary = backtest(record, scenario, "2024-06-01", agents=agents).summary
    assert 0.85 < summary["share_of_foresight"]["agent_fit"] < 1


def test_an_agent_trades_at_a_site():
    home = bess_env.load_scenario("home")
    series = inputs(["load", "solar"], 5, "2024-05-01")
    small = {name: series[name] / 1000 for name in ("load", "solar")}
    record = join_history(**series | small, step_minutes=round(60 * home.step_hours))
    schedule = backtest(record, home, agents={"fill": lambda observation: np.ones(1)}).schedule
    bought = -schedule["agent_fill_discharge"]
    assert bought.iloc[0] == pytest.approx(home.battery.charge_power * home.step_hours)
    assert schedule["agent_fill_charge"].iloc[-1] == pytest.approx(home.battery.capacity, rel=1e-3)
