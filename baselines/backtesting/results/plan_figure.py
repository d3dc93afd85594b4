"""A plan's figure."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from baselines.backtesting.results.axes import INK, date_axis, legend_above, plain_text
from bess_env.scenarios import Battery
from bess_env.units import units_for

_CHARGING = "tab:blue"
_DISCHARGING = "tab:orange"


def draw(
    schedule: pd.DataFrame,
    battery: Battery,
    first_charge: float,
    step_hours: float,
    timing: str,
    currency: str | None,
) -> Figure:
    units = units_for(battery.capacity)
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    price, power, charge = figure.subplots(3, sharex=True, height_ratios=[2, 1.2, 1])
    starts = pd.DatetimeIndex(schedule.index)
    edges = starts.append(starts[-1:] + pd.Timedelta(hours=step_hours))

    def stairs(values: "pd.Series[float]") -> tuple["pd.Index[pd.Timestamp]", np.ndarray]:
        """The corners of a line that holds each value from its step's start to its end."""
        return edges.repeat(2)[1:-1], values.to_numpy().repeat(2)

    known = schedule["price_known"]
    lines = [
        ("price", schedule["price"].where(known), INK, "-", 2),
        ("forecast price", schedule["price"].where(~known), INK, ":", 2),
        ("export price", schedule.get("export_price"), "0.6", "-", 1.5),
        ("discharge above", schedule["discharge_above"], _DISCHARGING, "--", 1.3),
        ("charge below", schedule["charge_below"], _CHARGING, "--", 1.3),
    ]
    for label, values, colour, style, width in lines:
        if values is not None and values.notna().any():
            price.plot(*stairs(values / units.factor), style, color=colour, lw=width, label=label)
    price.set_ylabel(f"{plain_text(currency or 'money')}/{units.energy}")
    figure.suptitle(f"The plan from {starts[0]:%Y-%m-%d %H:%M} ({starts.tz}), timing {timing}")

    rate = units.factor / step_hours
    flow = schedule["discharge"] * rate
    power.fill_between(*stairs(flow.clip(lower=0)), color=_DISCHARGING, lw=0, label="discharge")
    power.fill_between(*stairs(flow.clip(upper=0)), color=_CHARGING, lw=0, label="charge")
    if "net_load" in schedule:
        power.plot(*stairs(schedule["net_load"] * rate), ":", color=INK, label="load less solar")
    power.axhline(0, color=INK, lw=0.6)
    power.set_ylabel(units.power)

    stored = np.append(first_charge, schedule["charge"]) * units.factor
    charge.fill_between(edges, stored, color="0.8")
    charge.set(ylabel=f"charge ({units.energy})", ylim=(0, battery.capacity * units.factor))
    date_axis(charge, starts)
    for axes in (price, power):
        legend_above(axes)
    for axes in (price, power, charge):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
