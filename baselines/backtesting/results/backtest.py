"""What a backtest found: tables, a figure, and their files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from baselines.backtesting.learned import LearnedPolicy
from baselines.backtesting.planning.foresight import TOLERANCE
from baselines.backtesting.results.files import (
    BACKTEST_FILES,
    check_folder,
    write_figure,
    write_table,
)
from baselines.backtesting.settling.ledger import Ledger
from bess_env.files import PathLike
from bess_env.life import LifeCurve, estimate_life

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        from baselines.backtesting.results.backtest_figure import draw

        return draw(self.monthly, self.schedule, self.timing, self.currency)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the three tables as CSV, and the figure."""
        *sheets, picture = check_folder(folder, BACKTEST_FILES, overwrite=overwrite)
        for path, table in zip(sheets, (self.summary, self.monthly, self.schedule), strict=True):
            write_table(path, table, overwrite=overwrite)
        write_figure(picture, self.figure(), overwrite=overwrite)


def summarise(
    ledger: Ledger,
    schedules: dict[str, pd.DataFrame],
    life_curve: LifeCurve,
    notes: tuple[str, ...],
    learned: LearnedPolicy | None,
) -> Backtest:
    """`schedules` holds what `Ledger.settle` gave for each policy, with `foresight` and `idle`."""
    idle_cost = schedules["idle"]["cost"]
    savings = pd.DataFrame({name: idle_cost - each["cost"] for name, each in schedules.items()})
    return Backtest(
        _summary(ledger, schedules, savings.sum(), life_curve),
        _by_month(savings),
        _by_step(ledger, schedules, savings),
        notes,
        ledger.timing.name,
        ledger.history.currency,
        learned,
    )


def _summary(
    ledger: Ledger,
    schedules: dict[str, pd.DataFrame],
    savings: "pd.Series[float]",
    life_curve: LifeCurve,
) -> pd.DataFrame:
    battery = ledger.battery
    summary = pd.DataFrame({"savings": savings, "share_of_foresight": _shares(ledger, savings)})
    for name, schedule in schedules.items():
        avoided = (schedules["idle"]["penalty"] - schedule["penalty"]).sum()
        summary.loc[name, "savings_before_penalty"] = savings[name] - avoided
        charges = np.append(battery.initial_charge, schedule["charge"])
        life = estimate_life(charges, battery.capacity, ledger.history.step_hours, life_curve)
        summary.loc[name, ["cycles", "life_years"]] = life.cycles, life.years
        if ledger.terms.net_load is not None:
            summary.loc[name, "bill"] = schedule["bill"].sum()
    return summary.rename_axis("policy")


def _shares(ledger: Ledger, savings: "pd.Series[float]") -> "pd.Series[float]":
    """Each policy's share of foresight's savings, or NaN if those are no more than rounding."""
    prices = ledger.history.table["forward_price"].iloc[ledger.first :]
    rounding = 1e-9 * ledger.battery.capacity * prices.abs().sum()
    best = float(savings["foresight"])
    shares = savings / (best if best > rounding else np.nan)
    # Foresight is solved to a tolerance, so a difference within it says nothing of who is ahead.
    return shares.mask((shares - 1).abs() < TOLERANCE, 1.0)


def _by_month(savings: pd.DataFrame) -> pd.DataFrame:
    times = pd.DatetimeIndex(savings.index)
    # Numbers such as 202501 group far more quickly than formatted dates.
    monthly = savings.groupby(times.year * 100 + times.month).sum()
    return monthly.rename(lambda month: f"{month // 100}-{month % 100:02}").rename_axis("month")


def _by_step(
    ledger: Ledger, schedules: dict[str, pd.DataFrame], savings: pd.DataFrame
) -> pd.DataFrame:
    traded = ledger.history.table.iloc[ledger.first :]
    net_load = ledger.terms.net_load
    columns = {name: traded[name] for name in ledger.terms.input_columns}
    for name, schedule in schedules.items():
        columns[f"{name}_discharge"] = schedule["discharge"]
        columns[f"{name}_{ledger.tables.kind.recourse}"] = schedule["recourse"]
        columns[f"{name}_charge"] = schedule["charge"]
        columns[f"{name}_savings"] = savings[name]
        if net_load is not None:
            without_battery = schedule["recourse"] + net_load[ledger.first :]
            columns[f"{name}_grid"] = without_battery - schedule["discharge"]
    return pd.DataFrame(columns)
