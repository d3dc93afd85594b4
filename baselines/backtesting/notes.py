"""What a backtest or a plan assumes, and what its reader should check."""

import pandas as pd

from baselines.backtesting.ledger import Ledger
from baselines.backtesting.planning.planner import MAX_HOURS, cycle_hours
from baselines.backtesting.timing import FORECAST_HOUR
from bess_env.history.display import Display
from bess_env.history.echo import echo
from bess_env.history.plausibility import doubts

ENOUGH_DAYS = 27  # Four weeks must do, though the first day may be partial or short.
LARGE_SALE = 0.1  # of foresight's savings


def assumptions(ledger: Ledger) -> list[str]:
    """The notes that a backtest and a plan have in common."""
    history = ledger.history
    timing = ledger.timing
    battery = ledger.battery
    elasticity = float(ledger.tables.model["elasticity"][0])
    notes = [*history.notes, timing.describe(), *ledger.terms.notes]
    notes += echo(history, battery, elasticity) + doubts(history, battery)
    if "day_ahead_price" in history.table and timing.name != "step":
        notes.append(
            "Check: day-ahead prices help only with real-time prices (--timing step); under "
            f"{timing.name} they say nothing of a price that is still unknown."
        )
    elif "day_ahead_price" in history.table:
        notes.append(f"Assumed: day-ahead prices are known from {timing.clock} of the day before.")
    elif timing.name == "step" and timing.publish_hour is not None:
        notes.append("Check: --publish-hour moves nothing under step without day-ahead prices.")
    if "price_forecast" in history.table:
        notes.append("Assumed: a day's price forecast is known from 12:00 of the day before.")
        if timing.name == "auction" and timing.hour < FORECAST_HOUR:
            notes.append(
                f"Check: that is after the gate at {timing.clock}, so the forecast is not used. "
                "If yours comes before the gate, leave out --publish-hour."
            )
    if (days := ledger.first * history.step_hours / 24) < ENOUGH_DAYS:
        notes.append(f"Check: the forecasts start from only {days:.0f} days of history.")
    if (hours := cycle_hours(ledger)) > MAX_HOURS:
        notes.append(
            f"Check: filling and emptying takes {hours:,.0f} hours, and a plan looks only "
            f"{MAX_HOURS} ahead."
        )
    return notes


def notes_on_savings(ledger: Ledger, schedules: dict[str, pd.DataFrame]) -> list[str]:
    """What a backtest's savings hold beside the gains of trading."""
    battery = ledger.battery
    final_price = Display(ledger.history.currency, battery.capacity).price(ledger.final_price)
    notes = [f"Assumed: what is left at the end earns {final_price}."]
    uncertain = {"surplus_price", "forecast_error"} & set(ledger.history.table)
    if uncertain and ledger.tables.model["elasticity"][0] > 0:
        notes.append(
            "Check: foresight knows neither imbalance prices nor forecast errors, so luck with "
            "those is part of every share, and can take one past 1."
        )
    if battery.deep_discharge and battery.deep_discharge.weight > 0:
        notes.append(
            "Check: savings count the deep-discharge penalty avoided, which is not cash. "
            "Savings before the penalty leave it out."
        )
    idle = schedules["idle"].sum()
    foresight = schedules["foresight"].sum()
    sale = foresight["sale"] - idle["sale"]
    savings = idle["cost"] - foresight["cost"]
    if sale > LARGE_SALE * savings > 0:
        notes.append(
            f"Check: the final sale of what is left brings foresight {sale:,.6g}, against savings "
            f"of {savings:,.6g}. It is made at once, past the power limit, at "
            f"{ledger.final_price:,.6g} per MWh less wear. Set its price with --final-price."
        )
    return notes
