"""Time and memory of joining and fitting years of five-minute prices.

python experiments/speed/long_history.py YEARS
"""

import resource
import sys
import time

import numpy as np
import pandas as pd

import bess_env

if __name__ == "__main__":
    steps = round(float(sys.argv[1]) * 365.25 * 288)
    times = pd.date_range("2015-01-01", periods=steps, freq="5min", tz="America/New_York")
    noise = pd.Series(np.random.default_rng(0).normal(0, 3, steps), times).ewm(span=36).mean()
    prices = 80 * np.exp(noise) - 30 * np.cos(np.asarray(times.hour) * np.pi / 12)
    bess_env.fit_scenario(prices[: 14 * 288])  # Loads the kernels.

    start = time.process_time()
    history = bess_env.join_history(prices)
    joined = time.process_time()
    bess_env.fit_scenario(history)
    fitted = time.process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{steps:,} steps: join {joined - start:.2f} s, fit {fitted - joined:.1f} s, {peak:.0f} MB"
    )
