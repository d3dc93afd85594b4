"""Meters' and inverters' files give the right values, at once or by following the advice."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bess_env import InputError, read_series

FOLDER = Path(__file__).parent / "meters"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
CHICAGO = "America/Chicago"


def choose_the_second_column(message, lines):
    choices = re.findall(r"'(.*?)'", re.search(r"several columns: (.*)\. Give", message)[1])
    assert "Household" not in message
    return lines, {"column": choices[1]}


def copy_the_third_table(message, lines):
    assert "a file of its own" in message and "--duplicates" not in message
    first, last = map(int, re.findall(r"(\d+) to (\d+)[,.]", message)[2])
    return lines[first - 2 : last], {}


def add_the_year(message, lines):
    header, year = re.search(
        r"Add a column '(\w+)'.* such as (\d+), in every row", message
    ).groups()
    return [*lines[:3], f"{lines[3]},{header}", *(f"{row},{year}" for row in lines[4:])], {}


def say_that_they_are_ends(message, lines):
    assert "are ends if 'Lifetime yield [Wh]' is the meter's reading" in message
    assert "--stamps" in message
    return lines, {"stamps": "end"}


ADVICE = {
    "padded_preamble_twin_headers.csv": choose_the_second_column,
    "three_unlabelled_channels.csv": copy_the_third_table,
    "typical_year_month_day_hour.csv": add_the_year,
    "inverter_means_stamped_at_end.csv": say_that_they_are_ends,
}


@pytest.mark.parametrize("name", EXPECTED)
def test_count_start_and_mean(read, name):
    expected = EXPECTED[name]
    options = expected["options"]
    lines = (FOLDER / name).read_text(encoding="utf-8").splitlines()
    if expected.get("may_refuse"):
        with pytest.raises(InputError) as refusal:
            read(lines, **options)
        lines, more = ADVICE[name](str(refusal.value), lines)
        options = options | more
    series = read(lines, **options)
    assert len(series) == series.count() == expected["count"]
    assert series.index[0] == pd.Timestamp(expected["first_utc"])
    assert series.index.to_series().diff().nunique() == 1
    assert series.mean() == pytest.approx(expected["mean"], abs=1e-4)


def test_an_hourly_column_beside_quarters_has_hourly_steps(check):
    path = FOLDER / "padded_preamble_twin_headers.csv"
    hours, quarters = (read_series(path, f"(column {n})", timezone=CHICAGO) for n in (2, 5))
    check(hours.round(2), quarters.index[0], quarters.resample("h").sum().round(2))
    assert hours.attrs["unit"] == quarters.attrs["unit"] == "kwh"


@pytest.mark.parametrize("step", ["h", "30min", "5min"])
@pytest.mark.parametrize("zone, day", [(CHICAGO, "2025-03-09"), ("Europe/Oslo", "2025-03-30")])
def test_the_moment_of_the_spring_change_on_the_old_clock(read, check, zone, day, step):
    index = pd.date_range(day, f"{day} 06:00", freq=step, tz=zone)
    rows = [f"{t:%Y-%m-%d %H:%M},{n}".replace("03:00", "02:00") for n, t in enumerate(index)]
    for order in (rows, rows[::-1]):
        check(read(["Start,kWh", *order], timezone=zone), index[0], range(len(index)), step)


def test_no_fixed_offset_is_advised_for_a_file_that_keeps_summer_time(read):
    index = pd.date_range("2025-03-09", periods=24, freq="15min", tz=CHICAGO)
    rows = [f"{t:%Y-%m-%d %H:%M},1" for t in index]
    with pytest.raises(InputError, match=r"line 26.*Correct its time, or remove the row"):
        read(["Start,kWh", *rows, "2025-03-09 02:00,1"], timezone=CHICAGO)


@pytest.mark.parametrize("mark", [".", ","])
def test_a_counter_raises_a_doubt_only_if_it_includes_its_row_and_is_no_plain_sum(
    read, check, mark
):
    times = pd.date_range("2024-05-14", periods=48, freq="h")
    energy = np.random.default_rng(0).integers(1, 30, 48) / 10

    def lines(totals):
        rows = (f"{t};{a:.1f};{b}" for t, a, b in zip(times, totals, energy, strict=True))
        return ["Time;Total;Energy", *(row.replace(".", mark) for row in rows)]

    for totals in (900 + energy.cumsum() - energy, energy.cumsum(), 3 * energy.cumsum()):
        check(read(lines(totals), "Energy"), "2024-05-14T00:00Z", energy)
    for totals in (900 + energy.cumsum(), energy.reshape(2, 24).cumsum(axis=1).ravel()):
        with pytest.raises(InputError, match="are ends if 'Total'"):
            read(lines(totals), "Energy")
        check(read(lines(totals), "Total"), "2024-05-14T00:00Z", totals.round(1))


def test_the_advice_lists_the_registers_of_the_day_and_of_the_night(read):
    rows = [
        f"2024-05-14 {hour:02}:00,{way} {'day' if hour > 6 else 'night'},{n}"
        for hour in range(24)
        for n, way in enumerate(["In", "Out"])
    ]
    with pytest.raises(InputError, match="'In night', 'Out night', 'In day', 'Out day'"):
        read(["Start,Register,kWh", *rows])


def test_a_daily_pulse_is_not_its_own_running_total(read, check):
    times = pd.date_range("2024-05-14", periods=24 * 14, freq="h")
    pulses = 2 * (times.hour == 12)
    rows = (f"{time},{pulse}" for time, pulse in zip(times, pulses, strict=True))
    check(read(["Time,PV (kWh)", *rows]), "2024-05-14T00:00Z", pulses)


@pytest.mark.parametrize("date", ["x2024-05-14 00:00", "l4/05/2024", "########"])
def test_a_damaged_date_is_refused_in_the_first_row_too(read, date):
    rows = [f"2024-05-14 {hour:02}:00,{hour}" for hour in range(1, 5)]
    for n in (0, 2):
        with pytest.raises(InputError, match=f"line {n + 2}: .* is not a date"):
            read(["Time,kWh", *rows[:n], f"{date},7.5", *rows[n:]])


def test_a_first_or_last_row_with_a_word_for_its_date_leaves_a_note(read):
    rows = [f"2024-05-14 {hour:02}:00,{hour}" for hour in range(1, 5)]
    assert "line 2 is a header" in read(["Time,kWh", "lost,7", *rows]).attrs["notes"][0]
    assert "line 6: 'lost'" in read(["Time,kWh", *rows, "lost,7"]).attrs["notes"][0]
    assert not read(["Time,2024", *rows, "Total,10"]).attrs["notes"]


def test_a_series_says_whether_its_stamps_were_ends(read):
    lines = ["Time,Total", "2024-05-14 06:00,7", "2024-05-14 07:00,8"]
    assert "stamps" not in read(lines).attrs
    assert read(lines, stamps="end").attrs["stamps"] == "end"


def test_a_date_in_the_title_does_not_date_a_typical_year(read):
    lines = (FOLDER / "typical_year_month_day_hour.csv").read_text().splitlines()
    with pytest.raises(InputError, match="no year"):
        read(["Simulation of 2024-05-14", *lines], "AC output")


@pytest.mark.parametrize("form", ["{} kl. {:02}:00", "{} klo {}.00", "{},Kl {:02}:00"])
def test_a_word_for_oclock(read, check, form):
    rows = [f"{form.format('2024-05-14', hour)},{hour}" for hour in range(24)]
    check(read(rows), "2024-05-14T00:00Z", range(24))
