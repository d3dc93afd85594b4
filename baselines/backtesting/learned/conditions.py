"""What a policy was trained for, and whether a backtest fits that."""

from typing import Any, Literal, get_args

import pandas as pd
from pydantic import AwareDatetime, BaseModel, ConfigDict

from baselines.backtesting.ledger import Ledger
from bess_env.errors import InputError
from bess_env.history.calendar import show

# The columns that a policy can read beside the price, in the order of its features.
Input = Literal["day_ahead_price", "price_forecast", "export_price", "demand", "load", "solar"]

WARM_UP_DAYS = 6
FEW_DAYS = 14
STALE_DAYS = 366
LEAST_COVER = 0.25  # A forecast that begins late is read if it covers this share of the training.

_NAMES: dict[Input, str] = {
    "day_ahead_price": "day-ahead prices (--day-ahead-column)",
    "price_forecast": "a price forecast (--price-forecast-column)",
    "demand": "a demand forecast",
}


class Conditions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    step_minutes: int
    inputs: tuple[Input, ...]
    sees_ahead: bool  # whether the price itself is published ahead
    first_step: AwareDatetime
    last_step: AwareDatetime
    capacity: float
    settings: dict[str, Any]  # the rest of what the value of energy depends on

    @classmethod
    def of(cls, ledger: Ledger) -> "Conditions":
        """Those of training on the steps before the ledger's first."""
        history = ledger.history
        timing = ledger.timing
        if timing.name == "auction":
            raise InputError(
                "A learned policy decides on seeing each step's price, and an auction fixes "
                "volumes before that. Use --timing step or published, or leave out --train and "
                "--learned."
            )
        covered = history.table.iloc[: ledger.first].notna().mean()
        settings = {
            **ledger.battery.model_dump(mode="json", exclude={"initial_charge"}),
            **history.connection,
            "elasticity": float(ledger.tables.model["elasticity"][0]),
            "currency": history.currency,
            "time zone": str(history.times.tz),
            "publish hour": timing.hour,
        }
        return cls(
            step_minutes=round(60 * history.step_hours),
            inputs=tuple(name for name in get_args(Input) if covered.get(name, 0) >= LEAST_COVER),
            sees_ahead=timing.name == "published",
            first_step=history.times[0].to_pydatetime(),
            last_step=history.times[ledger.first - 1].to_pydatetime(),
            capacity=ledger.battery.capacity,
            settings=settings,
        )

    def check(self, ledger: Ledger) -> list[str]:
        """Refuse a backtest that the policy cannot honestly trade. Returns notes on the rest."""
        here = Conditions.of(ledger)
        self._require_inputs(here, ledger)
        notes = self._check_dates(ledger)
        unread = [_NAMES[n] for n in _NAMES if n in ledger.history.table and n not in self.inputs]
        if here.sees_ahead and not self.sees_ahead:
            unread.append("prices published ahead")
        if unread:
            notes.append(
                f"Check: learned was trained without {' or '.join(unread)}; it reads none."
            )
        changes = [
            f"{name} {_show(then)} (here {_show(now)})"
            for name in {**self.settings, **here.settings}
            if (then := self.settings.get(name)) != (now := here.settings.get(name))
        ]
        if changes:
            notes.append(f"Check: learned was trained with {', '.join(changes)}. Train it again.")
        return notes

    def _require_inputs(self, here: "Conditions", ledger: Ledger) -> None:
        history = ledger.history
        if here.step_minutes != self.step_minutes:
            raise InputError(
                f"The learned policy was trained on steps of {self.step_minutes} minutes, and "
                f"these are of {here.step_minutes}. Give --step-minutes, or train it again."
            )
        then = "site" if "load" in self.inputs else "market"
        if then != (now := history.kind.name):
            raise InputError(f"The learned policy was trained on a {then}, and this is a {now}.")
        if missing := [_NAMES.get(name, name) for name in self.inputs if name not in history.table]:
            raise InputError(f"The learned policy needs {' and '.join(missing)}, as in training.")
        if self.sees_ahead and not here.sees_ahead:
            raise InputError(
                "The learned policy reads prices published ahead. Give --timing published, or "
                "train it again."
            )

    def _check_dates(self, ledger: Ledger) -> list[str]:
        times = ledger.history.times
        start, end = times[ledger.first], times[-1]
        first, last = (
            pd.Timestamp(t).tz_convert(times.tz) for t in (self.first_step, self.last_step)
        )
        span = f"{show(first)} to {show(last)}"
        if start <= last and end >= first:
            raise InputError(
                f"The learned policy was trained on {span}, so it has seen prices that it would "
                f"trade from {show(start)}. Give a later --start."
            )
        notes = [f"Assumed: learned was trained on {span}, and learns nothing while it trades."]
        if end < first:
            notes.append("Check: learned was trained on later prices than it trades here.")
        if (idle := (start - last).days) > STALE_DAYS:
            notes.append(f"Check: learned's training ended {idle} days before the start.")
        if (days := (last - first).days + 1) < FEW_DAYS:
            notes.append(f"Check: learned was trained on only {days} days.")
        if (days := (start - times[0]).days) < WARM_UP_DAYS:
            notes.append(f"Check: learned's averages start from only {days} days of history.")
        return notes


def _show(value: object) -> str:
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
