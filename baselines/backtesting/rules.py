"""Schedules that need no forecast. The ledger moves each wish to what the battery can do."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from baselines.backtesting.clock import Clock
from baselines.backtesting.ledger import Ledger
from bess_env.model.records import Floats

WINDOW_HOURS = (24, 168)
QUANTILES = (0.1, 0.2, 0.3, 0.4)
RATES = (1.0, 0.5, 0.25, 0.1)  # of full power
TUNING_DAYS = 365


def _limits(ledger: Ledger) -> tuple[float, float]:
    model = ledger.tables.model[0]
    return -float(model["charge_limit"]), float(model["discharge_limit"])


def random_discharges(ledger: Ledger) -> Floats:
    return np.random.default_rng(0).uniform(*_limits(ledger), len(ledger.steps))


def self_consumption_discharges(ledger: Ledger) -> Floats:
    """Store spare solar, and give it back as soon as the load exceeds the solar."""
    quotes = ledger.quotes[ledger.first :]
    return np.asarray(quotes["load"] - quotes["solar"])


def threshold_discharges(ledger: Ledger) -> Floats:
    """Charge at a low quantile of recent prices and discharge at a high one, with the window,
    quantile and rate that would have earned the most before the start."""
    day = round(24 / ledger.history.step_hours)
    past = range(max(0, ledger.learned - TUNING_DAYS * day), ledger.learned)
    best = min(
        _threshold_rules(ledger, past.start),
        key=lambda wishes: float(ledger.settle(wishes, steps=past)["cost"].sum()),
    )
    return best[ledger.first - past.start :]


def _threshold_rules(ledger: Ledger, start: int) -> Iterator[Floats]:
    """Each rule's wishes from `start` on."""
    history = ledger.history
    prices = history.table["forward_price"].iloc[start:]
    clock = Clock(history.times[start:], history.step_hours)
    for hours, quantile in product(WINDOW_HOURS, QUANTILES):
        recent = prices.rolling(round(hours / history.step_hours), min_periods=1)
        # A tariff's prices are often equal to their quantiles, and that must count.
        cheap = (prices <= recent.quantile(quantile)) & (prices < recent.max())
        dear = (prices >= recent.quantile(1 - quantile)) & (prices > recent.min())
        wishes = np.select([cheap & ~dear, dear & ~cheap], _limits(ledger))
        if ledger.timing.name == "auction":  # It can only repeat what suited the day before.
            wishes = np.append(np.zeros(clock.day), clock.arrange(wishes))[clock.slots]
        for rate in RATES:
            yield rate * wishes
            if history.is_site:  # Or else it discharges into the load only, and stores spare solar.
                net = (history.table["load"] - history.table["solar"]).to_numpy()[start:]
                yield np.minimum(rate * wishes, net)
