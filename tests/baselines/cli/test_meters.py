"""Meters' files through the commands. Bills are held against sums over the files themselves."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bess_env

TESTS = Path(__file__).parents[2]
METERS = TESTS / "meters"
BATTERY = "--capacity 10kWh --power 5kW --efficiency 0.9"
HOME = f"{BATTERY} --price-unit EUR/kWh --timezone Europe/Amsterdam"
BACKTEST = f"backtest {HOME} --timing published --start 2024-05-15"
BOTH = "--grid-import-column Imported --grid-export-column Exported"
TOTALS = (
    "--grid-import-column 'In low' --grid-import-column 'In high' "
    "--grid-export-column 'Out low' --grid-export-column 'Out high'"
)


def file(name):
    return shlex.quote(str(METERS / name))


def flat(name):
    return f"--load {file(name)} --import-price 0.30 --export-price 0.08"


ENERGY = flat("meter_import_export_energy.csv")


def checks(result):
    """Apart from that on the days of history, which these files are short of."""
    return [n for n in result["notes"] if n.startswith("Check") and "days of history" not in n]


@pytest.fixture
def backtest(run_bess):
    return lambda flags, code=0: run_bess(f"{BACKTEST} {flags} --json", code)


@pytest.fixture
def history(run_bess, monkeypatch):
    """The history that the flags describe, without running anything on it."""

    def read(flags):
        found = []

        def stop(history, *_, **__):
            found.append(history)
            raise bess_env.InputError("stopped")

        monkeypatch.setattr("baselines.backtest", stop)
        assert "stopped" in run_bess(f"backtest {flags}", 1)
        return found[0]

    return read


@pytest.mark.parametrize(
    "flags",
    [
        f"{ENERGY} {BOTH}",
        f"{ENERGY} {BOTH} --solar-column produced",
        f"{flat('running_totals_two_tariffs.csv')} {TOTALS} --end 2024-05-16",
        f"{flat('running_totals_two_tariffs.csv')} {TOTALS} --end 2024-05-16 --stamps end",
    ],
)
def test_a_meters_imports_and_exports_give_its_bill(backtest, flags):
    result = backtest(flags)
    wh = pd.read_csv(METERS / "meter_import_export_energy.csv")[48:].sum()
    own = (0.30 * wh["Imported from grid (Wh)"] - 0.08 * wh["Exported to grid (Wh)"]) / 1000
    assert result["bill_without_battery"] == pytest.approx(own)
    assert (round(own, 2), round(result["foresight_savings"], 2)) == (1.66, 2.61)
    assert not [note for note in checks(result) if "final sale" not in note]


def test_the_bill_counts_both_flows_of_a_step_and_exports_at_a_loss(backtest):
    random = np.random.default_rng(0)
    times = pd.date_range("2024-05-13", periods=4 * 96, freq="15min", name="Time")
    meter = pd.DataFrame(random.exponential(0.2, (len(times), 2)), times, ["In kWh", "Out kWh"])
    meter.to_csv("meter.csv")
    spot = pd.Series(random.normal(0.05, 0.1, 96), times[::4], name="Spot (EUR/kWh)")
    spot.to_csv("spot.csv")
    result = backtest(
        "--prices spot.csv --export-price -0.02 --load meter.csv --grid-import-column 'In kWh' "
        "--grid-export-column 'Out kWh'"
    )
    own = meter["In kWh"] * spot.reindex(times).ffill() + 0.02 * meter["Out kWh"]
    assert result["bill_without_battery"] == pytest.approx(own["2024-05-15":].sum())


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        (["Interval end", "Reading kWh"], ""),
        (["Start", "End", "Reading kWh"], ""),
        (["Start", "End", "Start reading kWh"], ""),
        (["Start", "Start reading kWh"], ""),
        (["Date", "Hour ending", "Reading kWh"], ""),
        (["Span", "Reading kWh"], ""),
        (["Span", "Start reading kWh"], ""),
        (["Span", "Counter kWh"], "--stamps start"),
    ],
)
def test_a_total_is_read_on_the_right_side_of_its_interval(history, columns, flags):
    starts = pd.date_range("2024-05-13", periods=72, freq="h")
    ends = starts + pd.Timedelta(hours=1)
    energy = pd.Series(np.random.default_rng(0).uniform(0.2, 2, 72), starts).round(3)
    closing = 4000 + energy.cumsum()
    meter = {
        "Start": starts,
        "End": ends,
        "Interval end": ends,
        "Span": starts.strftime("%Y-%m-%d %H:%M - ") + ends.strftime("%Y-%m-%d %H:%M"),
        "Date": starts.date,
        "Hour ending": starts.hour + 1,
        "Reading kWh": closing,
        "Start reading kWh": closing - energy,
        "Counter kWh": closing - energy,
    }
    pd.DataFrame(meter)[columns].to_csv("meter.csv", index=False, float_format="%.3f")
    site = history(f"{HOME} --load meter.csv --import-price 0.3 --grid-import-column kWh {flags}")
    assert len(site) == 71
    np.testing.assert_allclose(1000 * site.table["load"], energy[site.times.tz_localize(None)])


def test_exports_that_no_flag_names_are_noted(backtest):
    (note,) = checks(backtest(f"{ENERGY} --load-column Imported"))
    assert "--grid-export-column 'Exported to grid (Wh)'" in note


def test_energy_is_no_export_price(backtest):
    flags = ENERGY.replace("--export-price 0.08", "--export-column Exported")
    assert "Wh, which is no price" in backtest(f"{flags} --load-column Imported", 1)


def test_solar_that_counts_twice_is_noted(backtest):
    result = backtest(f"{ENERGY} --load-column Imported --solar-column produced")
    assert sum("solar counts twice" in note for note in checks(result)) == 1


def test_a_load_that_is_named_like_imports_is_noted_beside_solar(history):
    meter = pd.read_csv(METERS / "solar_blank_at_night.csv", index_col=0)
    meter.rename(columns={"Load (kW)": "Import (kW)"}).to_csv("meter.csv")
    flags = "--load meter.csv --import-price 0.3 --load-column Import --solar-column Solar"
    (note,) = checks({"notes": history(f"{HOME} {flags}").notes})
    assert "solar counts twice" in note


def test_a_running_total_as_the_load_is_noted(backtest):
    result = backtest(f"{flat('running_totals_two_tariffs.csv')} --load-column 'In high'")
    assert any("running total" in note for note in checks(result))
    readings = pd.read_csv(METERS / "running_totals_two_tariffs.csv")["In high kWh"]
    assert result["bill_without_battery"] == pytest.approx(0.30 * (readings[96] - readings[48]))


def test_a_forgotten_register_is_noted(history):
    flags = TOTALS.replace("--grid-import-column 'In high'", "")
    notes = history(f"{HOME} {flat('running_totals_two_tariffs.csv')} {flags}").notes
    assert any("add --grid-import-column 'In high kWh'" in note for note in notes)


def test_day_and_night_registers_are_summed(history, run_bess):
    labels = pd.read_csv(METERS / "day_night_registers.csv", sep=";")["Register"].unique()
    flags = [f"--grid-{label[:6].lower()}-column '{label}'" for label in labels]
    meter = f"{HOME} {flat('day_night_registers.csv')}"
    site = history(f"{meter} {' '.join(flags)}")
    assert len(site) == 48
    np.testing.assert_allclose(site.table[["load", "solar"]].sum() * 1000, [15.378, 38.234])
    assert not checks({"notes": site.notes})

    days_only = " ".join(flag for flag in flags if "off-peak" not in flag)
    assert "'Import off-peak', 'Export off-peak' were not read" in run_bess(
        f"backtest {meter} {days_only}", 1
    )
    short = history(f"{meter} {' '.join(flags[:-1])} --max-gap-hours 24")
    assert any(flags[-1] in note for note in short.notes)
    assert "fits several labels" in run_bess(f"backtest {meter} --grid-import-column Import", 1)


def test_labelled_rows_beside_a_serial_number(history, tmp_path):
    meter = pd.read_csv(METERS / "meter_import_export_energy.csv")
    meter.melt("Time", var_name="Kind").assign(Serial=123).to_csv("long.csv", index=False)
    site = history(f"{HOME} {flat(tmp_path / 'long.csv')} {BOTH}")
    np.testing.assert_allclose(1e6 * site.table["load"], meter["Imported from grid (Wh)"])


def test_watts_named_in_a_preamble(backtest):
    watts = TESTS / "bess_env/reading/meters/watts_named_in_preamble.csv"
    assert round(backtest(flat(watts))["bill_without_battery"], 2) == 9.39


def test_solar_that_is_blank_at_night_is_zero(backtest):
    flags = "--load-column Load --solar-column Solar --start 2024-05-16"
    result = backtest(f"{flat('solar_blank_at_night.csv')} {flags}")
    assert round(result["bill_without_battery"], 2) == -0.31
    assert any("solar ends at dusk, at 2024-05-16 20:00" in note for note in result["notes"])


@pytest.mark.parametrize(("last_solar", "is_stale"), [("19:00", False), ("14:00", True)])
def test_a_plan_at_night_misses_only_the_solar_of_daylight(run_bess, last_solar, is_stale):
    meter = pd.read_csv(METERS / "solar_blank_at_night.csv", index_col=0)
    meter.loc[meter.index > f"2024-05-16 {last_solar}", "Solar (kW)"] = np.nan
    meter.to_csv("meter.csv")
    result = run_bess(
        f"plan {HOME} --load meter.csv --import-price 0.3 --load-column Load --solar-column Solar "
        "--charge 50% --now 2024-05-16T22:00 --json"
    )
    assert any("solar are stale" in note for note in result["notes"]) == is_stale
    if not is_stale:  # The plan reads the load that was recorded at 22:00.
        assert result["schedule"][0]["net_load"] == pytest.approx(1.195e-3)


@pytest.mark.parametrize(
    ("rule", "savings", "echo"),
    [
        ("--no-discharge-while-exporting", 3.43, "no discharge while the meter exports"),
        ("--no-battery-export", 4.31, "--no-discharge-while-exporting forbids that too"),
    ],
)
def test_a_ban_on_exports_at_the_meter_and_at_the_battery(backtest, rule, savings, echo):
    result = backtest(
        f"--prices {file('no_battery_export_evening.csv')} --price-column Import --export-column "
        f"Export --load-column Load --solar-column Solar --final-price 0 {rule}"
    )
    assert round(result["foresight_savings"], 2) == savings
    assert any(note.startswith("Rules") and echo in note for note in result["notes"])


SYDNEY = f"{BATTERY} --prices {file('sydney_tariff.csv')} --price-unit AUD/kWh"
SYDNEY += " --timezone Australia/Sydney"


@pytest.mark.parametrize("channel", ["", "--grid-import-column E1"])
def test_nem12_peaks_in_the_dear_hours(history, channel):
    table = history(f"{SYDNEY} --load {file('nem12_summer.csv')} {channel}").table
    is_dear = table["forward_price"] == table["forward_price"].max()
    assert (table["load"] > 0.001).equals(is_dear)


def test_nem12_null_days_are_a_gap_and_the_advice_avoids_it(run_bess, history):
    flags = f"{SYDNEY} --load {file('nem12_null_days.csv')}"
    refusal = run_bess(f"backtest {flags}", 1)
    closes = re.search(r"to (\S+) (\S+) \(72 hours\).*--learn-from", refusal)
    assert history(f"{flags} --learn-from {closes[1]}T{closes[2]}").table["load"].min() > 0


@pytest.fixture
def weeks(tmp_path, monkeypatch):
    """The flags of a meter with two weeks. Fits draw no figure."""
    meter = pd.read_csv(METERS / "meter_import_export_energy.csv", index_col=0)
    times = pd.date_range("2024-05-01", periods=4 * len(meter), freq="h", name="Time")
    pd.concat([meter] * 4).set_axis(times).to_csv(tmp_path / "weeks.csv")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, dpi: path.touch())
    return f"{flat(tmp_path / 'weeks.csv')} {BOTH} --price-unit EUR/kWh --timezone UTC"


@pytest.mark.parametrize(
    "command",
    ["backtest --start 2024-05-16", "plan --charge 50% --now 2024-05-16", "fit --overwrite"],
)
def test_every_run_echoes_its_terms_and_doubts_the_odd_ones(run_bess, weeks, command):
    command += f" {weeks} --capacity 10kWh --power 5 --export-price 5 --import-limit 11kW"
    command += " --export-limit 3.68kW --no-charge-while-importing"
    notes = run_bess(f"{command} --json")["notes"]
    assert {
        "Prices (EUR/kWh): import price 0.3; export price 5.",
        "Limits: charging never lifts imports above 11 kW, though the load may; exports are at "
        "most 3.68 kW.",
        "Rules: no charging while the meter imports; solar is not curtailed, except to keep an "
        "export limit.",
    } <= set(notes)
    doubts = " ".join(checks({"notes": notes}))
    assert "--power 5kW" in doubts
    assert "the export price is 5 EUR/kWh" in doubts
    assert "\n".join(notes) in run_bess(command)


def test_a_fit_says_that_it_drops_what_passed_both_ways(run_bess, weeks):
    command = f"fit {weeks} {BATTERY} --days 1 --overwrite"
    assert "both ways" not in run_bess(command)
    assert "Dropped: what passed the meter both ways" in run_bess(f"{command} --step-minutes 240")


def test_a_bundled_fit_is_checked_against_the_days_traded(run_bess):
    times = pd.date_range("2024-12-28", periods=6 * 24, freq="h", name="Time")
    pd.Series(80 + 40 * np.sin(times.hour / 4), times, name="EUR/MWh").to_csv("prices.csv")
    command = "backtest --prices prices.csv --timezone Europe/Berlin --battery germany --agent idle"
    assert "holds 50% of the steps traded" in run_bess(f"{command} --start 2024-12-30")


def test_a_fit_keeps_the_rules_and_a_backtest_notes_what_it_does_not(run_bess, weeks):
    rules = "--import-limit 2kW --no-discharge-while-exporting"
    run_bess(f"fit {weeks} {BATTERY} {rules} --days 1 --end 2024-05-15")
    site = bess_env.load_scenario("fitted.toml").site
    assert (site.hard_import_limit, site.discharge_while_exporting) == (True, False)

    command = f"backtest {weeks} --battery fitted.toml --agent idle --json"
    careless = " ".join(checks(run_bess(f"{command} --start 2024-05-15")))
    assert f"To keep them, give {rules}." in careless
    assert "holds 50% of the steps traded" in careless
    careful = " ".join(checks(run_bess(f"{command} --start 2024-05-16 {rules}")))
    assert "scenario" not in careful
