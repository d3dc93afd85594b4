import numpy as np
import pandas as pd
import pytest

from baselines.backtesting.clock import Clock
from baselines.backtesting.forecasting.paths import PathSampler


def test_forecasts_of_an_autoregression_come_near_the_best_possible():
    times = pd.date_range("2024-01-01", periods=24 * 150, freq="h", tz="UTC")
    shocks = pd.Series(np.random.default_rng(0).normal(size=len(times)), times)
    noise = shocks.ewm(alpha=0.3, adjust=False).mean() * 10 / 0.3  # AR(1): 0.7, shocks of 10
    prices = (50 + 30 * np.sin(2 * np.pi * np.asarray(times.hour) / 24) + noise).to_numpy()
    sampler = PathSampler(prices, Clock(times, 1.0), 32, is_price=False)
    late = np.arange(2400, 3500)
    paths = np.array([sampler.paths(now, now, now + 13) for now in late])
    for lead in (1, 3, 12):
        best = 10 * np.sqrt((1 - 0.49**lead) / (1 - 0.49))
        assert (prices[late + lead] - paths[:, lead, -1]).std() == pytest.approx(best, rel=0.1)
        assert paths[:, lead, :-1].std(axis=1).mean() == pytest.approx(best, rel=0.15)
