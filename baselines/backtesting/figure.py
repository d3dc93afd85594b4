"""The backtest's figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from bess_env.units import units_for

_FORESIGHT, _DP = "0.6", "tab:blue"
_OTHERS = ("tab:orange", "tab:green", "tab:red", "tab:purple", "tab:brown", "tab:pink")
_MAX_MONTH_LABELS, _MIN_MONTH_PLACES = 12, 4
_ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 0.96),
    "ncols": 2,
    "frameon": False,
}


def draw(
    summary: pd.DataFrame,
    monthly: pd.DataFrame,
    schedule: pd.DataFrame,
    timing: str,
    currency: str | None,
) -> Figure:
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    axes = figure.subplot_mosaic(
        [["total", "months"], ["price", "price"], ["charge", "charge"]], height_ratios=[2, 1, 1]
    )
    money = money_label(currency)
    units = units_for(schedule.filter(regex="_charge$").to_numpy().max())
    times = pd.DatetimeIndex(schedule.index)

    total = axes["total"]
    total.plot(times, schedule["foresight_savings"].cumsum(), color=_FORESIGHT, label="foresight")
    total.plot(times, schedule["dp_savings"].cumsum(), color=_DP, lw=2.5, label="dp")
    # The losses of `random` would dwarf the rest.
    others = summary.index.drop(["foresight", "dp", "idle", "random"])
    for index, name in enumerate(others):
        colour, label = _OTHERS[index % len(_OTHERS)], name.replace("$", r"\$")
        total.plot(times, schedule[f"{name}_savings"].cumsum(), color=colour, lw=1, label=label)
    total.axhline(0, color="0.15", lw=0.6)
    total.set(title=f"Savings against an idle battery, timing {timing}", ylabel=money)
    total.legend(frameon=False)

    months, places = axes["months"], np.arange(len(monthly))
    months.bar(places - 0.2, monthly["foresight"], 0.4, color=_FORESIGHT, label="foresight")
    months.bar(places + 0.2, monthly["dp"], 0.4, color=_DP, label="dp")
    every = -(-len(places) // _MAX_MONTH_LABELS)
    months.set_xticks(places[::every], monthly.index[::every], rotation=45, ha="right")
    margin = max(0, (_MIN_MONTH_PLACES - len(places)) / 2) + 0.6
    months.set(title="Savings by month", xlim=(-margin, places[-1] + margin))

    last = times > times[-1] - pd.Timedelta(days=7)
    week, starts = schedule[last], times[last]
    ends = starts + (times[1] - times[0])
    axes["price"].step(
        starts, week["forward_price"] / units.factor, where="post", color="0.15", lw=1
    )
    if "export_price" in week:
        exports = week["export_price"] / units.factor
        axes["price"].step(starts, exports, where="post", color=_FORESIGHT, lw=1)
        axes["price"].legend(["import", "export"], **_ABOVE)
    axes["price"].set(
        title=f"The last week, from {starts[0]:%Y-%m-%d}", ylabel=f"price ({money}/{units.energy})"
    )
    charge = axes["charge"]
    charge.sharex(axes["price"])
    charge.fill_between(
        ends, week["foresight_charge"] * units.factor, color="0.85", label="foresight"
    )
    charge.plot(ends, week["dp_charge"] * units.factor, color=_DP, label="dp")
    charge.set(ylabel=f"charge ({units.energy})")
    charge.legend(**_ABOVE)

    for name in ("total", "price"):
        date_axis(axes[name], times)
    for each in (total, months):
        each.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    return figure


def date_axis(axes: Axes, times: pd.DatetimeIndex) -> None:
    locator = AutoDateLocator(times.tz, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    dates = ConciseDateFormatter(locator, times.tz, show_offset=False)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates)


def money_label(currency: str | None) -> str:
    return (currency or "money").replace("$", r"\$")
