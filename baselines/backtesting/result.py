"""What a backtest found: tables, a figure, and their files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from baselines.backtesting.foresight import TOLERANCE
from baselines.backtesting.learned import LearnedPolicy
from baselines.backtesting.ledger import Ledger
from bess_env.files import PathLike, atomic_path, check_writable, write_text
from bess_env.life import LifeCurve, estimate_life

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("summary.csv", "monthly.csv", "schedule.csv", "backtest.png")


@dataclass(frozen=True, eq=False)
class Backtest:
    """Savings are in money, against an idle battery. No optimum is known on recorded prices, so
    policies are shown against perfect foresight of prices, demand forecasts, load and solar.

    Attributes:
        summary: For each policy `savings`, `share_of_foresight`, `savings_before_penalty`,
            rainflow `cycles` (each counted as its depth) and `life_years`, which is infinite
            without cycling. At a site also its `bill`: imports less exports, without wear.
        monthly: Each policy's savings by month.
        schedule: `forward_price`, and for each policy `<name>_discharge`, `_margin`, `_charge`
            (after the step) and `_savings`. A site adds `export_price`, `load` and `solar`, and
            has `_curtailment` and `_grid` (the flow from the grid) in place of `_margin`.
        notes: What was assumed, filled or dropped.
        timing: What decisions knew: "step", "published" or "auction".
        currency: That of all money here, if the prices named it.
        learned: The policy that traded as "learned". Its `save(path)` keeps it for later use.
    """

    summary: pd.DataFrame
    monthly: pd.DataFrame
    schedule: pd.DataFrame
    notes: tuple[str, ...]
    timing: str = "step"
    currency: str | None = None
    learned: LearnedPolicy | None = None

    @property
    def savings(self) -> float:
        """Those of the `dp` policy."""
        return float(self.summary["savings"]["dp"])

    @property
    def foresight_savings(self) -> float:
        return float(self.summary["savings"]["foresight"])

    @property
    def share_of_foresight(self) -> float | None:
        """That of the `dp` policy, or None if even foresight saves nothing."""
        share = float(self.summary["share_of_foresight"]["dp"])
        return None if np.isnan(share) else share

    def to_dict(self) -> dict[str, Any]:
        bills = {}
        if "bill" in self.summary:
            bill = self.summary["bill"]
            bills = {"bill_without_battery": bill["idle"], "bill_with_battery": bill["dp"]}
        return {
            "savings": self.savings,
            "foresight_savings": self.foresight_savings,
            "share_of_foresight": self.share_of_foresight,
            **{name: float(amount) for name, amount in bills.items()},
            "currency": self.currency,
            "timing": self.timing,
            "cycles": float(self.summary["cycles"]["dp"]),
            "life_years": float(self.summary["life_years"]["dp"]),
            "start": self.schedule.index[0].isoformat(),
            "steps": len(self.schedule),
            "policies": self.summary.to_dict("index"),
            "monthly": self.monthly.to_dict("index"),
            "notes": list(self.notes),
        }

    def figure(self) -> "Figure":
        """Savings over time and by month, and the last week's trading."""
        from baselines.backtesting.figure import draw

        return draw(self.summary, self.monthly, self.schedule, self.timing, self.currency)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the three tables as CSV, and the figure."""
        *sheets, picture = check_folder(folder, overwrite=overwrite)
        for path, table in zip(sheets, (self.summary, self.monthly, self.schedule), strict=True):
            write_text(path, table.to_csv(float_format="%.10g"), overwrite=overwrite)
        with atomic_path(picture, overwrite=overwrite) as scratch:
            self.figure().savefig(scratch, dpi=110)


def check_folder(folder: PathLike, *, overwrite: bool) -> list[Path]:
    return [check_writable(Path(folder, name), overwrite=overwrite) for name in FILES]


def summarise(
    ledger: Ledger,
    schedules: dict[str, pd.DataFrame],
    life_curve: LifeCurve,
    notes: tuple[str, ...],
    learned: LearnedPolicy | None,
) -> Backtest:
    history, battery, idle = ledger.history, ledger.battery, schedules["idle"]
    traded = history.table.iloc[ledger.first :]
    savings = pd.DataFrame({name: idle["cost"] - each["cost"] for name, each in schedules.items()})
    totals = savings.sum()
    negligible = 1e-9 * battery.capacity * traded["forward_price"].abs().sum()
    best = totals["foresight"] if totals["foresight"] > negligible else np.nan
    shares = totals / best
    # Foresight is solved to a tolerance, so a difference within it says nothing of who is ahead.
    shares = shares.mask((shares - 1).abs() < TOLERANCE, 1.0)
    summary = pd.DataFrame({"savings": totals, "share_of_foresight": shares})
    inputs = ["forward_price", *(["export_price", "load", "solar"] if history.is_site else [])]
    columns = {name: traded[name] for name in inputs}
    for name, schedule in schedules.items():
        avoided = (idle["penalty"] - schedule["penalty"]).sum()
        summary.loc[name, "savings_before_penalty"] = totals[name] - avoided
        charges = np.append(battery.initial_charge, schedule["charge"])
        life = estimate_life(charges, battery.capacity, history.step_hours, life_curve)
        summary.loc[name, ["cycles", "life_years"]] = life.cycles, life.years
        columns[f"{name}_discharge"] = schedule["discharge"]
        columns[f"{name}_{ledger.tables.kind.recourse}"] = schedule["side"]
        columns[f"{name}_charge"] = schedule["charge"]
        columns[f"{name}_savings"] = savings[name]
        if history.is_site:
            summary.loc[name, "bill"] = schedule["bill"].sum()
            net_load = traded["load"] - traded["solar"] + schedule["side"]
            columns[f"{name}_grid"] = net_load - schedule["discharge"]
    times = pd.DatetimeIndex(traded.index)
    monthly = savings.groupby(times.year * 100 + times.month).sum()
    return Backtest(
        summary.rename_axis("policy"),
        monthly.rename(lambda month: f"{month // 100}-{month % 100:02}").rename_axis("month"),
        pd.DataFrame(columns),
        notes,
        ledger.timing.name,
        history.currency,
        learned,
    )
