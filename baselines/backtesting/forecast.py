"""Forecasts of a series for the coming day, each made from the values up to its own hour.

Earlier days, weighted in several ways, give guesses at any hour's value. A ridge regression for
each hour of the day and each lead blends those guesses with how wrong they have just been. A second
regression blends the result with a guide: a day-ahead price, or the user's own forecast.

Series are on the market's clock, in whole days. An origin is the last hour that a forecast knows,
and column k of a table of forecasts is k + 1 hours after it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bess_env.model.records import Floats, Integers

PAST_DAYS = 60
REFIT_DAYS = 7
MEMORY_DAYS = 365  # half-life of an observation in the regressions
RIDGE = 0.003
PRIOR_DAYS = 0.5  # weight of the plain guess that stands in until there is history
GUIDE_PRIOR_DAYS = 2.0  # and of the guide as it stands
PRIOR_PERSISTENCE = 0.95  # an hour
OUTLIER = 0.2  # errors beyond this many usual errors count as their size, not their square
# A regression also learns from the next hour's, and less from all others. With one forecast a day,
# the same goes for leads.
NEIGHBOURS, STRANGERS, DAILY_STRANGERS, GUIDE_STRANGERS = 0.7, 0.01, 0.15, 0.5
LIKE_HOURS = 2.0  # half-life of the hours by which two days are compared
WARM_UP_DAYS = 2  # forecasts of these first days rest on next to nothing, and teach nothing

_DAY_KIND = np.array([0, 0, 0, 0, 0, 1, 2])  # working day, Saturday, Sunday


@dataclass(frozen=True)
class _View:
    """A weighting of earlier days."""

    half_life: float  # days
    other_kind: float  # weight of a working day as seen from a weekend, and the reverse
    likeness: float = 0.0  # preference for days whose last few hours were like today's


VIEWS = (_View(5, 0.2), _View(30, 0.0), _View(30, 1.0), _View(15, 0.3, likeness=3.0))

Design = Callable[[slice], tuple[Floats, Floats]]
"""For some of the origins: a plain guess (origins, leads), and features (origins, leads, ...)."""


class Forecaster:
    """`series` has `day` values a day, and forecasts are made at each, or `daily` at its last."""

    def __init__(self, series: Floats, day: int, first_weekday: int, *, daily: bool) -> None:
        stride = day if daily else 1
        self._series, self._day, self._stride = series, day, stride
        self._origins = np.arange(stride - 1, len(series), stride)
        self._leads = np.arange(1, day + 1)
        self._ages = np.arange(1, PAST_DAYS + 1)
        self._hours = hours = 24 / day
        self._weekday = first_weekday

        change = np.abs(series - self._at(np.arange(len(series)) - day))
        size = pd.Series(np.abs(series)).expanding().mean().to_numpy()
        self._scale = pd.Series(change).ewm(halflife=120 / hours).mean().to_numpy()
        self._scale = self._scale + 0.01 * size + 1e-12
        every = np.arange(len(series) + day)
        self._plain = self._plain_guesses(every)
        miss = series - self._plain[: len(series), 0]
        self._day_miss = pd.Series(miss).rolling(day, min_periods=1).mean().to_numpy()
        # Errors grow when the present is already unusual.
        self.usual_error: Floats = np.hypot(self._scale, miss)[self._origins]
        gaps = np.abs(series[:, None] - self._at(every[: len(series), None] - self._ages * day))
        self._gaps = pd.DataFrame(gaps).ewm(halflife=LIKE_HOURS / hours).mean().to_numpy()

    def own(self) -> Floats:
        """Forecasts from the series alone, (origins, leads)."""
        prior = np.zeros((self._day, self._design(slice(0, 1))[1].shape[-1]))
        prior[:, 0] = PRIOR_PERSISTENCE ** (self._leads * self._hours)
        return self._walk_forward(
            self._design, prior, PRIOR_DAYS, STRANGERS if self._stride == 1 else DAILY_STRANGERS
        )

    def guided(self, forecasts: Floats, guide: Floats) -> Floats:
        """Better forecasts for one who also knows the guide up to the hour that is forecast.

        The guide runs a day past the series. Where it is NaN, so is the result.
        """
        day, misses = self._day, pd.Series(self._series - guide[: len(self._series)])
        day_miss = misses.rolling(day, min_periods=1).mean().fillna(0.0).to_numpy()
        by_hour = pd.DataFrame(misses.to_numpy().reshape(-1, day))
        biases = [by_hour.ewm(halflife=days).mean().fillna(0.0).to_numpy() for days in (3, 20)]
        miss = misses.fillna(0.0).to_numpy()

        def design(rows: slice) -> tuple[Floats, Floats]:
            origins = self._origins[rows, None]
            targets = origins + self._leads
            earlier = np.maximum(targets - day, 0)
            gap = forecasts[rows] - guide[targets]
            parts = [gap, miss[origins], day_miss[origins], *(b.flat[earlier] for b in biases)]
            if self._stride == day:  # A day's guide comes whole, so its level is known too.
                parts.append(np.nan_to_num(gap).mean(axis=1, keepdims=True))
            return guide[targets], np.stack(np.broadcast_arrays(*parts), axis=-1)

        prior = np.zeros((day, design(slice(0, 1))[1].shape[-1]))
        return self._walk_forward(design, prior, GUIDE_PRIOR_DAYS, GUIDE_STRANGERS)

    def _at(self, places: Integers) -> Floats:
        return self._series.take(places, mode="clip")

    def _weights(self, view: _View, days: Integers) -> Floats:
        """Of each earlier day as seen from each of `days`, (..., ages)."""
        weekdays = np.arange(7)[:, None]
        today, then = _DAY_KIND[weekdays], _DAY_KIND[(weekdays - self._ages) % 7]
        other = np.where((today > 0) & (then > 0), view.other_kind**0.5, view.other_kind)
        weights = np.where(today == then, 1.0, other + 1e-6) * 0.5 ** (self._ages / view.half_life)
        # The first day may be partial. It, or the first value, stands in until there is another.
        exists = (days[..., None] > self._ages) | (self._ages == 1)
        return np.asarray(weights[(days + self._weekday) % 7] * exists)

    def _plain_guesses(self, targets: Integers) -> Floats:
        """Those that do not depend on the origin, (targets, views). They read earlier days only."""
        earlier = self._at(targets[:, None] - self._ages * self._day)
        weights = (self._weights(view, targets // self._day) for view in VIEWS if not view.likeness)
        return np.column_stack([np.average(earlier, axis=1, weights=each) for each in weights])

    def _design(self, rows: slice) -> tuple[Floats, Floats]:
        origins, day, lags = self._origins[rows], self._day, 3
        targets = np.maximum(origins[:, None] + np.arange(1 - lags, day + 1), 0)
        guesses = [self._plain[targets]]
        earlier = self._at(targets[..., None] - self._ages * day)
        distance = np.minimum(self._gaps[origins] / self._scale[origins, None], 100)
        for view in VIEWS:
            if view.likeness:
                like = np.exp(-view.likeness * distance)[:, None]
                weights = self._weights(view, targets // day) * like
                guesses.append(np.average(earlier, axis=2, weights=weights)[..., None])
        all_guesses = np.concatenate(guesses, axis=-1)
        misses = self._at(targets[:, :lags, None]) - all_guesses[:, :lags]
        recent = np.column_stack([*misses.transpose(1, 0, 2)[::-1], self._day_miss[origins]])
        ahead = np.concatenate([all_guesses[:, lags:], earlier[:, lags:, :1]], axis=-1)
        same = recent[:, None].repeat(day, axis=1)
        return ahead[..., 0], np.concatenate([same, ahead[..., 1:] - ahead[..., :1]], axis=-1)

    def _walk_forward(
        self, design: Design, prior: Floats, prior_days: float, strangers: float
    ) -> Floats:
        """Forecast each week with the coefficients that the outcomes before it teach."""
        per_day, (leads, width) = self._day // self._stride, prior.shape
        forecasts = np.empty((len(self._origins), leads))
        gram = np.zeros((per_day, leads, width, width + 1))  # its last column is the moment
        across = _sharing(per_day, strangers, around=True)
        along = _sharing(leads, strangers, around=False) if per_day == 1 else np.eye(leads)
        learned, identity = WARM_UP_DAYS * per_day, np.eye(width)
        waiting = np.empty((0, leads, width + 2))
        for start in range(0, len(forecasts), REFIT_DAYS * per_day):
            # The last day's forecasts are still waiting for their outcomes.
            if (count := start - per_day - learned) > 0:
                known, waiting = waiting[-per_day - count : -per_day], waiting[-per_day:]
                known = np.where(np.isnan(known).any(axis=-1, keepdims=True), 0.0, known)
                known = known.reshape(-1, per_day, leads, width + 2).transpose(1, 2, 0, 3)
                weight = OUTLIER / np.maximum(OUTLIER, np.abs(known[..., -1:]))
                added = (known[..., :width] * weight).swapaxes(-1, -2) @ known[..., :-1]
                added = (across @ added.reshape(per_day, -1)).reshape(per_day, leads, -1)
                gram *= 0.5 ** (REFIT_DAYS / MEMORY_DAYS)
                gram += (along @ added).reshape(gram.shape)
                learned += count
            square = gram[..., :-1] + identity * (RIDGE * gram[..., :-1] + prior_days)
            coefficients = prior + np.linalg.solve(square, gram[..., -1:])[..., 0]

            rows = slice(start, start + REFIT_DAYS * per_day)
            guess, features = design(rows)
            by_day = features.reshape(-1, per_day, leads, width)
            fitted = np.einsum("dolf,olf->dol", by_day, coefficients).reshape(-1, leads)
            forecasts[rows] = guess + fitted
            target = self._at(self._origins[rows, None] + self._leads) - guess
            unexplained = target - np.einsum("nlf,lf->nl", features, prior)
            lessons = np.dstack([features, unexplained, target - fitted])
            waiting = np.concatenate([waiting, lessons / self.usual_error[rows, None, None]])
        return forecasts


def _sharing(count: int, strangers: float, *, around: bool) -> Floats:
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    apart = np.minimum(apart, count - apart) if around else apart
    return np.select([apart == 0, apart == 1], [1.0, NEIGHBOURS], strangers)
