"""What `backtest` and `plan` return, and the files that each writes into a folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from baselines.backtesting.learned import LearnedPolicy
from bess_env.files import PathLike, atomic_path, check_folder, to_json, write_text
from bess_env.scenarios import Battery

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BACKTEST_FILES = ("summary.csv", "monthly.csv", "schedule.csv", "backtest.png")
PLAN_FILES = ("plan.csv", "plan.json", "plan.png")

_PRESENT_DECISION = (
    "discharge",
    "charge_below",
    "discharge_above",
    "charge_at_most",
    "discharge_at_most",
)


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
        from baselines.backtesting.figures import draw_backtest

        return draw_backtest(self.monthly, self.schedule, self.timing, self.currency)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the three tables as CSV, and the figure."""
        texts = [_to_csv(table) for table in (self.summary, self.monthly, self.schedule)]
        _save(folder, BACKTEST_FILES, texts, self.figure(), overwrite)


@dataclass(frozen=True, eq=False)
class Plan:
    """What `plan` returns. Energy is in MWh, and prices in money per MWh.

    Attributes:
        schedule: For each coming step its `price`, which is a forecast unless `price_known`; at a
            site `export_price` and `net_load`; the `discharge` at the meter (negative to charge)
            and the `charge` after the step; the prices `charge_below` and `discharge_above`, which
            are NaN where the battery cannot or may not move that way; and `charge_at_most` and
            `discharge_at_most`, the energy that the battery and a site's rules allow.
        charge: That at the start.
        notes: What was assumed, filled or stale.
        learned: The first step's entries from `discharge` on, under a learned policy if given.
    """

    schedule: pd.DataFrame
    charge: float
    battery: Battery
    step_hours: float
    notes: tuple[str, ...]
    timing: str
    currency: str | None
    learned: "pd.Series[float] | None"

    def to_dict(self) -> dict[str, Any]:
        rows = self.schedule.to_dict("index").items()
        steps = [{"time": pd.Timestamp(str(time)).isoformat(), **row} for time, row in rows]
        return {
            "start": steps[0]["time"],
            "step_hours": self.step_hours,
            "timing": self.timing,
            "currency": self.currency,
            "initial_charge": self.charge,
            **{name: steps[0][name] for name in _PRESENT_DECISION},
            **({} if self.learned is None else {"learned": self.learned.to_dict()}),
            "schedule": steps,
            "notes": list(self.notes),
        }

    def figure(self) -> "Figure":
        """Prices with the two limits, the battery's power, and its charge."""
        from baselines.backtesting.figures import draw_plan

        return draw_plan(
            self.schedule, self.battery, self.charge, self.step_hours, self.timing, self.currency
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the schedule as CSV and as JSON, and the figure."""
        texts = [_to_csv(self.schedule), to_json(self.to_dict())]
        _save(folder, PLAN_FILES, texts, self.figure(), overwrite)


def _save(
    folder: PathLike, names: Sequence[str], texts: Sequence[str], figure: "Figure", overwrite: bool
) -> None:
    """Write each text under its name, and the figure under the last name."""
    *paths, picture = check_folder(folder, names, overwrite=overwrite)
    for path, text in zip(paths, texts, strict=True):
        write_text(path, text, overwrite=overwrite)
    with atomic_path(picture, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=110)


def _to_csv(table: pd.DataFrame) -> str:
    return table.to_csv(float_format="%.10g")
