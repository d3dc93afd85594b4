"""Made-up histories, and the least cost of a schedule as an independent program."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from bess_env import Battery, join_history

BATTERY = Battery(capacity=6, charge_power=2, discharge_power=2, charge_efficiency=0.9)
AWKWARD = Path(__file__).parents[2] / "awkward"
SMALL = Battery(capacity=1, charge_power=1, discharge_power=1)
TIMINGS = ("step", "published", "auction")


def steps(start, days, freq="1h", zone="Europe/Berlin"):
    stop = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, stop, freq=freq, tz=zone, inclusive="left")


def prices(days=12, start="2024-03-23", freq="1h", noise=25.0, seed=0):
    """A daily wave that dips below zero, with persistent noise."""
    times = steps(start, days, freq)
    shocks = pd.Series(np.random.default_rng(seed).normal(0, 2 * noise, len(times)), times)
    wave = 40 - 50 * np.cos(2 * np.pi * np.asarray(times.hour + times.minute / 60) / 24)
    return wave + shocks.ewm(alpha=0.3).mean()


def inputs(names, days, start, freq="1h"):
    """Keywords of `join_history`: the prices, and the series that are named."""
    forward, rng = prices(days, start, freq), np.random.default_rng(1)
    hours = np.asarray(forward.index.hour)

    def noise():
        return pd.Series(rng.random(len(forward)), forward.index)

    every = {
        "price_forecast": forward + 30 * noise(),
        "day_ahead_price": forward - 30 * noise(),
        "export_price": forward - 60 * noise(),
        "load": (2 * noise()).rename("load (MW)"),
        "solar": (5 * noise() * np.sin((hours - 6) * np.pi / 12).clip(0)).rename("solar (MW)"),
        "surplus_price": forward - 10 - 9 * noise(),
        "shortfall_price": forward + 10 + 9 * noise(),
        "demand_forecast": (10 + noise()).rename("forecast (MW)"),
        "demand_actual": (10 + noise()).rename("actual (MW)"),
    }
    return {"prices": forward} | {name: every[name] for name in names}


def history(names=(), days=8, start="2024-05-01", freq="1h", **options):
    return join_history(**inputs(names, days, start, freq), **options)


def tariff(times, otherwise, *rates):
    chosen = [np.isin(times.hour, hours) for hours, _ in rates]
    return pd.Series(np.select(chosen, [price for _, price in rates], otherwise), times, float)


def retailer(forward, factor=1.0):
    wobble = factor * np.sin(np.arange(len(forward)))
    demand = 10 + forward / 50
    return join_history(
        forward,
        surplus_price=forward - 12 + wobble,
        shortfall_price=forward + 15 + wobble,
        demand_forecast=demand,
        demand_actual=demand + wobble,
        demand_unit="MW",
    )


def least_cost(table, battery, final_price):
    """Of hourly steps, as a MILP in (charged, delivered, imported, exported, curtailed, two flags).

    A market is a site without load that exports at the import price.
    """
    count, buying = len(table), table["forward_price"].to_numpy()
    selling = np.asarray(table.get("export_price", buying))
    load, solar = (np.asarray(table.get(name, 0 * buying)) for name in ("load", "solar"))
    one, none, running, big = np.eye(count), np.zeros((count, count)), np.tri(count), 20
    into, out = battery.charge_efficiency, 1 / battery.discharge_efficiency
    room = np.array([battery.min_charge, battery.capacity]) - battery.initial_charge
    rules = [
        ([into * running, -out * running, none, none, none, none, none], *room),
        ([-one, one, one, -one, -one, none, none], load - solar, load - solar),
        ([one, none, none, none, none, -big * one, none], -np.inf, 0),
        ([none, one, none, none, none, big * one, none], -np.inf, big),
        ([none, none, one, none, none, none, -big * one], -np.inf, 0),
        ([none, none, none, one, none, none, big * one], -np.inf, big),
    ]
    left, ones = final_price * battery.discharge_efficiency, np.ones(count)
    costs = [-left * into * ones, (battery.wear_cost + left * out) * ones, buying, -selling]
    tops = [battery.charge_power, battery.discharge_power, big, big, solar, 1, 1]
    found = milp(
        np.concatenate([*costs, np.zeros(3 * count)]),
        constraints=[LinearConstraint(np.hstack(row), low, high) for row, low, high in rules],
        integrality=np.repeat([0, 0, 0, 0, 0, 1, 1], count),
        bounds=Bounds(0, np.concatenate([top * ones for top in tops])),
        options={"mip_rel_gap": 1e-8},
    )
    return found.fun + left * room[0]
