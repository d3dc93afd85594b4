"""Backtests whose right values are known by hand or from a program."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from baselines import backtest
from bess_env import Battery, join_history, read_series
from tests.baselines.backtesting.records import BATTERY, history, least_cost, steps

AWKWARD = Path(__file__).parents[2] / "awkward"
SMALL = Battery(capacity=1, charge_power=1, discharge_power=1)
TIMINGS = ("step", "published", "auction")


def tariff(times, otherwise, *rates):
    chosen = [np.isin(times.hour, hours) for hours, _ in rates]
    return pd.Series(np.select(chosen, [price for _, price in rates], otherwise), times, float)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_habits_keep_their_hour_when_the_clocks_change(day, timing):
    times = steps(pd.Timestamp(day) - pd.Timedelta(days=10), 13, zone="Europe/London")
    record = tariff(times, 80, ([4], 20), ([17], 200))
    result = backtest(record, SMALL.replace(charge_efficiency=0.9), day, timing=timing)
    assert result.savings == pytest.approx(3 * (200 - 20 - 80 / 9))
    assert result.summary["savings"]["mpc"] == pytest.approx(513.33, abs=0.01)


@pytest.mark.parametrize("timing", TIMINGS)
def test_tied_prices_take_no_needless_cycle(timing):
    record = tariff(steps("2025-04-07", 14), 60, (range(6), 20), (range(16, 21), 120))
    summary = backtest(record, SMALL, "2025-04-14", timing=timing).summary
    best = summary.loc[["foresight", "dp", "mpc"], ["savings", "cycles"]]
    np.testing.assert_allclose(best, [[700, 7]] * 3)


@pytest.mark.parametrize("cheap_hours", [2, 7, 22])
def test_thresholds_trade_a_tariff_of_two_rates(cheap_hours):
    record = tariff(steps("2025-04-07", 7), 100, (range(cheap_hours), 30))
    summary = backtest(record, SMALL, "2025-04-11").summary
    assert summary["savings"]["threshold"] == pytest.approx(3 * 70)


def test_the_final_sale_pays_wear_and_is_noted_when_it_is_large():
    record = tariff(steps("2025-04-07", 6), 70, (range(12), 50))
    worn = SMALL.replace(wear_cost=30)
    plain = backtest(record, worn)
    assert plain.foresight_savings == plain.savings == 0
    assert not any("final sale" in note for note in plain.notes)
    dear = backtest(record, worn, final_price=100)
    assert dear.foresight_savings == pytest.approx(100 - 30 - 50)
    assert any(note.startswith("Check: the final sale") for note in dear.notes)
    # What is worthless at the end is not delivered, and wears nothing.
    full = backtest(record, worn.replace(initial_charge=1), final_price=0)
    assert full.foresight_savings == pytest.approx(70 - 30)


def test_storage_of_a_hundred_hours_is_planned_for_as_long():
    record = read_series(AWKWARD / "hundred_hour_storage.csv", timezone="Europe/Berlin")
    losses = {"charge_efficiency": 0.7**0.5, "discharge_efficiency": 0.7**0.5}
    result = backtest(record, SMALL.replace(capacity=100, **losses))
    assert result.foresight_savings == pytest.approx(13_682.1, abs=0.1)
    assert result.share_of_foresight > 0.8


def test_a_sites_bills_add_up_by_hand_and_by_a_milp():
    record = history(["export_price", "load", "solar"], 6)
    battery = BATTERY.replace(min_charge=1, initial_charge=2, wear_cost=4)
    result = backtest(record, battery, "2024-05-05", timing="published", final_price=20)
    table, schedule, summary = record.table["2024-05-05":], result.schedule, result.summary
    idle = least_cost(table, battery.replace(charge_power=0, discharge_power=0), 20 - 4)
    best = idle - least_cost(table, battery, 20 - 4)
    assert result.foresight_savings == pytest.approx(best, rel=1e-5)
    assert result.to_dict()["bill_without_battery"] == pytest.approx(idle + 16)
    for name, row in summary.iterrows():
        grid, sold, charge = (schedule[f"{name}_{x}"] for x in ("grid", "discharge", "charge"))
        bill = table["forward_price"] @ grid.clip(0) + table["export_price"] @ grid.clip(upper=0)
        assert row["bill"] == pytest.approx(bill)
        gain = summary["bill"]["idle"] - bill - 4 * sold.clip(0).sum() + 16 * (charge.iloc[-1] - 2)
        assert row["savings"] == pytest.approx(gain)
        assert charge.between(1, 6).all()

    charge = 2
    for net, sold in zip(
        table["load"] - table["solar"], schedule["self_consumption_discharge"], strict=True
    ):
        assert sold == pytest.approx(np.clip(net, max(-2, (charge - 6) / 0.9), min(2, charge - 1)))
        charge -= sold if sold > 0 else 0.9 * sold
    assert summary["savings"]["self_consumption"] < result.savings < best


def test_a_sites_connection_binds_every_policy():
    rules = {"grid_charging": False, "export_limit": 0.5}
    schedule = backtest(history(["load", "solar"], 5, export_price=10, **rules), BATTERY).schedule
    assert schedule.filter(like="_grid").min().min() == pytest.approx(-0.5)
    charged = -schedule.filter(like="_discharge").min(axis=1)
    assert (charged <= schedule["solar"] + 1e-9).all()
    assert schedule["dp_savings"].sum() > 0


@pytest.mark.parametrize("timing", TIMINGS)
def test_a_reserve_is_a_smaller_battery(timing):
    record = history(days=5)
    kept = BATTERY.replace(capacity=8, min_charge=2, initial_charge=2)
    usual, other = (backtest(record, each, timing=timing).summary for each in (BATTERY, kept))
    np.testing.assert_allclose(other["savings"], usual["savings"], rtol=1e-6)


def test_a_home_on_a_dynamic_tariff(run_bess):
    command = (
        f"backtest --prices {AWKWARD}/import_export_pv.csv --price-column import --load-column net "
        "--export-column export --timezone Europe/Berlin --price-unit EUR/MWh --capacity 10kWh "
        "--power 5kW --efficiency 0.9 --start 2025-05-23 --timing published"
    )
    result, text = run_bess(f"{command} --json"), run_bess(command)
    assert (result["currency"], result["timing"]) == ("EUR", "published")
    assert (
        result["share_of_foresight"]
        > 0.95
        > result["policies"]["self_consumption"]["share_of_foresight"]
    )
    assert f"The bill is {result['bill_without_battery']:.2f} EUR without the battery" in text
    assert "fits dynamic and fixed tariffs" in text


def test_the_final_price_is_in_the_prices_unit(run_bess):
    pd.Series(10, steps("2025-04-07", 5)).rename_axis("time").rename("price").to_csv("flat.csv")
    flags = "--prices flat.csv --price-unit p/kWh --capacity 10kWh --wear-cost 2 --final-price 30"
    assert run_bess(f"backtest {flags} --json")["foresight_savings"] == pytest.approx(1.8)


def test_a_short_forecast_is_used_from_where_it_begins():
    record = history(days=7).table["forward_price"]
    given = join_history(record, price_forecast=record["2024-05-06":])
    schedule = backtest(given, BATTERY, "2024-05-04", timing="auction").schedule
    early, late = schedule[:"2024-05-05"], schedule["2024-05-07":]
    np.testing.assert_allclose(early["forecast_discharge"], early["mpc_discharge"])
    assert late["forecast_savings"].sum() > 0.9 * late["foresight_savings"].sum()
