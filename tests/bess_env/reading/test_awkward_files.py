"""Made-up numbers in the layouts of real portals and meters. `expected.json` has their values."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from bess_env.errors import InputError
from bess_env.reading import read_series
from bess_env.reading.sources import workbooks

FOLDER = Path(__file__).parent / "awkward"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_count_start_and_mean(name):
    expected = EXPECTED[name]
    series = read_series(FOLDER / name, **expected["options"])
    assert len(series) == series.count() == expected["count"]
    assert series.index[0] == pd.Timestamp(expected["first_utc"])
    assert series.index.to_series().diff().nunique() == 1
    assert series.mean() == pytest.approx(expected["mean"], abs=1e-4)


@pytest.mark.parametrize(
    "name, hours", [("bold_empty_cell.xlsx", 8784), ("stray_cell_no_dimension.xlsx", 3400)]
)
def test_a_cell_far_from_the_table_is_not_loaded_there(name, hours, check, monkeypatch):
    widths, load = [], workbooks.CalamineWorkbook.from_filelike

    class Watched:
        @staticmethod
        def from_filelike(stream):
            book = load(stream)
            widths.append(book.get_sheet_by_index(0).width)
            return book

    monkeypatch.setattr(workbooks, "CalamineWorkbook", Watched)
    check(read_series(FOLDER / name), "2024-01-01T00:00Z", [50 + n % 24 for n in range(hours)])
    assert max(widths) <= 3


def test_a_huge_duration_is_named_before_the_reader_panics(capfd):
    with pytest.raises(InputError, match=r"cell B5 holds -1e\+300"):
        read_series(FOLDER / "huge_duration.xlsx")
    assert capfd.readouterr().err == ""


def with_sheet(tmp_path, cells):
    with (
        zipfile.ZipFile(FOLDER / "huge_duration.xlsx") as source,
        zipfile.ZipFile(tmp_path / "odd.xlsx", "w") as copy,
    ):
        for name in source.namelist():
            xml = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
            copy.writestr(name, xml if "worksheets" in name else source.read(name))
    return tmp_path / "odd.xlsx"


@pytest.mark.parametrize("number", ["1e300", "-1e15", "-99999999999", "-0.1e301", "NaN", "3e6"])
@pytest.mark.parametrize("style", [1, 2], ids=["date", "duration"])
def test_no_time_cell_escapes_as_another_error(tmp_path, number, style):
    with pytest.raises(InputError):
        read_series(with_sheet(tmp_path, f'<row><c r="A1" s="{style}"><v>{number}</v></c></row>'))


def test_cells_along_a_diagonal_are_refused(tmp_path):
    letters = [
        a + b + c for a in "ABCDE" for b in "ABCDEFGHIJKLMNOPQRST" for c in "ABCDEFGHIJKLMNOPQRST"
    ]
    cells = (f'<row><c r="{c}{n}"><v>1</v></c></row>' for n, c in enumerate(letters, start=1))
    with pytest.raises(InputError, match="50,000,000 cells"):
        read_series(with_sheet(tmp_path, "".join(cells)))
