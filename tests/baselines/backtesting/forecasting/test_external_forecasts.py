import numpy as np

from baselines import backtest
from bess_env import join_history
from tests.baselines.backtesting.records import (
    BATTERY,
    history,
    prices,
)


def test_a_forecast_is_worth_what_it_knows():
    record = prices(24)

    def shares(forecast):
        given = join_history(record, price_forecast=forecast)
        return backtest(given, BATTERY, "2024-04-08", timing="auction").summary[
            "share_of_foresight"
        ]

    alone = shares(None)["dp"]
    perfect, useless = shares(record), shares(prices(24, seed=1) * -1)
    assert min(perfect["dp"], perfect["forecast"]) > 0.98 > alone + 0.03
    assert useless["forecast"] < 0 < alone / 2 < useless["dp"]


def test_day_ahead_prices_help_with_real_time_ones():
    record = history(["day_ahead_price"], 9)
    alone = backtest(record.table["forward_price"], BATTERY).savings
    assert backtest(record, BATTERY).savings > 1.02 * alone


def test_a_short_forecast_is_used_from_where_it_begins():
    record = history(days=7).table["forward_price"]
    given = join_history(record, price_forecast=record["2024-05-06":])
    schedule = backtest(given, BATTERY, "2024-05-04", timing="auction").schedule
    early, late = schedule[:"2024-05-05"], schedule["2024-05-07":]
    np.testing.assert_allclose(early["forecast_discharge"], early["mpc_discharge"])
    assert late["forecast_savings"].sum() > 0.9 * late["foresight_savings"].sum()
