"""Paths that a series may take: its forecast, and that forecast with the errors of earlier days."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from baselines.backtesting.clock import Clock
from baselines.backtesting.forecast import WARM_UP_DAYS, Forecaster
from bess_env.model.records import Floats, Integers

PATHS = 16
FRESH = 0.5
JOIN_HOURS = 24.0
RESCALING = 0.5  # power of the ratio of today's usual error to that day's
CENTRING = 2.0  # errors are centred, but for their part beyond this many usual errors
SURPRISE_MINUTES = 20.0  # half-life of a departure from the forecast within an hour
DETAIL_DAYS = 10.0  # half-life of the usual shape within an hour
LEVEL_LAGS = 7  # days that the autoregression of daily means reads
LEVEL_DAYS = 120  # and is fitted to
LEVEL_PERSISTENCE = 0.7  # a day, until there is history
LEVEL_RIDGE = 0.5


class Outlook:
    """`values` and each guide are by step. With `daily`, forecasts are made at midnight only."""

    def __init__(
        self,
        values: Floats,
        clock: Clock,
        *,
        daily: bool,
        is_price: bool = True,
        guides: Sequence[Floats] = (),
    ) -> None:
        self._values, self._clock, self._is_price = values, clock, is_price
        day, block = clock.day, clock.block
        self._stride = day if daily else block
        self._series = series = clock.arrange(values)
        self._hourly = series.reshape(-1, block).mean(axis=1)
        within = pd.DataFrame((series - self._hourly.repeat(block)).reshape(-1, day))
        usual = within.ewm(halflife=DETAIL_DAYS).mean().to_numpy().ravel()
        forecaster = Forecaster(
            self._hourly, day // block, clock.first_weekday, self._stride // block
        )
        self._usual_error = forecaster.usual_error
        # Hourly forecasts and the shape within each hour: without a guide, then with each more.
        self._forecasts, self._details = [forecaster.own()], [np.append(np.zeros(day), usual)]
        for guide in guides:
            padded = np.append(guide, np.full(3 * day, np.nan))[: len(clock.slots)]
            slots = clock.arrange(padded)[: len(series) + day].reshape(-1, block)
            hourly = slots.mean(axis=1, keepdims=True)
            guided = forecaster.guided(self._forecasts[-1], hourly[:, 0])
            self._forecasts.append(np.where(np.isnan(guided), self._forecasts[-1], guided))
            detailed = (np.ptp(slots, axis=1) > 0).repeat(block)
            self._details.append(np.where(detailed, (slots - hourly).ravel(), self._details[-1]))

    def origin(self, known: Integers) -> Integers:
        """The number of the latest forecast that can be made on the values up to each step."""
        return (self._clock.reached[known] + 1) // self._stride - 1

    def paths(self, known: int, start: int, stop: int, guided: Sequence[int] = ()) -> Floats:
        """The steps from `start` to before `stop`, (steps, 1 + PATHS). Column 0 is the forecast.

        It reads the values up to the step `known`, and each guide up to its step in `guided`.
        """
        clock, known = self._clock, min(known, len(self._values) - 1)
        paths = np.empty((stop - start, 1 + PATHS))
        seen = min(max(known + 1 - start, 0), len(paths))
        paths[:seen] = self._values[start : start + seen, None]
        if seen == len(paths):
            return paths
        reached = int(clock.reached[known])
        origin = max((reached + 1) // self._stride - 1, 0)
        first = (origin + 1) * self._stride
        ahead = np.maximum(clock.slots[start + seen : stop] - first, 0)
        coming = self._coming_day(origin, guided)
        if ahead.max() >= clock.day:
            coming = np.concatenate(
                [coming, self._later_days(first, coming, ahead.max() // clock.day)]
            )
        paths[seen:] = coming[ahead]
        if clock.block > 1 and reached - first < len(coming):
            expected = self._hourly[reached // clock.block] + self._details[0][reached]
            surprise = self._values[known] - (
                coming[reached - first, 0] if reached >= first else expected
            )
            minutes = (np.arange(start + seen, stop) - known) * 60 / clock.block
            paths[seen:] += surprise * 0.5 ** (minutes[:, None] / SURPRISE_MINUTES)
        return paths

    def _coming_day(self, origin: int, guided: Sequence[int]) -> Floats:
        clock, per_day = self._clock, self._clock.day // self._stride
        days = max(origin // per_day - WARM_UP_DAYS, 0)
        ages = np.append(0, np.arange(PATHS) % max(days, 1) + (days > 0))
        origins, leads = origin - ages * per_day, np.arange(clock.day)[:, None]
        slots = (origins + 1) * self._stride + leads
        forecasts = np.empty(slots.shape)
        reach = clock.day
        for stage, (hourly, detail) in enumerate(zip(self._forecasts, self._details, strict=True)):
            if stage:
                reach = min(reach, max(clock.reached[guided[stage - 1]] + 1 - slots[0, 0], 0))
            forecasts[:reach] = (
                hourly[origins, leads[:reach] // clock.block] + detail[slots[:reach]]
            )
        paths = forecasts[:, :1].repeat(1 + PATHS, axis=1)
        if days:
            usual = self._usual_error[origins]
            errors = self._series[slots[:, 1:]] - forecasts[:, 1:]
            errors *= (usual[0] / usual[1:]) ** RESCALING
            errors -= errors.clip(-CENTRING * usual[0], CENTRING * usual[0]).mean(axis=1)[:, None]
            paths[:, 1:] += errors * (self._fresh_share(errors, usual[0]) if self._is_price else 1)
        return paths

    def _fresh_share(self, errors: Floats, usual: float) -> float:
        """How much of an hour's error is new. The rest moves prices alike, and offers no trade."""
        tamed, hour = errors.clip(-CENTRING * usual, CENTRING * usual), self._clock.block
        kept = np.vdot(tamed[hour:], tamed[:-hour]) / (np.vdot(tamed, tamed) + 1e-300)
        return float((1 - max(kept, 0.0) ** 2) ** FRESH)

    def _later_days(self, first: int, coming: Floats, count: int) -> Floats:
        """Each day's mean follows an autoregression. Its shocks and shapes are earlier days'."""
        day = self._clock.day
        past = self._series[first - min(first // day, LEVEL_DAYS) * day : first].reshape(-1, day)
        means = past.mean(axis=1)
        centre, lags = means.mean(), LEVEL_LAGS
        padded = np.append(np.zeros(lags), means - centre)
        windows = np.lib.stride_tricks.sliding_window_view(padded, lags + 1)
        usable = windows[min(lags, len(windows) // 3) :]
        prior = np.append(np.zeros(lags - 1), LEVEL_PERSISTENCE)
        before, unexplained = usable[:, :-1], usable[:, -1] - usable[:, :-1] @ prior
        penalty = np.eye(lags) * (LEVEL_RIDGE * np.mean(unexplained**2) * lags + 1e-30)
        weights = prior + np.linalg.solve(before.T @ before + penalty, before.T @ unexplained)
        shocks = usable[:, -1] - before @ weights

        sources = -1 - (np.arange(PATHS) * PATH_GAP - np.arange(count)[:, None]) % min(
            len(shocks), SOURCE_DAYS
        )
        levels = np.empty((lags + count, 1 + PATHS))
        levels[: lags - 1], levels[lags - 1] = (
            padded[1 - lags :, None],
            coming.mean(axis=0) - centre,
        )
        drawn = shocks[sources] - shocks[sources].mean(axis=1, keepdims=True)
        for ahead in range(count):
            levels[lags + ahead] = weights @ levels[ahead : lags + ahead]
            levels[lags + ahead, 1:] += drawn[ahead]
        shapes = (past[sources] - means[sources, None]).transpose(0, 2, 1)
        usual = shapes.mean(axis=2, keepdims=True)
        # One who plans a whole day at once cannot count on the luck of its hours.
        shapes = usual if self._stride == day else np.concatenate([usual, shapes], axis=2)
        later: Floats = centre + levels[lags:, None] + shapes
        # Each path goes on from where the coming day leaves it.
        hour = self._clock.block
        jump = (coming[-hour:] - later[0, -hour:]).mean(axis=0)
        later[0] += jump * 0.5 ** (np.arange(1, day + 1)[:, None] * 24 / day / JOIN_HOURS)
        return later.reshape(-1, 1 + PATHS)


PATH_GAP = 1
SOURCE_DAYS = 28
