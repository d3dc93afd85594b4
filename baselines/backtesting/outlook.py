"""Paths that a series may take: its forecast, and that forecast with the errors of earlier days."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from baselines.backtesting.clock import Clock
from baselines.backtesting.forecast import WARM_UP_DAYS, Forecaster
from baselines.backtesting.later_days import later_days
from bess_env.model.records import Floats, Integers

RESCALING = 0.5  # power of the ratio of today's usual error to that of a path's day
SPIKE = 2.0  # usual errors. A price's errors are centred but for their part beyond this.
PERSISTENCES, KEPT_SHARES = (0.4, 0.825), (1.0, 0.15)  # of a price's errors; straight between
SURPRISE_MINUTES = 20.0  # half-life of a departure from the forecast within an hour
DETAIL_DAYS = 10.0  # half-life of the usual shape within an hour


class Outlook:
    """`values` and each guide are by step. With `daily`, forecasts are made at midnight only."""

    def __init__(
        self,
        values: Floats,
        clock: Clock,
        count: int,
        *,
        daily: bool = False,
        is_load: bool = False,
        guides: Sequence[Floats] = (),
    ) -> None:
        self._values, self._clock, self._count, self._is_load = values, clock, count, is_load
        day, block = clock.day, clock.block
        self._stride = day if daily else block
        self._series = series = clock.arrange(values)
        self._hourly = series.reshape(-1, block).mean(axis=1)
        within = pd.DataFrame((series - self._hourly.repeat(block)).reshape(-1, day))
        usual = within.ewm(halflife=DETAIL_DAYS).mean().to_numpy().ravel()
        forecaster = Forecaster(self._hourly, day // block, clock.first_weekday, daily=daily)
        self._usual_error = forecaster.usual_error
        # Hourly forecasts and the shape within each hour: without a guide, then with each more.
        self._forecasts, self._details = [forecaster.own()], [np.append(np.zeros(day), usual)]
        for guide in guides:
            padded = np.append(guide, np.full(3 * day, np.nan))
            slots = clock.arrange(padded)[: len(series) + day].reshape(-1, block)
            hourly = slots.mean(axis=1, keepdims=True)
            guided = forecaster.guided(self._forecasts[-1], hourly[:, 0])
            self._forecasts.append(np.where(np.isnan(guided), self._forecasts[-1], guided))
            detailed = (np.ptp(slots, axis=1) > 0).repeat(block)
            self._details.append(np.where(detailed, (slots - hourly).ravel(), self._details[-1]))
        self._latest: tuple[tuple[int, ...], Floats] = (), series

    def origin(self, known: Integers) -> Integers:
        """The number of the latest forecast that can be made on the values up to each step."""
        return (self._clock.reached[known] + 1) // self._stride - 1

    def paths(self, known: int, start: int, stop: int, guided: Sequence[int] = ()) -> Floats:
        """The steps from `start` to before `stop`, (steps, count + 1). The last is the forecast.

        It reads the values up to the step `known`, and each guide up to its step in `guided`.
        """
        clock, known = self._clock, min(known, len(self._values) - 1)
        paths = np.empty((stop - start, self._count + 1))
        seen = min(max(known + 1 - start, 0), len(paths))
        paths[:seen] = self._values[start : start + seen, None]
        if seen == len(paths):
            return paths
        reached = int(clock.reached[known])
        first = (reached + 1) // self._stride * self._stride  # the first slot that is forecast
        if self._latest[0] != (first, *guided):
            self._latest = (first, *guided), self._coming_day(first, guided)
        coming, leads = self._latest[1], np.maximum(clock.slots[start + seen : stop] - first, 0)
        if days := leads.max() // clock.day:
            past = self._series[first % clock.day : first].reshape(-1, clock.day)
            # One who plans a whole day at once cannot count on the luck of its hours.
            later = later_days(past, coming, days, own_shapes=self._stride < clock.day)
            coming = np.concatenate([coming, later])
        paths[seen:] = coming[leads]
        if clock.block > 1:
            if reached < first:
                expected = self._hourly[reached // clock.block] + self._details[0][reached]
            else:
                expected = coming[reached - first, -1]
            minutes = (np.arange(start + seen, stop)[:, None] - known) * 60 / clock.block
            paths[seen:] += (self._values[known] - expected) * 0.5 ** (minutes / SURPRISE_MINUTES)
        return paths

    def _coming_day(self, first: int, guided: Sequence[int]) -> Floats:
        """Each path takes the errors that the forecast at this hour made on one earlier day."""
        clock, per_day = self._clock, self._clock.day // self._stride
        origin = first // self._stride - 1
        days = max(origin // per_day - WARM_UP_DAYS, 0)
        ages = np.append(np.arange(self._count) % max(days, 1) + (days > 0), 0)
        origins, leads = origin - ages * per_day, np.arange(clock.day)[:, None]
        slots = first - ages * clock.day + leads
        forecasts, reach = np.empty(slots.shape), clock.day
        for stage, (hourly, detail) in enumerate(zip(self._forecasts, self._details, strict=True)):
            if stage:
                reach = min(reach, max(clock.reached[guided[stage - 1]] + 1 - first, 0))
            forecasts[:reach] = hourly[origins, leads[:reach] // clock.block]
            forecasts[:reach] += detail[slots[:reach]]
        paths = forecasts[:, -1:].repeat(self._count + 1, axis=1)
        if not days:
            return paths
        outcomes, usual = self._series[slots[:, :-1]], self._usual_error[origins]
        errors = (outcomes - forecasts[:, :-1]) * (usual[-1] / usual[:-1]) ** RESCALING
        if not self._is_load:
            errors = _tradable(errors, SPIKE * usual[-1], clock.block)
        paths[:, :-1] += errors
        return paths


def _tradable(errors: Floats, limit: float, hour: int) -> Floats:
    """Centre a price's errors, and shrink them if they persist from hour to hour.

    Errors that persist move neighbouring prices alike, and offer no trade.
    """
    errors = errors - errors.clip(-limit, limit).mean(axis=1, keepdims=True)
    tamed = errors.clip(-limit, limit)
    persistence = np.vdot(tamed[hour:], tamed[:-hour]) / (np.vdot(tamed, tamed) + 1e-300)
    return np.asarray(errors * np.interp(persistence, PERSISTENCES, KEPT_SHARES))
