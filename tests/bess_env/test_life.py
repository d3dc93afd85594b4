import math

import numpy as np
import pytest
import rainflow
from pytest import approx

from bess_env import InputError, LifeCurve, estimate_life, load_life_curve

SQUARE = LifeCurve(table=[[0.001, 1e9], [1, 1000]])  # One cycle uses depth ** 2 / 1000.
YEAR = 8766


def test_a_full_cycle_a_day_lasts_as_many_days_as_the_curve_says():
    life = estimate_life([0, 10, 0, 10, 0], capacity=10, step_hours=12)
    assert (life.cycles, life.years) == approx((2, 3000 / 365.25))
    assert load_life_curve().name == "illustrative"


def test_the_repeating_history_of_the_rainflow_standard():
    """ASTM E1049's example history has, as a loop, one cycle each of ranges 3, 4, 7 and 9."""
    life = estimate_life(np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) + 4, 10, YEAR / 8, SQUARE)
    assert (life.cycles, life.years) == approx((2.3, 1000 / (0.09 + 0.16 + 0.49 + 0.81)))


@pytest.mark.parametrize("start", range(4))
def test_life_does_not_depend_on_where_an_episode_cuts_the_cycle(start):
    charges = ([5, 10, 5, 0] * 2)[start : start + 5]
    assert estimate_life(charges, 10, YEAR / 4, SQUARE).years == approx(1000)


def test_each_history_wears_as_it_would_if_it_repeated_for_ever():
    histories = np.random.default_rng(0).integers(0, 6, (40, 12)) / 5  # With plateaus and ties.

    def wear(history):
        return sum(count * depth**2 / 1000 for depth, count in rainflow.count_cycles(history))

    wears = np.array([wear(np.tile(row, 3)) - wear(np.tile(row, 2)) for row in histories])
    life = estimate_life(histories, 1, YEAR / 11, SQUARE)
    assert life.years == approx(1 / wears.mean())
    assert life.years_error == approx(wears.std(ddof=1) / math.sqrt(40) / wears.mean() ** 2)


@pytest.mark.parametrize("charges", [[3, 3], [3, 3 + 1e-12, 3], np.zeros((2, 5))])
def test_a_battery_that_never_cycles_is_never_worn_out(charges):
    assert estimate_life(charges, 10, 1)[:2] == (0, math.inf)


def test_the_curve_between_and_beyond_its_rows():
    curve = LifeCurve(table=[[0.8, 1000], [0.2, 16_000]])
    assert 1 / curve.wear([0.1, 0.2, 0.4, 1]) == approx([32_000, 16_000, 4000, 640])
    assert 1 / LifeCurve(table=[[0.8, 6000]]).wear([0.4, 1]) == approx([12_000, 4800])


@pytest.mark.parametrize(
    "contents",
    [
        b"depth,cycles\n0.5,8000\n1,3000\n",
        b'# From the data sheet\n"Cycles","DoD (%)",note\n3000,100,x\n\n8000,50,y',
        "Depth of discharge;Cycle life\r\n0,5;8000\r\n1,0;3000\r\n;\r\n".encode("utf-8-sig"),
        "cycle depth\tcycles\r\n50 %\t8000\r\n100%\t3e3\r\n".encode("utf-16"),
    ],
)
def test_a_users_curve_is_read(contents, tmp_path):
    (tmp_path / "cell.csv").write_bytes(contents)
    assert load_life_curve(tmp_path / "cell.csv") == LifeCurve(
        table=[[0.5, 8000], [1, 3000]], name="cell.csv"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "needs the header"),
        ("0.5,8000\n1,3000", "needs the header"),
        ("depth,cycles\n0.5,many", "line 2: 'many' is not a number"),
        ("depth,cycles\n0.5,8,000", "line 2: has 3 cells"),
        ("depth;cycles\n0,5;8.000", "thousands separator"),
        ("depth,cycles\n0.5,nan", "must be finite"),
        ("depth,cycles\n0,9000", "above 0"),
        ("depth,cycles\n0.5,0", "1 or more"),
        ("depth,cycles\n0.5,10\n0.5,9", "stands twice"),
        ("depth,cycles\n0.5,3000\n1,8000", "must not rise"),
    ],
)
def test_a_faulty_curve_is_refused(text, words, tmp_path):
    (tmp_path / "cell.csv").write_text(text)
    with pytest.raises(InputError, match=rf"cell\.csv: .*{words}"):
        load_life_curve(tmp_path / "cell.csv")


@pytest.mark.parametrize(
    ("charges", "capacity", "words"),
    [
        ([1], 1, "two or more"),
        ([0, 50], 1, "capacity"),
        ([0, np.nan], 1, "finite"),
        ([0, 0], 0, "above 0"),
    ],
)
def test_a_faulty_history_is_refused(charges, capacity, words):
    with pytest.raises(InputError, match=words):
        estimate_life(charges, capacity, 1)


@pytest.mark.parametrize("charges", [[5, 5 + 3e-7, 5 - 2e-7, 5], np.linspace(5, 4.96, 169)])
def test_rounding_and_leakage_leave_an_endless_life(charges):
    assert estimate_life(charges, capacity=10, step_hours=1).years == np.inf
