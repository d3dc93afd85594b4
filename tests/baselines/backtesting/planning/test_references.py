import pytest

from baselines import backtest
from tests.baselines.backtesting.records import (
    SMALL,
    steps,
    tariff,
)


@pytest.mark.parametrize("cheap_hours", [2, 7, 22])
def test_thresholds_trade_a_tariff_of_two_rates(cheap_hours):
    record = tariff(steps("2025-04-07", 7), 100, (range(cheap_hours), 30))
    summary = backtest(record, SMALL, "2025-04-11").summary
    assert summary["savings"]["threshold"] == pytest.approx(3 * 70)
