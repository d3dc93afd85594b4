"""A site's forecasts and paths keep to what its record shows to be possible."""

import numpy as np
import pytest

from baselines import backtest
from baselines.backtesting.forecasting.quotes import QuoteForecaster
from baselines.backtesting.ledger import Ledger
from bess_env import join_history
from tests.baselines.backtesting.records import BATTERY, inputs


def farm(freq="1h", **options):
    """It exports at the import price, and its record begins at noon."""
    series = inputs(["solar", "price_forecast"], 10, "2024-05-01", freq)
    series["solar"] = series["solar"].round(9)
    return join_history(
        **series, export_price=series["prices"], start="2024-05-01T12:00", **options
    )


def paths_from(record, now):
    """Three days, so that they reach past the day that the regression forecasts."""
    forecaster = QuoteForecaster(Ledger(record, now, BATTERY, 0.0), 32, 72)
    steps = slice(now + 1, now + 1 + round(72 / record.step_hours))
    return forecaster.times[steps], forecaster.quotes(now, steps.start, steps.stop)


@pytest.mark.parametrize(("freq", "now"), [("1h", 170), ("15min", 693)])
def test_a_solar_farm_has_no_load_no_sun_at_night_and_one_price(freq, now):
    record = farm(freq)
    times, quotes = paths_from(record, now)
    assert not quotes["load"].any()
    assert not quotes["solar"][(times.hour <= 6) | (times.hour >= 18)].any()
    assert 0 <= quotes["solar"].min() < quotes["solar"].max()
    assert quotes["solar"].max() <= record.table["solar"].iloc[: now + 1].max()
    assert quotes["solar"][times.hour == 12].std(axis=1).min() > 0.1 * record.step_hours
    np.testing.assert_array_equal(quotes["export_price"], quotes["import_price"])


def test_load_and_solar_keep_to_their_range_at_each_hour():
    series = inputs(["load", "solar"], 10, "2024-05-01")
    series["load"] = series["load"].where(series["load"].index.hour >= 9, 0.0)
    record, now = join_history(**series), 200
    times, quotes = paths_from(record, now)
    seen = record.table.iloc[: now + 1]
    for name in ("load", "solar"):
        by_hour = seen[name].groupby(seen.index.hour)
        assert (quotes[name].min(axis=1) >= by_hour.min()[times.hour] - 1e-12).all()
        assert (quotes[name].max(axis=1) <= by_hour.max()[times.hour] + 1e-12).all()


def test_a_load_that_has_just_come_is_expected_to_go_on():
    series, now = inputs(["load", "solar"], 10, "2024-05-01"), 8 * 24 + 20
    series["load"].iloc[:now] = 0.0
    series["load"].iloc[now:] = 3.0
    _, quotes = paths_from(join_history(**series), now)
    assert quotes["load"][:3, -1].min() > 1.5
    assert quotes["load"][:23].max() <= 3 + 1e-12


def test_a_price_on_imports_that_never_happen_changes_nothing():
    cheap, dear = (
        backtest(farm(import_limit=0, excess_price=price), BATTERY, timing="published").summary
        for price in (1_000, 100_000)
    )
    planners = ["dp", "mpc", "forecast"]
    np.testing.assert_allclose(dear["savings"][planners], cheap["savings"][planners], rtol=1e-6)
    assert cheap["share_of_foresight"]["dp"] > 0.9
