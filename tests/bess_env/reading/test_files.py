"""Encodings, separators, headers, numbers and workbooks."""

import gzip
import zipfile
from datetime import date, datetime, time, timedelta
from math import nan

import openpyxl
import pytest

from bess_env.errors import InputError
from bess_env.reading import read_series, sources

FIRST = "2024-01-15T00:00Z"
ROWS = ["2024-01-15 00:00,1.5", "2024-01-15 01:00,-2", "2024-01-15 02:00,30.25"]
VALUES = [1.5, -2, 30.25]


def column_of(*cells, separator=";"):
    rows = (f"2024-01-15 {hour:02}:00{separator}{cell}" for hour, cell in enumerate(cells))
    return [f"time{separator}price", *rows]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(read, check, encoding, newline):
    series = read(newline.join(["Zeit,Österreich [€/MWh]", *ROWS]).encode(encoding), "österreich")
    check(series, FIRST, VALUES)
    assert series.name == "Österreich [€/MWh]"


def test_another_code_page_needs_its_name(read, check):
    content = "\n".join(["Czas,Cena [zł]", *ROWS]).encode("cp1250")
    with pytest.raises(InputError, match="--encoding"):
        read(content, "zł")
    check(read(content, "zł", encoding="cp1250"), FIRST, VALUES)


def test_a_label_in_another_code_page_points_to_the_encoding(read, check):
    content = "\n".join(["time,price,area", *(f"{row},Юг" for row in ROWS)]).encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(content, where={"area": "Юг"})
    check(read(content, where={"area": "Юг"}, encoding="cp1251"), FIRST, VALUES)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", ", ", " ; "])
def test_separators(read, check, separator):
    check(read(column_of(*VALUES, separator=separator)), FIRST, VALUES)


@pytest.mark.parametrize(
    "above, below, name",
    [
        ([], [], "column 2"),
        (["sep=,", "time,price"], [], "price"),
        (["Prices; day-ahead; all areas", "", "time,price"], [], "price"),
        (["Prices,", "Exported,2024-02-01", "Source,Exchange", "time,price"], [], "price"),
        (["2024-02-01,", "time,price"], [], "price"),
        (["Rows,3", "time,price", "UTC,EUR/MWh"], [], "price [EUR/MWh]"),
        (["time,Auction", ",Price (EUR/MWh)"], [], "Auction [Price (EUR/MWh)]"),
        ([",price"], ["Total,29.75", "Source: an exchange", "*"], "price"),
        (["# a note", "time,price"], ["time,price", ROWS[2], ",", ""], "price"),
    ],
)
def test_titles_units_and_footers(read, check, above, below, name):
    series = read([*above, *ROWS, *below])
    check(series, FIRST, VALUES)
    assert series.name == name


def test_two_levels_of_headers(read, check):
    lines = [",North,,South,", "time,price,load,price,load", "2024-01-15 00:00,1,2,3,4"]
    check(read(lines, "South price"), FIRST, [3])


def test_lines_wrapped_whole_in_quotes(read, check):
    check(read([f'"{line}"' for line in ["time,price", *ROWS]]), FIRST, VALUES)


def test_choosing_a_column(read, check):
    lines = ["time,Load [MW],Load forecast [MW],Price,price", "2024-01-15 00:00,1,2,3,4"]
    for column, value in {"load": 1, "FORECAST": 2, "Price": 3, "price": 4}.items():
        check(read(lines, column), FIRST, [value])
    for column, message in {None: "several", "MW": "several", "Lood": "mean 'Load"}.items():
        with pytest.raises(InputError, match=message):
            read(lines, column)


def test_where(read, check):
    lines = ["time,area,id,price", "2024-01-15 00:00,SE3,7,1", "2024-01-15 00:00,SE4,8,2"]
    check(read(lines, "price", where={"area": "se4"}), FIRST, [2])
    check(read(lines, where={"id": 7}), FIRST, [1])
    with pytest.raises(InputError, match="choose from 'SE3', 'SE4'"):
        read(lines, "price", where={"area": "SE"})
    with pytest.raises(InputError, match="'area' tells them apart"):
        read(lines, "price")


@pytest.mark.parametrize(
    "cells, values",
    [
        (["1.234,5", "1.234", "-0,5"], [1234.5, 1234, -0.5]),
        (["1,234.5", "1,234", "1e-3"], [1234.5, 1234, 0.001]),
        (["1 234,5", "1\u202f234", "\u22125,1"], [1234.5, 1234, -5.1]),
        (["1'234.5", "+.5", "3.5-"], [1234.5, 0.5, -3.5]),
        (["$1.50", "($2.00)", "-$3", "4 €", "5 EUR/MWh"], [1.5, -2, -3, 4, 5]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1", "", "-", "n/e", "N/A", "#N/A", "NaN", "null", "2"], [1, *[nan] * 7, 2]),
    ],
)
def test_numbers(read, check, cells, values):
    check(read(column_of(*cells)), FIRST, values)


def test_a_mark_before_three_digits(read, check):
    lines = column_of("1.234", "987")
    with pytest.raises(InputError, match=r"line 2.*'1.234'.*--decimal"):
        read(lines)
    check(read(lines, decimal=","), FIRST, [1234, 987])
    check(read(lines, decimal="."), FIRST, [1.234, 987])
    check(read(column_of("1.234", separator=",")), FIRST, [1.234])
    check(read(["time;load;price", "2024-01-15 00:00;1.234;5,5"], "load"), FIRST, [1234])


@pytest.mark.parametrize(
    "lines, message",
    [
        (column_of("1.5", "2.5", "3,5"), "line 4.*decimal mark"),
        (column_of("1", "12x"), "line 3.*'12x' is not a number"),
        (column_of("1", "inf"), "not a number"),
        (column_of("1", "1e999"), "not a number"),
        (column_of("-", "-"), "no values"),
        (column_of("1,5", "2,5", separator=","), "line 2 has 3 cells"),
        (column_of("1", '"2', "3", "4"), "line 3 opens a quotation"),
        (["time,price", "2024-01-41 00:00,1", *ROWS], "line 2.*not a date"),
        (["time,price", ROWS[0], "yesterday,4", *ROWS[1:]], "line 3.*not a date"),
        (["time,price", ROWS[0], ",4", *ROWS[1:]], "line 3.*not a date"),
        (["time,price"], "no rows"),
        (b"", "empty"),
        (b"<!DOCTYPE html><p>Log in</p>", "HTML"),
        (b"PK\x03\x04 cut short", "damaged"),
        (gzip.compress(b"time,price", mtime=0)[:-9], "damaged"),
        (bytes(range(256)), "line 1 has a NUL"),
        ("time,price,load\n2024-01-15 00:00,1.5,7\n2024-01-15 01:00,2", "line 3 is cut short"),
    ],
)
def test_broken_files(read, lines, message):
    with pytest.raises(InputError, match=f"export.csv: .*{message}"):
        read(lines, "price")


@pytest.mark.parametrize(
    "option",
    [
        {"stamps": "middle"},
        {"decimal": ";"},
        {"duplicates": "sum"},
        {"day_first": "yes"},
        {"where": "SE3"},
        {"sheet": 0},
        {"encoding": "morse"},
        {"timezone": "../Berlin"},
    ],
)
def test_bad_options(read, option):
    with pytest.raises(InputError, match=next(iter(option))):
        read(["time,price", *ROWS], **option)


def test_paths_and_size_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(sources.MAX_BYTES + 1)
    with zipfile.ZipFile(tmp_path / "prices.zip", "w") as archive:
        archive.writestr("prices.csv", "time,price")
    messages = {"huge.csv": "200 MB", "prices.zip": "no rows", "none.csv": "No such", "": "folder"}
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            read_series(tmp_path / name)


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "export.xlsx")
        return tmp_path / "export.xlsx"

    return workbook


def test_sheets_are_joined(workbook, check):
    start = datetime(2024, 1, 15)
    path = workbook(
        Notes=[["Exported", date(2024, 2, 1)]],
        Late=[["price", "time"], ["2,5", start + timedelta(hours=2, milliseconds=-3)]],
        Early=[["Prices"], [], ["time", "price"], [start, 1.234], [start.replace(hour=1), "#N/A"]],
    )
    check(read_series(path, timezone="UTC"), FIRST, [1.234, nan, 2.5])


def test_a_sheet_for_each_zone(workbook, check):
    path = workbook(
        North=[["time", "price"], ["2024-01-15T00:00Z", 1]],
        South=[["time", "price"], ["2024-01-15T00:00Z", 2]],
    )
    with pytest.raises(InputError, match=r"sheet 'South', row 2.*--sheet"):
        read_series(path)
    with pytest.raises(InputError, match="choose from"):
        read_series(path, sheet="West")
    check(read_series(path, sheet="south"), FIRST, [2])


@pytest.mark.parametrize("midnight", [timedelta(hours=24), datetime(1900, 1, 1), "24:00"])
def test_time_cells_up_to_midnight(workbook, check, midnight):
    day = date(2024, 1, 15)
    rows = [[day, time(22), 1], [day, time(23), 2], [day, midnight, 3]]
    path = workbook(Prices=[["Date", "Time", "Price"], *rows])
    check(read_series(path, timezone="UTC"), "2024-01-15T21:00Z", [1, 2, 3])


def test_a_stray_cell_far_away(workbook, check):
    path = workbook(Prices=[["time", "price"], ["2024-01-15T00:00Z", 1]])
    book = openpyxl.load_workbook(path)
    book["Prices"]["XFD1000000"] = 1
    book.save(path)
    check(read_series(path, "price"), FIRST, [1])
