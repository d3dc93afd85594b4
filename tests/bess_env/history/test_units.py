import shlex

import pandas as pd
import pytest

from bess_env import InputError, join_history
from bess_env.history.units import PriceUnit, flow_unit_in, parse_size


def prices(values, name=None):
    times = pd.date_range("2024-03-01", periods=len(values), freq="h", tz="UTC")
    return pd.Series(values, times, dtype=float, name=name)


def checks(history):
    return [note for note in history.notes if note.startswith("Check")]


@pytest.mark.parametrize(
    ("text", "unit", "size"),
    [
        ("6.4kWh", "MWh", 0.0064),
        ("6.4 KWH", "MWh", 0.0064),
        ("6400Wh", "MWh", 0.0064),
        ("1.2GWh", "MWh", 1200),
        ("1e1", "MWh", 10),
        ("25%", "MWh", 2),
        ("5kW", "MW", 0.005),
        ("800 W", "MW", 0.0008),
        ("2MW", "MW", 2),
    ],
)
def test_sizes_take_units(text, unit, size):
    assert parse_size("--size", text, unit, whole=8) == pytest.approx(size)


@pytest.mark.parametrize("text", ["5kW", "6,4kWh", "kWh", "", "-1", "nan", "10%", "5 kVA"])
def test_a_size_of_the_wrong_kind_is_refused(text):
    with pytest.raises(InputError, match="--capacity"):
        parse_size("--capacity", text, "MWh")


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Load (W)", "W"),
        ("pv_wh", "Wh"),
        ("Verbrauch in Wh", "Wh"),
        ("Load W [MW]", "MW"),
        ("Zone W", None),
        ("Solar Generation [W/kW]", None),
        ("Price (USD/kWh)", None),
        ("kW or kWh", None),
        ("Energy [Wh] (kW)", None),
        ("Price in EUR per kWh", None),
        ("Price (EUR / kWh)", None),
        ("Energie / kWh", "kWh"),
        ("UsageKwh", "kWh"),
        ("usagekwh", "kWh"),
        ("USAGEKWH", "kWh"),
        ("kWhImport", "kWh"),
        ("usage_k_wh", "kWh"),
        ("LoadMw", "MW"),
        ("EnergyWh", "Wh"),
        ("PeakWh", "Wh"),
        ("Off peak Wh", "Wh"),
        ("AvgWh", "Wh"),
        ("ActivePowerW", "W"),
        ("Load in watts", "W"),
        ("kW hourly", "kW"),
        ("kW HV", "kW"),
        ("kW-H2", None),
        ("Watts Bar (MW)", "MW"),
        ("Channel 1 kWh", "kWh"),
        ("1.8.0 kWh", "kWh"),
        ("KWH/hh (per half hour)", "kWh"),
        ("Consumption (MWh/h)", "MW"),
        ("PV 6.6kW (Wh)", "Wh"),
        ("PV 5 kWp (kWh)", "kWh"),
        ("Solar 6.6kW", None),
        ("Energy (0.1 kWh)", None),
        ("Energy (1000 kWh)", None),
        ("Usage (kW/h)", None),
        ("Usage (kW·h)".encode().decode("cp1252"), None),
        ("Usage (kW?h)", None),
        ("Yield (kWh/kWp)", None),
        ("Power (mW)", None),
        ("MW hour ending", None),
        ("Block M Wh", None),
        ("GWYNEDD", None),
        ("WHOLESALE", None),
        ("Usage (kVAh)", None),
        ("Reactive kvarh [kWh]", None),
    ],
)
def test_a_flows_unit_is_read_only_where_its_header_is_plain(header, unit):
    assert flow_unit_in(header) == unit


SPELLINGS = {
    "kWh": "kW·h,kW⋅h,kW-hr,kW h,k Wh,kW.h,kW*h,kWhr,KWHrs,kw_h,kilowatt-hours,Kilowattstunden",
    "MWh": "MW h,MW-hr,MW·h,Mwh,M Wh,megawatt hours",
    "Wh": "W·h,W h,watt-hours,Whr",
    "kW": "k W,Kw,kilowatts",
    "W": "watts,Watt",
}


@pytest.mark.parametrize("unit", SPELLINGS)
def test_every_spelling_of_a_unit_means_the_same_in_headers_prices_and_flags(unit):
    count = {"k": 1e3, "M": 1, "W": 1e6}[unit[0]]
    for spelling in SPELLINGS[unit].split(","):
        assert flow_unit_in(f"Load ({spelling})") == unit, spelling
        base = "MWh" if unit.endswith("h") else "MW"
        assert parse_size("--size", f"5 {spelling}", base) == 5 / count, spelling
        if base == "MWh":
            assert PriceUnit.parse(f"EUR per {spelling}") == PriceUnit("EUR", None, unit)
            assert PriceUnit.named_in(f"Price (EUR/{spelling})") == PriceUnit("EUR", None, unit)


@pytest.mark.parametrize(
    ("unit", "per_mwh", "currency"),
    [
        ("USD/kWh", 1000, "USD"),
        ("usd/kwh", 1000, "USD"),
        ("ct/kWh", 10, "EUR"),
        ("p/kWh", 10, "GBP"),
        ("GBp/kWh", 10, "GBP"),
        ("AUD c/kWh", 10, "AUD"),
        ("c/kWh", 10, None),
        ("öre/kWh", 10, "SEK"),
        ("€ per MWh", 1, "EUR"),
        ("kWh", 1000, None),
    ],
)
def test_every_price_is_converted_when_told(unit, per_mwh, currency):
    one = prices([1, 1])
    site = join_history(
        one,
        price_unit=unit,
        export_price=2,
        day_ahead_price=3 * one,
        price_forecast=4 * one,
        import_limit=1,
        excess_price=5,
    )
    columns = ["forward_price", "export_price", "day_ahead_price", "price_forecast"]
    found = [*site.table[columns].iloc[0], site.connection["excess_price"]]
    assert found == pytest.approx([per_mwh * n for n in range(1, 6)])
    assert (site.currency, checks(site)) == (currency, [])


@pytest.mark.parametrize("unit", ["EUR", "EUR/kW", "euro dollar/kWh", "0.01/kWh", "p c/kWh", ""])
def test_an_unknown_price_unit_is_refused(unit):
    with pytest.raises(InputError, match="--price-unit"):
        PriceUnit.parse(unit)


@pytest.mark.parametrize(
    ("header", "per_mwh"),
    [
        ("Import price (USD/kWh)", 1000),
        ("price_eur_per_kwh", 1000),
        ("Unit rate p/kWh", 10),
        ("Preis (Cent/kWh)", 10),
        ("Hinta c€/kWh", 10),
        ("Pris [öre/kWh]", 10),
        ("price_pence", 10),
        ("システムプライス(円/kWh)", 1000),
    ],
)
def test_a_header_converts_nothing_but_its_advice_does(header, per_mwh):
    series = prices([80, 120], header)
    untold = join_history(series)
    assert (untold.table["forward_price"].tolist(), untold.currency) == ([80, 120], None)
    (note,) = checks(untold)
    advised = shlex.split(note.partition("--price-unit")[2])[0]
    told = join_history(series, price_unit=advised)
    assert told.table["forward_price"].tolist() == [80 * per_mwh, 120 * per_mwh]
    assert not checks(told)


@pytest.mark.parametrize(
    ("values", "header", "advice", "currency"),
    [
        ([0.2, 0.3], "price", "USD/kWh", None),
        ([9, 31], "value_inc_vat", "p/kWh", None),
        ([9, 31], "Zone C ($/MWh)", None, "$"),
        ([20, 90], "SpotPriceDKK", None, "DKK"),
        ([-50, 300], "RRP", None, None),
        ([0, 0], "price", None, None),
    ],
)
def test_the_size_of_prices_raises_a_doubt_unless_the_header_settles_it(
    values, header, advice, currency
):
    history = join_history(prices(values, header))
    assert [advice in note and "--price-unit" in note for note in checks(history)] == (
        [True] if advice else []
    )
    assert history.currency == currency


def test_units_that_disagree_are_told_apart_or_named():
    tariff, spot = prices([30, 30], "Tariff (ct/kWh)"), prices([80, 80], "Spot (EUR/MWh)")
    mixed = join_history(tariff, export_price=spot, price_unit="ct/kWh")
    assert mixed.table[["forward_price", "export_price"]].iloc[0].tolist() == [300, 80]
    assert "--price-unit ct/kWh" in checks(join_history(tariff, export_price=spot))[0]
    assert "--price-unit EUR/MWh" in checks(join_history(spot, export_price=tariff))[0]
    advised = join_history(spot, export_price=tariff, price_unit="EUR/MWh")
    assert advised.table[["forward_price", "export_price"]].iloc[0].tolist() == [80, 300]
    assert "Spot (EUR/MWh)" in checks(join_history(spot, price_unit="ct/kWh"))[0]
    assert "DKK" in checks(join_history(spot, day_ahead_price=spot.rename("PriceDKK")))[0]
