"""Counts and means are those published with the files; the spans are their calendar periods."""

import pandas as pd
import pytest

from bess_env.errors import InputError
from bess_env.reading import read_series

BERLIN = "Europe/Berlin"
SMARD = "smard_day_ahead_prices_2024_2025.csv"
ENERGINET = "energinet_elspotprices_SE3_SE4_2023_2024.csv"
AEMO = "aemo_price_and_demand_VIC1_202410.csv"
NYISO = "nyiso_damlbmp_zone_20171105.csv"

# fmt: off
CASES = [
    (SMARD, "Germany/Luxembourg", None, BERLIN, 17544, 83.9096, "2024-01-01T00+01", "h"),
    ("smard_load_actual_2024_2025.csv", "grid load", None, BERLIN, 17544, 53084.7214,
     "2024-01-01T00+01", "h"),
    ("smard_german_prices_2023_2024.csv", "Deutschland/Luxemburg", None, BERLIN, 17544, 86.8323,
     "2023-01-01T00+01", "h"),
    (ENERGINET, "SpotPriceEUR", {"PriceArea": "SE3"}, "UTC", 17544, 43.7253,
     "2023-01-01T00+01", "h"),
    (ENERGINET, "EUR", {"PriceArea": "SE3"}, "Europe/Copenhagen", 17544, 43.7253,
     "2023-01-01T00+01", "h"),
    ("entsoe_old_day_ahead_FI_2020.csv", None, None, None, 8784, 28.0208, "2020-01-01T00+01", "h"),
    ("entsoe_old_day_ahead_FI_2020.csv", "Price", None, "Europe/Helsinki", 8784, 28.0208,
     "2020-01-01T00+01", "h"),
    ("entsoe_new_day_ahead_FI_2025.csv", "Day-ahead Price", None, None, 35040, 40.4782,
     "2025-01-01T00+01", "15min"),
    (AEMO, "RRP", None, "Australia/Brisbane", 8928, 20.3632, "2024-10-01T00+10", "5min"),
    (AEMO, "RRP", None, "Australia/Melbourne", 8928, 20.3632, "2024-10-01T00+10", "5min"),
    (NYISO, "LBMP", {"Name": "CAPITL"}, "America/New_York", 25, 25.634, "2017-11-05T00-04", "h"),
    ("ercot_dam_hub_zone_spp_2022.xlsx", "Settlement Point Price",
     {"Settlement Point": "HB_HOUSTON"}, "America/Chicago", 8760, 69.9203, "2022-01-01T00-06", "h"),
]
# fmt: on


@pytest.mark.parametrize("name, column, where, zone, count, mean, first, step", CASES)
def test_published_counts_and_means(shared, name, column, where, zone, count, mean, first, step):
    series = read_series(shared / "data" / name, column, where=where, timezone=zone)
    expected = pd.date_range(pd.Timestamp(first), periods=count, freq=step)
    assert (series.index == expected).all()
    assert series.count() == count
    assert series.mean() == pytest.approx(mean, abs=1e-4)


@pytest.mark.parametrize(
    "name, column",
    [
        ("energinet_dk2_spot_2022_2025.csv", "SpotPriceEUR"),
        ("energinet_dk2_balancing_2022_2025.csv", "BalancingPowerPriceUpEUR"),
    ],
)
def test_agrees_with_pandas_on_utc_files(shared, name, column):
    path = shared / "data" / name
    expected = pd.read_csv(path, index_col="HourUTC", parse_dates=True)[column].dropna()
    series = read_series(path, column).dropna()
    assert (series.index == expected.index.tz_localize("UTC")).all()
    assert series.to_numpy() == pytest.approx(expected.to_numpy())


def test_local_column_newest_first_equals_the_utc_column(shared):
    options = {"where": {"PriceArea": "SE4"}, "timezone": "Europe/Copenhagen"}
    local = read_series(shared / "data" / ENERGINET, "EUR", time_column="HourDK", **options)
    assert local.equals(read_series(shared / "data" / ENERGINET, "EUR", **options))


@pytest.mark.parametrize(
    "name, column, zone, message",
    [
        (SMARD, "Germany", None, "--timezone"),
        (SMARD, "Germany", "UTC", "clock went back.*--timezone"),
        (SMARD, "Denmark", BERLIN, "Denmark 1.*Denmark 2"),
        (ENERGINET, "EUR", None, "'PriceArea' tells them apart.*--where"),
        (NYISO, "LBMP", "America/New_York", "'Name' tells them apart.*--where"),
    ],
)
def test_refusals_name_the_cure(shared, name, column, zone, message):
    with pytest.raises(InputError, match=message):
        read_series(shared / "data" / name, column, timezone=zone)
