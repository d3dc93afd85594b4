"""What the figures of a backtest and of a plan have in common."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

INK = "0.15"


def date_axis(axes: Axes, times: pd.DatetimeIndex) -> None:
    locator = AutoDateLocator(times.tz, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    dates = ConciseDateFormatter(locator, times.tz, show_offset=False)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates)


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=5, frameon=False)


def plain_text(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as mathematics."""
    return text.replace("$", r"\$")
