import numpy as np
import pytest

from baselines import backtest
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.planning.references import foresight_discharges
from baselines.backtesting.timing import Timing
from bess_env import join_history
from bess_env.life import LifeCurve
from tests.baselines.backtesting.records import (
    BATTERY,
    prices,
)


def test_life_follows_the_curve_that_is_given():
    curve = LifeCurve(table=[[1, 1000]])
    result = backtest(prices(15, "2024-05-01", noise=0), BATTERY, "2024-05-09", life_curve=curve)
    summary = result.summary
    assert summary["cycles"]["dp"] == pytest.approx(7, abs=1)
    cycling = summary.drop("idle")
    np.testing.assert_allclose(cycling["life_years"] * cycling["cycles"], 1000 * 7 / 365.25)
    assert summary.loc["idle", ["cycles", "life_years"]].tolist() == [0, np.inf]


def test_foresight_keeps_its_own_schedule_when_a_plan_is_as_good():
    record = join_history(prices(14))
    result = backtest(record, BATTERY, "2024-03-30", timing="published")
    ledger = Ledger(record, 7 * 24, BATTERY, 0.0, Timing("published"))
    own = ledger.settle(foresight_discharges(ledger))["discharge"]
    np.testing.assert_array_equal(result.schedule["foresight_discharge"], own)
    assert result.savings == pytest.approx(result.foresight_savings, rel=1e-9)
    assert result.share_of_foresight == 1


def test_flat_prices_have_no_share():
    result = backtest(prices(6) * 0 + 30, BATTERY)
    assert result.share_of_foresight is None
    assert result.savings == pytest.approx(0, abs=1e-6)


def test_savings_before_the_penalty_are_the_cash_earned():
    result = backtest(prices(8), BATTERY.replace(deep_discharge={"weight": 50}))
    schedule, dp = result.schedule, result.summary.loc["dp"]
    price = schedule["forward_price"]
    cash = price @ schedule["dp_discharge"] + price.iloc[-1] * schedule["dp_charge"].iloc[-1]
    assert dp["savings_before_penalty"] == pytest.approx(cash)
    assert dp["savings"] > cash + 100
    assert any("not cash" in note for note in result.notes)
