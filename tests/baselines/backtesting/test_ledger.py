import numpy as np
import pandas as pd
import pytest

from baselines import backtest
from tests.baselines.backtesting.records import (
    BATTERY,
    SMALL,
    history,
    least_cost,
    prices,
    retailer,
    steps,
    tariff,
)


@pytest.mark.parametrize(
    ("start", "day", "freq", "hours"),
    [
        ("2024-03-25", "2024-03-31", "1h", 23),
        ("2024-10-21", "2024-10-27", "1h", 25),
        ("2024-03-25", "2024-03-31", "15min", 23),
        ("2024-10-21", "2024-10-27", "15min", 25),
    ],
)
def test_the_day_the_clocks_change_adds_up_by_hand_and_by_a_milp(start, day, freq, hours):
    record, step_hours = prices(7, start, freq), pd.Timedelta(freq) / pd.Timedelta("1h")
    result = backtest(record, BATTERY, day)
    schedule, forward = result.schedule, record[day:]
    assert len(schedule) * step_hours == hours
    per_step = BATTERY.replace(charge_power=2 * step_hours, discharge_power=2 * step_hours)
    best = -least_cost(forward.to_frame("forward_price"), per_step, forward.iloc[-1])
    assert result.foresight_savings == pytest.approx(best, rel=1e-5)
    assert 0 < result.share_of_foresight < 1
    for name, savings in result.summary["savings"].items():
        sold = schedule[f"{name}_discharge"].to_numpy()
        charge = -np.where(sold > 0, sold, 0.9 * sold).cumsum()
        np.testing.assert_allclose(schedule[f"{name}_charge"], charge, atol=1e-9)
        assert schedule[f"{name}_charge"].between(0, 6).all()
        assert np.abs(sold).max() <= 2 * step_hours
        assert savings == pytest.approx(sold @ forward + charge[-1] * forward.iloc[-1])
        assert result.monthly[name].sum() == pytest.approx(savings)


def test_costs_settle_at_the_recorded_prices_and_errors():
    history = retailer(prices(8))
    schedule = backtest(history, BATTERY.replace(wear_cost=3), elasticity=0.2).schedule
    record = history.table.loc[schedule.index]
    # The bias that is moved into demand shifts every policy's purchase alike.
    errors = history.table["forecast_error"].shift(24)
    bias = errors.groupby(history.times.hour).transform(lambda e: e.ewm(halflife=60).mean())

    def cost(name):
        sold = schedule[f"{name}_discharge"]
        bought = record["demand"] + bias.loc[schedule.index] + schedule[f"{name}_margin"]
        left = bought + sold - record["demand"] - record["forecast_error"]
        settled = record["surplus_price"].where(left > 0, record["shortfall_price"])
        return bought * (record["forward_price"] + 0.2 * bought) - settled * left + 3 * sold.clip(0)

    np.testing.assert_allclose(
        schedule["dp_savings"][:-1], (cost("idle") - cost("dp"))[:-1], atol=1e-8
    )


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
