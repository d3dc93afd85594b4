"""Stamps that are late, early, stray or uneven, and those that mark an interval's end."""

from math import nan

import numpy as np
import pandas as pd
import pytest

from bess_env.errors import InputError

FIRST = "2024-05-14T00:00Z"


def lines_of(times, header="time,price"):
    return [header, *(f"{time},{n}" for n, time in enumerate(times))]


def seconds(amounts):
    return pd.to_timedelta(amounts, unit="s")


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("step", ["60min", "15min", "5min"])
@pytest.mark.parametrize("local", [True, False])
@pytest.mark.parametrize("least, most", [(1, 1), (0, 1), (-2, 2), (0, 50), (60, 60)])
def test_stamps_near_the_boundary(read, check, day, step, local, least, most):
    index = pd.date_range(day, periods=60, freq=step, tz="Europe/Berlin")
    lags = seconds(np.random.default_rng(0).integers(least, most + 1, len(index)))
    written = (index.tz_localize(None) if local else index) + lags
    check(read(lines_of(written), timezone="Europe/Berlin"), index[0], range(60), step)


def test_stamps_that_wander_by_minutes(read, check):
    index = pd.date_range(FIRST, periods=96, freq="15min")
    series = read(lines_of(index + seconds(np.random.default_rng(0).integers(0, 280, 96))))
    check(series, FIRST, range(96), "15min")
    assert series.attrs["notes"][0].startswith("Moved: ")


@pytest.mark.parametrize("lag", [-60, -1, 1])
def test_ends_a_little_off_the_boundary(read, check, lag):
    ends = pd.date_range(FIRST, periods=49, freq="30min")[1:]
    check(read(lines_of(ends + seconds(lag))), FIRST, range(48), "30min")


@pytest.mark.parametrize("step, last", [("5min", 240), ("15min", 840), ("15min", 899)])
def test_an_end_column_with_the_last_minute(read, check, step, last):
    starts = pd.date_range(FIRST, periods=5, freq=step)
    check(
        read(lines_of((f"{t},{t + seconds(last)}" for t in starts), "Start,End,kWh")),
        FIRST,
        range(5),
        step,
    )


@pytest.mark.parametrize("first, step", [("00:30", "h"), ("00:00:03", "10s"), ("00:07", "15min")])
def test_an_even_grid_of_its_own_stays(read, check, first, step):
    index = pd.date_range(f"2024-05-14 {first}", periods=12, freq=step, tz="UTC")
    check(read(lines_of(index)), index[0], range(12), step)


@pytest.mark.parametrize("header", ["Settlement Date", "SETTLEMENTDATE", "INTERVAL_DATETIME"])
def test_settlement_dates(read, check, header):
    lines = lines_of(pd.date_range("2024-05-14 10:05", periods=6, freq="5min"), f"{header},price")
    check(read(lines, timezone="Australia/Brisbane"), FIRST, range(6), "5min")
    with pytest.raises(InputError, match="--stamps"):
        read(lines)


def test_settlement_dates_from_midnight(read, check):
    lines = lines_of(pd.date_range("2024-05-14", periods=48, freq="30min"), "Settlement Date,price")
    check(read(lines), FIRST, range(48), "30min")
    with pytest.raises(InputError, match="AEMO marks ends"):
        read(lines, timezone="UTC+10")


@pytest.mark.parametrize(
    "stray", ["2024-05-13 23:47:12", "2024-05-14 07:05", "2024-05-14 07:00:30", "2024-05-14 23:15"]
)
def test_a_stray_row_is_passed_over_with_a_note(read, check, stray):
    series = read([*lines_of(pd.date_range("2024-05-14", periods=24, freq="h")), f"{stray},99"])
    check(series, FIRST, range(24))
    assert "1 stray row" in series.attrs["notes"][0] and "line 26" in series.attrs["notes"][0]


def test_stray_rows_among_end_stamps(read, check):
    lines = lines_of(pd.date_range("2024-05-14 00:05", periods=288, freq="5min"))
    lines[100:100] = ["2024-05-14 08:16:41,99", "2024-05-14 08:19:30,99"]
    check(read(lines), FIRST, range(288), "5min")


def test_a_stretch_on_another_grid_is_not_passed_over(read):
    index = pd.date_range("2024-05-14", periods=60, freq="h")
    with pytest.raises(InputError, match="out of step"):
        read(lines_of([*index[:54], *(index[54:] + seconds(1500))]))


def test_a_sensor_that_is_unavailable_for_a_while(read, check):
    lines = lines_of(
        pd.date_range("2024-05-14 00:00:00.7", periods=14, freq="h"), "last_changed,state"
    )
    lines[12] = "2024-05-14 11:00:00.2,unavailable"
    lines[4:4] = ["2024-05-14 02:21:07.5,unknown", "2024-05-14 02:21:40.1,2"]
    check(read(lines), FIRST, [*range(11), nan, 12, 13])


def test_the_moment_of_a_change_is_never_an_end(read, check):
    index = pd.date_range("2024-05-14 00:15", periods=96, freq="15min", tz="UTC")
    check(read(lines_of(index, "last_changed,state")), index[0], range(96), "15min")


def uneven_log(header):
    moments = np.cumsum(np.random.default_rng(0).integers(5, 200, 300))
    return moments, lines_of(pd.Timestamp(FIRST) + seconds(moments), header)


def test_uneven_readings_are_held_and_averaged(read):
    moments, lines = uneven_log("time,Power (W)")
    each_second = pd.Series(
        np.repeat(np.arange(299), np.diff(moments)), np.arange(moments[0], moments[-1])
    )
    expected = each_second.groupby(each_second.index // 300).mean()
    series = read(lines)
    assert list(series.index[:2]) == [pd.Timestamp(FIRST), pd.Timestamp(FIRST) + seconds(300)]
    assert series.to_numpy()[1:-1] == pytest.approx(expected.to_numpy()[1:-1])
    assert series.attrs["notes"][0].startswith("Averaged: 300 readings")


def test_uneven_amounts_of_energy_are_refused(read):
    with pytest.raises(InputError, match="energy in each step"):
        read(uneven_log("time,Consumption (kWh)")[1])
