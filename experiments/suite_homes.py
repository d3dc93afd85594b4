"""The share of foresight that blind agents of the suite take on five real homes, with no fit.

    python -m experiments.suite_homes DATA_FOLDER OUT.csv AGENT.zip [AGENT.zip ...]

The battery and the period are those of "Five homes" in docs/backtest.md. To choose among agents
without reading that period, give `--start 2016-08-15 --end 2016-11-30`.
"""

import argparse
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from baselines.agents import load_agent
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.planning.blind import blind_discharges
from baselines.backtesting.planning.references import foresight_discharges, rule_discharges
from baselines.backtesting.timing import Timing
from baselines.scoring.policy import PolicyLike
from bess_env import Battery, join_history, read_series
from bess_env.files import check_writable, write_text

HOMES = range(1, 6)
BATTERY = Battery(capacity=0.0064, charge_power=0.005, discharge_power=0.005).replace(
    charge_efficiency=0.9**0.5, discharge_efficiency=0.9**0.5
)


def home_ledger(file: Path, start: str, end: str | None) -> Ledger:
    prices, load, solar = (
        read_series(file, name, timezone="UTC-8") for name in ("Import", "Load", "Solar")
    )
    history = join_history(prices, price_unit="USD/kWh", load=load, solar=solar, end=end)
    first = int((history.times < pd.Timestamp(start, tz=history.times.tz)).sum())
    return Ledger(history, first, BATTERY, 0.0, Timing("published"))


def shares(ledger: Ledger, agents: Mapping[str, PolicyLike]) -> "pd.Series[float]":
    """As in a backtest, but without its planners, which take most of its time."""
    rules = rule_discharges(ledger)
    schedules = {name: rules[name] for name in ("idle", "self_consumption")}
    schedules["foresight"] = foresight_discharges(ledger)
    schedules |= {name: blind_discharges(agent, ledger) for name, agent in agents.items()}
    costs = pd.Series({name: ledger.settle(each)["cost"].sum() for name, each in schedules.items()})
    savings: pd.Series[float] = costs["idle"] - costs
    return savings.drop(["foresight", "idle"]) / float(savings["foresight"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("agents", type=Path, nargs="+")
    parser.add_argument("--start", default="2016-12-01")
    parser.add_argument("--end")
    parser.add_argument("--overwrite", action="store_true")
    arguments = parser.parse_args()
    check_writable(arguments.out, overwrite=arguments.overwrite)
    agents = {f"agent_{path.stem}": load_agent(path) for path in arguments.agents}
    if len(agents) < len(arguments.agents):
        parser.error("agents: each file needs a name of its own, which names its row.")
    table = pd.DataFrame()
    for number in HOMES:
        file = arguments.folder / f"citylearn_home_{number}.csv"
        ledger = home_ledger(file, arguments.start, arguments.end)
        table[f"home_{number}"] = shares(ledger, agents)
    table["mean"] = table.mean(axis=1)
    text = table.rename_axis("policy").to_csv(float_format="%.4f")
    write_text(arguments.out, text, overwrite=arguments.overwrite)


if __name__ == "__main__":
    main()
