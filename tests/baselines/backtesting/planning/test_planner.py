import numpy as np
import pandas as pd
import pytest

from baselines import backtest
from bess_env import join_history, read_series
from tests.baselines.backtesting.records import (
    AWKWARD,
    BATTERY,
    SMALL,
    TIMINGS,
    history,
    prices,
    steps,
    tariff,
)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_habits_keep_their_hour_when_the_clocks_change(day, timing):
    times = steps(pd.Timestamp(day) - pd.Timedelta(days=10), 13, zone="Europe/London")
    record = tariff(times, 80, ([4], 20), ([17], 200))
    result = backtest(record, SMALL.replace(charge_efficiency=0.9), day, timing=timing)
    assert result.savings == pytest.approx(3 * (200 - 20 - 80 / 9))
    assert result.summary["savings"]["mpc"] == pytest.approx(513.33, abs=0.01)


def test_a_day_that_repeats_is_traded_as_with_foresight():
    result = backtest(prices(15, "2024-05-01", noise=0), BATTERY)
    assert (result.summary["share_of_foresight"][["dp", "mpc"]] > 0.995).all()


@pytest.mark.parametrize("timing", TIMINGS)
def test_tied_prices_take_no_needless_cycle(timing):
    record = tariff(steps("2025-04-07", 14), 60, (range(6), 20), (range(16, 21), 120))
    summary = backtest(record, SMALL, "2025-04-14", timing=timing).summary
    best = summary.loc[["foresight", "dp", "mpc"], ["savings", "cycles"]]
    np.testing.assert_allclose(best, [[700, 7]] * 3)


def test_storage_of_a_hundred_hours_is_planned_for_as_long():
    record = read_series(AWKWARD / "hundred_hour_storage.csv", timezone="Europe/Berlin")
    losses = {"charge_efficiency": 0.7**0.5, "discharge_efficiency": 0.7**0.5}
    result = backtest(record, SMALL.replace(capacity=100, **losses))
    assert result.foresight_savings == pytest.approx(13_682.1, abs=0.1)
    assert result.share_of_foresight > 0.8


def test_an_auction_trades_on_the_delivery_days_demand_forecast():
    """At one price, all that pays is to move energy from the trough of demand to its peak."""
    flat = prices(8, "2024-05-01") * 0 + 50
    demand = (flat * 0 + 10).rename("MW")
    demand["2024-05-06 03:00"], demand["2024-05-06 18:00"] = 8, 12
    record = join_history(flat, demand_forecast=demand)
    lossless = BATTERY.replace(charge_efficiency=1, wear_cost=4)
    result = backtest(record, lossless, "2024-05-05", timing="auction", elasticity=1, final_price=0)
    # Moving x saves 2 * (2**2 - (2 - x)**2) and wears 4 * x, which is best at x = 1.
    day = result.schedule["dp_discharge"]["2024-05-06"]
    assert day.iloc[[3, 18]].tolist() == pytest.approx([-1, 1], abs=0.02)
    assert result.schedule["dp_savings"]["2024-05-06"].sum() == pytest.approx(2, abs=0.02)
    assert not result.schedule["dp_discharge"]["2024-05-07"].any()


@pytest.mark.parametrize("timing", TIMINGS)
def test_a_reserve_is_a_smaller_battery(timing):
    record = history(days=5)
    kept = BATTERY.replace(capacity=8, min_charge=2, initial_charge=2)
    usual, other = (backtest(record, each, timing=timing).summary for each in (BATTERY, kept))
    np.testing.assert_allclose(other["savings"], usual["savings"], rtol=1e-6)
