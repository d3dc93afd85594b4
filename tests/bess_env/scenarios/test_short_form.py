import tomllib
from pathlib import Path

import numpy as np
from pytest import approx, raises
from scipy.stats import norm

from bess_env import InputError
from bess_env.scenarios.toml_files import oldest_format, scenario_from_document


def market(text, horizon=4, step_hours=1.0):
    spreads = {
        "surplus_price": {"level": -1, "plus": {"forward_price": 1}},
        "shortfall_price": {"level": 1, "plus": {"forward_price": 1}},
    }
    clock = {"horizon": horizon, "step_hours": step_hours}
    document = {**clock, "battery": {"capacity": 1}, "market": spreads | tomllib.loads(text)}
    return scenario_from_document(document).market


def test_profiles_follow_the_clock_at_any_step_and_repeat():
    prices = market(
        """
        forward_price = { plus = { day = 1, week = 100 } }
        profiles.day.daily = [1, 2, 3]
        profiles.week.weekly = [0, 0, 0, 0, 0, 1, 2]
        """,
        horizon=8 * 288,
        step_hours=1 / 12,
    ).forward_price[:-1, 0]
    days = np.add.outer([0, 0, 0, 0, 0, 100, 200, 0], np.repeat([1, 2, 3], 96))
    assert prices.tolist() == days.ravel().tolist()


def test_factors_are_independent_and_the_first_changes_slowest():
    built = market("""
        forward_price = { level = 10, exp = { a = 0.5 }, plus = { b_high = 2, "a * b_low" = 3 } }
        factors.a = { values = [0, 1], transition = [[0.9, 0.1], [0.3, 0.7]] }
        factors.b = { states = 3, persistence = 0.6, width = 2 }
    """)
    a, b = np.array([0, 0, 0, 1, 1, 1]), np.array([-2, 0, 2, -2, 0, 2])
    assert built.forward_price[0] == approx(
        10 * np.exp(a / 2) + 2 * b.clip(0) + 3 * a * b.clip(max=0)
    )
    bins = np.array([-np.inf, -1, 1, np.inf])
    assert built.initial == approx(np.outer([0.75, 0.25], np.diff(norm.cdf(bins))).ravel())
    from_high_b = np.diff(norm(0.6 * 2, 0.8).cdf(bins))
    assert built.transition[5] == approx(np.outer([0.3, 0.7], from_high_b).ravel())


def test_a_factors_matrices_share_the_day():
    stay, swap = [[1, 0], [0, 1]], [[0, 1], [1, 0]]
    text = f"""
        forward_price = {{ plus = {{ a = 1 }} }}
        factors.a = {{ values = [0, 1], initial = [1, 0], transition = [{stay}, {swap}] }}
    """
    assert market(text, 6, 6.0).transition.tolist() == [stay, stay, swap, swap, stay, stay]


def test_formulas_may_use_prices_that_are_written_out():
    built = market("""
        forward_price = [10, 20, 30, 40, 50]
        surplus_price = [1, 2, 3, 4]
        shortfall_price = { plus = { forward_price = 2, surplus_price = -1 } }
    """)
    assert built.shortfall_price.ravel().tolist() == [19, 38, 57, 76]


def test_a_profile_with_a_factor_has_a_value_for_each_of_its_states():
    text = (Path(__file__).parents[2] / "fixtures" / "scenario-2-by-state.toml").read_text()
    document = tomllib.loads(text)
    assert oldest_format(document) == 2
    assert scenario_from_document(document).market.forward_price[:2].tolist() == [
        [10, 20, 30, 11, 21, 31],
        [40, 50, 900, 41, 51, 901],
    ]
    for wrong, message in (('"wind"', "must have 2 values"), ('"prise"', "Did you mean 'price'")):
        with raises(InputError, match=rf"market\.profiles\.usual.*{message}"):
            scenario_from_document(tomllib.loads(text.replace('"price"', wrong)))
