"""Simulated weeks of a scenario, against which a fit is tuned and checked."""

import numpy as np

from bess_env.arrays import Floats
from bess_env.scenarios import Scenario

_LEAST_WEEKS = 100
_MOST_STEPS = 1_000_000
_ERROR = 0.025  # of the mean savings, were the weeks drawn independently
_GOLDEN = (5**0.5 - 1) / 2


def weeks_needed(savings: Floats, step_hours: float) -> int:
    """Enough weeks for their mean savings to be told, if they vary as these recorded ones do."""
    wanted = (savings.std() / (savings.mean() or 1.0) / _ERROR) ** 2
    return int(np.clip(wanted, _LEAST_WEEKS, _MOST_STEPS * step_hours / 168))


def simulated_weeks(week: Scenario, count: int, seed: int) -> dict[str, Floats]:
    """Each of the scenario's quantities along `count` paths, as (paths, steps).

    The sampling is stratified, so that rare spikes get their due share. At each step the paths are
    sorted by state, and take their draws in turn from a golden-ratio sequence with a random shift.
    """
    chain = week.exogenous
    random = np.random.default_rng(seed)
    cumulative = chain.transition.cumsum(axis=1)[:, :-1]
    states = np.empty((week.horizon, count), np.intp)
    states[0] = chain.initial.cumsum()[:-1].searchsorted((random.permutation(count) + 0.5) / count)
    even = np.arange(count) * _GOLDEN
    draws = np.empty(count)
    for step in range(1, week.horizon):
        before = states[step - 1]
        draws[np.argsort(before + random.random(count))] = (even + random.random()) % 1
        states[step] = (draws[:, None] >= cumulative[before]).sum(axis=1)
    steps = np.arange(week.horizon)
    return {name: table[steps, states.T] for name, table in chain.tables().items()}
