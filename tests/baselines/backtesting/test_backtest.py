import numpy as np
import pandas as pd
import pytest

import bess_env
from baselines import backtest
from bess_env import InputError, join_history
from tests.baselines.backtesting.records import (
    AWKWARD,
    BATTERY,
    prices,
    retailer,
    steps,
)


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


@pytest.mark.parametrize("capacity", [0.01, 10_000])
def test_savings_scale_from_a_home_battery_to_a_plant(capacity):
    size = capacity / 6
    scaled = BATTERY.replace(capacity=capacity, charge_power=2 * size, discharge_power=2 * size)
    usual, other = (backtest(prices(8), battery).summary for battery in (BATTERY, scaled))
    other[["savings", "savings_before_penalty"]] /= size
    pd.testing.assert_frame_equal(other, usual, rtol=1e-5)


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
