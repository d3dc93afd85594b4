"""Stamps, zones, the order of day and month, and the grid."""

from math import nan

import pandas as pd
import pytest

from bess_env.errors import InputError

BERLIN = "Europe/Berlin"


def lines_of(header, first, periods, step="h", form="%Y-%m-%d %H:%M"):
    times = pd.date_range(first, periods=periods, freq=step)
    return [f"{header};price", *(f"{time:{form}};{n}" for n, time in enumerate(times))]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%dT%H:%M:%S-00:00",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y/%m/%d %H:%M",
        "%Y%m%d%H%M",
        "%Y%m%d%H",
        "%Y%m%dT%H%M%SZ",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H.%M",
        "%d/%m/%Y, %H:%M",
        "%d-%m-%Y %Hh%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %I%p",
        "%y-%m-%d %H:%M",
        "%b %d, %Y %I:%M\u202f%p",
        "%a, %d %b %Y %H:%M:%S +0000",
        "%A, %B %d, %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%d. März %Y %H:%M Uhr",
        "mar. %d mars %Y %H:%M",
    ],
)
def test_ways_to_write_a_stamp(read, check, form):
    check(read(lines_of("time", "2024-03-19", 48, form=form)), "2024-03-19T00:00Z", range(48))


@pytest.mark.parametrize(
    "header, row",
    [
        ("MTU", "{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}"),
        ("MTU", "{a:%Y-%m-%dT%H:%MZ}/{b:%Y-%m-%dT%H:%MZ}"),
        ("MTU", "{a:%Y-%m-%d %H:%M}-{b:%H:%M}"),
        ("MTU", "{a:%Y-%m-%d %H:%M} \u2013 {b:%H:%M}"),
        ("Date;Time", "{a:%Y-%m-%d};{a:%H:%M}"),
        ("Date;Time", "{a:%Y%m%d};{a:%H%M}"),
        (";Hours", "{a:%d-%m-%Y};{a:%H}\u00a0-\u00a0{b:%H}"),
        ("Date;Heures", "{a:%Y-%m-%d};{a:%H:%M}-{b:%H:%M}"),
        ("Datum;von;bis", "{a:%d.%m.%Y};{a:%H:%M};{b:%H:%M}"),
        ("Date;Hour", "{a:%Y-%m-%d};{a.hour}"),
        ("Data;Ora", "{a:%Y%m%d};{ending}"),
        ("Date;Hour Ending", "{a:%Y-%m-%d};{ending:02}:00"),
        ("Date;Hour Ending", "{a:%Y-%m-%d};{b:%H:%M}"),
        ("Interval;GMTIntervalEnd", "{west};{b}"),
        ("Date;HE", "{a:%Y-%m-%d} 00:00:00;HE{ending:02}"),
        ("Date (HE)", "{a:%m/%d/%Y} {ending:02}"),
        ("Year;Month;Day;Hour", "{a.year};{a.month};{a.day};{ending}"),
        ("Interval End", "{b:%Y-%m-%d %H:%M}"),
        ("Delivery End;Delivery Start", "{b:%Y-%m-%d %H:%M};{a:%Y-%m-%d %H:%M}"),
        ("PublishTime;StartTime", "{b:%Y-%m-%dT%H:17Z};{a:%Y-%m-%d %H:%M}"),
        ("cet_cest_timestamp;utc_timestamp", "{b:%Y-%m-%dT%H:%M}+0100;{a:%Y-%m-%dT%H:%MZ}"),
        ("datetime_beginning_ept;datetime_beginning_utc", "{west};{a}"),
        ("OPR_DT;OPR_HR;INTERVALSTARTTIME_GMT", "{west:%Y-%m-%d};{west.hour};{a}"),
        ("unix_seconds", "{unix}"),
        ("timestamp", "{unix}000"),
        ("Date", "{serial:.5f}"),
    ],
)
def test_ways_to_lay_out_the_time(read, check, header, row):
    hour = pd.Timedelta(hours=1)
    lines = [f"{header};price"]
    for n, a in enumerate(pd.date_range("2024-01-15", periods=48, freq="h")):
        numbers = {"ending": a.hour + 1, "unix": int(a.timestamp()), "serial": 45306 + n / 24}
        lines.append(row.format(a=a, b=a + hour, west=a - 5 * hour, **numbers) + f";{n}")
    check(read(lines), "2024-01-15T00:00Z", range(48))


def test_a_bare_year_month_day_and_period(read, check):
    lines = ["PRICES;", *(f"2024;01;02;{n + 1};{n}.5;{n};" for n in range(24)), "*"]
    check(read(lines, "column 6", timezone="Europe/Madrid"), "2024-01-02T00:00+01", range(24))


def test_a_date_only_in_its_first_row(read, check):
    rows = (f"{'' if n % 24 else f'2024-01-{15 + n // 24}'},{n % 24},{n}" for n in range(48))
    check(read(["Date,Hour,Price", *rows]), "2024-01-15T00:00Z", range(48))


@pytest.mark.parametrize(
    "header, cells",
    [
        ("Delivery Hour,Delivery Interval", "{ending},{part}"),
        ("Hour,Minute", "{hour},{minute}"),
        ("Periodo", "H{ending}Q{part}"),
        ("Hour,Period", "{ending},{period}"),
    ],
)
def test_parts_of_a_numbered_hour(read, check, header, cells):
    lines = [f"Date,{header},Price"]
    for n in range(96):
        hour, part = divmod(n, 4)
        time = cells.format(
            hour=hour, ending=hour + 1, part=part + 1, minute=15 * part, period=n + 1
        )
        lines.append(f"2024-01-15,{time},{n}")
    check(read(lines), "2024-01-15T00:00Z", range(96), "15min")


@pytest.mark.parametrize(
    "header, timezone, first",
    [
        ("HourUTC", BERLIN, "Z"),
        ("MTU (CET/CEST)", None, "+02"),
        ("MTU (CET/CEST)", "UTC", "+02"),
        ("Delivery Start (CET)", None, "+02"),
        ("Delivery Start (CET)", "Europe/Helsinki", "+02"),
        ("Delivery Start (CET)", "UTC+1", "+01"),
        ("Date (GMT+2)", None, "+02"),
        ("time (Europe/London)", None, "+01"),
        ("datetime_beginning_ept", None, "-04"),
        ("Time (EST)", "EST", "-05"),
        ("time", "UTC+10", "+10"),
        ("time", "-03:30", "-03:30"),
    ],
)
def test_which_zone_counts(read, check, header, timezone, first):
    series = read(lines_of(header, "2024-07-15", 3), timezone=timezone)
    check(series, f"2024-07-15T00:00{first}", range(3))


def test_the_result_is_shown_in_the_given_zone(read):
    assert str(read(lines_of("HourUTC", "2024-07-15", 3), timezone=BERLIN).index.tz) == BERLIN


@pytest.mark.parametrize("header", ["time", "Time (EST)", "HourDK"])
def test_an_open_zone_is_refused(read, header):
    with pytest.raises(InputError, match=r"line 2.*--timezone"):
        read(lines_of(header, "2024-07-15", 3), timezone=None)


def test_a_misspelt_zone(read):
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        read(lines_of("time", "2024-07-15", 3), timezone="berlin")


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_days_that_run_on_show_the_order(read, check, form):
    check(read(lines_of("time", "2024-03-04", 48, form=form)), "2024-03-04T00:00Z", range(48))


def test_one_day_does_not_show_the_order(read, check):
    lines = lines_of("time", "2024-03-04", 24, form="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"2024-03-04 or 2024-04-03.*--day-first"):
        read(lines)
    check(read(lines, day_first=True), "2024-03-04T00:00Z", range(24))
    check(read(lines, day_first=False), "2024-04-03T00:00Z", range(24))
    check(read([line.replace("/", ".") for line in lines]), "2024-03-04T00:00Z", range(24))


@pytest.mark.parametrize(
    "dates, options, message",
    [
        (["01/01/2024", "01/02/2024", "01/03/2024"], {}, "--day-first"),
        (["13/01/2024", "01/14/2024"], {}, "line 3.*day first; line 2.*month first"),
        (["13/01/2024", "14/01/2024"], {"day_first": False}, "line 2.*month first"),
        (["2024-11-03", "2024-12-03", "13/03/2024"], {}, "swapped"),
    ],
)
def test_dates_that_cannot_be_trusted(read, dates, options, message):
    with pytest.raises(InputError, match=message):
        read(["date,price", *(f"{date},1" for date in dates)], **options)


@pytest.mark.parametrize(
    "header, first", [("time", "2024-01-15 00:00"), ("SETTLEMENTDATE", "2024-01-15 04:00")]
)
def test_whole_days_of_short_steps_show_end_stamps(read, check, header, first):
    lines = lines_of(header, pd.Timestamp(first) + pd.Timedelta(minutes=5), 288, "5min")
    check(read(lines), first + "Z", range(288), "5min")


@pytest.mark.parametrize("first, periods, step", [("01:00", 24, "h"), ("00:15", 10, "15min")])
def test_doubtful_stamps_need_the_option(read, check, first, periods, step):
    lines = lines_of("time", f"2024-01-15 {first}", periods, step)
    with pytest.raises(InputError, match="--stamps"):
        read(lines)
    check(read(lines, stamps="end"), "2024-01-15T00:00Z", range(periods), step)
    check(read(lines, stamps="start"), f"2024-01-15T{first}Z", range(periods), step)


def test_whole_days_from_another_hour_are_doubtful(read):
    with pytest.raises(InputError, match="--stamps"):
        read(lines_of("time", "2024-01-15 18:30", 48, "30min"))


@pytest.mark.parametrize(
    "lines",
    [
        ["Time zone: UTC", "time,price", "2024-07-15 00:00,1"],
        ["All times are in UTC", "time,price", "2024-07-15 00:00,1"],
        ["Datum;von;Zeitzone von;Preis", "15.07.2024;00:00;UTC;1"],
        ["time,tz,price", "2024-07-15 03:00,Europe/Helsinki,1"],
    ],
)
def test_a_zone_in_a_title_or_a_column(read, check, lines):
    check(read(lines, timezone=BERLIN), "2024-07-15T00:00Z", [1])


def test_one_day_with_a_row_for_each_series(read, check):
    lines = [
        "Prices;Issued 14/01/2024 - 13:20;;15/01/2024",
        ";".join(["", *(str(n + 1) for n in range(24))]),
        ";".join(["Spain (EUR/MWh)", *(f"{n},0" for n in range(24))]),
        ";".join(["Portugal (EUR/MWh)", *["7,5"] * 24]),
    ]
    check(read(lines, "Spain"), "2024-01-15T00:00Z", range(24))


def test_a_few_numbered_hours_need_the_option(read, check):
    lines = ["Date,Hour,Price", "2024-01-15,1,5", "2024-01-15,2,6"]
    with pytest.raises(InputError, match="--stamps"):
        read(lines)
    check(read(lines, stamps="end"), "2024-01-15T00:00Z", [5, 6])
    check(read(lines, stamps="start"), "2024-01-15T01:00Z", [5, 6])


def test_rival_time_columns(read, check):
    lines = ["a,b,price", "2024-01-15 03:00,2024-01-15 05:00,1"]
    with pytest.raises(InputError, match=r"'a', 'b'.*--time-column"):
        read(lines)
    check(read(lines, time_column="b"), "2024-01-15T05:00Z", [1])


def test_an_hour_column_with_an_unknown_name(read, check):
    lines = ["Date,Nr,Price", *(f"2024-01-15,{n + 1},{n}" for n in range(24))]
    for name in (None, "Nr", "Date+Nr"):
        check(read(lines, time_column=name), "2024-01-15T00:00Z", range(24))


def test_duplicates(read, check):
    lines = lines_of("time", "2024-01-15", 2)
    check(read([*lines, lines[1], "2024-01-15 01:00;"]), "2024-01-15T00:00Z", [0, 1])
    lines.append("2024-01-15 01:00;5")
    with pytest.raises(InputError, match=r"line 3.*line 4.*--duplicates"):
        read(lines)
    for rule, value in {"first": 1, "last": 5, "mean": 3}.items():
        check(read(lines, duplicates=rule), "2024-01-15T00:00Z", [0, value])


def test_missing_rows_become_nan(read, check):
    lines = lines_of("time", "2024-01-15", 5)
    check(read([*lines[:3], lines[5]]), "2024-01-15T00:00Z", [0, 1, nan, nan, 4])


def test_each_stretch_keeps_its_step(read):
    hourly = lines_of("time", "2025-09-30", 24)
    quarterly = lines_of("time", "2025-10-01", 96, "15min")[1:]
    series = read(hourly[:5] + hourly[6:] + quarterly[:50] + quarterly[53:])
    assert [f"{time:%Y-%m-%d %H:%M}" for time in series.index] == [
        line.split(";")[0] for line in hourly[1:] + quarterly
    ]
    assert series.isna().to_numpy().nonzero()[0].tolist() == [4, 74, 75, 76]


def test_days_follow_the_clock(read):
    series = read(["day,price", "2024-03-30,1", "2024-03-31,2", "2024-04-02,4"], timezone=BERLIN)
    assert list(series.index) == list(pd.date_range("2024-03-30", "2024-04-02", tz=BERLIN))


@pytest.mark.parametrize(
    "row, message", [("2024-01-15 12:07", "out of step"), ("2124-01-15 12:00", "5,000,000")]
)
def test_a_stray_stamp(read, row, message):
    with pytest.raises(InputError, match=f"line 26.*{message}"):
        read([*lines_of("time", "2024-01-15", 24, "5min"), f"{row};1"])
