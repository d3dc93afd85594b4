"""The sweep's figure."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from baselines.life.trial import DEEP_CHARGE, PEAK_SHARE, Trial
from bess_env.life import LONGEST_YEARS
from bess_env.units import Units

_CHOSEN = "tab:red"
_PLAIN = "{x:,.10g}"


def draw(
    trials: tuple[Trial, ...],
    choice: Trial | None,
    target: float | None,
    curve_name: str,
    units: Units,
) -> Figure:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["trade", "life"], ["trade", "deep"], ["trade", "peak"]])
    longest = max(LONGEST_YEARS, 2 * (target or 0))
    weights = np.array([trial.weight for trial in trials])
    savings = np.array([trial.savings for trial in trials])
    lives = np.array([trial.life_years for trial in trials]).clip(max=longest)
    series = {
        "trade": (lives, savings),
        "life": (weights, lives),
        "deep": (weights, np.array([trial.deep_share for trial in trials])),
        "peak": (weights, np.array([trial.peak_discharge for trial in trials]) * units.factor),
    }
    for name, (x, y) in series.items():
        axes[name].plot(x, y, "o-", markersize=4)
        axes[name].spines[["top", "right"]].set_visible(False)
        axes[name].grid(color="0.92")
        if choice:
            at = trials.index(choice)
            label = f"chosen weight: {choice.weight:g}"
            axes[name].plot(x[at], y[at], "*", color=_CHOSEN, markersize=13, label=label)

    trade = axes["trade"]
    cut = f"; longer is drawn at {longest:g}" if lives.max() == longest else ""
    trade.set(title="Savings against life, by the penalty's weight")
    trade.set_xlabel(f"life in years ({curve_name} curve{cut})", parse_math=False)
    trade.set_ylabel("savings before the penalty (money per episode)")
    trade.yaxis.set_major_formatter(StrMethodFormatter(_PLAIN))
    trade.margins(x=0.1)
    if target:
        trade.axvline(target, color=_CHOSEN, linestyle=":", label=f"target: {target:g} years")
        axes["life"].axhline(target, color=_CHOSEN, linestyle=":")
        trade.legend(frameon=False)
    if max(lives.max(), target or 0) > 8 * lives.min():
        trade.set_xscale("log")
        axes["life"].set_yscale("log")
        for axis in (trade.xaxis, axes["life"].yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(StrMethodFormatter(_PLAIN))
            axis.set_minor_formatter(NullFormatter())

    axes["life"].set(title="Life", ylabel="years")
    axes["deep"].set(title=f"Time below {DEEP_CHARGE:.0%} charge")
    axes["deep"].yaxis.set_major_formatter(PercentFormatter(1))
    axes["peak"].set(
        title=f"Discharge in the dearest {PEAK_SHARE:.0%} of steps", ylabel=units.power
    )
    axes["peak"].set_xlabel("weight of the penalty")
    lightest = min(weights[weights > 0], default=1.0)
    for name in ("life", "deep", "peak"):
        axes[name].set_xscale("symlog", linthresh=10 ** np.floor(np.log10(lightest)), linscale=0.5)
        axes[name].autoscale_view()
        axes[name].xaxis.set_major_formatter(StrMethodFormatter(_PLAIN))

    # Lives crowd at both ends, so a point is named only if it is clear of the last one named.
    trade.autoscale_view()
    places = (trade.transScale + trade.transLimits).transform(np.column_stack([lives, savings]))
    named = np.full(2, np.inf)
    for weight, life, saved, place in zip(weights, lives, savings, places, strict=True):
        if (np.abs(place - named) > [0.1, 0.03]).any():
            trade.annotate(f"{weight:g}", (life, saved), (6, 3), textcoords="offset points", size=8)
            named = place
    return figure
