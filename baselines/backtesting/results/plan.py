"""A plan for the coming steps: its table, its figure, and their files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from baselines.backtesting.results.files import PLAN_FILES, check_folder, write_figure, write_table
from bess_env.files import PathLike, to_json, write_text
from bess_env.scenarios import Battery

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
            **{name: steps[0][name] for name in ("discharge", "charge_below", "discharge_above")},
            **({} if self.learned is None else {"learned": self.learned.to_dict()}),
            "schedule": steps,
            "notes": list(self.notes),
        }

    def figure(self) -> "Figure":
        """Prices with the two limits, the battery's power, and its charge."""
        from baselines.backtesting.results.plan_figure import draw

        return draw(
            self.schedule, self.battery, self.charge, self.step_hours, self.timing, self.currency
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the schedule as CSV and as JSON, and the figure."""
        sheet, document, picture = check_folder(folder, PLAN_FILES, overwrite=overwrite)
        write_table(sheet, self.schedule, overwrite=overwrite)
        write_text(document, to_json(self.to_dict()), overwrite=overwrite)
        write_figure(picture, self.figure(), overwrite=overwrite)
