"""Changing what is not yet known changes no decision, and what is known is used."""

import numpy as np
import pandas as pd
import pytest

from baselines import backtest
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.planning.planner import planned_discharges
from baselines.backtesting.planning.references import threshold_discharges
from baselines.backtesting.timing import Timing
from bess_env import InputError, join_history
from tests.baselines.backtesting.records import BATTERY, history, inputs, prices

GUIDES = ("price_forecast", "day_ahead_price")
SITE = ("export_price", "load", "solar")
RETAILER = ("surplus_price", "shortfall_price", "demand_forecast", "demand_actual")
CHANGES = ("2024-03-31", "2024-10-27")  # Days of 23 and 25 hours


def decisions(series, start, timing):
    record = join_history(**series)
    first = int((record.times < start).sum())
    ledger = Ledger(
        record, first, BATTERY.replace(capacity=11), 0.2 * ("demand_actual" in series), timing
    )
    asked = planned_discharges(ledger) | {"threshold": threshold_discharges(ledger)}
    settled = {name: ledger.settle(each)[["discharge", "recourse"]] for name, each in asked.items()}
    return pd.concat(settled, axis=1)


# Each input is changed from the first time that is unknown to all decisions before `until`.
# Times are (days after the change of the clocks, hour).
CASES = [
    ("step", None, GUIDES, (0, 12), {"prices": (0, 12)} | dict.fromkeys(GUIDES, (1, 0))),
    ("step", None, GUIDES, (-1, 13), {"day_ahead_price": (0, 0), "price_forecast": (1, 0)}),
    ("step", 16, GUIDES, (0, 16), {"day_ahead_price": (1, 0)}),
    ("step", None, SITE, (0, 11), dict.fromkeys(("prices", *SITE), (0, 11))),
    ("published", None, (), (0, 13), {"prices": (1, 0)}),
    ("published", 16, GUIDES[:1], (-1, 16), {"prices": (0, 0), "price_forecast": (1, 0)}),
    ("published", 23, GUIDES[:1], (0, 12), {"price_forecast": (1, 0)}),
    (
        "published",
        None,
        SITE,
        (0, 13),
        {"prices": (1, 0), "export_price": (1, 0), "load": (0, 13), "solar": (0, 13)},
    ),
    ("auction", None, GUIDES, (1, 0), {"prices": (0, 0), GUIDES[0]: (1, 0), GUIDES[1]: (0, 0)}),
    ("auction", 10, GUIDES[:1], (2, 0), {"prices": (1, 0), "price_forecast": (1, 0)}),
    ("published", None, RETAILER, (0, 15), {"demand_forecast": (0, 15)}),
    (
        "auction",
        None,
        RETAILER,
        (1, 0),
        {"demand_forecast": (1, 0)} | dict.fromkeys(RETAILER[:2] + RETAILER[3:], (-1, 12)),
    ),
]


@pytest.mark.parametrize(("name", "hour", "names", "until", "unknown"), CASES)
@pytest.mark.parametrize(("day", "freq"), list(zip(CHANGES, ("1h", "30min"), strict=True)))
def test_what_is_not_yet_known_changes_no_decision(day, freq, name, hour, names, until, unknown):
    def moment(days, hours):
        return (pd.Timestamp(day) + pd.Timedelta(days=days, hours=hours)).tz_localize(
            "Europe/Berlin"
        )

    # Long enough for the regressions to have learnt, with a refit on the day of the change.
    series = inputs(names, 10, moment(-7, 0).date(), freq)
    changed = dict(series)
    for column, since in unknown.items():
        jolt = 1 + (series[column].index >= moment(*since)) * np.cos(np.arange(len(series[column])))
        jolted = series[column] * jolt
        if column in RETAILER[:2]:  # They keep to their side of the forward price.
            jolted = series["prices"] + (series[column] - series["prices"]) * jolt
        changed[column] = jolted.rename(series[column].name)
    usual, other = (
        decisions(each, moment(-1, 0), Timing(name, hour)) for each in (series, changed)
    )
    before = usual.index < moment(*until)
    pd.testing.assert_frame_equal(usual[before], other[before], atol=1e-9, rtol=0)
    assert not np.allclose(usual["dp"], other["dp"])


@pytest.mark.parametrize("day", CHANGES)
def test_a_days_prices_are_known_from_the_hour_of_publication_on_the_markets_clock(day):
    times = prices(4, pd.Timestamp(day) - pd.Timedelta(days=1), "15min").index
    ends = times.to_series().groupby(times.date).last()
    cases = [
        (Timing("published"), "forward_price", 13),
        (Timing("published", 2.5), "export_price", 2.5),
        (Timing("step", 14), "day_ahead_price", 14),
        (Timing("step", 14), "price_forecast", 12),
    ]
    for timing, column, hour in cases:
        late = pd.Series(times.hour + times.minute / 60 >= hour).groupby(times.date).cummax()
        days = (ends.index.get_indexer(times.date) + late).clip(upper=3)
        assert times[timing.known_until(times, column)].tolist() == ends.iloc[days].tolist()


def test_published_prices_are_traded_as_with_foresight_and_an_auction_knows_least():
    shares = {
        name: backtest(prices(14), BATTERY, timing=name).share_of_foresight
        for name in ("published", "step", "auction")
    }
    assert shares["published"] > 0.999
    assert shares["published"] > shares["step"] > shares["auction"] > 0.5


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (SITE, {"timing": "auction"}, "--timing published"),
        ((), {"timing": "publised"}, "published"),
        ((), {"publish_hour": 24}, "publish_hour"),
        ((), {"final_price": np.nan}, "final_price"),
        ((), {"timing": "auction", "agents": {"a": np.sin}}, "reads each step's price"),
        ((), {"train": True, "learned": "policy.npz"}, "not both"),
    ],
)
def test_what_cannot_be_is_refused(names, options, message):
    with pytest.raises(InputError, match=message):
        backtest(history(names), BATTERY, **options)
