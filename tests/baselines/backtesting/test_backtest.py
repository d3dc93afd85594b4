import numpy as np
import pandas as pd
import pytest

import bess_env
from baselines import backtest, reference_policy
from baselines.backtesting.planning.foresight import foresight_discharges
from baselines.backtesting.settling.ledger import Ledger
from baselines.backtesting.timing import Timing
from bess_env import InputError, join_history
from bess_env.life import LifeCurve
from tests.baselines.backtesting.records import BATTERY, inputs, least_cost, prices


def retailer(forward, factor=1.0):
    wobble = factor * np.sin(np.arange(len(forward)))
    demand = 10 + forward / 50
    return join_history(
        forward,
        surplus_price=forward - 12 + wobble,
        shortfall_price=forward + 15 + wobble,
        demand_forecast=demand,
        demand_actual=demand + wobble,
        demand_unit="MW",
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


def test_two_hour_steps_cross_a_clock_change():
    result = backtest(join_history(prices(), step_minutes=120), BATTERY)
    assert 0.7 < result.share_of_foresight < 1


@pytest.mark.parametrize(("freq", "with_demand"), [("1h", True), ("15min", False)])
def test_changing_the_future_changes_no_earlier_decision_of_any_policy(freq, with_demand):
    record = prices(17 if freq == "1h" else 8, freq=freq)
    cut = len(record) - 66  # inside an hour for quarter hours, and after a refit
    changed = record.copy()
    changed.iloc[cut:] = 300 - 4 * record.iloc[cut:]
    scenario = bess_env.load_scenario("lithium")
    scenario = scenario.replace(step_hours=pd.Timedelta(freq) / pd.Timedelta("1h"))
    weights = np.random.default_rng(0).normal(size=(2, len(bess_env.OBSERVATION_NAMES)))
    agents = {"linear": lambda observation: np.tanh(weights[:1] @ observation)}

    def run(forward, factor):
        history = retailer(forward, factor) if with_demand else forward
        return backtest(history, scenario, "2024-03-28", agents=agents).schedule

    # Imbalance prices and metered demand are unknown even in their own step.
    factor = np.where(np.arange(len(record)) < cut - 1, 1.0, -5.0)
    first, second = run(record, 1.0), run(changed, factor)
    shorter, known = run(record.iloc[:cut], 1.0), record.index[cut - 1]
    for name in ("dp", "mpc", "threshold", "random", "idle", "agent_linear"):
        decisions = [f"{name}_discharge", f"{name}_margin"]
        for other in (second, shorter):
            pd.testing.assert_frame_equal(first[decisions][:known], other[decisions][:known])
        if name not in ("random", "idle"):
            assert not first[decisions].equals(second[decisions])


def test_a_day_that_repeats_is_traded_as_with_foresight():
    result = backtest(prices(15, "2024-05-01", noise=0), BATTERY)
    assert (result.summary["share_of_foresight"][["dp", "mpc"]] > 0.995).all()


@pytest.mark.parametrize("capacity", [0.01, 10_000])
def test_savings_scale_from_a_home_battery_to_a_plant(capacity):
    size = capacity / 6
    scaled = BATTERY.replace(capacity=capacity, charge_power=2 * size, discharge_power=2 * size)
    usual, other = (backtest(prices(8), battery).summary for battery in (BATTERY, scaled))
    other[["savings", "savings_before_penalty"]] /= size
    pd.testing.assert_frame_equal(other, usual, rtol=1e-5)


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


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
def test_the_optimal_policy_of_a_fit_trades_well_on_later_days(mode):
    record = prices(40, "2024-05-01")
    scenario = bess_env.fit_scenario(record[:"2024-05-31"], BATTERY, states=7).scenario
    agents = {"fit": reference_policy("optimal", scenario, mode)}
    summary = backtest(record, scenario, "2024-06-01", agents=agents).summary
    assert 0.85 < summary["share_of_foresight"]["agent_fit"] < 1


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        (3, {}, "needs 4 days"),
        (8, {"start": "2024-03-24"}, "at least 2 days before"),
        (8, {"start": "2025-01-01"}, "runs from 2024-03-23"),
        (8, {"start": "1.4.2024"}, "write a date as"),
        (8, {"elasticity": -1}, "elasticity"),
        (8, {"agents": {"a": np.sin}}, "--agent-scenario"),
    ],
)
def test_faults_name_their_cause(days, options, message):
    with pytest.raises(InputError, match=message):
        backtest(prices(days), BATTERY, **options)


def test_savings_before_the_penalty_are_the_cash_earned():
    result = backtest(prices(8), BATTERY.replace(deep_discharge={"weight": 50}))
    schedule, dp = result.schedule, result.summary.loc["dp"]
    price = schedule["forward_price"]
    cash = price @ schedule["dp_discharge"] + price.iloc[-1] * schedule["dp_charge"].iloc[-1]
    assert dp["savings_before_penalty"] == pytest.approx(cash)
    assert dp["savings"] > cash + 100
    assert any("not cash" in note for note in result.notes)


def test_an_agent_trades_at_a_site():
    home = bess_env.load_scenario("home")
    series = inputs(["load", "solar"], 5, "2024-05-01")
    small = {name: series[name] / 1000 for name in ("load", "solar")}
    record = join_history(**series | small, step_minutes=round(60 * home.step_hours))
    schedule = backtest(record, home, agents={"fill": lambda observation: np.ones(1)}).schedule
    bought = -schedule["agent_fill_discharge"]
    assert bought.iloc[0] == pytest.approx(home.battery.charge_power * home.step_hours)
    assert schedule["agent_fill_charge"].iloc[-1] == pytest.approx(home.battery.capacity, rel=1e-3)
