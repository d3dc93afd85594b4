"""Tables that are not a row for each stamp. Each is written from a pandas index, the reference."""

import numpy as np
import pandas as pd
import pytest

from bess_env.errors import InputError

BERLIN = "Europe/Berlin"
FIRST = "2024-05-14T00:00Z"
DAYS = ["2024-03-31", "2024-05-14", "2024-10-27"]


def days_from(day, step="60min", before=1, after=1):
    """The index, and for each day its values by start."""
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=n) for n in (-before, after + 1))
    index = pd.date_range(first, last, freq=step, tz=BERLIN, inclusive="left")
    days = {}
    for n, time in enumerate(index):
        days.setdefault(time.date(), []).append((time, n + 0.5))
    return index, days


def line(*cells, separator=","):
    return separator.join(map(str, cells))


def hour_label(time):
    return f"3{'AB'[time.fold]}" if time.hour == 2 else str(time.hour + 1)


HOURS = ["1", "2", "3A", "3B", *map(str, range(4, 25))]


@pytest.fixture
def check_days(check):
    return lambda series, index: check(series, index[0], np.arange(len(index)) + 0.5, index.freq)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("step", ["60min", "30min", "15min"])
@pytest.mark.parametrize(
    "header", ["Date,Kód,Price", "Settlement Date,Settlement Period,Price", ""]
)
def test_periods_down_under_any_header(read, check_days, day, step, header):
    index, days = days_from(day, step)
    rows = [line(date, n, v) for date, each in days.items() for n, (_, v) in enumerate(each, 1)]
    check_days(read([header, *rows], timezone=BERLIN), index)


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    "step, label", [("30min", "TP{}"), ("15min", "{}"), ("15min", "Period {}"), ("5min", "{}")]
)
def test_periods_across(read, check_days, day, step, label):
    index, days = days_from(day, step)
    most = pd.Timedelta(hours=25) // pd.Timedelta(step)
    rows = [line(date, *(v for _, v in each)) for date, each in days.items()]
    check_days(
        read([line("Date", *map(label.format, range(1, most + 1))), *rows], timezone=BERLIN), index
    )


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("parts, form", [(4, "Hour {} Q{}"), (2, "Hour {} Q{}"), (4, "H{}Q{}")])
def test_hours_and_quarters_across(read, check_days, day, parts, form):
    index, days = days_from(day, f"{60 // parts}min")
    labels = [form.format(hour, part + 1) for hour in HOURS for part in range(parts)]
    lines = ["# 01/12/2024 15:10: Prices", line("Delivery day", *labels, "Baseload", "Off-Peak 1")]
    for date, each in reversed(days.items()):
        cells = {form.format(hour_label(t), t.minute * parts // 60 + 1): v for t, v in each}
        lines.append(line(f"{date:%d/%m/%Y}", *(cells.get(label, "") for label in labels), 7, 8))
    check_days(read(lines, timezone=BERLIN), index)


@pytest.mark.parametrize("day", [*DAYS, "2024-12-31"])
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%a %d/%m", "%a, %m/%d", "%d.%m.", "%d %b", "%b %d"])
def test_days_across(read, check_days, day, form):
    index, days = days_from(day)
    columns = [{hour_label(time): v for time, v in each} for each in days.values()]
    lines = [
        f"Prices;{max(days)}",
        line("Hours", "", *(f"{d:{form}}" for d in days), separator=";"),
    ]
    lines.append("Base;EUR/MWh;1;2;3")
    for hour in HOURS:
        prices = (column.get(hour, "") for column in columns)
        lines += [line(f"H{hour}", "EUR/MWh", *prices, separator=";"), ";MWh;900;901;902"]
    check_days(read(lines, where={"column 2": "EUR/MWh"}, timezone=BERLIN), index)


def test_days_across_with_series_under_each_date(read, check):
    rows = (line(f"{n:02}:00", n, 900, n + 24, 901) for n in range(24))
    lines = [",14.05.2024,,15.05.2024,", "Time,Price,Volume,Price,Volume", *rows]
    check(read(lines, where={"series": "Price"}), FIRST, range(48))


@pytest.mark.parametrize("title", ["Prices May 2024", "Month:,05/2024", "2024-05"])
@pytest.mark.parametrize("days_across", [True, False])
def test_a_month_with_numbered_days(read, check, title, days_across):
    grid = pd.DataFrame(np.arange(744).reshape(31, 24) + 0.5, range(1, 32), range(1, 25))
    text = (grid.T if days_across else grid).to_csv()
    check(read(f"{title}\n{text}"), "2024-05-01T00:00Z", np.arange(744) + 0.5)


@pytest.mark.parametrize(
    "label, name", [("kWh_{}", "value [kWh]"), ("H{} (ct/kWh)", "value [ct/kWh]")]
)
def test_periods_across_keep_their_unit(read, check, label, name):
    series = read([line("Date", *map(label.format, range(1, 25))), line("2024-05-14", *range(24))])
    check(series, FIRST, range(24))
    assert series.name == name


def test_records_between_a_short_first_and_last_line(read, check):
    rows = (line("SSB", 20240514, n + 1, n + 0.5, "F", "N") for n in range(48))
    check(read(["HDR,SYSTEM PRICES", *rows, "FTR,48"]), FIRST, np.arange(48) + 0.5, "30min")


def test_a_period_column_that_is_not_in_use(read, check):
    rows = (line("2024-05-14", n + 1, 0, n) for n in range(24))
    check(read(["Data,Ora,Periodo,PUN", *rows]), FIRST, range(24))


def test_a_total_below_hours_across(read, check):
    lines = [line("Site", "Date", *range(1, 25)), line("A", "2024-05-14", *range(24))]
    check(read([*lines, line("Total", "", *[99] * 24)]), FIRST, range(24))


def test_hours_to_the_right_of_the_values(read, check):
    rows = (line(n + 0.5, "a", "b", "c", n + 1) for n in range(24))
    check(read(["2024-05-14", "Price,A,B,C,Hour", *rows]), FIRST, np.arange(24) + 0.5)


def test_days_across_need_a_year(read):
    with pytest.raises(InputError, match="no year"):
        read(["Hour,14/05,15/05", *(line(n, 1, 2) for n in range(24))])


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(
    "form",
    [
        lambda n, t: n,
        lambda n, t: f"H{hour_label(t)}",
        lambda n, t: f"{t:%H:%M}",
        lambda n, t: f"{t:%H} - {t.hour + 1:02}",
    ],
    ids=["counted", "marked", "clock", "range"],
)
def test_a_date_in_the_title_through_clock_changes(read, check_days, day, form):
    index, days = days_from(day, before=0, after=0)
    rows = [line(form(n, t), v, 2000) for each in days.values() for n, (t, v) in enumerate(each, 1)]
    lines = [f"Results - {index[0]:%d.%m.%Y}", "Hour,Price,Volume", *rows, "Total,,48000"]
    check_days(read(lines, "Price", timezone=BERLIN), index)


@pytest.mark.parametrize(
    "title",
    [
        ["Delivery date:;14/05/2024"],
        ["Prices for Tuesday, May 14, 2024"],
        ["Published 13.05.2024 12:45", "Prices of 14.05.2024"],
        ["Trading date;2024-05-13", "Delivery date;2024-05-14"],
        ["From;2024-05-14", "To;2024-05-14"],
        ["Results 14.05.2024", "Index;EUR/MWh;MWh", "Base load;11,5;900", "Peak load;13,5;400"],
    ],
)
def test_which_date_of_a_title_counts(read, check, title):
    lines = [*title, "Hour;Price", *(f"{n + 1};{n},00" for n in range(24))]
    check(read(lines), FIRST, range(24))


@pytest.mark.parametrize(
    "title, message",
    [
        ("Means from 2024-05-01 to 2024-05-31", "several days"),
        ("Downloaded 2024-05-16", "no day of delivery"),
        ("Prices", "no day of delivery"),
    ],
)
def test_a_title_that_does_not_give_the_day(read, title, message):
    with pytest.raises(InputError, match=message):
        read([title, "Hour,Price", *(line(n + 1, n) for n in range(24))])


@pytest.mark.parametrize("heading", [["Results {}", "Hour,Price"], ["{},"]])
def test_days_below_each_other_with_their_own_titles(read, check, heading):
    lines = ["Hour,Price"] if len(heading) == 1 else []
    for day in range(3):
        lines += [text.format(f"2024-05-{14 + day}") for text in heading]
        lines += [line(n + 1, 24 * day + n) for n in range(24)]
    check(read(lines), FIRST, range(72))


@pytest.mark.parametrize("day", DAYS)
def test_dates_in_corners_through_clock_changes(read, check_days, day):
    index, days = days_from(day)
    lines = []
    for date, each in days.items():
        lines += [line(date, *range(1, len(each) + 1)), "Volume", line("Zone", *[900] * len(each))]
        lines += ["Price", line("Zone", *(v for _, v in each))]
    check_days(read(lines, "Price", timezone=BERLIN), index)


def test_stamps_across(read, check):
    times = pd.date_range(FIRST, periods=30, freq="h")
    check(
        read([line("", *times), line("load", *[9] * 30), line("price", *range(30))], "price"),
        FIRST,
        range(30),
    )


def test_times_across_that_close_at_midnight_with_the_newest_day_first(read, check):
    ends = pd.date_range("2024-05-14 00:30", periods=48, freq="30min")
    lines = [line("date", *(f"{t.hour}:{t:%M}" for t in ends))]
    lines += [line(f"2024-05-{14 + day}", *range(48 * day, 48 * day + 48)) for day in (1, 0)]
    check(read(lines), FIRST, range(96), "30min")


@pytest.mark.parametrize(
    "footer",
    [
        ["Date,Summary,Price", "2024-05-14,Max,12.30", "2024-05-14,Avg,11.5"],
        ["Date,Summary,Volume,Price", "2024-05-14,Total,1200.00,", "2024-05-14,Max,12.30,5"],
        ["2024-05-14,Průměr,11.5"],
        [",Block 9-20,13.5", ",Moyenne,11.5"],
        [",,276"],
        [",24 rows exported"],
    ],
)
def test_summaries_below_the_table(read, check, footer):
    rows = (line("2024-05-14", f"{n:02}:00", n) for n in range(24))
    check(read(["Date,Time,Price", *rows, *footer], "Price"), FIRST, range(24))


def test_pasted_tables_with_their_columns_in_another_order(read, check):
    lines = ["time,price,load", "2024-05-14 00:00,0,9", "time,load,price", "2024-05-14 01:00,9,1"]
    check(read(lines, "price"), FIRST, [0, 1])


def test_a_header_that_changes_within_the_file(read, check):
    rows = [f"2024-05-14 0{n}:00,{n}" for n in range(4)]
    check(read(["time,price", *rows[:2], "time,price [EUR]", *rows[2:]], "price"), FIRST, range(4))
    renamed = read(["time,price", *rows[:2], "time,Preis", *rows[2:]], "price")
    assert renamed.attrs["notes"] == ["Passed over: a table with other columns at line 5."]


def test_several_tables_in_one_file(read, check):
    lines = ["C,WORLD,DISPATCH,PUBLIC,2024/05/14,10:00:04,0000000531645400"]
    for n in range(3):
        end = f'"2024/05/14 10:{5 * n + 5:02}:00"'
        lines += ["I,DISPATCH,CASE,2,SETTLEMENTDATE,RUNNO,TOTALRRP", f"D,DISPATCH,CASE,2,{end},1,7"]
        lines += ["I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,RRP,LASTCHANGED"]
        lines += [
            f"D,DISPATCH,PRICE,5,{end},1,{r},{p},2024/05/14 10:0{n}:07"
            for r, p in (("SA1", n), ("VIC1", 9))
        ]
    series = read(
        [*lines, 'C,"END OF REPORT",17'], "RRP", where={"REGIONID": "SA1"}, timezone="UTC+10"
    )
    check(series, FIRST, range(3), "5min")


def test_nem12_with_two_channels_and_two_lengths(read):
    def day(date, count, value):
        return line(300, date, *[value] * count, "A", "", "", "20240516090000", "")

    lines = ["100,NEM12,202405160900,A,B"]
    for suffix, value in (("B1", 0.25), ("E1", 0.5)):
        lines += [f"200,N1,B1E1,1,{suffix},,S,kWh,30,", day(20240514, 48, value), "400,1,48,A,,"]
        lines += [f"200,N1,B1E1,1,{suffix},,S,kWh,5,", day(20240515, 288, value)]
    series = read([*lines, "900"], where={"suffix": "E1"})
    assert series.tolist() == [0.5] * 336
    assert (series.index[48], series.attrs["unit"]) == (pd.Timestamp("2024-05-15T00:00+10"), "kWh")
    with pytest.raises(InputError, match=r"line 3.*48 values"):
        read([*lines[:2], day(20240514, 96, 1)])


@pytest.mark.parametrize(
    "counts, minutes",
    [
        ([24, 24, 96, 96], [60, 60, 15, 15]),
        ([24, 96], [60, 15]),
        ([96, 96, 24, 24], [15, 15, 60, 60]),
        ([48, 24, 48, 24], [30, 30, 30, 30]),
    ],
    ids=["finer", "one day each", "coarser", "cut short"],
)
def test_the_number_of_periods_changes(read, counts, minutes):
    rows, starts = [], []
    for day, (count, length) in enumerate(zip(counts, minutes, strict=True), start=14):
        rows += [line(f"2024-05-{day}", n + 1, 5.5) for n in range(count)]
        starts += list(
            pd.date_range(f"2024-05-{day}", periods=count, freq=f"{length}min", tz="UTC")
        )
    assert list(read(["Date,Period,Price", *rows]).dropna().index) == starts


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("numbered", [True, False])
def test_hours_beside_their_quarters(read, check, day, numbered):
    hours, quarters = days_from(day)[0], days_from(day, "15min")[0]
    lines = ["Day,Hour from,Hour to,Price" if numbered else "Start,End,Price"]
    for index in (hours, quarters):
        for n, time in enumerate(index):
            label = hour_label(time) + (f"qh{time.minute // 15 + 1}" if index is quarters else "")
            start = time.tz_localize(None)
            cells = (time.date(), label, label) if numbered else (start, start + index.freq)
            lines.append(line(*cells, n))
    lines += [line(day, 9, 20, 77)] * numbered
    series = read(lines, timezone=BERLIN)
    check(series, hours[0], range(len(hours)))
    assert "where={'interval minutes': 15}" in series.attrs["notes"][0]
    finer = read(lines, where={"interval minutes": "15"}, timezone=BERLIN)
    check(finer, hours[0], range(len(quarters)), "15min")


@pytest.mark.parametrize("header", ["Node", "Nr"])
def test_numbers_that_count_series_are_not_periods(read, header):
    names = [""] * 24 if header == "Node" else [f"{chr(65 + n)}x" for n in range(24)]
    rows = (line("2024-05-14", n + 1, name, n + 0.5) for n, name in enumerate(names))
    with pytest.raises(InputError):
        read([f"Date,{header},Place,Price", *rows], "Price")


@pytest.mark.parametrize(
    "lines, unit",
    [
        (["time,price", "2024-05-14 00:00,£0.25"], "£"),
        (["time,price", "2024-05-14 00:00,24.5p"], "p"),
        (["time,price,Currency,Unit", "2024-05-14 00:00,3,SEK,kWh"], "SEK kWh"),
        (["Prices in ct/kWh", "time,price", "2024-05-14 00:00,3"], "ct/kWh"),
        (["Prices in ct/kWh", "time,load [MW]", "2024-05-14 00:00,3"], None),
    ],
)
def test_a_unit_outside_the_header(read, lines, unit):
    assert read(lines).attrs.get("unit") == unit
