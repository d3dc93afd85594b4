"""Archives, Parquet, old workbooks, several files, and formats that are not read."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime, timedelta
from math import nan

import numpy as np
import pandas as pd
import pytest
import xlwt

from bess_env.errors import InputError
from bess_env.reading import read_series
from bess_env.reading.sources import containers, sheet

FIRST = "2024-01-15T00:00Z"


def day(n, header="time,price", form="2024-01-{day} {hour:02}:00Z,{value}"):
    rows = (form.format(day=15 + n, hour=hour, value=24 * n + hour) for hour in range(24))
    return "\n".join([header, *rows, ""]).encode()


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


@pytest.fixture
def files(tmp_path):
    def files(**contents):
        for name, content in contents.items():
            (tmp_path / f"{name}.csv").write_bytes(content)
        return tmp_path / "*.csv"

    return files


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda c: zipped({"a": c})]
)
def test_packed_files(read, check, pack):
    check(read(pack(day(0))), FIRST, range(24))
    with pytest.raises(InputError, match="damaged"):
        read(pack(day(0))[:-30])


def test_an_archive_as_portals_deliver_it(read, check):
    workbook = saved(pd.read_csv(io.BytesIO(day(2))).set_index("time").to_excel)
    members = {"2024/b.zip": zipped({"b.csv": day(1)}), "2024/a.csv.gz": gzip.compress(day(0))}
    members |= {"c.xlsx": workbook, "__MACOSX/._a.csv": b"\0\5", "README.txt": b"Terms, of use"}
    series = read(zipped(members | {"terms.pdf": b"%PDF-1.4"}))
    check(series, FIRST, range(72))
    assert series.attrs["notes"] == [
        "Passed over: terms.pdf: this is a PDF file, which is not read."
    ]


def test_an_error_names_the_member(read):
    with pytest.raises(InputError, match=r"export.csv: b.csv, line 3, column 'price': 'x'"):
        read(zipped({"a.csv": day(0), "b.csv": day(1).replace(b",25", b",x")}))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda c: zipped({"a": c[: len(c) // 2], "b": zipped({"c": c[len(c) // 2 :]})}),
    ],
)
def test_the_size_limit_holds_once_unpacked(read, monkeypatch, pack):
    for module in (sheet, containers):
        monkeypatch.setattr(module, "MAX_BYTES", 5000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(pack(day(0) * 10))


def test_archives_nested_too_deep(read):
    content = day(0)
    for _ in range(4):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="too deep"):
        read(content)


def test_a_pattern_or_a_list(files, check, tmp_path):
    pattern = files(b=day(0), a=day(2), c=gzip.compress(day(1) + day(2)))
    check(read_series(pattern), FIRST, range(72))
    two = read_series([tmp_path / "a.csv", str(tmp_path / "[b].csv")])
    check(two, FIRST, [*range(24), *[nan] * 24, *range(48, 72)])
    for nothing, message in ((tmp_path / "*.txt", "no file fits"), ([], "path:"), (3, "path:")):
        with pytest.raises(InputError, match=message):
            read_series(nothing)


def test_a_name_that_looks_like_a_pattern(files, check, tmp_path):
    files(**{"prices [1]": day(0), "prices 1": day(1)})
    check(read_series(tmp_path / "prices [1].csv"), FIRST, range(24))


def test_files_together_show_the_order_of_day_and_month(files, check):
    form = "0{n}/01/2024 {{hour}}:00,{{value}}"
    pattern = files(**{f"d{n}": day(n, form=form.format(n=n + 3)) for n in range(2)})
    check(read_series(pattern, timezone="UTC"), "2024-01-03T00:00Z", range(48))


def test_files_that_are_written_differently(files, check):
    pattern = files(
        a=day(0, "time,Price [EUR/MWh]"),
        b=day(2, "Price (€/MWh);Date;Hour (UTC)", "{value},00;{day}.01.2024;{hour}"),
    )
    check(read_series(pattern), FIRST, [*range(24), *[nan] * 24, *range(48, 72)])


@pytest.mark.parametrize(
    "second, message",
    [
        (day(1, "time,Price [ct/kWh]"), r"EUR/MWh.*b\.csv.*ct/kWh"),
        (day(1, "time,load"), r"b\.csv.*no column matches"),
        (b"<!DOCTYPE html><p>Log in</p>", r"b\.csv: this is an HTML page"),
        (b"", r"b\.csv: the file is empty"),
        (day(0, "time,Price [EUR/MWh]").replace(b"Z,", b"Z,9"), "files cover the same time"),
        (day(0, "stamp,Price [EUR/MWh]").replace(b"Z,", b"Z,9"), "files cover the same time"),
    ],
    ids=["unit", "column", "page", "empty", "other zone", "other zone and header"],
)
def test_a_file_that_does_not_belong(files, second, message):
    with pytest.raises(InputError, match=message):
        read_series(files(a=day(0, "time,Price [EUR/MWh]"), b=second), "Price")


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin", "America/New_York"])
@pytest.mark.parametrize("as_index", [True, False])
def test_parquet(tmp_path, check, zone, as_index):
    index = pd.date_range("2024-10-27", periods=6, freq="h", tz=zone)
    values = [1.234, nan, -2.5, 1e-7, 3, 1000.125]
    frame = pd.DataFrame({"price": values, "area": "A", "tags": [[1]] * 6, "none": None}, index)
    frame = pd.concat([frame, frame.assign(area="B", price=0.0)]).astype(
        {"area": "category", "price": np.float32}
    )
    (frame if as_index else frame.reset_index()).to_parquet(tmp_path / "a", row_group_size=5)
    series = read_series(tmp_path / "a", where={"area": "A"}, timezone=None if zone else "UTC")
    check(series, index[0] if zone else index[0].tz_localize("UTC"), values)
    assert str(series.index.tz) == (zone or "UTC")


@pytest.mark.parametrize("form", ["to_parquet", "to_excel"])
def test_true_and_false_are_no_values(read, form):
    frame = pd.DataFrame({"price": [True, False]}, pd.date_range("2024-01-15", periods=2, freq="h"))
    with pytest.raises(InputError, match="is not a number"):
        read(saved(getattr(frame, form)), "price")


@pytest.mark.parametrize("step", ["h", "15min", "D"])
@pytest.mark.parametrize("name", [None, "when"])
def test_parquet_with_periods(read, check, step, name):
    # Stamps from one step after midnight could be ends, but periods leave no doubt.
    index = pd.period_range("2024-01-15", periods=25, freq=step, name=name)[1:]
    content = saved(pd.DataFrame({"price": np.arange(24.0)}, index).to_parquet)
    check(read(content), index[0].start_time.tz_localize("UTC"), range(24), step)


def test_parquet_with_bytes(read, check):
    columns = {"price": np.float16([1.5, 2]), "hash": [b"\xff\xfe", None], "area": [b"A", b"A"]}
    frame = pd.DataFrame(columns, pd.date_range("2024-01-15", periods=2, freq="h"))
    check(read(saved(frame.to_parquet), where={"area": "A"}), FIRST, [1.5, 2])


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(read, check, level):
    check(read(bz2.compress(b"time,price\n2024-01-15 00:00,7\n", level)), FIRST, [7])


def test_deflate64_is_named(read):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "time,price\n2024-01-15 00:00,7\n")
    content = bytearray(packed.getvalue())  # so short a Deflate stream is valid Deflate64 too
    content[8] = content[content.index(b"PK\1\2") + 10] = 9
    with pytest.raises(InputError, match=r"Deflate64.*Unpack it first"):
        read(bytes(content))


def test_damaged_parquet(read):
    with pytest.raises(InputError, match="Parquet file is damaged"):
        read(saved(pd.DataFrame({"a": [1]}).to_parquet)[:-9])


def test_an_old_workbook(read, check):
    book = xlwt.Workbook()
    page = book.add_sheet("Prices")
    for column, header in enumerate(["time", "price"], start=1):
        page.write(2, column, header)
    for n in range(24):
        time = datetime(2024, 1, 15) + timedelta(hours=n)
        page.write(3 + n, 1, time, xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm"))
        page.write(3 + n, 2, n + 0.125)
    check(read(saved(book.save)), FIRST, np.arange(24) + 0.125)
    with pytest.raises(InputError, match="damaged"):
        read(saved(book.save)[:2000])


def test_a_sheet_for_each_day(read, check):
    book = xlwt.Workbook()
    for n in range(2):
        page = book.add_sheet(f"{15 + n}.01.2024")
        for row, cells in enumerate([("Hour", "Price"), *((h + 1, 24 * n + h) for h in range(24))]):
            for column, cell in enumerate(cells):
                page.write(row, column, cell)
    check(read(saved(book.save)), FIRST, range(48))


def test_an_html_table_that_poses_as_a_workbook(read, check):
    rows = (f"<td>{n:02}&nbsp;-&nbsp;{n + 1:02}</td><td>{n},00</td></tr><tr>" for n in range(24))
    page = (
        '<html><body><table><tr><td colspan="3">Prices</td></tr><tr><td></td><td>Hours</td>'
        f'<td>Oslo</td></tr><tr><td rowspan="24">15-01-2024</td>{"".join(rows)}</table></html>'
    )
    check(read(page, "Oslo"), FIRST, range(24))


@pytest.mark.parametrize(
    "content, kind",
    [
        (b'{"prices": [["2024-01-15 00:00", 1]]}', "JSON"),
        (b'[\n {"time": "2024-01-15", "price": 1}]', "JSON"),
        (b"[[1705276800000, 1.5], [1705280400000, 2]]", "JSON"),
        (b'<?xml version="1.0"?>\n<Publication><price>1</price></Publication>', "XML"),
        (b'<?xml version="1.0"?><Workbook><Table><Row/></Table></Workbook>', "XML"),
        (gzip.compress(b'{"a": 1}'), "JSON"),
        (zipped({"a.xml": b"<NewDataSet><a>1</a></NewDataSet>"}), "XML"),
        (b"%PDF-1.7", "a PDF file"),
        (b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
    ],
    ids=range(9),
)
def test_other_formats_are_named(read, content, kind):
    with pytest.raises(InputError, match=f"this is {kind}, which is not read"):
        read(content)
