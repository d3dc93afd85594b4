"""A simulated against a recorded quantity: how a fit is checked, and how a user judges it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bess_env.arrays import Floats
from bess_env.history.calendar import hour_of_week, slots

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

QUANTILE_ERROR = 0.35  # of a quantile's distance from the median, or of the middle 80% if wider
NEGATIVE_ERROR = 0.015, 0.3  # allowed: a share of all steps, plus a share of the negative ones
_QUANTILES = {"lowest_percentile": 0.01, "median": 0.5, "highest_percentile": 0.99}
_COLOURS = {"recorded": "0.15", "simulated": "tab:orange"}


@dataclass(frozen=True, eq=False)
class Comparison:
    """`weeks` is (paths, steps): simulated weeks from midnight on a Monday."""

    name: str
    unit: str
    recorded: "pd.Series[float]"
    weeks: Floats

    @property
    def _day(self) -> int:
        """The number of steps in a day."""
        return int(self.weeks.shape[1] // 7)

    @property
    def _times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.recorded.index)

    @property
    def _paths(self) -> dict[str, Floats]:
        return {"recorded": np.asarray(self.recorded, np.float64)[None], "simulated": self.weeks}

    def beside(self) -> pd.DataFrame:
        """The record, and beside it a simulated path on the same calendar.

        The simulated weeks are strung into paths as long as the record. The one shown is that
        whose mean and standard deviation are nearest to those of all the weeks.
        """
        steps = slots(hour_of_week(self._times), 168, 24 / self._day)
        number = np.cumsum(np.diff(steps, prepend=steps[0]) < -self._day)
        firsts = np.arange(max(1, len(self.weeks) // (number[-1] + 1))) * (number[-1] + 1)
        paths = self.weeks[(firsts[:, None] + number) % len(self.weeks), steps]
        oddness = np.hypot(paths.mean(1) - self.weeks.mean(), paths.std(1) - self.weeks.std())
        return pd.DataFrame({"recorded": self.recorded, "simulated": paths[oddness.argmin()]})

    def statistics(self) -> pd.DataFrame:
        days = self._times.tz_localize(None).normalize().to_numpy()
        midnights = {
            "recorded": np.unique(days, return_index=True)[1],
            "simulated": np.arange(7) * self._day,
        }
        columns = {}
        for name, paths in self._paths.items():
            high, low = (f.reduceat(paths, midnights[name], 1) for f in (np.maximum, np.minimum))
            columns[name] = {
                "mean": paths.mean(),
                "standard_deviation": paths.std(ddof=1),
                **dict(zip(_QUANTILES, np.quantile(paths, [*_QUANTILES.values()]), strict=True)),
                "negative_share": (paths < 0).mean(),
                "daily_range": (high - low).mean(),
                "correlation_next_step": _autocorrelation(paths, 1),
                "correlation_next_day": _autocorrelation(paths, self._day),
            }
        return pd.DataFrame(columns)

    def mismatches(self) -> list[str]:
        """How the simulated distribution departs from the recorded one, in words."""
        table = self.statistics()
        found = []
        recorded, simulated = table["recorded"], table["simulated"]
        middle = np.ptp(np.quantile(self.recorded, [0.1, 0.9]))
        rounding = 1e-2 * self.recorded.abs().mean()
        for row in _QUANTILES:
            width = max(abs(recorded[row] - recorded["median"]), middle, rounding)
            if abs(simulated[row] - recorded[row]) > QUANTILE_ERROR * width:
                found.append(
                    f"the {row.replace('_', ' ')} of the {self.name} is {simulated[row]:,.4g} "
                    f"where {recorded[row]:,.4g} was recorded"
                )
        was, now = recorded["negative_share"], simulated["negative_share"]
        if abs(now - was) > NEGATIVE_ERROR[0] + NEGATIVE_ERROR[1] * was:
            found.append(f"the {self.name} is negative in {now:.1%} of steps where {was:.1%} were")
        return found

    def draw(self, figure: "SubFigure") -> None:
        axes = figure.subplot_mosaic([["path", "path"], ["week", "week"], ["sorted", "memory"]])
        day = self._day
        beside = self.beside()
        of_week = slots(hour_of_week(self._times), 168, 24 / day)
        lags = np.arange(0, 3 * day + 1, max(1, day // 24))
        shares = 1 / (1 + np.exp(np.linspace(7.6, -7.6, 400)))
        for name, colour in _COLOURS.items():
            paths = self._paths[name]
            typical = _typical_stretch(beside[name].to_numpy(), np.flatnonzero(of_week == 0), day)
            days = np.arange(len(typical)) / day
            axes["path"].plot(days, typical, color=colour, lw=1, label=name)
            steps = of_week if name == "recorded" else np.tile(np.arange(7 * day), len(paths))
            week = pd.Series(paths.ravel()).groupby(steps)
            days = week.mean().index.to_numpy() / day
            axes["week"].plot(days, week.mean(), color=colour)
            band = week.quantile(0.1), week.quantile(0.9)
            axes["week"].fill_between(days, *band, color=colour, alpha=0.15, lw=0)
            axes["sorted"].plot(shares, np.quantile(paths, shares), color=colour)
            memory = [_autocorrelation(paths, lag) for lag in lags.tolist()]
            axes["memory"].plot(lags * 24 / day, memory, color=colour)
        unit = self.unit.replace("$", r"\$")
        title = f"{self.name.capitalize()}: two weeks of median volatility from each"
        axes["path"].set(title=title, xlabel="day", ylabel=unit)
        axes["path"].legend(ncols=2, frameon=False)
        axes["week"].set(title="Weekly shape: mean, and 10% to 90%", ylabel=unit, xlim=(0, 7))
        names = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
        axes["week"].set_xticks(np.arange(7) + 0.5, names)
        axes["sorted"].set(title="Distribution", xlabel="share of steps below", xscale="logit")
        axes["sorted"].set_xticks(
            [0.001, 0.02, 0.5, 0.98, 0.999], ["0.1%", "2%", "50%", "98%", "99.9%"]
        )
        axes["sorted"].set(ylabel=unit, xlim=(0.0005, 0.9995))
        axes["sorted"].minorticks_off()
        axes["memory"].set(title="Persistence", xlabel="hours apart", ylabel="correlation")
        for each in axes.values():
            each.spines[["top", "right"]].set_visible(False)


def _autocorrelation(paths: Floats, lag: int) -> float:
    later, earlier = paths[:, lag:].ravel(), paths[:, : paths.shape[1] - lag].ravel()
    return float(np.corrcoef(later, earlier)[0, 1]) if np.ptp(later) and np.ptp(earlier) else 0.0


def _typical_stretch(values: Floats, mondays: NDArray[np.intp], day: int) -> Floats:
    """The two weeks from a Monday whose standard deviation is the median one."""
    length = 14 * day
    starts = [at for at in mondays.tolist() if at + length <= len(values)] or [0]
    stretches = sorted((values[at : at + length] for at in starts), key=lambda part: part.std())
    return stretches[len(stretches) // 2]
