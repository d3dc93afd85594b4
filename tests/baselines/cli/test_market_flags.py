"""Awkward files through the commands. Each note's advice is followed, and must give the truth."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import bess_env

AWKWARD = Path(__file__).parents[2] / "awkward"
HOME = "--timezone Europe/Berlin --capacity 10kWh --power 5kW --efficiency 0.9 --json"


def awkward(name):
    return f"--prices {shlex.quote(str(AWKWARD / name))}"


def check(result, flag):
    """The one Check note that names a flag."""
    (note,) = (n for n in result["notes"] if n.startswith("Check") and flag in n)
    return note


def advice(result, flag):
    return re.search(rf"{flag} ('[^']*'|[\w./]*\w)", check(result, flag))[0]


def test_pence_are_doubted_and_converted_when_told(run_bess):
    command = f"backtest {awkward('pence_no_unit.csv')} {HOME} --start 2025-05-19"
    untold = run_bess(command)
    assert "p/kWh" in check(untold, "--price-unit")
    assert untold["foresight_savings"] == pytest.approx(1.055, abs=1e-3)
    told = run_bess(f"{command} --price-unit p/kWh")
    assert told["foresight_savings"] == pytest.approx(10.554, abs=1e-3)
    assert told["currency"] == "GBP"


def test_an_export_column_that_no_flag_names_is_noted(run_bess):
    command = f"backtest {awkward('import_export_pv.csv')} {HOME} --start 2025-05-19"
    command += " --price-column import"
    as_market = run_bess(f"{command} --actual-column net")
    assert "--load-column" in check(as_market, "--export-column")
    site = run_bess(f"{command} --load-column net {advice(as_market, '--export-column')}")
    assert site["foresight_savings"] == pytest.approx(17.25, abs=0.02)
    assert not any("no flag" in note for note in site["notes"])


def test_quarter_hours_that_the_default_averages_are_noted(run_bess):
    command = f"backtest {awkward('hourly_then_quarters.csv')} --timezone Europe/Berlin --json"
    command += " --capacity 2 --power 1 --efficiency 0.9 --start 2025-10-01"
    hourly = run_bess(command)
    assert hourly["foresight_savings"] == pytest.approx(3875.6, abs=0.1)
    quarters = run_bess(f"{command} {advice(hourly, '--step-minutes')}")
    assert quarters["foresight_savings"] == pytest.approx(4813.5, abs=0.1)


@pytest.fixture
def fit(run_bess, monkeypatch):
    """Fits in a folder with a meter's export and a tariff in two parts. Draws no figure."""
    times = pd.date_range("2025-06-02", periods=24 * 14, freq="h", tz="UTC", name="time")
    meter = pd.DataFrame({"Use (W)": 500, "PV (kWh)": 2.0 * (times.hour == 12)}, times)
    meter.assign(**{"Export (kWh)": 0.0}).to_csv("meter.csv")
    tariff = pd.DataFrame({"rate": 30 + 10 * (times.hour > 17)}, times)
    tariff[:100].to_csv("rate_1.csv")
    tariff[100:].to_csv("rate_2.csv")
    (tariff / 5).tz_convert(None).shift(freq="2h").to_csv("sell.csv")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, dpi: path.touch())

    def run(flags, code=0):
        result = run_bess(f"fit --days 1 --overwrite --json {flags}", code)
        return result if code else (result, bess_env.load_scenario("fitted.toml"))

    return run


@pytest.mark.parametrize(
    "files", ["'rate_*.csv'", "rate_1.csv rate_2.csv", "rate_2.csv --prices rate_1.csv"]
)
def test_a_site_from_several_files_with_all_flags_in_their_units(fit, files):
    result, scenario = fit(
        f"--prices {files} --price-unit ct/kWh --load meter.csv --load-column Use "
        "--solar-column PV --export sell.csv --read export.timezone=UTC+2 --export-limit 3kW "
        "--import-limit 11kW --excess-price 50 --no-grid-charging --final-price 2 "
        "--capacity 8kWh --min-charge 25% --power 4kW --wear-cost 3"
    )
    site, battery = scenario.site, scenario.battery
    noon_and_evening = {name: t[[12, 20], 0].tolist() for name, t in site.tables().items()}
    assert noon_and_evening == {
        "import_price": [300, 400],
        "export_price": [60, 80],
        "load": [0.0005] * 2,
        "solar": [0.002, 0],
        "export_limit": [0.003] * 2,
        "import_limit": [0.011] * 2,
    }
    assert (site.excess_price, site.final_price, site.grid_charging) == (500, 20, False)
    assert (battery.min_charge, battery.initial_charge, battery.wear_cost) == (0.002, 0.002, 30)
    assert result["currency"] == "EUR"
    assert not any(note.startswith("Check") for note in result["notes"])


def test_advice_on_a_homes_oversights_can_be_followed(fit):
    flat = "--import-price 0.3 --price-unit USD/kWh --load meter.csv --load-column Use"
    result, _ = fit(f"{flat} --capacity 8")
    cured, scenario = fit(
        f"{flat} {advice(result, '--capacity')} {advice(result, '--solar-column')}"
    )
    assert (scenario.battery.capacity, scenario.site.solar.max()) == (0.008, 0.002)
    assert (scenario.site.import_price == 300).all()
    assert not any(note.startswith("Check") for note in cured["notes"])
    assert "ct/kWh" in check(fit("--prices 'rate_*.csv' --capacity 8kWh")[0], "--price-unit")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--prices FILE"),
        ("--import-price 3", "--load FILE"),
        ("--prices rate_1.csv --import-price 3 --load meter.csv", "--prices FILE, or"),
        ("--prices rate_1.csv --capacity 5kW", "such as 6.4kWh"),
        ("--prices rate_1.csv --capacity 5kWh --min-charge 1", "below the capacity"),
        ("--prices rate_1.csv --wear-cost -1", "--wear-cost"),
        ("--prices rate_1.csv --price-unit pounds", "--price-unit"),
        ("--prices rate_1.csv --load meter.csv", "--load-column"),
        ("--prices rate_1.csv --solar-column rate", "--solar-unit"),
        ("--prices rate_1.csv --export sell.csv", "--read export."),
        ("--prices rate_1.csv --export sell.csv --export-price 1", "not both"),
    ],
)
def test_mistakes_name_their_cure(fit, flags, message):
    assert message in fit(flags, 1)
