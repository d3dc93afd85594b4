"""Hourly forecasts of one series for the coming day, each made from the values up to its own hour.

Averages of the same hour on earlier days, weighted in several ways, give *profiles* of the coming
day. A regression blends the profiles with how wrong they have just been. A second one can blend the
result with an *external* forecast: a day-ahead price, or the user's own forecast.

Series are on the market's clock, in whole days. An *origin* is the last hour that a forecast knows,
and column k of a table of forecasts is k + 1 hours after it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from baselines.backtesting.forecasting.ridge import Regression, walk_forward
from bess_env.model.records import Floats, Integers

PAST_DAYS = 60  # that the profiles average
RECENT_HOURS = 3  # whose errors are features
PRIOR_PERSISTENCE = 0.95  # the share of an error that is left an hour later, until there is history
SCALE_HOURS = 120  # half-life of the mean change from one day to the next
SIMILARITY_HOURS = 2.0  # half-life of the hours by which two days are compared
BIAS_DAYS = (3, 20)  # half-lives of an external forecast's mean errors at each hour

# See `Regression` for these. An external forecast starts out with full trust.
PRIOR_DAYS = 0.5
EXTERNAL_PRIOR_DAYS = 2.0
POOLING = 0.01
DAILY_POOLING = 0.15
EXTERNAL_POOLING = 0.5

_DAY_KIND = np.array([0, 0, 0, 0, 0, 1, 2])  # by weekday: working day, Saturday, Sunday
_AGES = np.arange(1, PAST_DAYS + 1)  # in days


@dataclass(frozen=True)
class _Profile:
    """A weighting of earlier days."""

    half_life: float  # days
    other_kind: float  # weight of a working day as seen from a weekend, and the reverse
    similarity: float = 0.0  # preference for days whose last few hours were like today's


# These depend only on the hour that is forecast. The first is the regression's baseline.
_CALENDAR_PROFILES = (_Profile(5, 0.2), _Profile(30, 0.0), _Profile(30, 1.0))
_SIMILAR_DAYS = _Profile(15, 0.3, similarity=3.0)


class HourlyForecaster:
    """`series` has `day` values a day. Each is an origin, or with `daily` only each day's last.

    Attributes:
        usual_error: (origins,) the size of error to expect from each origin.
    """

    def __init__(self, series: Floats, day: int, first_weekday: int, *, daily: bool) -> None:
        self._series = series
        self._day = day
        self._first_weekday = first_weekday
        self._daily = daily
        self._hours = 24 / day  # from one value to the next
        stride = day if daily else 1
        self._origins = np.arange(stride - 1, len(series), stride)
        self._origins_per_day = day // stride
        self._leads = np.arange(1, day + 1)

        hours = np.arange(len(series))
        change = pd.Series(np.abs(series - self._at(hours - day)))
        mean_change = change.ewm(halflife=SCALE_HOURS / self._hours).mean().to_numpy()
        mean_size = pd.Series(np.abs(series)).expanding().mean().to_numpy()
        # The small terms keep the scale above 0 where a series repeats exactly.
        self._scale = mean_change + 0.01 * mean_size + 1e-12

        self._profiles = self._calendar_profiles(np.arange(len(series) + day))
        error = series - self._profiles[: len(series), 0]
        self._mean_error = pd.Series(error).rolling(day, min_periods=1).mean().to_numpy()
        # Errors grow when the present is already unusual.
        self.usual_error: Floats = np.hypot(self._scale, error)[self._origins]

        # How far the last few hours lie from the same hours of each earlier day, (hours, ages).
        gaps = pd.DataFrame(np.abs(series[:, None] - self._on_earlier_days(hours)))
        self._distances = gaps.ewm(halflife=SIMILARITY_HOURS / self._hours).mean().to_numpy()

    def forecast(self) -> Floats:
        """Forecasts from the series alone, (origins, leads)."""
        prior = np.zeros(self._design(slice(0, 1))[1].shape[1:])
        # The first feature is the baseline's error at the origin.
        prior[:, 0] = PRIOR_PERSISTENCE ** (self._leads * self._hours)
        pooling = DAILY_POOLING if self._daily else POOLING
        return self._fit(Regression(self._design, prior, PRIOR_DAYS, pooling))

    def blend(self, forecasts: Floats, external: Floats) -> Floats:
        """Improve `forecasts` for one who also knows `external` up to the hour that is forecast.

        `external` is by hour, and runs a day past the series. Where it is NaN, so is the result.
        """
        day = self._day
        errors = pd.Series(self._series - external[: len(self._series)])
        error = errors.fillna(0.0).to_numpy()
        mean_error = errors.rolling(day, min_periods=1).mean().fillna(0.0).to_numpy()
        by_day = pd.DataFrame(errors.to_numpy().reshape(-1, day))
        biases = [by_day.ewm(halflife=days).mean().fillna(0.0).to_numpy() for days in BIAS_DAYS]

        def design(rows: slice) -> tuple[Floats, Floats]:
            origins = self._origins[rows, None]
            targets = origins + self._leads
            day_before = np.maximum(targets - day, 0)
            disagreement = forecasts[rows] - external[targets]
            features = [disagreement, error[origins], mean_error[origins]]
            features += [bias.flat[day_before] for bias in biases]
            if self._daily:  # A day's external forecast comes whole, so its level is known too.
                features.append(np.nan_to_num(disagreement).mean(axis=1, keepdims=True))
            return external[targets], np.stack(np.broadcast_arrays(*features), axis=-1)

        prior = np.zeros(design(slice(0, 1))[1].shape[1:])
        return self._fit(Regression(design, prior, EXTERNAL_PRIOR_DAYS, EXTERNAL_POOLING))

    def _fit(self, regression: Regression) -> Floats:
        outcomes = self._at(self._origins[:, None] + self._leads)
        return walk_forward(regression, outcomes, self.usual_error, self._origins_per_day)

    def _design(self, rows: slice) -> tuple[Floats, Floats]:
        """The baseline (origins, leads) and the features (origins, leads, features) of `forecast`.

        The features are each profile's errors in the recent hours, latest first; the baseline's
        mean error over the last day; and how far the other profiles and yesterday's value lie from
        the baseline at the hour that is forecast.
        """
        origins = self._origins[rows]
        # The recent hours, followed by the coming ones.
        hours = np.maximum(origins[:, None] + np.arange(1 - RECENT_HOURS, self._day + 1), 0)
        recent, coming = slice(RECENT_HOURS), slice(RECENT_HOURS, None)
        earlier = self._on_earlier_days(hours)

        # The cap keeps the weights from all rounding to 0 after a spike.
        distance = np.minimum(self._distances[origins] / self._scale[origins, None], 100)
        likeness = np.exp(-_SIMILAR_DAYS.similarity * distance)[:, None]
        weights = self._day_weights(_SIMILAR_DAYS, hours // self._day) * likeness
        similar = np.average(earlier, axis=2, weights=weights)
        profiles = np.dstack([self._profiles[hours], similar])

        errors = self._at(hours[:, recent, None]) - profiles[:, recent]
        at_origin = np.column_stack([*errors.transpose(1, 0, 2)[::-1], self._mean_error[origins]])
        baseline = profiles[:, coming, 0]
        others = np.dstack([profiles[:, coming, 1:], earlier[:, coming, 0]])
        features = [at_origin[:, None].repeat(self._day, axis=1), others - baseline[..., None]]
        return baseline, np.dstack(features)

    def _calendar_profiles(self, hours: Integers) -> Floats:
        """Their values at these hours, (hours, profiles). They read earlier days only."""
        earlier = self._on_earlier_days(hours)
        weights = (self._day_weights(each, hours // self._day) for each in _CALENDAR_PROFILES)
        return np.column_stack([np.average(earlier, axis=1, weights=each) for each in weights])

    def _day_weights(self, profile: _Profile, days: Integers) -> Floats:
        """The weight of each earlier day as seen from each of `days`, (..., ages)."""
        weekdays = np.arange(7)[:, None]
        kind = _DAY_KIND[weekdays]
        earlier_kind = _DAY_KIND[(weekdays - _AGES) % 7]
        # A Saturday is more like a Sunday than like a working day.
        both_weekend = (kind > 0) & (earlier_kind > 0)
        other_kind = np.where(both_weekend, profile.other_kind**0.5, profile.other_kind) + 1e-6
        weights = np.where(kind == earlier_kind, 1.0, other_kind)
        weights = weights * 0.5 ** (_AGES / profile.half_life)
        # The first day may be partial. It, or the first value, stands in until there is another.
        exists = (days[..., None] > _AGES) | (_AGES == 1)
        return np.asarray(weights[(days + self._first_weekday) % 7] * exists)

    def _on_earlier_days(self, hours: Integers) -> Floats:
        """The values at the same time on each earlier day, (..., ages)."""
        return self._at(hours[..., None] - _AGES * self._day)

    def _at(self, hours: Integers) -> Floats:
        """The series' values. Its first and its last stand in for those beyond its ends."""
        return self._series.take(hours, mode="clip")
