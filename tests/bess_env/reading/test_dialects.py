"""Portals whose files keep a clock, or flag their gaps, in a way of their own."""

from math import nan

import pandas as pd
import pytest

from bess_env import InputError

SYDNEY = "Australia/Sydney"
ZONES = [None, "UTC", SYDNEY, "Australia/Adelaide", "Australia/Perth"]
CHANNEL = "200,N1,E1,E1,E1,N1,7,kWh,30,"


def nem12_day(date, flag="A", first=0):
    return ",".join(map(str, [300, date, *range(first, first + 48), flag, "", "", ""]))


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("day", ["20250101", "20241006", "20250406"], ids=["summer", "on", "off"])
def test_nem12_is_in_market_time(read, check, zone, day):
    series = read(["100,NEM12,202502020000,A,B", CHANNEL, nem12_day(day), "900"], timezone=zone)
    check(series, f"{day}T00:00+10", range(48), "30min")
    assert str(series.index.tz) == (zone or "UTC+10:00")
    assert "UTC+10" in series.attrs["notes"][0]


def test_nem12_below_a_title(read, check):
    lines = ["sep=,", "Your usage", CHANNEL, nem12_day(20250101)]
    check(read(lines), "2025-01-01T00:00+10", range(48), "30min")


def test_nem12_null_days_and_intervals_are_gaps(read, check):
    lines = [CHANNEL, nem12_day(20250101, "V"), "400,1,2,A,,", "400,3,4,N,,", "400,5,47,S14,1,"]
    lines += ["400,48,48,N,,", nem12_day(20250102, "N"), nem12_day(20250103, "E52")]
    values = [0, 1, nan, nan, *range(4, 47), nan, *[nan] * 48, *range(48)]
    check(read(lines), "2025-01-01T00:00+10", values, "30min")
    with pytest.raises(InputError, match="line 3 flags intervals"):
        read([*lines[:2], "400,40,49,N,,"])


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(
    "header",
    [
        "SETTLEMENTDATE,RRP,REGION",
        "INTERVAL_DATETIME,price,REGIONID",
        "Settlement Date,Spot Price ($/MWh),Scheduled Demand (MW)",
    ],
)
def test_aemo_stamps_are_ends_in_market_time(read, check, header, zone):
    ends = pd.date_range("2024-10-06", periods=60, freq="5min")  # Sydney's clock skips 02:00
    lines = [header, *(f"{end},{n},-" for n, end in enumerate(ends))]
    check(read(lines, timezone=zone), "2024-10-05T23:55+10", range(60), "5min")


def test_aemos_header_alone_counts_in_its_region_and_is_named_elsewhere(read, check):
    rows = [
        f"{t},{n}" for n, t in enumerate(pd.date_range("2025-01-01 01:00", periods=5, freq="h"))
    ]
    lines = ["SETTLEMENTDATE,price", *rows]
    for zone in (SYDNEY, "Australia/Adelaide"):
        check(read(lines, timezone=zone), "2025-01-01T00:00+10", range(5))
    assert "add (UTC+10) to that header" in read(lines, stamps="end").attrs["notes"][0]
    check(read(["SETTLEMENTDATE (UTC+10),price", *rows]), "2025-01-01T00:00+10", range(5))


def test_a_meters_interval_date_and_time_are_not_aemos(read, check):
    lines = ["Interval Date/Time,kWh", "2025-01-01 00:00,0", "2025-01-01 01:00,1"]
    series = read(lines, timezone="America/Chicago")
    check(series, "2025-01-01T00:00-06", range(2))
    assert not series.attrs["notes"]


def test_a_zone_that_the_file_names_goes_before_the_portals(read, check):
    lines = ["SETTLEMENTDATE (UTC),RRP", "2025-01-01 00:05,0", "2025-01-01 00:10,1"]
    check(read(lines, timezone=SYDNEY), "2025-01-01T00:00Z", range(2), "5min")


@pytest.mark.parametrize(
    "lines, offset",
    [
        (["time (Etc/GMT-10),price", "2025-01-01 00:00,7"], "+10"),
        (["time etc/gmt+5,price", "2025-01-01 00:00,7"], "-05"),
        (["Time zone: Etc/GMT-1", "time,price", "2025-01-01 00:00,7"], "+01"),
        (["time,tz,price", "2025-01-01 00:00,Etc/GMT-10,7"], "+10"),
        (["time,price", "2025-01-01T00:00+10:00[Etc/GMT-10],7"], "+10"),
        (["time (America/Port-au-Prince),price", "2025-01-01 00:00,7"], "-05"),
    ],
)
def test_zone_names_with_a_dash(read, check, lines, offset):
    check(read(lines), f"2025-01-01T00:00{offset}", [7])
