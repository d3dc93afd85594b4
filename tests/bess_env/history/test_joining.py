import dataclasses
import re

import numpy as np
import pandas as pd
import pytest

from bess_env import History, InputError, join_history


def series(values, start="2024-03-01", freq="1h", zone="Europe/Berlin", name=None):
    times = pd.date_range(start, periods=len(values), freq=freq, tz=zone)
    return pd.Series(values, times, dtype=float, name=name)


def test_series_are_joined_on_time_not_on_rows():
    prices = series([10, 20, 30, 40, 50])
    load = series([7, 8, 9], "2024-03-01 00:00", zone="UTC", name="Load [MW]")
    history = join_history(prices, demand_forecast=load)
    assert history.table.to_dict("list") == {"forward_price": [20, 30, 40], "demand": [7, 8, 9]}
    assert str(history.times.tz) == "Europe/Berlin"
    assert any(note.startswith("Dropped: 2 h of prices") for note in history.notes)


@pytest.mark.parametrize(
    ("name", "hourly"), [("x [MW]", 2.5), ("x_mwh", 10), ("x (kWh)", 0.01), ("GW", 2500)]
)
def test_power_is_averaged_and_energy_summed(name, hourly):
    load = series([1, 2, 3, 4] * 2, freq="15min", name=name)
    history = join_history(series([5, 6]), demand_actual=load)
    np.testing.assert_allclose(history.table["demand"], hourly)


def test_hourly_energy_is_split_over_quarter_hours():
    history = join_history(
        series(range(8), freq="15min"), demand_actual=series([4, 8]), demand_unit="MWh"
    )
    assert history.step_hours == 0.25
    assert history.table["demand"].tolist() == [1] * 4 + [2] * 4


def test_prices_that_change_their_step_take_the_longer_one():
    prices = pd.concat([series(range(12)), series([1, 2, 3, 6] * 5, "2024-03-01 12:00", "15min")])
    assert join_history(prices).table["forward_price"].tolist() == [*range(12), *[3] * 5]
    assert join_history(prices, start="2024-03-01T12:00").step_hours == 0.25


def test_national_load_and_its_errors_scale_together():
    history = join_history(
        series([1, 2]),
        demand_forecast=series([900, 3300], name="MW"),
        demand_actual=series([1000, 3000], name="MW"),
        mean_demand=2,
    )
    np.testing.assert_allclose(
        history.table[["demand", "forecast_error"]], [[0.9, 0.1], [3.3, -0.3]]
    )


@pytest.mark.parametrize("as_rows", [True, False])
def test_short_gaps_take_the_earlier_value_and_long_ones_are_refused(as_rows):
    prices = series(range(30))
    prices.iloc[10:13] = np.nan
    prices = prices if as_rows else prices.dropna()
    history = join_history(prices)
    assert history.table["forward_price"].iloc[9:14].tolist() == [9, 9, 9, 9, 13]
    (note,) = (note for note in history.notes if note.startswith("Filled: 3 h of prices"))
    assert "first at 2024-03-01 10:00 and last at 2024-03-01 12:00" in note
    with pytest.raises(InputError, match=r"2024-03-01 10:00 to 2024-03-01 13:00 \(3 hours\)"):
        join_history(prices, max_gap_hours=2)
    assert len(join_history(prices, max_gap_hours=0, start="2024-03-01T13:00")) == 17


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_an_end_date_is_included_even_when_the_clocks_change(day, hours):
    assert len(join_history(series(range(8000)), start=day, end=day)) == hours


def test_crossed_imbalance_prices_meet_in_the_middle():
    history = join_history(
        series([5, 5, 5]), surplus_price=series([1, 8, 1]), shortfall_price=series([9, 6, 9])
    )
    assert history.table.iloc[1].tolist() == [5, 7, 7]


def test_advice_on_steps_and_gaps_can_be_followed():
    prices = pd.concat([series(range(12)), series([1, 2, 3, 90] * 5, "2024-03-01 12:00", "15min")])
    (note,) = (note for note in join_history(prices).notes if note.startswith("Check"))
    minutes = int(re.search(r"--step-minutes (\d+)", note)[1])
    assert join_history(prices, step_minutes=minutes).table["forward_price"].iloc[-1] == 90
    assert not any("--step" in note for note in join_history(prices, step_minutes=60).notes)

    gappy = series(range(99), freq="30min").drop(series(range(15), "2024-03-02", "30min").index)
    with pytest.raises(InputError) as refusal:
        join_history(gappy)
    hours = int(re.search(r"--max-gap-hours (\d+)", str(refusal.value))[1])
    assert (hours, len(join_history(gappy, max_gap_hours=hours))) == (8, 99)


def test_a_site_has_load_and_solar_of_0_or_more_with_the_recorded_balance():
    prices, net = series([200, 300, 250]), series([2, -3, 0], name="net (kW)")
    site = join_history(prices, load=net)
    assert site.is_site
    assert not join_history(prices, demand_actual=net).is_site
    assert (site.table[["load", "solar", "export_price"]] * 1000).to_dict("list") == {
        "load": [2, 0, 0],
        "solar": [0, 3, 0],
        "export_price": [0, 0, 0],
    }
    for sign in (1, -1):
        solar = sign * series([-10, 4000, 500], name="pv")
        table = join_history(prices, load=net.abs(), solar=solar, solar_unit="Wh").table * 1000
        np.testing.assert_allclose(table[["load", "solar"]], [[2.01, 0], [3, 4], [0, 0.5]])
    assert any("twice" in n for n in join_history(prices, load=net, solar=net.abs()).notes)


def test_a_meters_running_total_is_named():
    history = join_history(series([300] * 60), load=series(range(60), name="kWh"))
    assert any("running total" in note for note in history.notes)


def test_prices_past_the_last_reading_are_kept_ahead():
    day_ahead = series([1, 2, 3, 4, np.nan, 6])
    given = {"load": series([1, 1], name="kW"), "export_price": 7, "day_ahead_price": day_ahead}
    history = join_history(series([100, 200, 300]), **given)
    assert history.ahead.index.equals(day_ahead.index[2:])
    np.testing.assert_array_equal(
        history.ahead[["forward_price", "day_ahead_price", "export_price"]].T,
        [[300, np.nan, np.nan, np.nan], [3, 4, np.nan, 6], [7] * 4],
    )
    assert join_history(series([100, 200, 300]), **given, end="2024-03-01T02:00").ahead.empty
    assert history.part(1).ahead.empty


def test_every_series_is_kept_ahead_up_to_its_own_end_in_the_tables_units():
    retailer = join_history(
        series([50, 50]),
        demand_forecast=series([10, 10, 30, 40], name="MW"),
        demand_actual=series([10, 10, 20], name="MW"),
        mean_demand=1,
    )
    np.testing.assert_allclose(
        retailer.ahead[["forward_price", "demand", "forecast_error"]].T,
        [[np.nan, np.nan], [3, 4], [-1, np.nan]],
    )
    home = join_history(series([50, 50]), load=series([1, 1, 2, -3], name="kW"))
    np.testing.assert_allclose(home.ahead[["load", "solar"]].T, [[0.002, 0], [0, 0.003]])


def test_a_forecast_that_starts_late_leaves_the_earlier_prices():
    history = join_history(series(range(4)), price_forecast=series([7, 8], "2024-03-01 02:00"))
    np.testing.assert_array_equal(history.table["price_forecast"], [np.nan, np.nan, 7, 8])


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("step_minutes", [15, 60])
def test_later_values_change_no_earlier_step(day, step_minutes):
    random = np.random.default_rng(0)
    steps = {"prices": 30, "export_price": 60, "load": 5, "solar": 15, "day_ahead_price": 60}
    given = {}
    for name, minutes in steps.items():
        values = random.uniform(1, 300, 72 * 60 // minutes)
        values[1:-1][random.random(len(values) - 2) < 0.2] = np.nan
        given[name] = series(values, day, f"{minutes}min", name="kWh" * (minutes < 30))
    whole = join_history(**given, step_minutes=step_minutes).table
    for now in whole.index[whole.index.minute == 0][1::7]:
        changed = {name: each.mask(each.index >= now, each * 9) for name, each in given.items()}
        table = join_history(**changed, step_minutes=step_minutes).table
        assert table[table.index < now].equals(whole[whole.index < now])
        assert not table.equals(whole)


def test_ten_years_of_five_minutes_are_joined_and_more_is_refused():
    prices = series(np.arange(3653 * 288) % 100, freq="5min")
    assert join_history(prices).table["forward_price"].equals(prices.rename_axis("time"))
    with pytest.raises(InputError, match=r"1,054,080.*--step-minutes"):
        join_history(series(range(11 * 8760)), step_minutes=5)


GOOD = series(range(1, 49))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prices": GOOD.tz_localize(None)}, "no time zone"),
        ({"prices": [1, 2]}, "pandas Series"),
        ({"prices": pd.concat([GOOD, GOOD])}, "occurs twice"),
        ({"prices": GOOD * np.nan}, "has 0 values"),
        ({"prices": GOOD * np.inf}, "too large"),
        ({"prices": series(range(40), freq="24h")}, "--step-minutes"),
        ({"demand_actual": GOOD}, "--demand-unit"),
        ({"demand_actual": GOOD, "demand_unit": "MW", "mean_demand": -1}, "sign"),
        ({"mean_demand": 3}, "need demand_forecast"),
        ({"surplus_price": GOOD}, "both"),
        ({"surplus_price": GOOD + 1, "shortfall_price": GOOD}, "swapped"),
        ({"load": GOOD}, "--load-unit"),
        ({"solar": GOOD, "solar_unit": "kwp"}, "solar_unit"),
        ({"load_unit": "kW"}, "--load-column"),
        ({"export_price": 1, "demand_actual": GOOD}, "--load-column"),
        ({"export_price": np.nan}, "export_price: must be finite"),
        ({"export_price": [1, 2]}, "export_price: must be a number"),
        ({"export_price": 1, "excess_price": 1}, "--import-limit"),
        ({"export_price": 1, "export_limit": -1}, "0 or more"),
        ({"grid_charging": False}, "is for a site"),
        ({"price_forecast": series([1, 2], "2025-01-01")}, "No period is common"),
        ({"start": "01/02/2024"}, "write a date as"),
        ({"start": "2031-01-01"}, "No period is common"),
    ],
)
def test_faults_name_their_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        join_history(**{"prices": GOOD, **arguments})


def test_a_history_that_is_built_or_changed_by_hand_has_the_kind_of_its_table():
    site = join_history(GOOD, export_price=1, import_limit=2, curtailment=False)
    assert site.connection == {"import_limit": 2, "hard_import_limit": True, "curtailment": False}
    market = dataclasses.replace(site, table=site.table[["forward_price"]], connection={})
    assert (market.is_site, market.kind.name) == (False, "market")
    assert History(site.table, 1.0, ()).kind.name == "site"
