"""How much money one unit of the `savings` reward is, so that all families weigh alike.

A family that states no `typical_value` gets an estimate from a few of its train tasks. It comes
from a coarse recursion, because the solver is no part of this package. It only scales rewards, so
a rough figure will do.
"""

from functools import lru_cache

import numpy as np

from bess_env.model.records import SECOND_STATE, Floats, Records
from bess_env.model.tables import Tables, tabulate
from bess_env.suite.families import HORIZON, AnyFamily, Family
from bess_env.suite.listed import published_tariff
from bess_env.suite.tasks import task_parameters, task_scenario

# An optimal policy's `savings` rewards add up to about this in `HORIZON` steps.
OPTIMAL_RETURN = 20.0
_SAMPLED_TASKS = 12
_NODES = 17  # of the charge
_LEAST_VALUE = 0.01  # A battery that saves nothing still needs a scale.


def task_unit(tables: Tables) -> float:
    """For a listed task, what the capacity times `price_level` is for a generated one."""
    price = np.abs(published_tariff(tables)).max(axis=1).mean() or tables.model["typical_price"][0]
    return float(tables.scenario.battery.capacity * price)


@lru_cache(maxsize=64)
def typical_value(family: AnyFamily) -> float:
    """About what the battery saves in `HORIZON` steps, in each task's own unit of money."""
    if isinstance(family, Family) and family.typical_value is not None:
        return family.typical_value
    count = family.task_count("train")
    values = []
    for index in range(0, count, -(-count // _SAMPLED_TASKS)):
        tables = tabulate(task_scenario(family, index, "train"))
        if isinstance(family, Family):
            drawn = task_parameters(family, index, "train")
            unit = drawn["capacity"] * drawn["price_level"]
        else:
            unit = task_unit(tables)
        values.append(_rough_savings(tables) / unit)
    return max(float(np.mean(values)) * HORIZON / family.horizon, _LEAST_VALUE)


def _rough_savings(tables: Tables) -> float:
    """A second state is replaced by the best of a few constant terms: a peak that is paid for from
    the start, or a price on each MWh of throughput."""
    scenario, site = tables.scenario, tables.scenario.site
    assert site is not None
    peaks = np.array([site.initial_peak])
    if site.peak_price:
        highest = (site.load - site.solar).max() / scenario.step_hours
        peaks = site.initial_peak + max(highest - site.initial_peak, 0) * np.linspace(0, 1, 7) ** 2
    limit = scenario.battery.throughput_limit
    tolls = [0.0] if limit is None else tables.model["throughput_mark"][0] * np.arange(5) / 2

    steps, states = np.indices(tables.quotes.shape).reshape(2, -1)
    second_states = np.zeros(len(steps), SECOND_STATE)
    idle, busy = [], []
    for peak in peaks:
        second_states["peak"] = peak
        quotes = tables.quotes_at(steps, states, second_states).reshape(tables.quotes.shape)
        paid = site.peak_price * peak
        idle.append(paid + np.sum(tables.probabilities[:-1] * quotes["idle_cost"]))
        costs = [_least_cost(tables, quotes, toll) - toll * (limit or 0) for toll in tolls]
        busy.append(paid + max(costs))
    kept = scenario.battery.initial_charge - scenario.battery.min_charge
    sale = kept * tables.model["retention"][0] ** scenario.horizon * tables.sale_prices[0]
    return float(min(idle) - sale - min(busy))


def _least_cost(tables: Tables, quotes: Records, toll: float) -> float:
    """The expected cost if each step goes to a corner of its curve, as far as the charge allows."""
    battery = tables.scenario.battery
    stored = np.linspace(0, battery.usable_capacity, _NODES)
    least = (stored - battery.usable_capacity)[:, None] / battery.charge_efficiency
    most = stored[:, None] * battery.discharge_efficiency
    corners = np.arange(int(quotes["corners"].max()))
    values: Floats = -tables.sale_prices[:, None] * stored
    for quote, transition in zip(quotes[::-1], tables.scenario.transitions[::-1], strict=True):
        wanted = np.where(corners < quote["corners"][:, None], quote["discharges"][:, corners], 0)
        moves = wanted[:, None].clip(least, most)  # (states, nodes, corners)
        drawn = np.maximum(moves / battery.discharge_efficiency, moves * battery.charge_efficiency)
        after = (stored[:, None] - drawn) * tables.model["retention"][0]
        expected = zip(after, transition @ values, strict=True)
        ahead = np.array([np.interp(charges, stored, row) for charges, row in expected])
        values = (tables.step_costs(quote, moves) + toll * moves.clip(0) + ahead).min(axis=-1)
    first = tables.scenario.exogenous.initial @ values
    return float(np.interp(battery.initial_charge - battery.min_charge, stored, first))
