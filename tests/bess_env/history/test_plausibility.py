import numpy as np
import pandas as pd
import pytest

from bess_env import Battery, join_history, read_series
from bess_env.history.plausibility import doubts
from bess_env.history.scenario_source import dropped_terms, seen_in_fit

TIMES = pd.date_range("2024-12-31", periods=48, freq="h", tz="UTC")
LOAD = pd.Series(np.resize([0.3, 0.5, 2.0, 0.4], 48), TIMES, name="kW")


def home(price=0.3, price_unit="USD/kWh", **terms):
    return join_history(pd.Series(price, TIMES), price_unit=price_unit, load=LOAD, **terms)


def checks(history, capacity=0.01, power=0.005, wear=0.0, final_price=None):
    battery = Battery(capacity=capacity, charge_power=power, discharge_power=power, wear_cost=wear)
    notes = [*history.notes, *doubts(history, battery, final_price)]
    return [note for note in notes if note.startswith("Check")]


@pytest.mark.parametrize(
    ("terms", "battery", "words"),
    [
        ({}, {"power": 5}, "--power 5kW"),
        ({}, {"power": 5e-6}, "2,000 hours"),
        ({}, {"capacity": 10, "power": 5}, "--capacity 10kWh"),
        ({}, {"wear": 3000}, "wear cost is 3 USD/kWh"),
        ({}, {"wear": 0.03}, "--wear-cost"),
        ({}, {"final_price": 15_000}, "--final-price"),
        ({"export_price": 5}, {}, "export price is 5 USD/kWh"),
        ({"price": 30, "price_unit": "ct/kWh", "export_price": 0.08}, {}, "--export-price"),
        ({"price": 30}, {}, "30 USD/kWh are implausible"),
        ({"price": 150, "price_unit": "NOK/kWh"}, {}, "implausible"),
        ({"price_unit": "ct/kWh"}, {}, "0.3 ct/kWh are implausible"),
        ({"price_unit": "EUR/MWh"}, {}, "implausible"),
        ({"export_limit": 3.68}, {}, "--export-limit 3.68kW"),
        ({"import_limit": 11}, {}, "--import-limit 11kW"),
        ({"import_limit": 5e-6}, {}, "--import-limit is 0.005 kW"),
        ({"import_limit": 0.005, "excess_price": 50}, {}, "--excess-price"),
    ],
)
def test_a_slip_of_a_unit_gets_one_note(terms, battery, words):
    (note,) = checks(home(**terms), **battery)
    assert words in note


@pytest.mark.parametrize(
    "terms",
    [
        {"export_price": 0.6, "import_limit": 0.043, "export_limit": 0.0008},
        {"export_price": -0.02, "import_limit": 0, "excess_price": 10, "export_limit": 0},
        {"price": 30, "price_unit": "JPY/kWh", "export_price": 16},
    ],
)
def test_real_terms_get_none(terms):
    assert not checks(home(**terms))


@pytest.mark.parametrize("number", range(1, 6))
def test_real_homes_get_none(shared, number):
    path = shared / f"data/citylearn_home_{number}.csv"
    price, load, solar = (
        read_series(path, c, timezone="UTC-8") for c in ("price", "Load", "Solar")
    )
    history = join_history(price, price_unit="USD/kWh", load=load, solar=solar, export_price=0.05)
    assert not checks(history, capacity=0.0064, wear=20)


def test_the_terms_of_a_scenarios_site_are_named_until_they_are_given():
    assert not dropped_terms(home(), "home")
    (note,) = dropped_terms(home(), "backup")
    assert all(f"--{flag}" in note for flag in ("import-limit", "export-limit", "excess-price"))
    assert not dropped_terms(home(import_limit=1, export_limit=1, excess_price=4), "backup")


def test_the_days_of_a_bundled_fit_are_known():
    assert "holds 50% of the steps" in seen_in_fit(home(), "germany")[0]
    assert not seen_in_fit(home().part(24), "germany") + seen_in_fit(home(), "default")
