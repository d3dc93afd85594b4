"""A backtest's figure."""

import math
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from baselines.backtesting.results.axes import INK, date_axis, legend_above, plain_text
from bess_env.units import units_for

_FORESIGHT = "0.6"
_DP = "tab:blue"
_OTHERS = ("tab:orange", "tab:green", "tab:red", "tab:purple", "tab:brown", "tab:pink")
_MAX_MONTH_LABELS = 12
_MIN_MONTH_PLACES = 4  # Room is left for so many months, or the bars of one would fill the panel.


def draw(
    monthly: pd.DataFrame, schedule: pd.DataFrame, timing: str, currency: str | None
) -> Figure:
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    axes = figure.subplot_mosaic(
        [["total", "months"], ["price", "price"], ["charge", "charge"]], height_ratios=[2, 1, 1]
    )
    money = plain_text(currency or "money")
    _draw_total(axes["total"], schedule, monthly.columns)
    axes["total"].set(title=f"Savings against an idle battery, timing {timing}", ylabel=money)
    _draw_months(axes["months"], monthly)
    _draw_last_week(axes["price"], axes["charge"], schedule, money)
    for name in ("total", "months"):
        axes[name].yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_total(axes: Axes, schedule: pd.DataFrame, policies: "pd.Index[str]") -> None:
    times = pd.DatetimeIndex(schedule.index)
    axes.plot(times, schedule["foresight_savings"].cumsum(), color=_FORESIGHT, label="foresight")
    axes.plot(times, schedule["dp_savings"].cumsum(), color=_DP, lw=2.5, label="dp")
    # The losses of `random` would dwarf the rest.
    others = policies.drop(["foresight", "dp", "idle", "random"])
    for name, colour in zip(others, cycle(_OTHERS)):
        savings = schedule[f"{name}_savings"].cumsum()
        axes.plot(times, savings, color=colour, lw=1, label=plain_text(name))
    axes.axhline(0, color=INK, lw=0.6)
    axes.legend(frameon=False)
    date_axis(axes, times)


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
    price.step(starts, buying, where="post", color=INK, lw=1, label="import")
    if "export_price" in week:
        selling = week["export_price"] / units.factor
        price.step(starts, selling, where="post", color=_FORESIGHT, lw=1, label="export")
        legend_above(price)
    price.set_title(f"The last week, from {starts[0]:%Y-%m-%d}")
    price.set_ylabel(f"price ({money}/{units.energy})")

    charge.sharex(price)
    best = week["foresight_charge"] * units.factor
    charge.fill_between(ends, best, color="0.85", label="foresight")
    charge.plot(ends, week["dp_charge"] * units.factor, color=_DP, label="dp")
    charge.set_ylabel(f"charge ({units.energy})")
    legend_above(charge)
    date_axis(price, times)
