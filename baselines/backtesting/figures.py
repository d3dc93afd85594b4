"""The figures of a backtest and of a plan."""

import math
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from bess_env.scenarios import Battery
from bess_env.units import units_for

_INK = "0.15"
_CHARGING = "tab:blue"
_DISCHARGING = "tab:orange"
_FORESIGHT = "0.6"
_DP = "tab:blue"
_OTHERS = ("tab:orange", "tab:green", "tab:red", "tab:purple", "tab:brown", "tab:pink")
_MAX_MONTH_LABELS = 12
_MIN_MONTH_PLACES = 4  # Room is left for so many months, or the bars of one would fill the panel.


def draw_backtest(
    monthly: pd.DataFrame, schedule: pd.DataFrame, timing: str, currency: str | None
) -> Figure:
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    axes = figure.subplot_mosaic(
        [["total", "months"], ["price", "price"], ["charge", "charge"]], height_ratios=[2, 1, 1]
    )
    money = _plain_text(currency or "money")
    _draw_total(axes["total"], schedule, monthly.columns)
    axes["total"].set(title=f"Savings against an idle battery, timing {timing}", ylabel=money)
    _draw_months(axes["months"], monthly)
    _draw_last_week(axes["price"], axes["charge"], schedule, money)
    for name in ("total", "months"):
        axes[name].yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    return _without_frames(figure)


def _draw_total(axes: Axes, schedule: pd.DataFrame, policies: "pd.Index[str]") -> None:
    times = pd.DatetimeIndex(schedule.index)
    axes.plot(times, schedule["foresight_savings"].cumsum(), color=_FORESIGHT, label="foresight")
    axes.plot(times, schedule["dp_savings"].cumsum(), color=_DP, lw=2.5, label="dp")
    # The losses of `random` would dwarf the rest.
    others = policies.drop(["foresight", "dp", "idle", "random"])
    for name, colour in zip(others, cycle(_OTHERS)):
        savings = schedule[f"{name}_savings"].cumsum()
        axes.plot(times, savings, color=colour, lw=1, label=_plain_text(name))
    axes.axhline(0, color=_INK, lw=0.6)
    axes.legend(frameon=False)
    _date_axis(axes, times)


def _draw_months(axes: Axes, monthly: pd.DataFrame) -> None:
    places = np.arange(len(monthly))
    axes.bar(places - 0.2, monthly["foresight"], 0.4, color=_FORESIGHT, label="foresight")
    axes.bar(places + 0.2, monthly["dp"], 0.4, color=_DP, label="dp")
    every = math.ceil(len(places) / _MAX_MONTH_LABELS)
    axes.set_xticks(places[::every], monthly.index[::every], rotation=45, ha="right")
    margin = max(0, (_MIN_MONTH_PLACES - len(places)) / 2) + 0.6
    axes.set(title="Savings by month", xlim=(-margin, places[-1] + margin))


def _draw_last_week(price: Axes, charge: Axes, schedule: pd.DataFrame, money: str) -> None:
    units = units_for(schedule.filter(regex="_charge$").to_numpy().max())
    times = pd.DatetimeIndex(schedule.index)
    week = schedule[times > times[-1] - pd.Timedelta(days=7)]
    starts = pd.DatetimeIndex(week.index)
    ends = starts + (times[1] - times[0])

    buying = week["forward_price"] / units.factor
    price.step(starts, buying, where="post", color=_INK, lw=1, label="import")
    if "export_price" in week:
        selling = week["export_price"] / units.factor
        price.step(starts, selling, where="post", color=_FORESIGHT, lw=1, label="export", zorder=1)
        _legend_above(price)
    price.set_title(f"The last week, from {starts[0]:%Y-%m-%d}")
    price.set_ylabel(f"price ({money}/{units.energy})")

    charge.sharex(price)
    best = week["foresight_charge"] * units.factor
    charge.fill_between(ends, best, color="0.85", label="foresight")
    charge.plot(ends, week["dp_charge"] * units.factor, color=_DP, label="dp")
    charge.set_ylabel(f"charge ({units.energy})")
    _legend_above(charge)
    _date_axis(price, times)


def draw_plan(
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
        ("price", schedule["price"].where(known), _INK, "-", 2),
        ("forecast price", schedule["price"].where(~known), _INK, ":", 2),
        ("export price", schedule.get("export_price"), "0.6", "-", 1),
        ("discharge above", schedule["discharge_above"], _DISCHARGING, "--", 1.3),
        ("charge below", schedule["charge_below"], _CHARGING, "--", 1.3),
    ]
    for label, values, colour, style, width in lines:
        if values is not None and values.notna().any():
            price.plot(*stairs(values / units.factor), style, color=colour, lw=width, label=label)
    price.set_ylabel(f"{_plain_text(currency or 'money')}/{units.energy}")
    figure.suptitle(f"The plan from {starts[0]:%Y-%m-%d %H:%M} ({starts.tz}), timing {timing}")

    rate = units.factor / step_hours
    flow = schedule["discharge"] * rate
    power.fill_between(*stairs(flow.clip(lower=0)), color=_DISCHARGING, lw=0, label="discharge")
    power.fill_between(*stairs(flow.clip(upper=0)), color=_CHARGING, lw=0, label="charge")
    if "net_load" in schedule:
        power.plot(*stairs(schedule["net_load"] * rate), ":", color=_INK, label="load less solar")
    power.axhline(0, color=_INK, lw=0.6)
    power.set_ylabel(units.power)

    stored = np.append(first_charge, schedule["charge"]) * units.factor
    charge.fill_between(edges, stored, color="0.8")
    charge.set(ylabel=f"charge ({units.energy})", ylim=(0, battery.capacity * units.factor))
    _date_axis(charge, starts)
    _legend_above(price)
    _legend_above(power)
    return _without_frames(figure)


def _without_frames(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _date_axis(axes: Axes, times: pd.DatetimeIndex) -> None:
    locator = AutoDateLocator(times.tz, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    dates = ConciseDateFormatter(locator, times.tz, show_offset=False)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates)


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=5, frameon=False)


def _plain_text(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as mathematics."""
    return text.replace("$", r"\$")
