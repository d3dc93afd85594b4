"""Sample paths of one series: its forecast, plus the errors that it made on earlier days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines.backtesting.clock import Clock
from baselines.backtesting.forecasting.hourly import HourlyForecaster
from baselines.backtesting.forecasting.later_days import later_days
from baselines.backtesting.forecasting.ridge import WARM_UP_DAYS
from bess_env.model.records import Floats, Integers

RESCALING = 0.5  # An earlier day's errors are scaled by this power of the ratio of usual errors.
SPIKE = 2.0  # The part of a price's error beyond so many usual errors is a spike.
# The share of a price's errors that is kept at two hourly autocorrelations. It is linear between.
AUTOCORRELATIONS = (0.4, 0.825)
KEPT_SHARES = (1.0, 0.15)
SURPRISE_MINUTES = 20.0  # half-life of a departure from the forecast within an hour
WITHIN_HOUR_DAYS = 10.0  # half-life of the usual shape within an hour


class _Forecast(NamedTuple):
    """A slot's forecast is that of its hour, plus its own departure from the hour's mean."""

    hourly: Floats  # (origins, leads)
    within_hour: Floats  # (slots,)


class PathSampler:
    """Paths of one series as they look from any step.

    Args:
        values: The series by step, up to its end.
        clock: It must reach as far as any path will.
        count: The number of paths beside the forecast.
        daily: Whether values come a day at a time, so that forecasts start at midnight only.
        is_price: Whether errors are cut down to the part that offers a trade.
        externals: External forecasts by step. Each is blended into the result of those before it.
    """

    def __init__(
        self,
        values: Floats,
        clock: Clock,
        count: int,
        *,
        daily: bool = False,
        is_price: bool = True,
        externals: Sequence[Floats] = (),
    ) -> None:
        self._values = values
        self._clock = clock
        self._count = count
        self._daily = daily
        self._is_price = is_price
        day, hour = clock.slots_per_day, clock.slots_per_hour
        self._slots_per_origin = day if daily else hour
        self._by_slot = clock.by_slot(values)
        self._by_hour = self._by_slot.reshape(-1, hour).mean(axis=1)

        forecaster = HourlyForecaster(self._by_hour, day // hour, clock.first_weekday, daily=daily)
        self._usual_error = forecaster.usual_error
        departures = pd.DataFrame((self._by_slot - self._by_hour.repeat(hour)).reshape(-1, day))
        usual = departures.ewm(halflife=WITHIN_HOUR_DAYS).mean().to_numpy()
        # The zeros shift the usual departures by a day, so that each rests on earlier days only.
        self._forecasts = [_Forecast(forecaster.forecast(), np.append(np.zeros(day), usual))]
        for external in externals:
            self._forecasts.append(self._blend(forecaster, self._forecasts[-1], external))

        # All steps of an hour share the paths of the coming day, so the latest are kept.
        self._cached_for: tuple[int, ...] = ()
        self._cached = np.empty(0)

    def origin(self, known: Integers) -> Integers:
        """The number of the latest forecast that can be made on the values up to each step."""
        return (self._clock.latest_slot[known] + 1) // self._slots_per_origin - 1

    def paths(
        self, known: int, start: int, stop: int, externals_known: Sequence[int] = ()
    ) -> Floats:
        """The steps from `start` to before `stop`, (steps, count + 1). The last is the forecast.

        It reads the values up to the step `known`, and each external forecast up to its step in
        `externals_known`. Known steps have their recorded value on every path.
        """
        known = min(known, len(self._values) - 1)
        first_unknown = min(max(known + 1, start), stop)
        paths = np.empty((stop - start, self._count + 1))
        paths[: first_unknown - start] = self._values[start:first_unknown, None]
        if first_unknown < stop:
            steps = np.arange(first_unknown, stop)
            paths[first_unknown - start :] = self._sample(known, steps, externals_known)
        return paths

    def _sample(self, known: int, steps: Integers, externals_known: Sequence[int]) -> Floats:
        """The paths at steps that all lie after `known`."""
        clock = self._clock
        day, hour = clock.slots_per_day, clock.slots_per_hour
        present = int(clock.latest_slot[known])
        # The first slot that the latest forecast covers. It may already have passed.
        first = (present + 1) // self._slots_per_origin * self._slots_per_origin
        if self._cached_for != (first, *externals_known):
            self._cached_for = (first, *externals_known)
            self._cached = self._coming_day(first, externals_known)
        by_lead = self._cached
        leads = np.maximum(clock.slots[steps] - first, 0)
        if more_days := leads.max() // day:
            past = self._by_slot[first % day : first].reshape(-1, day)
            # One who plans a whole day at once cannot count on the luck of its hours.
            later = later_days(past, by_lead, more_days, own_shapes=not self._daily)
            by_lead = np.concatenate([by_lead, later])
        if hour == 1:
            return by_lead[leads]

        # Forecasts are renewed only hourly. The present step's surprise is carried on, and fades.
        if present < first:
            expected = self._by_hour[present // hour] + self._forecasts[0].within_hour[present]
        else:
            expected = by_lead[present - first, -1]
        minutes = (steps[:, None] - known) * 60 / hour
        surprise = (self._values[known] - expected) * 0.5 ** (minutes / SURPRISE_MINUTES)
        return np.asarray(by_lead[leads] + surprise)

    def _coming_day(self, first: int, externals_known: Sequence[int]) -> Floats:
        """The paths of the day that starts at the slot `first`, (slots of a day, count + 1).

        Each takes the errors of the forecast that was made at this time on one earlier day.
        """
        clock = self._clock
        day, hour = clock.slots_per_day, clock.slots_per_hour
        origins_per_day = day // self._slots_per_origin
        origin = first // self._slots_per_origin - 1
        earlier_days = max(origin // origins_per_day - WARM_UP_DAYS, 0)
        # The age in days of each path's errors. The last column is today's own forecast.
        ages = np.zeros(self._count + 1, np.int64)
        if earlier_days:
            ages[:-1] = 1 + np.arange(self._count) % earlier_days
        origins = origin - ages * origins_per_day
        leads = np.arange(day)[:, None]
        slots = first - ages * day + leads

        # Each lead takes the best forecast whose external ones are all known that far ahead.
        known_leads = [clock.latest_slot[step] + 1 - first for step in externals_known]
        reaches = np.minimum.accumulate([day, *known_leads]).clip(0)
        forecasts = np.empty(slots.shape)
        for forecast, reach in zip(self._forecasts, reaches, strict=True):
            forecasts[:reach] = forecast.hourly[origins, leads[:reach] // hour]
            forecasts[:reach] += forecast.within_hour[slots[:reach]]

        paths = forecasts[:, -1:].repeat(self._count + 1, axis=1)
        if earlier_days:
            usual = self._usual_error[origins]
            errors = self._by_slot[slots[:, :-1]] - forecasts[:, :-1]
            errors *= (usual[-1] / usual[:-1]) ** RESCALING
            if self._is_price:
                errors = _tradable_part(errors, SPIKE * usual[-1], hour)
            paths[:, :-1] += errors
        return paths

    def _blend(self, forecaster: HourlyForecaster, own: _Forecast, external: Floats) -> _Forecast:
        """A better forecast wherever `external` has values, and `own` elsewhere."""
        day, hour = self._clock.slots_per_day, self._clock.slots_per_hour
        padded = np.append(external, np.full(3 * day, np.nan))
        by_hour = self._clock.by_slot(padded)[: len(self._by_slot) + day].reshape(-1, hour)
        means = by_hour.mean(axis=1, keepdims=True)
        blended = forecaster.blend(own.hourly, means[:, 0])
        has_own_shape = (np.ptp(by_hour, axis=1) > 0).repeat(hour)
        return _Forecast(
            np.where(np.isnan(blended), own.hourly, blended),
            np.where(has_own_shape, (by_hour - means).ravel(), own.within_hour),
        )


def _tradable_part(errors: Floats, spike: float, slots_per_hour: int) -> Floats:
    """Centre a price's errors (slots, paths), and shrink them if they persist from hour to hour.

    Errors that persist move neighbouring prices alike, and offer no trade. What lies beyond `spike`
    is left out of both measures, so that one wild day does not move all other paths.
    """
    errors = errors - errors.clip(-spike, spike).mean(axis=1, keepdims=True)
    clipped = errors.clip(-spike, spike)
    covariance = np.vdot(clipped[slots_per_hour:], clipped[:-slots_per_hour])
    autocorrelation = covariance / (np.vdot(clipped, clipped) + 1e-300)
    return np.asarray(errors * np.interp(autocorrelation, AUTOCORRELATIONS, KEPT_SHARES))
