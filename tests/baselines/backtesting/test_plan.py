import json

import numpy as np
import pandas as pd
import pytest

from baselines import backtest, plan
from bess_env import InputError, join_history
from tests.baselines.backtesting.records import BATTERY, history, inputs, prices

SITE = ("export_price", "load", "solar")


def known_at(series, moment, timing):
    """The files that a user would have at this moment."""

    def through(days):
        return str(moment.date() + pd.Timedelta(days=int(days)))

    tariff = {"step": moment, "published": through(moment.hour >= 13), "auction": through(0)}[
        timing
    ]
    ends = {"load": moment, "solar": moment, "price_forecast": through(moment.hour >= 12)}
    ends["day_ahead_price"] = through(moment.hour >= 13)
    return join_history(
        **{name: each.loc[: ends.get(name, tariff)] for name, each in series.items()}
    )


@pytest.mark.parametrize(
    ("timing", "names", "freq"),
    [
        ("step", (), "1h"),
        ("step", ("day_ahead_price", "price_forecast"), "15min"),
        ("published", (), "1h"),
        ("published", SITE, "30min"),
        ("auction", ("price_forecast",), "1h"),
    ],
)
def test_a_plan_is_the_backtests_own_decision(timing, names, freq):
    series = inputs(names, 10, "2024-10-19", freq)
    traded = backtest(join_history(**series), BATTERY, "2024-10-26", timing=timing).schedule
    charges = traded["dp_charge"].shift()
    hours = (
        ["26 12:00", "27 12:00"] if timing == "auction" else ["26 13:40", "27 04:20", "27 17:59"]
    )
    moved = 0
    for now in (pd.Timestamp(f"2024-10-{each}", tz="Europe/Berlin") for each in hours):
        first = now.normalize() + pd.DateOffset(days=1) if timing == "auction" else now.floor(freq)
        given = known_at(series, now, timing)
        schedule = plan(given, BATTERY, charges[first], now, timing=timing).schedule
        assert schedule.index[0] == first
        # A plan holds until more is known.
        held = 1 if timing == "step" or names == SITE else 9 if timing == "published" else 25
        held = schedule.index[:held]
        expected = traded.loc[held, ["dp_discharge", "dp_charge"]]
        np.testing.assert_allclose(schedule.loc[held, ["discharge", "charge"]], expected, atol=1e-9)
        moved += expected["dp_discharge"].abs().sum()
        whole = plan(join_history(**series), BATTERY, charges[first], now, timing=timing)
        pd.testing.assert_frame_equal(whole.schedule, schedule)
    assert moved > 0


@pytest.mark.parametrize("timing", ["step", "published", "auction"])
def test_a_retailers_plan_reads_each_series_up_to_its_own_end(timing):
    settled = ("surplus_price", "shortfall_price", "demand_actual")
    series = inputs((*settled, "demand_forecast"), 10, "2024-05-01")
    series["surplus_price"] -= 300  # Imbalances must be too dear to cover the peak.
    series["shortfall_price"] += 300
    for name in ("demand_forecast", "demand_actual"):
        series[name]["2024-05-08 02:00":"2024-05-08 03:00"] += 40  # in the day's cheapest hours
    battery, options = BATTERY.replace(initial_charge=4), {"timing": timing, "elasticity": 2}
    traded = backtest(join_history(**series), battery, "2024-05-08", **options).schedule

    if timing == "auction":
        now, first, charge, held = "2024-05-07 12:00", 0, 4, 24
        ends = {"prices": "2024-05-07"} | dict.fromkeys(settled, "2024-05-06")
    else:
        now, first, charge, held = "2024-05-08 02:00", 2, traded["dp_charge"].iloc[1], 1
        ends = {"prices": now if timing == "step" else "2024-05-08"}
        ends |= dict.fromkeys(settled, "2024-05-07")
    given = {name: each[: ends.get(name, "2024-05-08")] for name, each in series.items()}
    result = plan(join_history(**given), battery, charge, now, **options)
    schedule = result.schedule
    assert schedule["discharge"]["2024-05-08 02:00"] == pytest.approx(2)
    for column in ("discharge", "charge"):
        expected = traded[f"dp_{column}"].iloc[first : first + held]
        np.testing.assert_allclose(schedule[column].iloc[:held], expected, atol=1e-9)
    assert not any("stale" in note for note in result.notes)
    whole = plan(join_history(**series), battery, charge, now, **options)
    pd.testing.assert_frame_equal(whole.schedule, schedule)


def test_a_forecast_that_ends_early_does_not_hide_the_meters_later_readings():
    series = inputs((*SITE, "price_forecast"), 8, "2024-05-01")
    series["price_forecast"] = series["price_forecast"][:"2024-05-05"]
    result = plan(join_history(**series), BATTERY, 3, "2024-05-07T12:00")
    net_load = (series["load"] - series["solar"])["2024-05-07 12:00"]
    assert result.schedule["net_load"].iloc[0] == pytest.approx(net_load)
    (stale,) = (note for note in result.notes if "stale" in note)
    assert "price forecasts are stale. They end at 2024-05-06 00:00" in stale


def test_a_retailers_stale_series_are_named():
    names = ("surplus_price", "shortfall_price", "demand_forecast", "demand_actual")
    series = inputs(names, 8, "2024-05-01")
    ends = dict(zip(names, ["2024-05-04", "2024-05-04", "2024-05-07", "2024-05-06"], strict=True))
    given = {name: each[: ends.get(name)] for name, each in series.items()}
    notes = plan(join_history(**given), BATTERY, 0, "2024-05-07T11:00", timing="auction").notes
    demand, imbalance = (note for note in notes if "stale" in note)
    assert "demand forecasts are stale. They end at 2024-05-08 00:00" in demand
    assert "imbalance prices are stale. They end at 2024-05-05 00:00" in imbalance


def test_the_limits_are_the_prices_at_which_the_decision_turns():
    battery = BATTERY.replace(wear_cost=5, discharge_efficiency=0.95, self_discharge=0.01)
    schedule = plan(prices(6), battery, 3, "2024-03-27T13:00", timing="published").schedule
    assert schedule["price_known"].all()
    assert len(schedule) == 35
    charging, discharging = schedule["discharge"] < 0, schedule["discharge"] > 0
    assert min(charging.sum(), discharging.sum(), (~charging & ~discharging).sum()) > 3
    assert charging.equals(schedule["price"] < schedule["charge_below"] - 1e-4)
    assert discharging.equals(schedule["price"] > schedule["discharge_above"] + 1e-4)


def test_a_retailers_limits_allow_for_the_price_that_its_demand_moves():
    series = inputs(["demand_forecast"], 8, "2024-05-01")
    series["demand_forecast"]["2024-05-08 02:00"] += 40  # in one of the day's cheapest hours
    options = {"timing": "auction", "elasticity": 2}
    schedule = plan(join_history(**series), BATTERY, 3, "2024-05-07T12:00", **options).schedule
    charging, discharging = schedule["discharge"] < 0, schedule["discharge"] > 0
    assert discharging["2024-05-08 02:00"]
    assert charging.any()
    # The cost is curved, and the grid takes its chords. They blur the limits by about 0.4.
    assert (schedule["price"] < schedule["charge_below"])[charging].all()
    assert (schedule["price"] > schedule["discharge_above"])[discharging].all()
    assert not (schedule["price"] < schedule["charge_below"] - 0.5)[~charging].any()
    assert not (schedule["price"] > schedule["discharge_above"] + 0.5)[~discharging].any()


@pytest.mark.parametrize("now", ["2024-05-06T03:00", "2024-05-06T12:00"])
def test_a_plan_offers_no_move_that_a_sites_rules_forbid(now):
    rules = {"charge_while_importing": False, "discharge_while_exporting": False}
    schedule = plan(history(SITE, **rules), BATTERY, 3, now, timing="published").schedule
    before = schedule["charge"].shift(fill_value=3)
    room = (BATTERY.capacity - before) / BATTERY.charge_efficiency
    intake = np.minimum((-schedule["net_load"]).clip(0, 2), room)
    outlet = np.minimum(schedule["net_load"].clip(0, 2), before)
    np.testing.assert_allclose(schedule["charge_at_most"], intake, atol=1e-9)
    np.testing.assert_allclose(schedule["discharge_at_most"], outlet, atol=1e-9)
    assert schedule["charge_below"].notna().equals(intake > 1e-9)
    assert schedule["discharge_above"].notna().equals(outlet > 1e-9)
    assert min(intake.max(), outlet.max()) > 0.5


def test_stale_input_is_named_and_forecast():
    series = inputs(SITE, 6, "2024-05-01")
    series["load"] = series["load"][:"2024-05-06 11:00"]
    result = plan(join_history(**series), BATTERY, 3, "2024-05-06T14:00", timing="published")
    stale = [note for note in result.notes if "stale" in note]
    assert "prices are stale. They end at 2024-05-07 00:00" in stale[0]
    assert "load and solar are stale. They end at 2024-05-06 12:00" in stale[-1]
    assert result.schedule["price_known"].tolist() == [True] * 10 + [False] * 14
    assert result.schedule[["price", "net_load", "discharge"]].notna().all().all()


def test_the_present_is_the_clocks_unless_the_history_is_old():
    old = plan(history(), BATTERY, 0, timing="published")
    assert str(old.schedule.index[0]) == "2024-05-07 13:00:00+02:00"
    assert any("history is stale" in note for note in old.notes)
    before = pd.Timestamp.now("UTC")
    fresh = plan(prices(7, (before - pd.Timedelta(days=4)).date()), BATTERY, 0)
    assert before - pd.Timedelta(hours=1) < fresh.schedule.index[0] <= pd.Timestamp.now("UTC")
    assert not any("stale" in note for note in fresh.notes)


@pytest.mark.parametrize(
    ("charge", "now", "message"),
    [
        (7, None, "from 0 MWh to 6 MWh"),
        (np.nan, None, "charge"),
        (1, "2024-05-02", "needs 2 days"),
        (1, "2024-05-11", "within a day of its end"),
        (1, "noon", "write a date"),
    ],
)
def test_faults_name_their_cause(charge, now, message):
    with pytest.raises(InputError, match=message):
        plan(history(), BATTERY, charge, now)


def test_the_command_gives_a_table_a_figure_and_json(run_bess, tmp_path):
    record = (prices(6) / 10).rename_axis("time").rename("price")
    record.drop(record.index[100:102]).to_csv("tariff.csv")
    command = (
        "plan --prices tariff.csv --timezone Europe/Berlin --price-unit p/kWh --capacity 10kWh "
        "--power 5kW --charge 100% --timing published --now 2024-03-27T13:00"
    )
    result, text = run_bess(f"{command} --json --out run"), run_bess(command)
    assert (result["currency"], result["initial_charge"]) == ("GBP", 0.01)
    assert result["charge_below"] is None
    assert (result["charge_at_most"], result["discharge_at_most"]) == (0, 0.005)
    assert f"discharge above {result['discharge_above'] / 10:.2f} p/kWh" in text
    assert "Filled: 2 h of prices" in text
    assert json.loads((tmp_path / "run/plan.json").read_text()) == result
    assert pd.read_csv("run/plan.csv")["charge"].tolist() == pytest.approx(
        [step["charge"] for step in result["schedule"]]
    )
    assert (tmp_path / "run/plan.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in run_bess(f"{command} --out run", 1)
