"""Compare ways of forecasting and planning by `dp`'s share of perfect foresight.

    python experiments/backtest_methods.py DATA_FOLDER OUT.csv

No test period is read: not Germany's 2025, NYISO's 2019, or the homes from December 2016. Each row
changes one thing in the shipped method.
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np
import pandas as pd

from baselines.backtesting.forecasting import hourly, later_days, paths
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.planning import planner
from baselines.backtesting.planning.references import foresight_discharges
from baselines.backtesting.timing import Timing, TimingName
from bess_env import Battery, History, join_history, read_series
from bess_env.files import check_writable, write_text

METHODS: dict[str, list[tuple[ModuleType, str, object]]] = {
    "shipped": [],
    "no regression": [(hourly, "PRIOR_DAYS", 1e12), (hourly, "EXTERNAL_PRIOR_DAYS", 1e12)],
    "paths that never mix": [(planner, "MIXING_HALF_LIVES", 0)],
    "price errors never shrunk": [(paths, "KEPT_SHARES", (1.0, 1.0))],
    "later days not joined to the first": [(later_days, "JOIN_HOURS", 1e-3)],
}


def battery(capacity: float, power: float, each_way: float) -> Battery:
    losses = {"charge_efficiency": each_way, "discharge_efficiency": each_way}
    return Battery(capacity=capacity, charge_power=power, discharge_power=power).replace(**losses)


def ledger(history: History, start: str, storage: Battery, timing: TimingName) -> Ledger:
    first = int((history.times < pd.Timestamp(start, tz=history.times.tz)).sum())
    return Ledger(history, first, storage, 0.0, Timing(timing))


def cases(folder: Path) -> Iterator[tuple[str, Ledger]]:
    file = folder / "smard_german_prices_2023_2024.csv"
    germany = join_history(read_series(file, "Deutschland/Luxemburg", timezone="Europe/Berlin"))
    plant = battery(60, 20, 1).replace(charge_efficiency=0.9)
    yield "germany_step", ledger(germany, "2024-01-01", plant, "step")
    yield "germany_auction", ledger(germany, "2024-01-01", plant, "auction")

    file = folder / "nyiso_NYC_2016_2019.csv.gz"
    prices, ahead = (read_series(file, name, timezone="UTC-5") for name in ("Real", "Day ahead"))
    nyc = join_history(prices, day_ahead_price=ahead, start="2018-01-15", end="2018-06-30")
    yield "nyc", ledger(nyc, "2018-06-01", battery(1, 0.5, 0.9).replace(wear_cost=10), "step")

    for number in range(1, 6):
        file = folder / f"citylearn_home_{number}.csv"
        prices, load, solar = (
            read_series(file, name, timezone="UTC-8") for name in ("Import", "Load", "Solar")
        )
        home = join_history(prices, price_unit="USD/kWh", load=load, solar=solar, end="2016-11-30")
        yield "homes", ledger(home, "2016-10-01", battery(0.0064, 0.005, 0.9**0.5), "published")


def shares(case: Ledger) -> "pd.Series[float]":
    schedules = {"foresight": foresight_discharges(case), "idle": np.zeros(len(case.steps))}
    for method, changes in METHODS.items():
        with ExitStack() as stack:
            for change in changes:
                stack.enter_context(patch.object(*change))
            planned = planner.planned_discharges(case)
        schedules[method] = planned["dp"]
        schedules.setdefault("mpc", planned["mpc"])
    costs = pd.Series({name: case.settle(each)["cost"].sum() for name, each in schedules.items()})
    savings: pd.Series[float] = costs["idle"] - costs
    return savings.drop(["foresight", "idle"]) / float(savings["foresight"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--overwrite", action="store_true")
    arguments = parser.parse_args()
    check_writable(arguments.out, overwrite=arguments.overwrite)
    table = pd.DataFrame([shares(case).rename(name) for name, case in cases(arguments.folder)])
    means = table.groupby(level=0, sort=False).mean().T.rename_axis("method")
    write_text(arguments.out, means.to_csv(float_format="%.4f"), overwrite=arguments.overwrite)
