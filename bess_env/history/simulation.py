"""A record and simulated weeks of a scenario, as the same kind of paths."""

from collections.abc import Mapping

import numpy as np

from bess_env.history.foresight_value import Paths
from bess_env.history.record import History
from bess_env.scenarios import Scenario
from bess_env.scenarios.chain import Floats

_LEAST_WEEKS, _MOST_STEPS = 100, 1_000_000
_ERROR = 0.025  # of the mean savings, were the weeks drawn independently
_GOLDEN = (5**0.5 - 1) / 2


def recorded_paths(history: History) -> Paths:
    table = history.table.rename(
        columns={"forward_price": "import_price"} if history.is_site else {}
    )
    return _paths({str(name): column.to_numpy()[None] for name, column in table.items()})


def weeks_needed(savings: Floats, step_hours: float) -> int:
    """Enough weeks for their mean savings to be told, if they vary as these recorded ones do."""
    wanted = (savings.std() / (savings.mean() or 1.0) / _ERROR) ** 2
    return int(np.clip(wanted, _LEAST_WEEKS, _MOST_STEPS * step_hours / 168))


def simulated_weeks(week: Scenario, count: int, seed: int) -> Paths:
    """Draws are spread evenly over the paths in each state, so rare spikes get their due share."""
    chain, random = week.exogenous, np.random.default_rng(seed)
    cumulative = chain.transition.cumsum(axis=1)[:, :-1]
    states = np.empty((week.horizon, count), np.intp)
    states[0] = chain.initial.cumsum()[:-1].searchsorted((random.permutation(count) + 0.5) / count)
    even, draws = np.arange(count) * _GOLDEN, np.empty(count)
    for step in range(1, week.horizon):
        before = states[step - 1]
        draws[np.argsort(before + random.random(count))] = (even + random.random()) % 1
        states[step] = (draws[:, None] >= cumulative[before]).sum(axis=1)
    steps = np.arange(week.horizon)
    return _paths({name: table[steps, states.T] for name, table in chain.tables().items()})


def _paths(columns: Mapping[str, Floats]) -> Paths:
    if (price := columns.get("forward_price")) is not None:
        return Paths(price, price, np.zeros_like(price), is_market=True)
    net_load = columns["load"] - columns["solar"]
    return Paths(columns["import_price"], columns["export_price"], net_load, is_market=False)
