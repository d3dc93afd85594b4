"""Meters as they come. Each case writes known flows in some form, and must get them back."""

import re

import numpy as np
import pandas as pd
import pytest

from bess_env import InputError, join_history
from bess_env.history.series.running_totals import find_running_totals

TIMES = pd.date_range("2024-05-01", periods=10 * 24, freq="h", tz="UTC")
HOURS = TIMES.hour.to_numpy()
PRICES = pd.Series(300.0, TIMES)
_RANDOM = np.random.default_rng(0)
LOAD = _RANDOM.uniform(0.2, 1.2, len(TIMES)).round(3)
SOLAR = (3 * np.sin((HOURS - 6) / 13 * np.pi).clip(0) * _RANDOM.uniform(0.5, 1, len(TIMES))).round(
    3
)
IMPORTS, EXPORTS = (LOAD - SOLAR).clip(0), (SOLAR - LOAD).clip(0)


def kwh(values, name="kWh"):
    times = pd.date_range(TIMES[0], periods=len(values), freq="h")
    return pd.Series(values, times, dtype=float, name=name)


def total(values, first=4000.0):
    return first + np.append(0, np.cumsum(values))


def net(history):
    return 1000 * (history.table["load"] - history.table["solar"]).to_numpy()


def checks(history):
    return [note for note in history.notes if note.startswith("Check")]


IS_DAY = (HOURS >= 7) & (HOURS < 23)
FORMS = {
    "energy": (kwh(IMPORTS), kwh(EXPORTS)),
    "power": (kwh(1000 * IMPORTS, "in (W)"), kwh(1000 * EXPORTS, "out (W)")),
    "negative exports": (kwh(IMPORTS), kwh(-EXPORTS)),
    "one signed column": (kwh(IMPORTS - EXPORTS), None),
    "totals": (kwh(total(IMPORTS)), kwh(total(EXPORTS, 0))),
    "totals that count down": (kwh(total(IMPORTS)), kwh(-total(EXPORTS))),
    "a register that stands still": (
        [kwh(total(IMPORTS))],
        [kwh(total(EXPORTS)), kwh(total(0 * EXPORTS, 800))],
    ),
    "one that stands still and drops out": (
        kwh(total(IMPORTS)),
        [kwh(total(EXPORTS)), kwh([800] * 50 + [0] * 5 + [800] * 186)],
    ),
    "registers in turns": (
        [kwh(IMPORTS).where(IS_DAY), kwh(IMPORTS)[~IS_DAY]],
        kwh(EXPORTS),
    ),
    "blank while reversed": (kwh(IMPORTS).where(IMPORTS > 0), kwh(EXPORTS).where(EXPORTS > 0)),
    "a rollover": (kwh(total(IMPORTS, 99_970) % 100_000), kwh(total(EXPORTS))),
    "totals that start again after midnight": (
        kwh(np.append(0, IMPORTS.reshape(-1, 24).cumsum(axis=1))),
        kwh(np.append(0, EXPORTS.reshape(-1, 24).cumsum(axis=1))),
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("has_solar", [False, True])
def test_every_form_of_a_meter_gives_the_same_site(form, has_solar):
    imports, exports = FORMS[form]
    solar = kwh(SOLAR) if has_solar else None
    history = join_history(PRICES, grid_import=imports, grid_export=exports, solar=solar)
    expected = [LOAD, SOLAR] if has_solar else [IMPORTS, EXPORTS]
    np.testing.assert_allclose(1000 * history.table[["load", "solar"]].T, expected, atol=1e-8)
    assert not checks(history)


@pytest.mark.parametrize("bad", [[0], [0] * 5, [99_999], [np.nan] * 3, [4000]])
def test_bad_and_missing_readings_lose_no_energy(bad):
    readings = total(LOAD)
    readings[100 : 100 + len(bad)] = bad
    history = join_history(PRICES, grid_import=kwh(readings))
    expected = LOAD.copy()
    expected[99 : 100 + len(bad)] = LOAD[99 : 100 + len(bad)].mean()
    np.testing.assert_allclose(net(history), expected)
    assert any(note.startswith("Filled") for note in history.notes)


@pytest.mark.parametrize("new_meter", [0, 250, 70_000])
def test_a_change_of_meter_costs_one_interval(new_meter):
    readings = total(LOAD)
    readings[100:] += new_meter - readings[100]
    history = join_history(PRICES, grid_import=kwh(readings))
    np.testing.assert_allclose(net(history), [*LOAD[:99], LOAD[98], *LOAD[100:]])
    assert any(re.search("replaced.*1, first at 2024-05-05 04:00", n) for n in history.notes)


def test_a_few_sunny_hours_among_trickles_are_no_leaps():
    exports = np.where(np.arange(len(TIMES)) % 40 == 12, 2.0, 0.001)
    np.testing.assert_allclose(-net(join_history(PRICES, grid_export=kwh(total(exports)))), exports)


def test_a_long_gap_in_a_total_is_refused_unless_it_stood_still():
    readings = kwh(total(LOAD))
    readings.iloc[100:110] = np.nan
    with pytest.raises(InputError, match="2024-05-05 03:00 to 2024-05-05 14:00") as refusal:
        join_history(PRICES, grid_import=[readings, kwh(total(0 * LOAD))])
    hours = int(re.search(r"--max-gap-hours (\d+)", str(refusal.value))[1])
    filled = join_history(PRICES, grid_import=readings, max_gap_hours=hours)
    assert net(filled).sum() == pytest.approx(LOAD.sum())

    asleep = kwh(total(SOLAR)).mask(np.append((HOURS > 19) | (HOURS < 6), False))
    history = join_history(PRICES, solar=asleep, max_gap_hours=0)
    np.testing.assert_allclose(-net(history), SOLAR[6:], atol=1e-9)


def test_the_energy_of_intervals_is_never_taken_for_a_total():
    random = np.random.default_rng(0)
    for _ in range(300):
        steps = random.integers(48, 500)
        sparse = random.exponential(size=steps) * (random.random(steps) < random.random())
        coarse = np.round(random.normal(0.05, 0.004, steps), 2)
        assert find_running_totals([sparse, coarse, SOLAR[:steps], EXPORTS[:steps]]) == [False] * 4


def test_a_total_that_is_called_a_power_is_noted():
    (note,) = checks(join_history(PRICES, load=kwh(total(LOAD)), load_unit="kW"))
    assert "--load-unit kWh" in note


def test_flows_both_ways_within_a_step_are_kept():
    quarters = pd.date_range(TIMES[0], periods=8, freq="15min")
    signed = pd.Series([2, -1, 1, -4, 1, 1, 0, 1], quarters, name="kWh")
    table = 1000 * join_history(PRICES, grid_import=signed).table
    np.testing.assert_allclose(table[["load", "solar", "two_way"]], [[0, 2, 3], [3, 0, 0]])


def test_doubtful_registers_are_noted():
    holed = kwh(LOAD).mask(HOURS == 3)
    stuck = np.isin(np.arange(len(TIMES) + 1), range(100, 120))
    for given, words in (
        ({"grid_import": [kwh(IMPORTS), holed]}, "blank for 10 h"),
        ({"grid_import": kwh(LOAD), "grid_export": kwh(800 + 0 * LOAD)}, "stands still"),
        ({"grid_import": kwh(IMPORTS), "solar": kwh(SOLAR)}, "exports nothing"),
        ({"grid_export": kwh(EXPORTS), "solar": kwh(SOLAR, "Wh")}, "more than the solar"),
        ({"grid_export": kwh(EXPORTS), "export_limit": 0.001}, "not the meter's"),
        ({"grid_import": kwh(total(IMPORTS - EXPORTS))}, "counts backwards"),
        ({"grid_import": kwh(EXPORTS - IMPORTS)}, "swapped"),
        ({"grid_import": kwh(total(LOAD)).mask(stuck).ffill()}, "stuck (1, first at 2024-05-06"),
        ({"load": kwh(IMPORTS), "solar": kwh(SOLAR)}, "solar counts twice"),
    ):
        (note,) = checks(join_history(PRICES, **given))
        assert words in note


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"grid_import": kwh(LOAD), "load": kwh(LOAD)}, "not both"),
        ({"grid_import": kwh(LOAD), "grid_export": kwh(LOAD)}, "given twice"),
        ({"grid_import": kwh(LOAD, "1.8.0")}, "--load-unit.*kW or W .*kWh or Wh "),
        ({"grid_import": [kwh(LOAD), 3]}, "pandas Series"),
        ({"export_price": kwh(EXPORTS, "Export tariff 1 (kWh)")}, "no price"),
    ],
)
def test_faults_name_their_cause(given, message):
    with pytest.raises(InputError, match=message):
        join_history(PRICES, **given)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("has_rows", [True, False])
def test_nights_are_zero_and_days_are_gaps(sign, has_rows):
    solar = kwh(sign * SOLAR).where(SOLAR > 0)
    history = join_history(PRICES, solar=solar if has_rows else solar.dropna())
    np.testing.assert_allclose(-net(history), kwh(SOLAR)[history.times])

    solar["2024-05-04":"2024-05-05"] = np.nan
    with pytest.raises(InputError, match="2024-05-03 19:00 to 2024-05-06 07:00") as refusal:
        join_history(PRICES, solar=solar)
    hours = int(re.search(r"--max-gap-hours (\d+)", str(refusal.value))[1])
    filled = join_history(PRICES, solar=solar, max_gap_hours=hours)
    assert not net(filled)[kwh(SOLAR)[filled.times] == 0].any()


def test_a_load_that_is_averaged_under_a_limit_is_noted():
    load = pd.Series(
        [1, 9, 1, 2] * 24, pd.date_range(TIMES[0], periods=96, freq="15min"), name="kW"
    )
    assert not checks(join_history(PRICES, load=load))
    (note,) = checks(join_history(PRICES, load=load, import_limit=0.005))
    assert "--step-minutes 15" in note
    assert not checks(join_history(PRICES, load=load, import_limit=0.005, step_minutes=15))
