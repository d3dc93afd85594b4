"""How well `bess fit` keeps a battery's value in real markets.

python experiments/fit_quality.py DATA_FOLDER [OUT.csv]

Foresight here is one linear program a week, and weeks are drawn by plain sampling. So nothing is
shared with the check that the fit makes of itself, or with the draws on which it was tuned.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import baselines
import bess_env
from bess_env.arrays import Floats
from bess_env.files import write_text

ONE_WAY = 0.9**0.5
BATTERY = bess_env.Battery(
    capacity=2,
    charge_power=1,
    discharge_power=1,
    charge_efficiency=ONE_WAY,
    discharge_efficiency=ONE_WAY,
)
WEEKS = 200


def histories(data: Path) -> Iterator[tuple[str, bess_env.History]]:
    for name, file, column, zone, where in (
        ("Germany 2024-25", "smard_day_ahead_prices_2024_2025.csv", "Germany/Lux", "CET", {}),
        ("DK2 2022-25", "energinet_dk2_spot_2022_2025.csv", "SpotPriceEUR", "CET", {}),
        (
            "SE3 2023-24",
            "energinet_elspotprices_SE3_SE4_2023_2024.csv",
            "SpotPriceEUR",
            "CET",
            {"PriceArea": "SE3"},
        ),
        ("Finland 2020", "entsoe_old_day_ahead_FI_2020.csv", "Day-ahead Price", "CET", {}),
        ("Finland 2025", "entsoe_new_day_ahead_FI_2025.csv", "Day-ahead Price", "CET", {}),
        ("VIC1 October 2024", "aemo_price_and_demand_VIC1_202410.csv", "RRP", "UTC+10", {}),
        (
            "Houston 2022",
            "ercot_dam_hub_zone_spp_2022.xlsx",
            "Settlement Point Price",
            "America/Chicago",
            {"Settlement Point": "HB_HOUSTON"},
        ),
    ):
        prices = bess_env.read_series(data / file, column, timezone=zone, where=where)
        yield name, bess_env.join_history(prices)
    for zone in ("NYC", "LONGIL", "NORTH", "WEST"):
        path = data / f"nyiso_{zone}_2016_2019.csv.gz"
        prices = bess_env.read_series(path, "Real time", timezone="UTC-5")
        yield f"{zone} 2018", bess_env.join_history(prices, start="2018-01-01", end="2018-12-31")


def foresight(prices: Floats, step_hours: float) -> float:
    """From empty to empty. A step may be shared between charging and discharging."""
    steps = len(prices)
    one = sparse.identity(steps)
    balance = sparse.hstack([-ONE_WAY * one, one / ONE_WAY, one - sparse.eye(steps, k=-1)])
    shared = sparse.hstack([one, one, 0 * one])
    highs = np.repeat([step_hours, step_hours, BATTERY.capacity], steps)
    highs[-1] = 0
    result = linprog(
        np.concatenate([prices, -prices, np.zeros(steps)]),
        shared,
        np.full(steps, step_hours),
        balance,
        np.zeros(steps),
        np.column_stack([np.zeros_like(highs), highs]),
    )
    return float(-result.fun)


def draw_weeks(market: bess_env.Market) -> Floats:
    random, cumulative = np.random.default_rng(2), market.transition.cumsum(axis=1)[:, :-1]
    states = random.choice(market.states, WEEKS, p=market.initial)
    columns = []
    for row in market.forward_price[:-1]:
        columns.append(row[states])
        states = (random.random((WEEKS, 1)) >= cumulative[states]).sum(axis=1)
    return np.column_stack(columns)


def measure(history: bess_env.History) -> dict[str, float]:
    fit, hours = bess_env.fit_scenario(history, BATTERY), history.step_hours
    prices, week = history.table["forward_price"].to_numpy(), fit.scenario.horizon
    pieces = np.split(prices, np.arange(week, len(prices), week))
    recorded = sum(foresight(piece, hours) for piece in pieces) * week / len(prices)
    assert fit.scenario.market is not None
    weeks = draw_weeks(fit.scenario.market)
    simulated = np.array([foresight(path, hours) for path in weeks]) / recorded
    solution = baselines.solve(fit.scenario, tolerance=1e-2)
    return {
        "recorded_foresight": recorded,
        "simulated_share": simulated.mean(),
        "simulated_error": simulated.std() / WEEKS**0.5,
        "optimum_share": (solution.idle_cost - solution.cost) / recorded,
        "recorded_negative": (prices < 0).mean(),
        "simulated_negative": (weeks < 0).mean(),
        "warnings": sum("does not match" in note for note in fit.notes),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path, nargs="?")
    parser.add_argument("--overwrite", action="store_true")
    arguments = parser.parse_args()
    rows = {name: measure(history) for name, history in histories(arguments.data)}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("market").round(3)
    print(table.to_string())
    if arguments.out:
        write_text(arguments.out, table.to_csv(), overwrite=arguments.overwrite)
